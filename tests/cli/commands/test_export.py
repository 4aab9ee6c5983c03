import csv
import subprocess
import sys

import edfio
import mne
import numpy as np
import pytest

from lslgraph.cli.commands.export import export
from lslgraph.drivers.files.xdf.samples import SampleLayout
from lslgraph.drivers.files.xdf.writer import StreamHeader, XdfWriter
from lslgraph.runtime import Stream
from lslgraph.runtime.contract.errors import UserError
from lslgraph.runtime.contract.stream_codec import to_xml
from support.data import hdf5, real_recording

KEPT = np.r_[0:300, 500:1030]
DATA = np.random.default_rng(0).normal(0, 50, (len(KEPT), 2)).astype(np.float32)
EVENTS = {"=1+1": 1.0, "später": 7.25}


@pytest.fixture
def run(tmp_path):
    """Signals at 100 Hz that lack the time from 3 to 5 s."""
    writer = XdfWriter(tmp_path / "recording.xdf", tmp_path / "ledger")

    def write(name, stream, data, times):
        header = StreamHeader(
            to_xml(stream.replace(name=name)), SampleLayout(stream.format, data.shape[1]), ""
        )
        writer.declare(name, header)
        writer.write(name, header, 0, data, 5000 + np.array(times))

    write("eeg", Stream.signal(["Cz", "a label that is too long"], 100, "microvolts"), DATA, KEPT / 100)
    write("nirs", Stream.signal(["M0C0 750", "M0C0 850"], 100, "counts", "NIRS"), abs(DATA), KEPT / 100)
    write(
        "markers", Stream.events(), np.array([[label] for label in EVENTS], dtype=object), [*EVENTS.values()]
    )
    writer.close()
    return tmp_path


def load(path):
    return mne.io.read_raw(path, verbose="error")


def assert_events(raw, last="später"):
    found = [(a["description"], round(a["onset"], 5), round(a["duration"], 5)) for a in raw.annotations]
    assert found[:3] == [("=1+1", 1, 0), ("BAD_ACQ_SKIP", 3, 2), (last, 7.25, 0)]


@pytest.mark.parametrize(("suffix", "step"), [("edf", 2**-16), ("BDF", 2**-24), ("fif", 2**-23)])
def test_mne_loads_values_events_and_gaps(run, capsys, suffix, step):
    export(run, run / f"out.{suffix}", "eeg")
    raw = load(run / f"out.{suffix}")
    assert raw.info["sfreq"] == 100
    assert np.abs(raw.get_data().T[KEPT] * 1e6 - DATA).max() <= step * np.ptp(DATA)
    assert_events(raw)
    said = capsys.readouterr().err
    assert "BAD_ACQ_SKIP" in said
    assert raw.ch_names == ["Cz", "a label that is too long" if suffix == "fif" else "a label that is"]
    assert ("shortened" in said) == ("padded" in said) == (suffix != "fif")


def test_a_strict_reader_takes_the_edf(run):
    export(run, run / "out.edf", "eeg")
    edf = edfio.read_edf(run / "out.edf")
    assert edf.is_continuous
    assert edf.signals[0].physical_dimension == "uV"


def test_snirf_is_valid(run, capsys):
    hdf5()
    export(run, run / "out.snirf", "nirs")
    raw = load(run / "out.snirf")
    assert np.array_equal(raw.get_data().T[KEPT], abs(DATA))
    assert_events(raw, r"sp\xe4ter")
    assert "respelled" in capsys.readouterr().err
    # Importing the validator opens a log in the working folder.
    check = "import snirf; r = snirf.validateSnirf('out.snirf'); r.display(severity=2); assert r.is_valid()"
    result = subprocess.run([sys.executable, "-c", check], cwd=run, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    ("name", "suffix"),
    [("evoked/eeglab_visual.edf", "edf"), ("evoked/eeglab_visual.edf", "fif")]
    + [("nirs/nirsport2.snirf", suffix) for suffix in ("snirf", "bdf")],
)
def test_real_recordings_survive(tmp_path, name, suffix):
    export(real_recording(name), tmp_path / f"out.{suffix}")
    before, after = load(real_recording(name)), load(tmp_path / f"out.{suffix}")
    assert after.ch_names == before.ch_names
    error = np.abs(after.get_data(stop=before.n_times) - before.get_data())
    assert (error.max(axis=1) <= np.ptp(before.get_data(), axis=1) / 2**16).all()
    kept = after.annotations[after.annotations.description != "BAD_ACQ_SKIP"]
    assert sorted(kept.description) == sorted(before.annotations.description)
    assert kept.onset == pytest.approx(before.annotations.onset, abs=1e-4)


def test_csv_round_trips_and_runs_no_formula(run):
    export(run, run / "out.csv", "eeg")
    header, *rows = csv.reader((run / "out.csv").read_text("utf-8").splitlines())
    assert header == ["time", "Cz (microvolts)", "a label that is too long (microvolts)", "marker"]
    numbers = np.array([row[:-1] for row in rows], dtype=float)
    assert np.array_equal(numbers[:, 1:], DATA)
    assert numbers[:, 0] == pytest.approx(KEPT / 100)
    assert {row[-1]: round(float(row[0]), 6) for row in rows if row[-1]} == {"'=1+1": 1, "später": 7.25}


def test_nirs_log_has_its_header(run):
    export(run, run / "log.txt", "nirs", "nirs-log")
    date, *lines = (run / "log.txt").read_text("utf-8").splitlines()
    assert date.startswith("Date;20")
    assert lines[:3] == ["Channels;M0C0", "Mode;unknown", "time;M0C0 750 (counts);M0C0 850 (counts);marker"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.edf", {}, "--stream.*'eeg'.*'nirs'"),
        ("out.mat", {"stream": "eeg"}, "no format"),
        ("out.snirf", {"stream": "eeg"}, "light levels"),
        ("absent/out.edf", {"stream": "eeg"}, "cannot write"),
        ("recording.xdf", {"stream": "eeg", "format": "csv", "force": True}, "recording itself"),
    ],
)
def test_mistakes_leave_nothing_behind(run, name, options, message):
    before = set(run.iterdir())
    with pytest.raises(UserError, match=message):
        export(run, run / name, **options)
    assert set(run.iterdir()) == before


def test_only_force_overwrites(run):
    (output := run / "out.csv").write_text("mine")
    with pytest.raises(UserError, match="--force"):
        export(run, output, "eeg")
    assert output.read_text() == "mine"
    export(run, output, "eeg", force=True)
    assert output.read_bytes().startswith(b"time,")
