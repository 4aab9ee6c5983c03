"""Whatever voids the lease stops the triggers within a second, loudly, and the recording goes on."""

import contextlib
import json
import statistics
import subprocess
import sys

import numpy as np
import psutil
import pytest
from pylsl import local_clock

from support.booth import Booth, details, read_ledger, suspended, unkillable, wait_past
from support.live import LSLGRAPH, labels, load_recording, lslgraph, read_events, wait_for, write
from support.mishaps import Mishaps
from support.namespace import small_disk
from support.systems import not_on_windows
from support.terminal import AnyTerminal, needs_terminal

deletes_open_file = not_on_windows("does not let an open file be deleted")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs ptrace or /proc")


@pytest.fixture
def booth(tmp_path):
    with AnyTerminal() as terminal, contextlib.closing(Booth(tmp_path, terminal)) as booth:
        yield booth


@pytest.fixture
def loop(booth, start):
    def start_firing(*arguments, **options):
        booth.first = booth.amplifier()
        run = start(booth.graph(*arguments, **options), "--arm")
        booth.arm(run)
        return run

    return start_firing


def assert_stays_disarmed(booth, run, since, cause):
    """The detector goes on, and every byte is in the ledger."""
    decided = run.wait_until(lambda status: details(status).get("armed") is False)["nodes"]["stim"]["samples"]
    run.wait_until(lambda status: status["nodes"]["stim"]["samples"] > decided + 5, "more decisions")
    wait_past(since + 0.5)
    status = run.stop()
    assert booth.triggers_after(since) == []
    outcomes = [row["outcome"] for row in read_ledger(run.out)]
    unsure = outcomes.count("blocked: interrupted") + outcomes.count("blocked: fault")
    assert 0 <= len(booth.triggers_after(0)) - outcomes.count("stim") <= unsure
    assert labels(load_recording(run.out)["stim"])[-1] == "blocked: disarmed"
    if cause:
        event = read_events(run.out, "disarmed")[-1]
        assert event["cause"] in cause
        assert f"DISARMED: {event['message']}" in run.output
    return status


def test_a_suspended_supervisor_disarms(booth, loop):
    run = loop()
    with suspended(run.process) as since:
        wait_past(since + 2)
    assert assert_stays_disarmed(booth, run, since + 1, ["supervisor"]) == 0
    np.testing.assert_allclose(np.diff(load_recording(run.out)["eeg"]["time_stamps"]), 0.01, atol=1e-6)
    assert lslgraph("report", run.out).returncode == 0
    page = (run.out / "report.html").read_text(encoding="utf-8")
    assert "the supervisor did not answer" in page
    assert "<td>clean</td>" not in page


def test_a_longer_lease_outlasts_a_short_silence(booth, loop):
    run = loop("lease: 30 s")
    with suspended(run.process) as since:
        wait_for(lambda: booth.triggers_after(since + 1.5))
    assert run.stop() == 0
    assert [event["cause"] for event in read_events(run.out, "disarmed")] == ["stop"]


def test_a_stall_of_everything_disarms_and_is_logged(booth, loop):
    run = loop("max_age: 1 min")
    with suspended(run.process, *run.children()) as since:
        wait_past(since + 2)
    assert_stays_disarmed(booth, run, since + 0.2, ["stall", "supervisor"])
    assert any("stood still" in event["message"] for event in read_events(run.out, "warning"))


def test_a_stall_of_the_stimulator_disarms_it_even_with_stay_armed(booth, loop):
    run = loop("stay_armed: true", every="watchdog: 2 s,")
    process = run.node_process("stim")
    with suspended(process) as since:
        run.wait_node("stim", state="running", restarts=1)
    assert_stays_disarmed(booth, run, since + 0.2, ["stall"])


def test_disarm_needs_no_supervisor(booth, loop):
    run = loop("lease: 1 min")
    with suspended(run.process):
        result = run.command("send", "stim", "disarm")
        since = local_clock()
        assert (result.returncode, result.stdout) == (0, "disarmed\n")
        wait_past(since + 0.5)
    assert_stays_disarmed(booth, run, since, None)
    assert "send: stim disarm" in labels(load_recording(run.out)["_events"])
    assert "DISARMED" not in run.output


@not_on_windows("does not show who waits at a pipe")
def test_an_arm_that_was_held_up_cannot_undo_a_later_disarm(booth, loop):
    run = loop("lease: 1 min")
    with suspended(run.process):
        arm = subprocess.Popen([LSLGRAPH, "send", "stim", "arm", "--run", run.out], stderr=subprocess.PIPE)
        wait_for(lambda: psutil.Process(arm.pid).net_connections("unix"))
        assert run.command("send", "stim", "disarm").returncode == 0
        since = local_clock()
    assert b"cannot arm" in arm.communicate()[1]
    assert_stays_disarmed(booth, run, since, None)


def test_disarm_overtakes_a_flood_of_log_lines(booth, loop):
    run = loop("lease: 10 s", "chatter: {type: booth.py:Chatter, input: eeg}")
    (run.out / "flood").touch()
    wait_past(local_clock() + 3)
    assert run.command("send", "stim", "disarm").returncode == 0
    since = local_clock()
    (run.out / "flood").unlink()
    assert assert_stays_disarmed(booth, run, since, None) == 0
    assert not read_events(run.out, "crash")
    assert len(read_events(run.out, "stim")) == len(booth.triggers_after(0))
    lines, left_out = read_events(run.out, "value"), read_events(run.out, "left_out")
    assert len(lines) < sum(event["count"] for event in left_out)
    assert (len(lines) + sum(event["count"] for event in left_out)) % 1000 == 0
    printed = (run.out / "logs" / "chatter.log").read_bytes()
    assert len(printed) < 2e6 and b"bytes are left out" in printed


@linux_only
def test_a_recorder_that_cannot_die_disarms_and_blocks_no_command(booth, loop):
    run = loop(every="watchdog: 3 s,")
    with unkillable(run.node_process("recorder").pid) as since:
        wait_for(lambda: any("cannot be ended" in e["message"] for e in read_events(run.out, "warning")))
        refusal = run.command("send", "stim", "arm")
        assert refusal.returncode == 2 and "recorder" in refusal.stderr
        assert run.command("mark", "still here").returncode == 0
    run.wait_node("recorder", state="running", restarts=1)
    assert assert_stays_disarmed(booth, run, since + 1, ["recorder"]) == 0


@pytest.mark.parametrize(
    "loss", ["pause", "failure", *(pytest.param(file, marks=deletes_open_file) for file in ("ledger", "log"))]
)
def test_what_is_not_kept_is_not_done(booth, loop, loss):
    run = loop(every="restart: never,")
    if loss == "pause":
        run.command("send", "recorder", "pause")
    elif loss == "failure":
        run.node_process("recorder").kill()
    else:
        (run.out / ("events.jsonl" if loss == "log" else "stim.stimulations.csv")).unlink()
    since = local_clock()
    run.wait_until(lambda status: details(status).get("disarmed"))
    wait_past(since + 1.5)
    run.stop()
    assert booth.triggers_after(since + 1) == []
    assert "DISARMED" in run.output


def test_a_stop_request_disarms_at_once(booth, loop):
    run = loop("max_age: 1 min", "slow: {type: booth.py:Slow, input: eeg}", detector_reads="slow")
    run.node_process("slow")
    assert run.command("send", "slow", "pause").returncode == 0
    wait_past(local_clock() + 1.5)
    run.press_ctrl_c()
    since = local_clock()
    assert run.finish() == 0
    assert booth.triggers_after(since) == []
    assert labels(load_recording(run.out)["stim"])[-1] == "blocked: disarmed"


def test_the_neighbours_amplifier_is_not_taken_and_ours_is_taken_again(booth, loop):
    run = loop("lease: 10 s")
    booth.first.switch_off()
    booth.amplifier(name="booth-2", source_id="two", height=200)
    run.wait_until(lambda status: "booth-2" in status["nodes"]["eeg"].get("trouble", ""), "a look")
    since = local_clock()
    wait_past(since + 0.5)
    assert booth.triggers_after(since) == []
    booth.amplifier()
    wait_for(lambda: booth.triggers_after(since))
    assert run.stop() == 0
    assert load_recording(run.out)["eeg"]["time_series"].max() == 100
    assert "'booth-1'" in read_events(run.out, "sender")[0]["message"]


def test_a_twin_that_was_on_beside_ours_is_not_taken(booth, loop):
    run = loop()
    booth.amplifier(source_id="two", height=200)
    wait_past(local_clock() + 2.5)
    booth.first.switch_off()
    run.wait_until(lambda status: "at the same time" in status["nodes"]["eeg"].get("trouble", ""), "a look")
    assert run.stop() == 0
    assert load_recording(run.out)["eeg"]["time_series"].max() == 100


@pytest.mark.parametrize("source_ids", [("one", "anew"), ("", "")])
def test_a_sender_that_may_be_another_disarms_before_its_first_sample(booth, start, source_ids):
    first = booth.amplifier(source_id=source_ids[0])
    run = start(booth.graph("lease: 10 s"), "--arm")
    booth.arm(run)
    first.switch_off()
    run.wait_node("eeg", state="reconnecting")
    since = local_clock() + 0.2
    wait_past(since)
    booth.amplifier(source_id=source_ids[1], height=200)
    assert assert_stays_disarmed(booth, run, since, ["sender"]) == 0
    assert load_recording(run.out)["eeg"]["time_series"].max() == 200
    assert "cannot be sure" in run.output


def test_the_first_sender_is_taken_back_from_a_doubtful_one(booth, loop):
    run = loop()
    booth.first.switch_off()
    booth.amplifier(source_id="anew", height=200)
    wait_for(lambda: len(read_events(run.out, "sender")) == 2)
    booth.amplifier()
    wait_for(lambda: len(read_events(run.out, "sender")) == 3)
    assert read_events(run.out, "sender")[-1]["source_id"] == "one"
    assert run.stop() == 0


@pytest.mark.parametrize("bench_test", [False, True])
def test_another_runs_simulation_fires_only_a_bench_test(booth, start, tmp_path, bench_test):
    simulation = "{type: sim_eeg, params: {channels: [Cz], line_frequency: 5, line_noise: 500}}"
    nodes = f"{{raw: {simulation}, eeg: {{type: select, input: raw, params: {{channels: [Cz]}}}}}}"
    start(write(tmp_path / "other.yaml", f"{{name: g{booth.type}, nodes: {nodes}}}"))
    run = start(booth.graph(f"bench_test: {bench_test}", source=f"name: g{booth.type}.eeg"), "--arm")
    if bench_test:
        booth.arm(run)
        return
    run.wait_node("stim", state="running")
    assert "bench_test" in run.command("send", "stim", "arm").stderr
    assert assert_stays_disarmed(booth, run, 0, ["synthetic"]) == 1
    assert load_recording(run.out)["eeg"]["info"]["desc"][0]["synthetic"] == ["simulated"]


@linux_only
@pytest.mark.parametrize("is_freed", [False, True])
def test_a_full_disk_disarms_and_loses_nothing(booth, start, tmp_path, is_freed):
    booth.amplifier()
    with small_disk(disk := tmp_path / "run1", 96 << 20):
        run = start(booth.graph(), "--arm")
        booth.arm(run)
        # The run frees a page now and then, as it tries the disk.
        with (disk / "filler").open("wb", buffering=0) as filler:

            def is_full(size):
                with contextlib.suppress(OSError):
                    return not filler.write(bytes(size))
                return True

            wait_for(lambda: is_full(8 << 20))
            since = local_clock()
            run.wait_until(
                lambda status: is_full(4096) and "full" in status["nodes"]["recorder"].get("trouble", "")
            )
        wait_past(since + 3)
        if is_freed:
            (disk / "filler").unlink()
            run.wait_node("recorder", state="running")
        sent = run.status()["nodes"]["eeg"]["samples"]
        assert run.stop() == (
            not is_freed or "fault" in {e["cause"] for e in read_events(run.out, "disarmed")}
        )
        assert booth.triggers_after(since + 1) == []
        assert "DISARMED" in run.output
        count = len(booth.triggers_after(0))
        assert [row["outcome"] for row in read_ledger(run.out)].count("stim") == count
        assert len(read_events(run.out, "stim")) == count
        assert (run.out / "unrecorded").exists() != is_freed
        assert lslgraph("repair", run.out, tmp_path / "whole.xdf").returncode == 0
    streams = load_recording(tmp_path, "whole.xdf")
    assert labels(streams["stim"]).count("stim") == len(streams["stim.sent"]["time_stamps"]) == count
    assert len(streams["eeg"]["time_stamps"]) >= sent
    assert streams["eeg"]["footer"]["info"]["sample_count"] == [str(len(streams["eeg"]["time_stamps"]))]
    np.testing.assert_allclose(np.diff(streams["eeg"]["time_stamps"]), 0.01, atol=1e-6)


def test_the_time_of_each_trigger_is_on_record_and_a_triggerbox_rests_at_zero(booth, loop):
    run = loop("preset: triggerbox, trigger_byte: 8, pulse_width: 5 ms, lease: 10 s")
    wait_for(lambda: len(booth.triggers_after(0)) > 10)
    assert run.stop() == 0
    received = booth.terminal.received()
    assert set(received) == {0, 8} and received[0] == received[-1] == 0 and b"\x08\x08" not in received
    sent = load_recording(run.out, synchronize_clocks=False)["stim.sent"]["time_stamps"].tolist()
    assert sent == [float(row["sent"]) for row in read_ledger(run.out) if row["outcome"] == "stim"]
    assert sent == [event["sent"] for event in read_events(run.out, "stim")]
    delays = np.subtract(booth.triggers_after(0), sent)
    assert delays.min() >= 0 and statistics.median(delays) < 0.05


@needs_terminal
def test_a_stimulator_fault_fails_the_run(booth, loop):
    run = loop("lease: 10 s")
    booth.terminal.set_flowing(False)
    since = local_clock() + 0.2
    run.wait_until(lambda status: "fault" in details(status))
    booth.terminal.set_flowing(True)
    assert assert_stays_disarmed(booth, run, since, ["fault"]) == 1
    assert "cannot write" in json.loads((run.out / "status.json").read_text())["failures"][0]


def test_a_backend_of_ones_own_gets_the_same_interlocks(booth, start, tmp_path):
    write(
        tmp_path / "box.py",
        """
        from lslgraph.runtime import NodeError, Trigger


        class Box(Trigger):
            port: str
            code: int = 1

            def describe(self):
                if self.code == 13:
                    raise NodeError("that code is unlucky", "code")

            def open(self):
                self.file = open(self.port, "wb", buffering=0)

            def fire(self):
                self.file.write(bytes([self.code]))
        """,
    )

    def graph(options):
        port = f"port: '{booth.terminal.name}'"
        text = booth.graph().read_text()
        backend = f"backend: box.py:Box, options: {{{port}, {options}}}"
        return write(tmp_path / "box.yaml", text.replace(f"backend: serial, {port}", backend))

    for options, complaint in [
        ("code: 13", "unlucky"),
        ("cod: 1", "Did you mean 'code'"),
        ("code: x", "code"),
    ]:
        result = lslgraph("check", graph(options))
        assert result.returncode == 2 and complaint in result.stderr
    booth.amplifier()
    run = start(graph("code: 7"), "--arm")
    booth.arm(run)
    with suspended(run.process) as since:
        wait_past(since + 1.5)
    assert_stays_disarmed(booth, run, since + 1, ["supervisor"])
    assert set(booth.terminal.received()) == {7}


@linux_only
@pytest.mark.timeout(300)
@pytest.mark.slow
def test_no_mix_of_faults_and_kills_fires_unrecorded_or_without_a_lease(booth, start, tmp_path):
    with small_disk(tmp_path / "run1", 128 << 20):
        mishaps = Mishaps(booth, start, seed=1)
        mishaps.strike(9, has_small_disk=True)
        assert mishaps.audit() >= 9
