"""Real files against their own libraries, and made-up ones where no real one is at hand."""

import json
import shutil
import struct
import sys

import h5py
import mne
import numpy as np
import pytest

from lslgraph.drivers.files.errors import RecordingError
from lslgraph.drivers.files.formats import open_kind
from lslgraph.nodes.sources.replay import Replay
from lslgraph.runtime.testing import run_node
from support.data import real_recording
from support.playing import pattern, play

COUNTS = (pattern(128, 2) - 150.5).astype("<i2")
NIRX = "formats/nirx_nirscout/NIRS-2019-10-02_003"


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("formats/egi.raw", mne.io.read_raw_egi),
        ("formats/nicolet.data", lambda path: mne.io.read_raw_nicolet(path, "eeg")),
        pytest.param("formats/kernel_hb.snirf", mne.io.read_raw_snirf, marks=pytest.mark.slow),
        pytest.param(f"{NIRX}.dat", lambda path: mne.io.read_raw_nirx(path.parent), marks=pytest.mark.slow),
        pytest.param("formats/ant_eego.cnt", mne.io.read_raw_ant, marks=pytest.mark.slow),
    ],
)
def test_real_files_play_as_mne_reads_them(carried, name, read):
    if "ant" in name:
        pytest.importorskip("antio")
    played = play(carried(path := real_recording(name)))
    with mne.use_log_level("error"):
        raw = read(path)
    assert (played.labels, played.rate) == (raw.ch_names, pytest.approx(raw.info["sfreq"]))
    factors = [1e6 if unit == "microvolts" else 1 for unit in played.units]
    np.testing.assert_allclose(played.data, raw.get_data().T * factors)
    assert [label for _, label in played.markers] == list(raw.annotations.description)


@pytest.mark.slow
def test_a_nirx_folder_is_a_path():
    stream = run_node(Replay(path=real_recording(f"{NIRX}.hdr").parent))["signal"].stream
    assert (stream.type, len(stream.meta["distances_cm"])) == ("NIRS", 32)


def test_haemoglobin_with_a_unit_plays_in_micromolar(tmp_path):
    path = shutil.copyfile(real_recording("formats/kernel_hb.snirf"), tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["nirs/data1/measurementList1/dataUnit"] = "mM"
        stored = file["nirs/data1/dataTimeSeries"][:, 0]
    played = play(path, ["S2_D8 hbo"])
    assert played.units == ["micromolar"]
    np.testing.assert_allclose(played.data[:, 0], stored * 1000)


def test_biopac_plays_as_bioread_reads_it():
    bioread = pytest.importorskip("bioread")
    played, file = play(path := real_recording("formats/biopac.acq")), bioread.read(str(path))
    np.testing.assert_allclose(
        played.data.T, [c.data * (1000 if c.units == "mV" else 1) for c in file.channels]
    )
    assert played.markers == [(0, "Segment 1"), (3.881, "Segment 2")]


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    for kind, module in {"biopac": "bioread", "ant": "antio", "intan": "neo.rawio"}.items():
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(RecordingError, match=r"pip install 'lslgraph\[formats\]'"):
            open_kind(tmp_path / "a", kind, None, None, None)


def test_bci2000_applies_gain_and_offset():
    played = play(real_recording("formats/bci2000.dat"))
    assert (played.rate, played.data.shape) == (160, (500, 64))
    np.testing.assert_allclose(played.data[:2, 0], [-16.2185, 1.3745], atol=1e-4)  # from BCI2kReader


def test_bci2000_with_names_units_and_packed_states(tmp_path):
    header = """BCI2000V= 1.1 HeaderLen= 500 SourceCh= 2 StatevectorLen= 2 DataFormat= float32
[ State Vector Definition ]
Running 1 0 0 0
StimulusCode 12 0 0 1
[ Parameter Definition ]
Source:Signal%20Properties int SamplingRate= 64Hz 256Hz 1 % // rate
Source list ChannelNames= 2 C3 left%20arm // names
Source floatlist SourceChGain= { a b } 0.5muV 2mV % % %
Source floatlist SourceChOffset= 2 1 0 0 % %
"""
    states = [1 | 300 * (16 <= n < 32) << 1 for n in range(128)]
    body = b"".join(struct.pack("<ffH", *row, state) for row, state in zip(COUNTS, states, strict=True))
    (tmp_path / "a.dat").write_bytes(header.replace("\n", "\r\n").encode().ljust(500) + body + b"\0")
    played = play(tmp_path / "a.dat")
    assert (played.labels, played.markers) == (["C3", "left arm"], [(0.25, "StimulusCode 300")])
    np.testing.assert_array_equal(played.data, (COUNTS - [1, 0]) * [0.5, 2000])
    assert "cut off" in played.notices


@pytest.mark.parametrize("is_counted", [False, True])
@pytest.mark.parametrize("width", ["<i2", "<i4"])
def test_the_width_of_neuroscan_samples_is_found(tmp_path, width, is_counted):
    counts = np.random.default_rng(0).normal(0, 300, (200, 8)).astype(width)
    header = bytearray(b"Version 3.0".ljust(900 + 75 * 8, b"\0"))
    header[225:243] = b"01/01/20\0\x0012:00:00"
    fields = [
        (370, "H", 8),
        (376, "H", 100),
        (864, "i", 200 * is_counted),
        (886, "i", len(header) + counts.nbytes),
    ]
    for n, at in enumerate(range(900, len(header), 75)):
        fields += [(at, "2s", b"E%d" % n), (at + 59, "f", 204.8), (at + 71, "f", 1.0)]
        fields += [(at + 19, "f", np.cos(n) * (n + 9)), (at + 23, "f", np.sin(n) * (n + 9))]
    for at, code, value in fields:
        struct.pack_into(f"<{code}", header, at, value)
    (tmp_path / "a.cnt").write_bytes(header + counts.tobytes() + struct.pack("<Bii", 2, 0, 0))
    np.testing.assert_allclose(play(tmp_path / "a.cnt").data, counts, rtol=1e-5)


def test_open_ephys(tmp_path, carried):
    pytest.importorskip("neo")
    folder = tmp_path / "Record Node 101/experiment1/recording1"
    (signal := folder / "continuous/Board-100.Rhythm").mkdir(parents=True)
    (lines := folder / "events/Board-100.Rhythm/TTL").mkdir(parents=True)
    COUNTS.tofile(signal / "continuous.dat")
    np.save(signal / "sample_numbers.npy", np.arange(128) + 5000)
    for name, values in {
        "sample_numbers": [5050, 5060],
        "timestamps": [5.05, 5.06],
        "states": [2, -2],
    }.items():
        np.save(lines / name, values)
    channels = [{"channel_name": f"CH{n}", "bit_volts": 0.195, "units": "uV"} for n in (1, 2)]
    structure = {
        "continuous": [
            {"folder_name": "Board-100.Rhythm/", "sample_rate": 1000, "num_channels": 2, "channels": channels}
        ],
        "events": [{"folder_name": "Board-100.Rhythm/TTL/", "sample_rate": 1000, "channel_name": "TTL"}],
    }
    (folder / "structure.oebin").write_text(json.dumps(structure))
    for path in (tmp_path, signal / "continuous.dat"):
        played = play(carried(path))
        np.testing.assert_allclose(played.data, COUNTS * 0.195)
        assert (played.rate, played.markers) == (1000, [(0.05, "2")])


def test_spikeglx_plays_the_file_that_is_named(tmp_path, carried):
    pytest.importorskip("neo")
    for trigger in (0, 1):
        (COUNTS + trigger).astype("<i2").tofile(path := tmp_path / f"run_g0_t{trigger}.nidq.bin")
        meta = f"""typeThis=nidq fileName={path.name} fileSizeBytes=512 nSavedChans=2
            niSampRate=1000 niAiRangeMax=5 fileTimeSecs=0.128
            niMNGain=200 niMAGain=1 snsMnMaXaDw=0,0,2,0 niXDChans1= firstSample={trigger * 500}
            fileCreateTime=2020-01-01T12:00:0{trigger} ~snsChanMap=(0,0,1,2,0)(XA0;0:0)(XA1;1:1)"""
        path.with_suffix(".meta").write_text("\n".join(meta.split()))
    np.testing.assert_allclose(play(carried(path)).data, (COUNTS + 1) * 5e6 / 32768)


def test_intan(tmp_path):
    pytest.importorskip("neo")

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    header = struct.pack("<Ihhfh6fh2f", 0xC6912702, 2, 0, 1000, 0, *[1] * 6, 0, 1, 1) + text("") * 3
    header += struct.pack("<hh", 0, 0) + text("n/a") + struct.pack("<h", 1)
    header += text("Port A") + text("A") + struct.pack("<3h", 1, 3, 2)
    for name, order, kind in [("A-000", 0, 0), ("A-001", 1, 0), ("DIN-00", 0, 4)]:
        header += text(name) * 2 + struct.pack("<10h2f", order, order, kind, 1, *[0] * 8)
    block = [
        np.arange(128, dtype="<i4"),
        (COUNTS.T + 32768.0).astype("<u2"),
        (np.arange(128) >= 50).astype("<u2"),
    ]
    (tmp_path / "a.rhd").write_bytes(header + b"".join(part.tobytes() for part in block))
    played = play(tmp_path / "a.rhd")
    np.testing.assert_allclose(played.data, COUNTS * 0.195, atol=1e-6)
    assert (played.labels, played.markers) == (["A-000", "A-001"], [(0.05, "DIN-00")])
