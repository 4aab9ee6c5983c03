"""The installed command, with a pseudo-terminal as the stimulator."""

import itertools
import random

import pytest

from lslgraph.runtime.transport.lsl import local_clock
from support.booth import suspended
from support.live import is_gone, labels, load_recording, lslgraph, read_events, wait_for, write
from support.terminal import AnyTerminal

RATE, REFRACTORY_S, MAX_AGE_S = 50, 0.07, 0.4
ALARMS = f"""
from lslgraph.runtime import Chunk, Playback


class Alarms(Playback):
    outputs = {{"events": "events"}}

    def generate(self, start, stop):
        numbers = self.sample_range(start, stop, {RATE})
        return Chunk.events([n / {RATE} for n in numbers], ["seizure" if n % 5 else "blink" for n in numbers])
"""


@pytest.fixture
def terminal():
    with AnyTerminal() as terminal:
        yield terminal


def bench(folder, terminal, more="bench_test: true"):
    write(folder / "alarms.py", ALARMS)
    return write(
        folder / "bench.yaml",
        f"""
        nodes:
          alarms: {{type: alarms.py:Alarms}}
          stim:
            type: stimulator
            input: [alarms]
            params: {{backend: serial, port: '{terminal.name}', trigger_byte: 83,
                      refractory: {REFRACTORY_S}, max_age: {MAX_AGE_S}, {more}}}
            restart: {{max: 50}}
            watchdog: 60 s
          recorder: {{type: recorder, input: all}}
        """,
    )


def send(run, command):
    result = run.command("send", "stim", command)
    assert result.returncode == 0, result.stderr


def wait_decided(run, count):
    def decided(status):
        return status["nodes"]["stim"].get("samples", 0)

    target = decided(run.wait_until(decided, "a decision")) + count
    run.wait_until(lambda status: decided(status) >= target, f"{count} more decisions")


def wait_for_byte(run, terminal):
    before = len(terminal.received())

    def has_come(status):
        # A process that stands still for long, or in the middle of a write, disarms.
        if "disarmed" in status["nodes"]["stim"].get("details", {}):
            run.command("send", "stim", "arm")
        return len(terminal.received()) > before

    run.wait_until(has_come, "a trigger byte")


def kill(run):
    restarts = run.wait_node("stim", state="running")["restarts"]
    run.node_process("stim").kill()
    run.wait_node("stim", state="running", restarts=restarts + 1)


def audit(run, terminal):
    """The recorded decisions, once they are known to account for every event and every byte."""
    streams = load_recording(run.out, synchronize_clocks=False)
    alarms = zip(streams["alarms"]["time_stamps"], labels(streams["alarms"]), strict=True)
    stamps, outcomes = streams["stim"]["time_stamps"].tolist(), labels(streams["stim"])
    assert stamps == [stamp for stamp, label in alarms if label == "seizure"]
    unsure = ("blocked: interrupted", "blocked: fault")
    assert set(terminal.received()) == set(b"S")
    assert 0 <= len(terminal.received()) - outcomes.count("stim") <= sum(map(outcomes.count, unsure))
    decisions = list(zip(stamps, outcomes, strict=True))
    turns = [stamp for stamp, outcome in decisions if outcome in ("stim", "sham", "blocked: stale", *unsure)]
    assert all(later - earlier >= REFRACTORY_S for earlier, later in itertools.pairwise(turns))
    return decisions


def test_kills_and_stalls_send_nothing_twice_or_late(tmp_path, start, terminal):
    options = "bench_test: true, stay_armed: true, sham_probability: 0.25, seed: 3"
    run, chance, stalls = start(bench(tmp_path, terminal, options), "--arm"), random.Random(7), []
    for blow in chance.sample(["kill"] * 4 + ["stall"] * 2, 6):
        wait_for_byte(run, terminal)
        moment = local_clock() + chance.uniform(0, 0.5)
        wait_for(lambda moment=moment: local_clock() > moment)
        if blow == "kill":
            kill(run)
            continue
        with suspended(run.node_process("stim")) as since:
            stalls.append(since)
            wait_for(lambda: local_clock() > stalls[-1] + MAX_AGE_S + 0.3)
    wait_for_byte(run, terminal)
    assert run.stop() == any(event["fails"] for event in read_events(run.out, "disarmed")), run.output
    decisions = audit(run, terminal)
    for stalled_at in stalls:
        during = {outcome for stamp, outcome in decisions if stalled_at < stamp < stalled_at + 0.3}
        assert during
        assert during <= {"blocked: stale", "blocked: refractory", "blocked: disarmed"}
    logged = [
        event["time"] for event in read_events(run.out) if event["event"] in ("stim", "sham", "blocked")
    ]
    assert len(set(logged)) == len(logged) > 0


def test_arming_and_the_limit_across_restarts(tmp_path, start, terminal):
    run = start(bench(tmp_path, terminal))

    def assert_silent():
        before = terminal.received()
        wait_decided(run, 15)
        assert terminal.received() == before

    assert_silent()
    assert terminal.received() == b""
    for silence in (lambda: send(run, "disarm"), lambda: kill(run)):
        send(run, "arm")
        wait_for_byte(run, terminal)
        silence()
        assert_silent()
        assert run.status()["nodes"]["stim"]["details"]["armed"] is False
    limit = run.status()["nodes"]["stim"]["details"]["count"] + 2
    assert run.command("set", f"stim.max_count={limit}").returncode == 0
    send(run, "arm")
    run.wait_until(lambda status: status["nodes"]["stim"]["details"]["count"] == limit, "the limit")
    kill(run)
    send(run, "arm")
    assert_silent()
    # Stopping disarms, which an event that is still on its way then meets.
    wait_for(lambda: read_events(run.out, "blocked")[-1]["reason"] == "limit", "the limit to block")
    assert run.stop() == 0, run.output
    assert [row[1] for row in audit(run, terminal) if row[1] != "blocked: disarmed"][-1] == "blocked: limit"
    assert len(terminal.received()) <= limit


def test_the_stimulator_does_not_outlive_the_supervisor(tmp_path, start, terminal):
    run = start(bench(tmp_path, terminal), "--arm")
    wait_for_byte(run, terminal)
    children = run.children()
    run.process.kill()
    wait_for(lambda: all(map(is_gone, children)), "every process to end")
    outcomes = labels(load_recording(run.out)["stim"])
    assert "stim" in outcomes
    assert "stim" not in itertools.dropwhile(lambda outcome: outcome != "blocked: disarmed", outcomes)


def test_check_asks_for_the_bench_opt_in(tmp_path, terminal):
    result = lslgraph("check", bench(tmp_path, terminal, "bench_test: false"))
    assert result.returncode == 2
    assert "bench_test: true" in result.stderr
