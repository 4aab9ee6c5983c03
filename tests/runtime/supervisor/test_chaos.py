import pytest

from support.chaos import kill_at_random
from support.data import real_recording
from support.graphs import seizure_graph, user_graph
from support.live import assert_same_streams, labels, load_recording, lslgraph, read_events


def compare_with_offline(run, graph, tmp_path):
    assert run.finish() == 0, run.output
    assert lslgraph("run", graph, "--offline", "--out", tmp_path / "offline").returncode == 0
    assert_same_streams(run.out, tmp_path / "offline")
    assert not read_events(run.out, "gap")


@pytest.mark.timeout(300)
@pytest.mark.slow
def test_kills_change_nothing_in_a_real_recording(tmp_path, start):
    graph = seizure_graph(tmp_path, real_recording("seizure/michigan_19ch.edf"), restart="{max: 1000}")
    run = start(graph)
    counts = kill_at_random(run, seed=1, mean_interval_s=1.0, baseline_s=120)
    compare_with_offline(run, graph, tmp_path)
    streams = load_recording(run.out)
    assert "seizure" in labels(streams["detector"])
    assert all(
        counts[name] for name in ("eeg", "laplacian", "bands", "detector", "stim", "recorder", "start-up")
    )
    assert "restart: detector" in labels(streams["_events"])


@pytest.mark.timeout(300)
def test_kills_change_nothing_at_real_speed(tmp_path, start):
    graph = user_graph(
        tmp_path,
        """
        nodes:
          source: {type: my.py:Counter, params: {rate: 1000, interval: 1 ms, seconds: 8}, restart: {max: 99}}
          first: {type: my.py:Sum, input: source, restart: {max: 99}}
          second: {type: my.py:Sum, input: first, restart: {max: 99}}
          recorder: {type: recorder, input: all, restart: {max: 99}}
        """,
    )
    run = start(graph)
    assert kill_at_random(run, seed=2, mean_interval_s=0.7, baseline_s=0)["kills"] >= 4
    compare_with_offline(run, graph, tmp_path)


def test_a_kill_of_each_node_loses_nothing_however_slow_restarts_are(tmp_path, start):
    graph = user_graph(
        tmp_path,
        """
        nodes:
          source: {type: my.py:Counter, watchdog: 1 min}
          sum: {type: my.py:Sum, input: source, watchdog: 1 min}
          recorder: {type: recorder, input: all, watchdog: 1 min}
        """,
    )
    run = start(graph)
    for name in ("sum", "recorder", "source"):
        run.wait_played(run.wait_played(0.3)["played"] + 0.3)
        run.node_process(name).kill()
        run.wait_node(name, restarts=1, state="running")
    assert run.stop() == 0, run.output
    seconds = len(load_recording(run.out)["source"]["time_stamps"]) / 100 - 0.005
    assert (
        lslgraph("run", graph, "--offline", "--duration", seconds, "--out", tmp_path / "offline").returncode
        == 0
    )
    assert_same_streams(run.out, tmp_path / "offline")
    assert not read_events(run.out, "gap")
    assert not [*tmp_path.glob("*/.work")]
