import json

import numpy as np
import pytest

from support.chaos import kill_at_random
from support.graphs import seizure_control_graph, sharing, user_graph
from support.live import assert_same_streams, load_recording, lslgraph, read_events, wait_for, write

CHAIN = """
    nodes:
      source: {type: my.py:Counter, process: loop}
      middle: {type: MIDDLE, input: source, process: loop, watchdog: 1 s}
      sum: {type: my.py:Sum, input: middle, process: loop}
      recorder: {type: recorder, input: all}
"""
SHARED = "source", "middle", "sum"
ODD_NODES = """
import threading
import time

from lslgraph.runtime import Node
from lslgraph.runtime.system.files import once_free

class Tells(Node):
    def process(self, chunk):
        if chunk.index == 0:
            print("printed by", self.context.node)
        self.thread = threading.current_thread().name
        return chunk

    def status(self):
        return {"thread": getattr(self, "thread", "")}

class Stumbles(Node):
    def process(self, chunk):
        if (flag := self.context.folder / "raise").exists():
            once_free(flag.unlink)
            raise ZeroDivisionError("it stumbled")
        if (flag := self.context.folder / "hang").exists():
            once_free(flag.unlink)
            time.sleep(1000)
        return chunk

class Slow(Node):
    def process(self, chunk):
        time.sleep(0.02 * len(chunk))
        return chunk

class Scribbles(Node):
    def process(self, chunk):
        self.buffer = getattr(self, "buffer", chunk.data[:1].copy())
        for number in range(len(chunk)):
            self.buffer[:] = chunk.data[number]
            yield chunk[number : number + 1].with_data(self.buffer)
"""


def chain(folder, middle="my.py:Gain", text=CHAIN):
    write(folder / "odd.py", ODD_NODES)
    return user_graph(folder, text.replace("MIDDLE", middle))


def assert_nothing_lost(run):
    assert run.stop() == 0, run.output
    sums = load_recording(run.out)["sum"]["time_series"][:, 0]
    assert len(sums) > 50
    np.testing.assert_array_equal(sums, np.cumsum(np.arange(len(sums))))


def crashed(run):
    return [event["node"] for event in read_events(run.out, "crash")]


def test_a_chunk_is_handed_straight_on_and_each_node_keeps_its_log(tmp_path, start):
    run = start(chain(tmp_path, "odd.py:Tells"))
    nodes = run.wait_until(lambda s: s["nodes"]["middle"].get("details") == {"thread": "source"})["nodes"]
    assert len({nodes[name]["pid"] for name in SHARED}) == 1 != len({node["pid"] for node in nodes.values()})
    assert nodes["sum"]["process"] == "loop"
    run.wait_played(1)
    assert_nothing_lost(run)
    logs = {name: (run.out / "logs" / f"{name}.log").read_text() for name in SHARED}
    assert [name for name in SHARED if "printed by middle" in logs[name]] == ["middle"]


def test_they_are_controlled_one_by_one(tmp_path, start):
    run = start(chain(tmp_path))
    run.wait_played(0.3)
    assert run.command("send", "middle", "pause").returncode == 0
    held = run.wait_node("middle", state="paused")["samples"]
    status = run.wait_until(lambda status: status["nodes"]["source"]["samples"] > held + 50)
    assert status["nodes"]["middle"]["samples"] == held and status["nodes"]["sum"]["state"] == "running"
    assert run.command("send", "middle", "resume").returncode == 0
    assert run.command("set", "middle.factor=1").returncode == 0
    assert run.command("restart", "sum").returncode == 0
    for name in SHARED:
        run.wait_node(name, state="running", restarts=1)
    assert_nothing_lost(run)
    assert crashed(run) == []


def test_a_kill_restarts_them_together_and_loses_nothing(tmp_path, start):
    run = start(chain(tmp_path, "odd.py:Scribbles"))
    run.wait_played(1.2)
    run.node_process("middle").kill()
    pids = {run.wait_node(name, state="running", restarts=1)["pid"] for name in SHARED}
    assert len(pids) == 1
    run.wait_played(2)
    assert_nothing_lost(run)
    assert crashed(run) == list(SHARED)


@pytest.mark.parametrize(("flag", "message"), [("raise", "it stumbled"), ("hang", "hung")])
def test_only_the_node_at_fault_is_blamed(tmp_path, start, flag, message):
    text = CHAIN.replace("Counter,", "Counter, watchdog: 1 s,")
    run = start(chain(tmp_path, "odd.py:Stumbles", text))
    run.wait_played(0.6)
    (run.out / flag).touch()
    for name in SHARED:
        run.wait_node(name, state="running", restarts=1)
    assert_nothing_lost(run)
    assert crashed(run) == ["middle"]
    assert message in read_events(run.out, "crash")[0]["message"]


def test_the_others_go_on_without_a_node_that_has_failed(tmp_path, start):
    text = CHAIN.replace("watchdog: 1 s", "restart: {max: 1}").replace(
        "Counter,", "Counter, restart: {max: 1},"
    )
    run = start(chain(tmp_path, "my.py:Raises", text))
    run.wait_node("middle", state="failed")
    run.wait_node("source", state="running", restarts=2)
    run.wait_played(2)
    assert run.stop() == 1
    counted = load_recording(run.out)["source"]["time_series"][:, 0]
    np.testing.assert_array_equal(counted, np.arange(max(200, len(counted))))


def test_a_slow_node_does_not_hold_up_its_source(tmp_path, start):
    run = start(chain(tmp_path, "odd.py:Slow"))
    status = run.wait_until(lambda status: "slow" in status["nodes"]["middle"], "the slow node was named")
    assert status["nodes"]["source"]["samples"] > 1.3 * status["nodes"]["middle"]["samples"]


def test_a_fault_at_the_launch_names_its_node_alone(tmp_path):
    result = lslgraph("run", chain(tmp_path, "my.py:Unopenable"), "--out", tmp_path / "run")
    assert result.returncode != 0 and "the lid is closed" in result.stdout + result.stderr
    assert [event["node"] for event in read_events(tmp_path / "run", "failed")] == ["middle"]


def test_a_device_that_is_away_at_the_stop_leaves_the_others_to_drain(tmp_path, start):
    text = CHAIN + "      clock: {type: my.py:Clock, process: loop}\n"
    run = start(chain(tmp_path, text=text))
    run.wait_played(0.6)
    (run.out / "unplugged").touch()
    run.node_process("sum").kill()
    run.wait_node("sum", state="running", restarts=1)
    wait_for(lambda: run.status()["nodes"]["clock"].get("trouble"))
    assert_nothing_lost(run)
    assert json.loads((run.out / "status.json").read_text())["nodes"]["sum"]["restarts"] == 1


@pytest.mark.parametrize(
    ("nodes", "said"),
    [
        ("mine: {type: my.py:Gain, input: eeg, process: p}", "node 'mine': it is not built in"),
        ("viewer: {type: viewer, input: eeg, process: p}", "node 'viewer': a node with a window"),
        (
            "far: {type: fft, input: eeg, process: p, host: b}",
            "node 'far': it cannot share a process with 'eeg'",
        ),
        ("screen: {type: screen, input: high, process: p}", "node 'screen': a node with a window"),
        ("far: {type: fft, input: eeg, process: a/b}", "cannot be a name"),
        (
            "\n          ".join(f"f{n}: {{type: select, input: eeg, process: p}}" for n in range(48)),
            "limit is 50",
        ),
    ],
    ids=["users", "window", "host", "screen", "name", "many"],
)
def test_what_cannot_share_is_refused_before_the_launch(tmp_path, nodes, said):
    graph = f"""
        hosts: {{b: {{ssh: b}}}}
        nodes:
          eeg: {{type: sim_eeg, process: p}}
          high: {{type: threshold, input: eeg, params: {{above: 500}}, process: p}}
          stim: {{type: stimulator, input: high, process: p}}
          {nodes}
    """
    result = lslgraph("check", user_graph(tmp_path, graph))
    assert result.returncode == 2 and said in result.stdout + result.stderr


@pytest.mark.slow
def test_a_loop_in_one_process_gives_under_kills_what_it_gives_offline(tmp_path, start):
    loop = "eeg", "blanked", "laplacian", "bands", "detector", "later", "stim"
    graph = sharing(seizure_control_graph(tmp_path), loop=loop)
    early = [
        "eeg.seizure_at=8 s",
        "detector.baseline=6 s",
        "stim.max_age=60",
        "stim.max_ahead=1",
        "later.by=500 ms",
    ]
    flags = ["--sim", "--headless", "--duration", "14", *(part for each in early for part in ("--set", each))]
    lslgraph("run", graph, *flags, "--offline", "--out", tmp_path / "offline").check_returncode()
    run = start(graph, *flags)
    assert kill_at_random(run, seed=1, mean_interval_s=1.5, baseline_s=6)["kills"] >= 3
    assert run.finish() == 0, run.output
    assert len(load_recording(run.out)["stim"]["time_stamps"])
    assert_same_streams(run.out, tmp_path / "offline")
