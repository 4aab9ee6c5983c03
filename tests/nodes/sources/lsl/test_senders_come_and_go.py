"""Whole runs whose senders start late and start again, with their replays and reports."""

import uuid

import mne
import numpy as np
import pylsl
import pytest
import pyxdf

from lslgraph.drivers.files.xdf.reader import XdfRecording
from support.live import labels, load_recording, lslgraph, read_events, wait_for, write
from support.senders import Steady, outlet

pytestmark = pytest.mark.slow


def noise(numbers):
    return np.sin(numbers[:, None] * [0.1, 0.3]).astype(np.float32)


def amplifier(name, shift=0.0):
    return Steady(outlet(name, "EEG", ["C3", "C4"], 250, "float32"), 250, noise, shift)


def wait_seconds(seconds):
    due = pylsl.local_clock() + seconds
    wait_for(lambda: pylsl.local_clock() > due)


def report(run):
    assert lslgraph("report", run.out).returncode == 0
    return (run.out / "report.html").read_text(encoding="utf-8")


def graph(folder, name, eeg="", cues=""):
    return write(
        folder / "graph.yaml",
        f"""
        nodes:
          eeg: {{type: lsl_input, params: {{name: eeg{name}, wait: 40, {eeg}}}}}
          cues: {{type: lsl_input, params: {{name: cues{name}, {cues}}}}}
          slow: {{type: resample, input: eeg, params: {{rate: 125}}}}
          averages: {{type: evoked, input: {{signal: slow, markers: cues.markers}}}}
          recorder: {{type: recorder, input: all}}
        """,
    )


def epochs(status):
    return sum(status["nodes"]["averages"].get("details", {}).get("epochs", {}).values())


def test_a_task_starts_late_and_again_and_its_replay_has_each_stimulus_once(tmp_path, start):
    name, sent = uuid.uuid4().hex, []
    with amplifier(f"eeg{name}"):
        run = start(graph(tmp_path, name, cues="optional: true"))
        run.wait_until(lambda status: status["nodes"]["slow"].get("samples", 0) > 125)
        assert run.status()["nodes"]["cues"]["state"] == "waiting"
        for block in (1, 2):
            task = outlet(f"cues{name}")
            wait_seconds(0.5)
            for number in range(4):
                task.push_sample(["tone"], stamp := pylsl.local_clock())
                sent.append(stamp)
                wait_for(task.have_consumers) if number == 3 else wait_seconds(0.1)
            task.push_sample(["last"], stamp := pylsl.local_clock())
            sent.append(stamp)
            run.wait_until(lambda s, n=block: s["nodes"]["averages"]["details"]["epochs"].get("last") == n)
            del task
            run.wait_node("cues", state="reconnecting")
            wait_seconds(7 if block == 1 else 0)  # long enough for a back-off to have grown
        assert run.stop() == 0, run.output
    recorded = load_recording(run.out)
    stamps = recorded["cues.markers"]["time_stamps"].tolist()
    assert stamps == pytest.approx(sent, abs=1e-6) or "What it sent until then is lost" in run.output
    assert "cues'" not in recorded and "reshape" not in run.output
    away = [gap["stream"] for gap in read_events(run.out, "gap") if gap["duration"] > 6]
    assert "graph.cues.markers" in away and "graph.cues" in away
    assert "with trouble" in report(run)

    assert lslgraph("export", run.out, tmp_path / "run_raw.fif").returncode == 0
    exported = mne.io.read_raw_fif(tmp_path / "run_raw.fif", verbose="error").annotations.description
    assert [label for label in exported if "tone" in label or "last" in label] == labels(recorded["cues"])

    again = write(
        tmp_path / "again.yaml",
        f"""
        nodes:
          eeg: {{type: replay, params: {{path: '{run.out / "recording.xdf"}', stream: eeg}}}}
          slow: {{type: resample, input: eeg, params: {{rate: 125}}}}
          averages: {{type: evoked, input: {{signal: slow, markers: eeg.markers}}}}
          recorder: {{type: recorder, input: all}}
        """,
    )
    assert lslgraph("run", again, "--offline", "--out", tmp_path / "again").returncode == 0
    replayed = load_recording(tmp_path / "again")
    assert labels(replayed["eeg.markers"]) == labels(recorded["cues"]) == labels(replayed["averages.labels"])
    np.testing.assert_allclose(*(each["averages"]["time_series"] for each in (replayed, recorded)), atol=1e-5)


def test_what_reads_an_optional_signal_waits_for_it_even_through_a_crash(tmp_path, start):
    name = uuid.uuid4().hex
    task = outlet(f"cues{name}")
    run = start(graph(tmp_path, name, eeg="optional: true"))
    run.wait_node("averages", state="waiting")
    task.push_sample(["early"])
    assert "yet to appear" in run.command("send", "averages", "reset").stderr
    assert run.command("restart", "slow").returncode == 0
    run.wait_node("slow", state="waiting", restarts=1)
    info = pylsl.StreamInfo(f"eeg{name}", "EEG", 2, 250, "float32", "one")
    info.desc().append_child_value("synthetic", "simulated")
    with Steady(pylsl.StreamOutlet(info), 250, noise):
        run.wait_until(lambda status: status["nodes"]["slow"].get("samples", 0) > 125)
        task.push_sample(["tone"])
        run.wait_until(epochs)
        assert run.stop() == 0, run.output
    assert not read_events(run.out, "crash")
    streams = pyxdf.load_xdf(run.out / "recording.xdf")[0]
    newest = {stream["info"]["name"][0].partition(".")[2]: stream for stream in streams}
    assert labels(newest["cues"]) == ["early", "tone"]
    for port in ("eeg", "slow", "averages.labels"):
        assert newest[port]["info"]["desc"][0]["synthetic"] == ["simulated"]


@pytest.mark.parametrize("shift", [0, 1.8e9])
def test_only_a_run_without_trouble_is_called_clean(tmp_path, start, shift):
    name = uuid.uuid4().hex
    task = outlet(f"cues{name}")
    with amplifier(f"eeg{name}", shift):
        run = start(graph(tmp_path, name))
        run.wait_played(1)
        task.push_sample(["tone"], onset := pylsl.local_clock())
        run.wait_until(lambda status: pylsl.local_clock() > onset + 2)
        assert run.stop() == 0, run.output
    page = report(run)
    assert ("<td>clean</td>" in page) == ("Unix time" not in page) == (not shift), run.output
    assert ("`restamp: true`" in run.output) == bool(shift)
    mended = XdfRecording(run.out / "recording.xdf", stream="eeg", restamp=True)
    ((time, label),) = mended.annotations(0, mended.duration)
    assert (label, time + mended.origin) == ("tone", pytest.approx(onset, abs=1e-3))
    first = load_recording(run.out)["eeg"]["time_stamps"][0] - shift
    assert mended.origin == pytest.approx(first, abs=0.3)


def test_an_optional_stream_that_never_comes_is_a_warning(tmp_path):
    path = graph(tmp_path, uuid.uuid4().hex, "optional: true", "optional: true")
    result = lslgraph("run", path, "--duration", 0.5, "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("ever appeared") == 2
