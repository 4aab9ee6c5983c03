import socket
import uuid
from xml.etree.ElementTree import fromstring

import numpy as np
import pylsl
import pytest

from support.graphs import user_graph
from support.live import is_gone, labels, load_recording, lslgraph, read_events, wait_for
from support.systems import IS_WINDOWS


def chain(tmp_path, middle="type: my.py:Sum", source="type: my.py:Counter", top=""):
    return user_graph(
        tmp_path,
        f"""
        {top}
        nodes:
          source: {{{source}}}
          middle: {{input: source, {middle}}}
          recorder: {{type: recorder, input: all}}
        """,
    )


def column(stream):
    return stream["time_series"][:, 0]


def assert_sums_whole(run):
    streams = load_recording(run.out)
    numbers = np.arange(len(streams["source"]["time_stamps"]))
    np.testing.assert_array_equal(column(streams["source"]), numbers)
    np.testing.assert_array_equal(column(streams["middle"]), np.cumsum(numbers))


def test_a_node_stopped_by_a_signal_is_killed_and_restarted(tmp_path, start):
    run = start(chain(tmp_path, "type: my.py:Sum, watchdog: 2 s"))
    run.wait_played(0.3)
    frozen = run.node_process("middle")
    frozen.suspend()
    run.wait_node("middle", restarts=1, state="running")
    assert is_gone(frozen)
    assert run.stop() == 0
    assert "watchdog" in read_events(run.out, "crash")[0]["message"]
    assert_sums_whole(run)


def test_a_node_stuck_in_a_c_call_is_killed_and_restarted(tmp_path, start):
    run = start(chain(tmp_path, "type: my.py:Freezes, watchdog: 2 s"))
    run.wait_played(0.3)
    (run.out / "freeze").touch()
    run.wait_node("middle", restarts=1, state="running")
    assert run.stop() == 0
    streams = load_recording(run.out)
    np.testing.assert_array_equal(column(streams["middle"]), column(streams["source"]))
    assert read_events(run.out, "crash")[0]["message"].startswith("hung")
    if not IS_WINDOWS:  # which has no signal to ask a process for its stacks
        assert 'my.py", line' in run.command("logs", "middle").stdout


def test_a_node_that_misses_its_start_deadline_fails_the_run(tmp_path):
    graph = chain(tmp_path, "type: my.py:NeverReady, start_timeout: 2 s")
    result = lslgraph("run", graph, "--out", tmp_path / "out")
    assert result.returncode == 1
    assert "node 'middle' failed: was not ready within its start_timeout of 2 s" in result.stderr


def test_the_raw_recording_outlives_a_failed_node_which_can_be_revived(tmp_path, start):
    run = start(chain(tmp_path, "type: my.py:Sum, restart: never"))
    run.wait_played(0.3)
    run.node_process("middle").kill()
    run.wait_node("middle", state="failed")
    status = run.wait_played(run.status()["played"] + 0.5)
    assert status["state"] == "degraded"
    assert status["nodes"]["recorder"]["state"] == "running"
    assert "FAILED: node 'middle' failed" in run.command("status").stdout
    assert run.command("restart", "middle").returncode == 0
    assert run.stop() == 1
    assert_sums_whole(run)


def test_a_run_ends_when_nothing_reads_its_source_any_more(tmp_path):
    graph = user_graph(
        tmp_path, "nodes: {a: {type: my.py:Counter}, b: {type: my.py:Raises, input: a, restart: never}}"
    )
    assert lslgraph("run", graph, "--out", tmp_path / "out").returncode == 1


def test_an_outage_longer_than_the_journal_is_a_gap_that_pyxdf_shows(tmp_path, start):
    run = start(chain(tmp_path, "type: my.py:Gain, restart: never, watchdog: 1 min", top="journal: 3 s"))
    run.wait_played(0.5)
    middle = run.node_process("middle")
    middle.suspend()
    run.wait_played(run.status()["played"] + 3.7)
    middle.kill()
    run.wait_node("middle", state="failed")
    assert run.command("restart", "middle").returncode == 0
    run.wait_played(run.status()["played"] + 0.5)
    assert run.stop() == 1

    streams = load_recording(run.out)
    (gap,) = read_events(run.out, "gap")
    numbers, stamps = column(streams["middle"]), streams["middle"]["time_stamps"]
    (before,) = np.flatnonzero(np.diff(numbers) != 1)
    assert gap["lost_samples"] == numbers[before + 1] - numbers[before] - 1 > 0
    np.testing.assert_allclose([gap["start"], gap["end"]], stamps[before : before + 2], rtol=0, atol=1e-6)
    np.testing.assert_allclose(stamps - stamps[0], numbers / 100, atol=1e-6)
    assert f"gap: test.source {gap['duration']:.3f} s" in labels(streams["_events"])
    np.testing.assert_array_equal(np.diff(column(streams["source"])), 1)


def test_a_fast_replay_waits_for_a_stalled_reader(tmp_path, start):
    source = "type: my.py:Counter, params: {speed: 50, seconds: 300}"
    run = start(chain(tmp_path, "type: my.py:Sum, watchdog: 2 s", source, top="journal: 5 s"))
    run.node_process("middle").suspend()
    assert run.finish() == 0, run.output
    assert_sums_whole(run)


def test_nothing_outlives_a_killed_supervisor_and_the_recording_loads(tmp_path, start):
    graph = user_graph(
        tmp_path,
        """
        nodes:
          source: {type: my.py:Counter}
          stuck: {type: my.py:Freezes, input: source, watchdog: 1 h}
          stopped: {type: my.py:Gain, input: source, watchdog: 1 h}
          recorder: {type: recorder, input: all}
        """,
    )
    run = start(graph)
    run.wait_played(1)
    run.node_process("stopped").suspend()
    (run.out / "freeze").touch()
    wait_for(lambda: not (run.out / "freeze").exists())
    assert len(run.children()) >= 4
    run.process.kill()
    wait_for(lambda: all(map(is_gone, run.children())), "the workers to leave")
    source = load_recording(run.out)["source"]
    count = int(source["footer"]["info"]["sample_count"][0])
    assert count >= 100
    np.testing.assert_array_equal(column(source), np.arange(count))


def test_an_outside_reader_that_stalls_blocks_nothing_and_costs_bounded_memory(tmp_path, start):
    name = f"g{uuid.uuid4().hex}"
    source = "{type: my.py:Counter, params: {rate: 10000, width: 256, speed: 4}}"
    run = start(user_graph(tmp_path, f"{{name: {name}, journal: 1 s, nodes: {{source: {source}}}}}"))
    run.wait_played(2)
    process = run.node_process("source")
    before = process.memory_info().rss
    (info,) = pylsl.resolve_byprop("name", f"{name}.source", timeout=30)
    port = int(fromstring(info.as_xml()).findtext("v4data_port"))
    with socket.create_connection(("127.0.0.1", port)) as stalled:
        stalled.sendall(b"LSL:streamfeed\r\n100000000 0\r\n")
        assert stalled.recv(1)
        run.wait_played(run.status()["played"] + 20)  # 400 MB
        assert 10e6 < process.memory_info().rss - before < 100e6
    assert run.stop() == 0


@pytest.mark.parametrize("fault", ["kill", "unplug"])
def test_what_a_live_source_missed_is_a_gap(tmp_path, start, fault):
    graph = chain(tmp_path, "type: my.py:Gain", "type: my.py:Clock")
    assert "unknown until start" in lslgraph("check", graph).stdout
    run = start(graph)
    run.wait_until(lambda status: status["nodes"]["middle"].get("samples"))
    source = run.node_process("source")
    (run.out / "unplugged").touch()
    if fault == "kill":
        source.kill()
    run.wait_until(lambda status: "unplugged" in status["nodes"]["source"].get("trouble", ""))
    assert run.status()["nodes"]["source"]["state"] != "running"
    (run.out / "unplugged").unlink()
    (gap,) = wait_for(lambda: read_events(run.out, "gap"))
    assert run.stop() == 0
    stamps = load_recording(run.out)["middle"]["time_stamps"]
    (before,) = np.flatnonzero(np.diff(stamps) > 0.015)
    np.testing.assert_allclose([gap["start"], gap["end"]], stamps[before : before + 2], rtol=0, atol=1e-6)


def test_a_shape_that_is_known_only_at_start_is_checked_at_the_barrier(tmp_path):
    graph = chain(tmp_path, "type: select, params: {channels: [tock]}", "type: my.py:Clock")
    result = lslgraph("run", graph, "--out", tmp_path / "out")
    assert result.returncode == 2
    assert "Did you mean 'tick'?" in result.stderr
    assert not read_events(tmp_path / "out", "start")


def test_a_run_can_stop_while_a_restarted_node_waits_for_its_device(tmp_path, start):
    run = start(chain(tmp_path, "type: my.py:Plugged"))
    middle = run.node_process("middle")
    (run.out / "unplugged").touch()
    middle.kill()
    run.wait_node("middle", trouble="the cable is out")
    assert run.stop() == 1
    assert "node 'middle' failed: the cable is out" in run.output
