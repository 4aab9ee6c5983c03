import numpy as np
import pytest

from lslgraph.cli.graph_options import shipped_graphs
from lslgraph.runtime.graph.planner import plan_graph
from support.live import load_recording, lslgraph, read_events


@pytest.mark.parametrize("name", shipped_graphs())
def test_a_shipped_graph_is_valid_and_runs_with_sim(tmp_path, name):
    plan = plan_graph(shipped_graphs()[name])
    result = lslgraph("run", name, "--sim", "--headless", "--duration", 2, "--out", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    streams = load_recording(tmp_path / "out")
    assert all(len(streams[source]["time_stamps"]) for source, node in plan.nodes.items() if node.is_source)
    assert not read_events(tmp_path / "out", "crash")


def test_emulators_run_offline_with_their_faults(tmp_path):
    fault = "eeg.emulator.faults=[{kind: unplug, at: 20, duration: 3}]"
    result = lslgraph(
        "run", "multimodal", "--sim", "--offline", "--duration", 40, "--set", fault, cwd=tmp_path
    )
    assert result.returncode == 0, result.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    streams = load_recording(folder)
    for name in ("eeg", "nirs", "spikes"):
        assert np.ptp(streams[name]["time_stamps"]) == pytest.approx(40, abs=1.5)
    (gap,) = read_events(folder, "gap")
    assert gap["duration"] == pytest.approx(np.diff(streams["eeg"]["time_stamps"]).max())
    assert 3 < gap["duration"] < 5
