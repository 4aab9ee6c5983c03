"""Small made-up files in the forms that acquisition programs write."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

from lslgraph.drivers.files.errors import RecordingError
from lslgraph.nodes.sources.replay import Replay
from lslgraph.runtime.testing import run_node
from support.playing import pattern, play

CASES = Path(__file__).parent / "cases"
UV = "microvolts"
MUSE = ["Alpha_TP9", "Alpha_TP10", "RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10"]
BLINKS = [(round(t, 1), "/muse/elements/blink") for t in (2.2, 2.6, *np.arange(10.4, 20))]
LABVIEW = ["EMG", "Acceleration"], [UV, "g"], pattern(40, 2) * [1000, 1]
PHYSIO = ["cardiac", "respiratory"], [UV, ""], pattern(40, 2) * [1000, 1]
DIGITAL = np.c_[np.tile([1, 1, 0, 0], (40, 1)), pattern(40, 2) - 0.5]


def numbered(count):
    return [f"ch{n + 1}" for n in range(count)]


# The rate, labels, units, values of the first channels, and markers.
RIGHT = {
    "arrival_times_no_rate.csv": (100, ["C3", "C4"], [UV] * 2, pattern(80, 2), []),
    "openbci_v3.txt": (250, numbered(11), [UV] * 8 + ["g"] * 3, pattern(80, 8), []),
    "mind_monitor.csv": (
        1,
        MUSE,
        [""] * 6,
        pattern(24, 6),
        sorted([*BLINKS, (5.3, "/muse/elements/jaw_clench")]),
    ),
    "mind_monitor_short_rows.csv": (1, MUSE, [""] * 6, pattern(24, 6), []),
    "openvibe.csv": (
        32,
        ["C3", "Cz", "C4"],
        [""] * 3,
        pattern(40, 3),
        [(0.25, "32769"), (0.5, "33025"), (0.51, "33026")],
    ),
    "empatica/BVP.csv": (64, ["ch1"], [""], pattern(40, 1), [(0.5, "tag")]),
    "empatica/ACC.csv": (32, numbered(3), [""] * 3, pattern(40, 3) - [90.5, 180.5, 270.5], [(0.5, "tag")]),
    "channels_in_rows.txt": (250, numbered(3), [""] * 3, pattern(40, 3), []),
    "brainflow_raw.csv": (250, numbered(21), [""] * 21, pattern(60, 8), [(0.04, "1"), (0.12, "2")]),
    "neurosity.csv": (250, numbered(8), [""] * 8, pattern(60, 8), []),
    "opensignals.txt": (100, ["I1", "I2", "O1", "O2", "A1", "A3"], [""] * 6, DIGITAL, []),
    "biosppy.txt": (100, ["ECG", "EMG"], [UV] * 2, pattern(40, 2) * 1000, []),
    "labview/labview_one_time_column.lvm": (375, *LABVIEW, [(0.04, "tone")]),
    "labview/labview_no_time_column.lvm": (1024, *LABVIEW, []),
    "labview/labview_time_per_channel.lvm": (1000, *LABVIEW, []),
    "labview/labview_segments.lvm": (100, *LABVIEW, []),
    "labview/labview_loop_timed.lvm": (10, *LABVIEW, []),
    "bids/sub-01/beh/sub-01_task-rest_physio.tsv.gz": (50, *PHYSIO, []),
    "bids/sub-02/beh/sub-02_task-rest_run-01_physio.tsv.gz": (25, *PHYSIO, []),
}


@pytest.mark.parametrize("name", RIGHT)
def test_each_form_gives_its_result(carried, name):
    rate, labels, units, values, markers = RIGHT[name]
    played = play(carried(CASES / name))
    assert (played.rate, played.labels, played.units) == (rate, labels, units)
    np.testing.assert_allclose(played.data[:, : values.shape[1]], values)
    np.testing.assert_allclose(played.times, np.arange(len(values)) / rate)
    assert (played.gaps, played.markers) == ([], markers)


def test_a_true_pause_among_bursts_is_the_only_gap():
    signal = run_node(Replay(path=CASES / "arrival_times.csv"))["signal"]
    np.testing.assert_allclose(signal.times, np.r_[0:40, 540:580] / 100, atol=0.01)
    assert len(signal.gaps) == 1


@pytest.mark.parametrize("name", ["a.txt", "a.edf", "a"])
@pytest.mark.parametrize("source", ["labview/labview_segments.lvm", "neurosity.csv"])
def test_the_first_bytes_choose_the_reader(tmp_path, source, name):
    shutil.copy(CASES / source, tmp_path / name)
    np.testing.assert_array_equal(play(tmp_path / name).data, play(CASES / source).data)


def test_bids_events_triggers_and_overrides(tmp_path, carried):
    shutil.copytree(CASES / "bids", tmp_path, dirs_exist_ok=True)
    stem = f"{tmp_path}/sub-02/beh/sub-02_task-rest_run-01"
    Path(f"{stem}_physio.json").write_text('{"Columns": ["cardiac", "trigger"]}')
    Path(f"{stem}_events.tsv").write_text("onset\tduration\ttrial_type\n0.1\t1\tgo\n99\t1\tlate\n")
    rows = "".join(f"{n % 3}.5\t{5 * (n in (4, 5))}\n" for n in range(20))
    (table := Path(f"{stem}_physio.tsv.gz")).write_bytes(gzip.compress(rows.encode()))
    played = play(carried(table))
    assert (played.rate, played.units, played.types) == (25, [UV, ""], ["", "Trigger"])
    assert played.markers == [(0.16, "5"), (0.3, "go")]
    assert "'late' at 99.2 s" in played.notices
    table.write_bytes(table.read_bytes()[:-12])
    with pytest.raises(RecordingError, match="cannot be unpacked"):
        play(table)


def test_labelled_channels_in_rows(tmp_path):
    lines = [
        ",".join([name, *map(str, row)])
        for name, row in zip(["C3 (mV)", "C4"], pattern(30, 2).T, strict=True)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["# fs = 50", *lines]))
    played = play(tmp_path / "a.csv")
    assert (played.rate, played.labels) == (50, ["C3", "C4"])
    np.testing.assert_allclose(played.data, pattern(30, 2) * [1000, 1])


@pytest.mark.parametrize("header", [False, True])
def test_a_short_wide_table_stays_a_sample_a_line(tmp_path, header):
    names = ",".join(f"E{n}" for n in range(64)) if header else ""
    np.savetxt(tmp_path / "a.csv", pattern(30, 64), delimiter=",", header=names, comments="")
    np.testing.assert_allclose(play(tmp_path / "a.csv", rate=10).data, pattern(30, 64))


def test_an_error_holds_no_control_bytes(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n3,4\n5,6,\x1b[2J\x07\n7,8\n")
    with pytest.raises(RecordingError) as caught:
        play(tmp_path / "a.csv", rate=1)
    assert str(caught.value).isprintable()
