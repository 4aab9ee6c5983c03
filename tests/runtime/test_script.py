"""Graphs loaded and run from Python."""

import subprocess
import sys

import numpy as np
import psutil
import pytest

from lslgraph.runtime.script import RunFailed, UserError, load_graph
from support.graphs import user_graph
from support.live import assert_same_streams, is_gone, labels, load_recording, wait_for, write

GRAPH = """
    vars: {width: 2}
    nodes:
      source: {type: my.py:Counter, params: {width: "${width}"}}
      gain: {type: my.py:Gain, input: source}
      sum: {type: my.py:Sum, input: gain}
      recorder: {type: recorder, input: all}
"""


def test_live_and_offline_runs_follow_one_another_and_agree(tmp_path):
    graph = load_graph(
        user_graph(tmp_path, GRAPH), params={"gain.factor": np.float32(3)}, variables={"width": 4}
    )
    assert graph.streams["gain"].labels == ["c0", "c1", "c2", "c3"]
    live = graph.run(duration="500 ms", out=tmp_path / "live")
    offline = graph.run(duration=0.5, out=tmp_path / "offline", offline=True)
    assert live.recordings == [tmp_path / "live" / "recording.xdf"]
    assert live.events()[-1]["event"] == "end"
    assert_same_streams(live.folder, offline.folder)
    for run in (live, offline):
        first_stamp = load_recording(run.folder)["source"]["time_stamps"][0]
        assert run.start_time == pytest.approx(first_stamp, abs=1e-6)
        stamped, from_start = run.events(), run.events(from_start=True)
        assert [event["time"] for event in from_start if event["event"] == "start"] == [0]
        assert from_start == [event | {"time": event["time"] - run.start_time} for event in stamped]
    np.testing.assert_array_equal(load_recording(live.folder)["gain"]["time_series"][:, 0], 3 * np.arange(50))


def test_a_script_acts_on_a_running_graph(tmp_path):
    with load_graph(user_graph(tmp_path, GRAPH)).start(out=tmp_path / "out") as run:
        assert run.status()["state"] == "running"
        run.mark("Augen zu 👁")
        run.set({"gain.factor": 2})
        assert run.send("sum", "reset", 5) == "total is 5.0"
        with pytest.raises(UserError, match="Did you mean 'factor'"):
            run.set({"gain.factr": 2})
        processes = [psutil.Process(node["pid"]) for node in run.status()["nodes"].values()]
    assert all(map(is_gone, processes))
    assert any("Augen zu 👁" in label for label in labels(load_recording(run.folder)["_events"]))
    with pytest.raises(UserError, match="has ended"):
        run.mark("late")


def test_mistakes_are_raised_before_anything_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UserError, match=r"test\.yaml:4: node 'sum': the input 'gian' is not a node"):
        load_graph(
            user_graph(tmp_path, GRAPH.replace("input: gain", "input: gian").partition("2}\n")[2]).name
        )
    with pytest.raises(UserError, match="Did you mean 'seizure'"):
        load_graph("siezure")
    with pytest.raises(UserError, match="'soon' is not a duration"):
        load_graph("seizure", sim=True).run(duration="soon")
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("node", ["Raises", "Unopenable"])
def test_a_failed_run_raises(tmp_path, node):
    text = GRAPH.replace("Gain, input: source", f"{node}, input: source, restart: never")
    with pytest.raises(RunFailed, match="node 'gain' failed") as failure:
        load_graph(user_graph(tmp_path, text)).run(duration=2, out=tmp_path / "out")
    (crash, *_) = [event for event in failure.value.run.events(from_start=True) if event["event"] == "crash"]
    assert (crash["time"] is None) == (node == "Unopenable")


def test_each_run_takes_the_code_as_it_is_now(tmp_path):
    graph = load_graph(user_graph(tmp_path, GRAPH))
    code = tmp_path / "my.py"
    code.write_text(code.read_text().replace("factor: float = 1.0", "factor: float = -1.0"))
    run = graph.run(duration=1, offline=True, out=tmp_path / "out")
    assert load_recording(run.folder)["gain"]["time_series"][-1, 0] == -99


def test_a_run_ends_with_its_script_and_closes_its_recording(tmp_path):
    user_graph(tmp_path, GRAPH)
    script = """
        from lslgraph.runtime.script import load_graph

        run = load_graph("test.yaml").start(out="out")
        while not run.status()["nodes"]["sum"].get("samples"):
            pass
        print(flush=True)
        run.wait()
    """
    command = [sys.executable, write(tmp_path / "script.py", script)]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        processes = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    assert len(processes) > 4
    wait_for(lambda: all(map(is_gone, processes)), "the run to end")
    assert int(load_recording(tmp_path / "out")["sum"]["footer"]["info"]["sample_count"][0]) > 0
