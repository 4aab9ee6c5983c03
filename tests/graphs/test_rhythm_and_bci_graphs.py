"""The graphs that follow a rhythm or decode the subject, against the simulated subject."""

import json
import re

import numpy as np
import pytest
import yaml

from lslgraph.cli.report_phase import phase_section
from lslgraph.runtime.graph.finding import shipped_graphs
from support.live import assert_same_streams, labels, load_recording, read_events
from support.rehearsal import rehearse


def reported(out, recordings=("recording.xdf",)):
    """The count, mean and deviation of each polar histogram."""
    nodes = yaml.safe_load((out / "graph.yaml").read_bytes())["nodes"]
    html = phase_section(nodes, read_events(out), [out / name for name in recordings])
    return np.array(
        re.findall(r"(\d+) stimulations: mean (\S+)°, circular deviation (\S+)°", html), float
    ), html


@pytest.mark.slow
def test_alpha_phase_hits_peaks_and_troughs_by_block_despite_its_artefacts(tmp_path):
    rehearse("alpha_phase", out := tmp_path / "run", "--var", "block=20s", "--duration", 60)
    figures, html = reported(out)
    counts, means, deviations = figures.T
    assert html.count("<img") == 2 and counts.sum() == len(read_events(out, "stim")) and counts.min() >= 6
    assert means == pytest.approx([0, 180], abs=15) and deviations.max() < 25
    assert "Record peak" in reported(out, ())[1]


def test_slow_waves_sounds_on_the_up_state(tmp_path):
    graph = yaml.safe_load(shipped_graphs()["slow_waves"].read_bytes())
    graph["nodes"]["recorder"]["input"] = ["eeg"]  # so that the report has only the raw signal
    (path := tmp_path / "sleep.yaml").write_text(yaml.safe_dump(graph))
    streams = rehearse(path, out := tmp_path / "run", "--duration", 120)
    ((count, mean, deviation),), eeg = reported(out)[0], streams["eeg"]
    assert count >= 8 and abs(mean) < 12 and deviation < 20
    around = np.add.outer([event["time"] for event in read_events(out, "stim")], np.linspace(-0.1, 0.1, 51))
    assert np.interp(around, eeg["time_stamps"], eeg["time_series"][:, 0]).mean(axis=1).min() > 30


@pytest.mark.slow
def test_imagery_moves_the_bar(tmp_path):
    streams = rehearse("imagery", out := tmp_path / "run", "--var", "trials=5", "--duration", 102)
    assert read_events(out, "trained")[0]["better_than_chance"]
    bar, cues = (
        streams["steady"],
        list(zip(labels(streams["course"]), streams["course"]["time_stamps"], strict=True)),
    )
    for wanted, level in ("lower", 0), ("raise", 1):
        times = [time + 4 for label, time in cues if label == wanted][:2]
        assert np.interp(times, bar["time_stamps"], bar["time_series"][:, 1]) == pytest.approx(
            [level] * 2, abs=0.35
        )


@pytest.mark.slow
def test_the_keyboard_spells_offline_and_live_through_kills(tmp_path, start):
    word = "HX<I_"
    rehearse("keyboard", first := tmp_path / "calibration", "--var", f"word={word}", "--duration", 90)
    assert "".join(event["letter"] for event in read_events(first, "letter")).startswith(word)
    again = (
        "--var",
        "word=OK",
        "--var",
        "copy=''",
        "--set",
        f"speller.load={json.dumps(str(first / 'speller.model.json'))}",
    )
    again += "--duration", 16
    run = start("keyboard", "--sim", "--headless", *again)
    for name, seconds in ("speller", 1.5), ("keyboard", 2.5):
        run.wait_played(seconds)
        run.node_process(name).kill()
    assert run.finish() == 0, run.output
    assert labels(load_recording(run.out)["speller"])[:2] == ["O", "K"]
    rehearse("keyboard", tmp_path / "offline", *again)
    assert_same_streams(run.out, tmp_path / "offline", ["keyboard", "speller"])
