"""A live run of 0.2.0, armed, with a mark, a killed node and a seizure. The paths of its machine are taken
out. It may not be regenerated."""

import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

from lslgraph.runtime.script import UserError
from support.commands import output_of
from support.live import assert_same_streams, labels, load_recording, write


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(Path(__file__).with_name("0.2.0") / "run", tmp_path / "run")


def test_status_logs_and_report(run):
    assert "session: stopped, 24 s" in output_of("status", "--run", run)
    logs = output_of("logs", "--sentences", "--run", run)
    output_of("report", run)
    page = (run / "report.html").read_text(encoding="utf-8")
    for words in ("eyes closed", "was killed by SIGKILL", "seizure"):
        assert words in logs and words in page


def test_score(run):
    score = json.loads(output_of("score", run, "--json"))
    assert (score["detected"], score["false_alarms"]) == (1, 0)
    assert score["delay"] == pytest.approx(3, abs=0.01)


def test_export(run):
    assert "was a dry run" in output_of("export", run, run / "eeg_raw.fif", "--stream", "eeg")
    raw = mne.io.read_raw_fif(run / "eeg_raw.fif", verbose="error")
    np.testing.assert_allclose(raw.get_data().T * 1e6, load_recording(run)["eeg"]["time_series"])
    assert {"eyes closed", "seizure_onset", "stim"} <= set(raw.annotations.description)


def test_repair_keeps_everything(run):
    output_of("repair", run)
    repaired = load_recording(run, "recording-repaired.xdf")
    for name, stream in load_recording(run).items():
        np.testing.assert_array_equal(repaired[name]["time_series"], stream["time_series"])


def test_its_graph_gives_its_recording_again(run, tmp_path):
    output_of("run", run / "graph.yaml", "--offline", "--arm", "--out", tmp_path / "again")
    assert_same_streams(tmp_path / "again", run, load_recording(run).keys() - {"_events"})


def test_its_recording_replays(run, tmp_path):
    graph = """
        nodes:
          eeg: {type: replay, params: {path: run/recording.xdf, stream: eeg}}
          recorder: {type: recorder, input: all}
    """
    output_of("run", write(tmp_path / "replay.yaml", graph), "--offline", "--out", tmp_path / "again")
    assert_same_streams(tmp_path / "again", run, ["eeg"])
    assert "seizure_onset" in labels(load_recording(tmp_path / "again")["eeg.markers"])


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("status.json", "{", "// edited\n{"),
        ("status.json", '"played": 24.0', '"played": null'),
        ("status.json", '"graph"', '"name"'),
        ("run.json", '"session"', "null"),
        ("graph.yaml", "  eeg:", "\teeg:"),
    ],
)
def test_an_edited_file_is_named(run, name, old, new):
    write(run / name, (run / name).read_text(encoding="utf-8").replace(old, new, 1))
    with pytest.raises(UserError, match=f"has a damaged .*{name}"):
        output_of(*(["status", "--run"] if name == "status.json" else ["report"]), run)
