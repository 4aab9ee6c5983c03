import numpy as np
import pytest

from lslgraph.runtime.graph.finding import shipped_graphs
from lslgraph.runtime.graph.planner import plan_graph
from support.live import load_recording, read_events
from support.rehearsal import rehearse


@pytest.mark.parametrize("name", shipped_graphs())
@pytest.mark.slow
def test_a_shipped_graph_is_valid_and_runs_with_sim(start, name):
    sources = [source for source, node in plan_graph(shipped_graphs()[name]).nodes.items() if node.is_source]
    run = start(name, "--sim", "--headless")
    run.wait_until(lambda status: status["played"] > 2 and all(_has_sent(status, each) for each in sources))
    assert run.stop() == 0, run.output
    streams = load_recording(run.out)
    assert all(len(streams[source]["time_stamps"]) for source in sources)
    assert not read_events(run.out, "crash")


def _has_sent(status, source):
    return status["nodes"][source].get("samples")


def test_emulators_run_offline_with_their_faults(tmp_path):
    fault = "eeg.emulator.faults=[{kind: unplug, at: 20, duration: 3}]"
    streams = rehearse("multimodal", folder := tmp_path / "run", "--duration", 40, "--set", fault)
    for name in ("eeg", "nirs", "spikes"):
        assert np.ptp(streams[name]["time_stamps"]) == pytest.approx(40, abs=1.5)
    (gap,) = read_events(folder, "gap")
    assert gap["duration"] == pytest.approx(np.diff(streams["eeg"]["time_stamps"]).max())
    assert 3 < gap["duration"] < 5
