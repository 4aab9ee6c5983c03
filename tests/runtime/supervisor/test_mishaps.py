"""What users' nodes, and users, do to a live run."""

import json
import os
import shutil
import sys
import tempfile

import numpy as np
import psutil
import pytest

from support.graphs import user_graph
from support.live import is_gone, labels, load_recording, lslgraph, read_events, wait_for, write

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, or moves open files")
NODES = """
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from lslgraph.runtime import Chunk, Node


class Takes(Node):
    share: float

    def process(self, chunk):
        time.sleep(self.share * len(chunk) / self.input.rate)
        return chunk


class Pooled(Node):
    def open(self):
        self.pool = ProcessPoolExecutor(1)
        self.log("child", pid=self.pool.submit(os.getpid).result())

    def process(self, chunk):
        return chunk


class Divides(Node):
    early: int = 1
    late: int = 1

    def setup(self):
        self.scale = [1]
        self.scale[0] = 1 // self.early

    def process(self, chunk):
        return chunk.with_data(chunk.data * self.scale[0] * (1 // self.late))


class Heavy:
    def __reduce__(self):
        until = time.thread_time() + 1.2
        while time.thread_time() < until:
            pass
        return Heavy, ()


class Hoards(Node):
    def setup(self):
        self.hoard = Heavy()

    def process(self, chunk):
        return chunk


class Refills(Node):
    def process(self, chunk):
        buffer = np.empty((1, 2))
        for number in range(len(chunk)):
            buffer[:] = chunk.data[number]
            yield Chunk(buffer, chunk.times[number : number + 1])


class Impostor(Node):
    def process(self, chunk):
        if not chunk.index:
            self.log("send", command="go", arguments=[1])
            self.log("failed", message="not really", node="source")
            self.log("value", time="noon", value=float("nan"))
            self.log("warning")
        return chunk


class Stamps(Node):
    factor: str

    def process(self, chunk):
        return Chunk(chunk.data, chunk.times * float(self.factor))
"""


def chain(tmp_path, middle, source=""):
    write(tmp_path / "odd.py", NODES)
    return user_graph(
        tmp_path,
        f"""
        nodes:
          source: {{type: my.py:Counter, params: {{{source}}}}}
          middle: {{input: source, type: {middle}}}
          last: {{type: my.py:Gain, input: middle}}
          recorder: {{type: recorder, input: all}}
        """,
    )


def assert_unchanged(folder):
    streams = load_recording(folder)
    assert len(streams["source"]["time_stamps"])
    np.testing.assert_array_equal(streams["middle"]["time_series"], streams["source"]["time_series"])


def warnings(folder):
    return [event["message"] for event in read_events(folder, "warning")]


def test_a_backlog_does_not_get_a_healthy_node_killed(tmp_path, start):
    run = start(chain(tmp_path, "odd.py:Takes, params: {share: 0.6}, watchdog: 2 s"))
    run.node_process("middle")
    assert run.command("send", "middle", "pause").returncode == 0
    run.wait_played(run.status()["played"] + 5)
    assert run.command("send", "middle", "resume").returncode == 0
    assert run.stop() == 0, run.output
    assert not read_events(run.out, "crash")
    assert_unchanged(run.out)


def test_a_node_that_is_slower_than_real_time_is_reported_as_that(tmp_path, start):
    run = start(chain(tmp_path, "odd.py:Takes, params: {share: 1.6}, watchdog: 2 s"))
    run.wait_until(lambda status: "slow" in status["nodes"]["middle"])
    assert "slower than real time" in run.command("status").stdout
    assert run.stop() == 0, run.output
    assert "middle: warning: it is slower than real time" in run.output
    assert not read_events(run.out, "crash")


def test_a_run_keeps_the_code_that_it_was_launched_with(tmp_path, start):
    (tmp_path / "parts").mkdir()
    files = [
        write(tmp_path / "parts" / "__init__.py", "LATE = 1"),
        write(tmp_path / "beside.py", "EARLY = 1"),
        write(
            tmp_path / "edited.py",
            """
            from pathlib import Path

            from beside import EARLY
            from lslgraph.runtime import Node

            OWN = 1


            class Scale(Node):
                def process(self, chunk):
                    from parts import LATE

                    assert Path(__file__).with_name("test.yaml").exists()
                    return chunk.with_data(chunk.data * OWN * EARLY * LATE)
            """,
        ),
    ]
    run = start(chain(tmp_path, "edited.py:Scale"))
    run.wait_played(0.3)
    for file in files:
        file.write_text(file.read_text().replace("= 1", "= 1000"))
    for restarts in (1, 2, 3):  # the spare may have the old code anyway
        run.node_process("middle").kill()
        run.wait_node("middle", restarts=restarts, state="running")
        if restarts == 2:
            files[1].unlink()
            files[2].unlink()
    run.wait_played(run.status()["played"] + 0.3)
    assert run.stop() == 0, run.output
    assert_unchanged(run.out)
    (copy,) = run.out.glob("node-code/*/beside.py")
    assert copy.read_text() == "EARLY = 1"


@pytest.mark.parametrize("victim", ["node", "supervisor"])
def test_a_nodes_children_end_with_it(tmp_path, start, victim):
    run = start(chain(tmp_path, "odd.py:Pooled"))
    middle = run.node_process("middle")
    child = psutil.Process(wait_for(lambda: read_events(run.out, "child"))[0]["pid"])
    run.wait_played(0.2)
    (middle if victim == "node" else run.process).kill()
    wait_for(lambda: is_gone(child), "the child to end")
    if victim == "node":
        run.wait_node("middle", restarts=1, state="running")
        assert run.stop() == 0
        assert_unchanged(run.out)
        assert not any(
            psutil.pid_exists(e["pid"]) and not is_gone(psutil.Process(e["pid"]))
            for e in read_events(run.out, "child")
        )


@posix_only
@pytest.mark.parametrize("fate", ["deleted", "moved", "replaced"])
def test_a_recording_that_is_taken_away_is_written_again(tmp_path, start, fate):
    run = start(chain(tmp_path, "my.py:Gain"))
    run.wait_played(1)
    path = run.out / "recording.xdf"
    if fate == "deleted":
        path.unlink()
    elif fate == "moved":
        path.rename(tmp_path / "elsewhere.xdf")
    else:
        write(tmp_path / "other", "another file").replace(path)
    wait_for(lambda: fate in run.output, "a warning")
    run.node_process("recorder").kill()
    run.wait_node("recorder", restarts=1, state="running")
    assert run.stop() == 1
    numbers = load_recording(run.out)["source"]["time_series"][:, 0]
    np.testing.assert_array_equal(numbers, np.arange(max(100, len(numbers))))
    assert [file.read_text() for file in run.out.glob("*.other")] == ["another file"] * (fate == "replaced")


@posix_only
def test_a_run_goes_on_in_a_renamed_folder(tmp_path, start):
    run = start(chain(tmp_path, "my.py:Gain"))
    run.wait_played(0.5)
    renamed = run.out.rename(tmp_path / "renamed")
    wait_for(lambda: "the run folder is now" in run.output)
    run.node_process("middle").kill()
    run.wait_node("middle", restarts=1, state="running")
    assert lslgraph("stop", "--run", renamed).returncode == 0
    assert run.finish() == 0, run.output
    assert_unchanged(renamed)
    assert json.loads((renamed / "status.json").read_text())["state"] == "stopped"


def test_a_change_that_a_node_cannot_take_is_refused_or_taken_back(tmp_path, start):
    run = start(chain(tmp_path, "odd.py:Divides"))
    run.node_process("middle")
    refusal = run.command("set", "middle.early=0")
    assert refusal.returncode == 2 and "ZeroDivisionError" in refusal.stderr
    assert run.wait_played(run.status()["played"] + 0.3)["nodes"]["middle"]["restarts"] == 0
    assert run.command("set", "middle.late=0").returncode == 0
    wait_for(lambda: [event["value"] for event in read_events(run.out, "set")] == [0, 1])
    assert run.stop() == 0, run.output
    assert "taken back" in run.output
    assert_unchanged(run.out)


def test_a_state_that_is_slow_to_save_gets_a_warning_and_no_kill(tmp_path, start):
    run = start(chain(tmp_path, "odd.py:Hoards, watchdog: 1 s"))
    run.node_process("middle")
    assert run.command("send", "middle", "pause").returncode == 0
    assert run.command("send", "middle", "resume").returncode == 0
    run.wait_played(run.status()["played"] + 3)
    assert run.stop() == 0, run.output
    assert not read_events(run.out, "crash")
    assert any("saving its state" in message for message in warnings(run.out))


@pytest.mark.parametrize("mode", [[], ["--offline"]])
def test_a_generator_may_refill_its_buffer(tmp_path, mode):
    graph = chain(tmp_path, "odd.py:Refills", "seconds: 1, interval: 0.1")
    assert lslgraph("run", graph, "--out", tmp_path / "out", *mode).returncode == 0
    assert_unchanged(tmp_path / "out")


@pytest.mark.parametrize("mode", [[], ["--offline"]])
def test_a_nodes_lines_are_not_taken_for_the_runs_events(tmp_path, mode):
    result = lslgraph(
        "run", chain(tmp_path, "odd.py:Impostor", "seconds: 0.3"), "--out", tmp_path / "out", *mode
    )
    assert (result.returncode, "Traceback" in result.stderr) == (0, False)
    lines = (tmp_path / "out" / "events.jsonl").read_text().splitlines()
    events = {
        each["event"]: each for each in (json.loads(line, parse_constant=pytest.fail) for line in lines)
    }
    assert events["node_failed"]["node"] == events["node_send"]["node"] == "middle"
    assert (events["value"]["value"], events["value"]["node_time"]) == (None, "noon")
    assert "_events" not in load_recording(tmp_path / "out")
    assert lslgraph("report", tmp_path / "out").returncode == 0


@pytest.mark.parametrize("mode", [[], ["--offline"]])
@pytest.mark.parametrize(
    ("factor", "words"), [("nan", "not a finite"), ("0", "stamp 0"), ("-1", "backwards")]
)
def test_bad_stamps_get_one_warning_where_they_arise(tmp_path, mode, factor, words):
    graph = chain(tmp_path, f"odd.py:Stamps, params: {{factor: '{factor}'}}", "seconds: 0.3")
    assert lslgraph("run", graph, "--out", tmp_path / "out", *mode).returncode == 0
    (event,) = [
        each for each in read_events(tmp_path / "out", "warning") if "stood still" not in each["message"]
    ]
    assert event["node"] == "middle" and words in event["message"]


@posix_only
def test_commands_reach_a_run_from_another_temporary_folder_and_after_files_ran_out(
    tmp_path, start, monkeypatch
):
    run = start(chain(tmp_path, "my.py:Gain"))
    run.wait_played(0.3)
    with tempfile.TemporaryDirectory() as other, monkeypatch.context() as patch:
        patch.setenv("LSLGRAPH_CONTROL_DIR", other)
        assert run.command("mark", os.fsdecode(b"caf\xe9")).returncode == 0
        shutil.copytree(run.out, tmp_path / "copy")
        assert "no graph is running" in lslgraph("stop", "--run", tmp_path / "copy").stderr
    if sys.platform == "linux":
        limits = run.process.rlimit(psutil.RLIMIT_NOFILE)
        run.process.rlimit(psutil.RLIMIT_NOFILE, (3, limits[1]))
        for _ in range(2):  # the first takes the descriptor that a waiting accept already has
            run.command("status")
        run.process.rlimit(psutil.RLIMIT_NOFILE, limits)
        assert run.command("status").returncode == 0
    assert run.stop() == 0, run.output
    assert labels(load_recording(run.out)["_events"]) == ["caf\\udce9"]
    assert len(read_events(run.out, "mark")) == 1
