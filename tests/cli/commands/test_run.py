import os
import subprocess
import sys
import uuid

import edfio
import numpy as np
import pylsl
import pytest

from support.data import real_recording
from support.graphs import seizure_graph, user_graph
from support.live import (
    LSLGRAPH,
    assert_same_streams,
    is_gone,
    labels,
    load_recording,
    lslgraph,
    read_events,
    wait_for,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or terminals")

ENDLESS = """
    nodes:
      source: {type: my.py:Counter}
      gain: {type: my.py:Gain, input: source, params: {factor: 2}}
      recorder: {type: recorder, input: all}
"""


def assert_whole(stream, factor=1):
    count = len(stream["time_stamps"])
    np.testing.assert_array_equal(stream["time_series"][:, 0], factor * np.arange(count))
    assert int(stream["footer"]["info"]["sample_count"][0]) == count


@pytest.mark.slow
def test_a_real_seizure_is_detected_and_offline_agrees(tmp_path, start):
    path = real_recording("seizure/michigan_19ch.edf")
    graph = seizure_graph(tmp_path, path)
    run = start(graph)
    nodes = run.wait_played(300)["nodes"]
    assert len({node["pid"] for node in nodes.values()}) == 6
    assert nodes["laplacian"]["from_journal"] < nodes["laplacian"]["samples"] / 2, "LSL should carry the data"
    assert run.finish() == 0, run.output

    streams = load_recording(run.out)
    expected = np.column_stack([signal.data for signal in edfio.read_edf(path).signals])
    assert expected.shape == (50_000, 19)
    np.testing.assert_array_equal(streams["eeg"]["time_series"], expected)
    detections = streams["detector"]["time_stamps"] - streams["eeg"]["time_stamps"][0]
    assert labels(streams["detector"])[0] == "seizure"
    assert 350 <= detections[0] <= 370
    assert labels(streams["stim"])[0] == "stim"
    assert streams["stim"]["time_stamps"][0] >= streams["detector"]["time_stamps"][0]

    assert lslgraph("run", graph, "--offline", "--out", tmp_path / "offline").returncode == 0
    assert load_recording(tmp_path / "offline").keys() == streams.keys()
    assert_same_streams(run.out, tmp_path / "offline")


def test_the_demo_says_what_happened(tmp_path):
    result = lslgraph("demo", "--headless", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    assert "1 seizure, 1 stim" in result.stdout
    assert str(folder / "recording.xdf") in result.stdout
    assert labels(load_recording(folder)["stim"]) == ["stim"]
    assert {entry.name for entry in folder.iterdir()} == {
        "recording.xdf",
        "stim.stimulations.csv",
        "graph.yaml",
        "run.json",
        "status.json",
        "events.jsonl",
        "logs",
    }


def test_an_ordinary_inlet_finds_a_stream_and_reads_labels_and_units(tmp_path, start):
    name = f"g{uuid.uuid4().hex}"
    run = start(
        user_graph(
            tmp_path, f"{{name: {name}, nodes: {{eeg: {{type: sim_eeg, params: {{channels: [Cz, Pz]}}}}}}}}"
        )
    )
    run.wait_played(0.1)
    (found,) = pylsl.resolve_byprop("name", f"{name}.eeg", timeout=30)
    inlet = pylsl.StreamInlet(found)
    info = inlet.info(30)
    assert (info.type(), info.nominal_srate()) == ("EEG", 250)
    assert info.get_channel_labels() == ["Cz", "Pz"]
    assert info.get_channel_units() == ["microvolts", "microvolts"]
    samples, stamps = inlet.pull_chunk(timeout=30, max_samples=50)
    assert np.shape(samples) == (50, 2)
    np.testing.assert_allclose(np.diff(stamps), 1 / 250, atol=1e-9)
    assert run.stop() == 0


@pytest.mark.parametrize("mode", [[], ["--offline"]])
def test_a_node_beside_the_graph_runs_for_exactly_the_duration(tmp_path, mode):
    result = lslgraph(
        "run", user_graph(tmp_path, ENDLESS), "--duration", "500ms", "--out", tmp_path / "out", *mode
    )
    assert result.returncode == 0, result.stderr
    gain = load_recording(tmp_path / "out")["gain"]
    assert len(gain["time_stamps"]) == 50
    assert_whole(gain, factor=2)


@pytest.mark.parametrize("mode", [[], ["--offline"]])
def test_a_node_that_raises_is_named_and_the_rest_is_recorded(tmp_path, mode):
    graph = user_graph(
        tmp_path,
        """
        nodes:
          source: {type: my.py:Counter, params: {seconds: 200, speed: 100}}
          faulty: {type: my.py:Raises, input: source, restart: {max: 2}}
          gain: {type: my.py:Gain, input: faulty}
          recorder: {type: recorder, input: all}
        """,
    )
    result = lslgraph("run", graph, "--out", tmp_path / "out", *mode)
    assert result.returncode == 1
    assert "node 'faulty' failed: ZeroDivisionError: the amplifier is on fire" in result.stderr
    assert result.stderr.count("Traceback") == 1
    assert 'my.py", line' in result.stderr
    streams = load_recording(tmp_path / "out")
    assert len(streams["source"]["time_stamps"]) == 20_000
    assert_whole(streams["source"])
    assert "failed: faulty" in labels(streams["_events"])


def test_no_source_goes_if_a_node_cannot_start(tmp_path):
    graph = user_graph(
        tmp_path, ENDLESS.replace("Gain, input: source, params: {factor: 2}", "Unopenable, input: source")
    )
    result = lslgraph("run", graph, "--out", tmp_path / "out")
    assert result.returncode == 1
    assert "node 'gain' failed: the lid is closed" in result.stderr
    assert "Traceback" not in result.stderr
    assert result.stderr.count("FAILED:") == 1
    assert not read_events(tmp_path / "out", "start")


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_leaves_a_whole_recording_and_no_process(tmp_path, start, presses):
    run = start(user_graph(tmp_path, ENDLESS))
    run.wait_played(0.5)
    processes = run.children()
    run.press_ctrl_c()
    if presses == 2:
        wait_for(lambda: (run.status() or {}).get("state") != "running")
        run.press_ctrl_c()
    assert run.finish() == 0, run.output
    assert all(map(is_gone, processes))
    streams = load_recording(run.out)
    assert len(streams["gain"]["time_stamps"]) == len(streams["source"]["time_stamps"]) >= 50
    assert_whole(streams["gain"], factor=2)


def test_a_second_ctrl_c_ends_a_start_that_hangs(tmp_path, start):
    run = start(
        user_graph(
            tmp_path, ENDLESS.replace("Gain, input: source, params: {factor: 2}", "NeverReady, input: source")
        )
    )
    run.wait_node("source", state="ready")
    processes = run.children()
    wait_for(lambda: run.press_ctrl_c() or run.popen.poll() is not None)
    assert all(map(is_gone, processes))
    assert "Traceback" not in run.output


def test_a_run_never_overwrites_another(tmp_path):
    arguments = "run", user_graph(tmp_path, ENDLESS), "--offline", "--duration", 1, "--out", tmp_path / "out"
    assert lslgraph(*arguments).returncode == 0
    before = (tmp_path / "out" / "recording.xdf").read_bytes()
    again = lslgraph(*arguments)
    assert again.returncode == 2
    assert "already holds a run" in again.stderr
    assert (tmp_path / "out" / "recording.xdf").read_bytes() == before


def test_a_bad_graph_starts_nothing(tmp_path):
    result = lslgraph("run", user_graph(tmp_path, ENDLESS.replace("factor", "factr")), cwd=tmp_path)
    assert result.returncode == 2
    assert "test.yaml:3: node 'gain': unknown parameter 'factr'. Did you mean 'factor'?" in result.stderr
    assert not (tmp_path / "runs").exists()


@posix_only
def test_a_terminal_gets_a_live_table_and_a_progress_bar(tmp_path):
    terminal, side = os.openpty()
    command = [LSLGRAPH, "run", user_graph(tmp_path, ENDLESS), "--duration", "2", "--out", tmp_path / "out"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen(command, stdin=side, stdout=side, stderr=side, env=environment) as process:
        os.close(side)
        screen = b""
        while b"Recording:" not in screen:
            screen += os.read(terminal, 65536)
    os.close(terminal)
    assert process.returncode == 0
    for word in ("state", "rate", "lag", "running", "━", "2 of 2 s"):
        assert word in screen.decode()


@posix_only
def test_a_wide_graph_runs_under_a_low_limit_of_open_files(tmp_path, start):
    sources = ", ".join(f"s{number}: {{type: my.py:Counter}}" for number in range(8))
    graph = user_graph(tmp_path, f"nodes: {{{sources}, recorder: {{type: recorder, input: all}}}}")
    run = start(graph, "--duration", 0.5, prefix=["sh", "-c", 'ulimit -Sn 40; exec "$@"', "sh"])
    assert run.finish() == 0, run.output
    assert [len(load_recording(run.out)[f"s{number}"]["time_stamps"]) for number in range(8)] == [50] * 8
