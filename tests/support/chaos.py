"""Kills the nodes of a running graph at random moments."""

import collections
import contextlib
import random
import time

import psutil

LEAST_PROGRESS_S = 0.2


def kill(pid, run):
    """True if the process was there to be killed. Only a child of the run is ever touched."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        if process.ppid() == run.process.pid and process.status() != psutil.STATUS_ZOMBIE:
            process.kill()
            return True
    return False


def _is_getting_on(status, strikes, played_at_last_strike):
    """On a loaded machine, kills by the clock alone could come faster than restarts, for ever."""
    if status["state"] == "starting":
        return strikes < 3 and all(node["pid"] for node in status["nodes"].values())
    return status["played"] > played_at_last_strike + LEAST_PROGRESS_S


def kill_at_random(run, seed, mean_interval_s, baseline_s):
    """Until the run ends: every node in turn, every third time with its neighbour, and again in the drain.

    Returns the kills counted by node, by phase, and in pairs.
    """
    dice = random.Random(seed)
    counts = collections.Counter()
    turns, strikes, due, played, has_hit_drain = [], 0, 0.0, 0.0, False
    while run.popen.poll() is None:
        status = run.status()
        names = list(status["nodes"]) if status else []
        victims = []
        if status and status["state"] == "stopping":
            victims, has_hit_drain = [] if has_hit_drain else names, True
        elif status and time.monotonic() >= due and _is_getting_on(status, strikes, played):
            played = status["played"]
            turns = turns or dice.sample(range(len(names)), len(names))
            first, strikes = turns.pop(), strikes + 1
            victims = names[max(0, first - (strikes % 3 == 0)) : first + 1]
            due = time.monotonic() + dice.uniform(0, 2 * mean_interval_s)
        by_process = {status["nodes"][name]["pid"]: name for name in victims}
        killed = [name for pid, name in by_process.items() if pid and kill(pid, run)]
        for name in killed:
            phase = {"starting": "start-up", "stopping": "drain"}.get(status["state"])
            counts.update(
                ["kills", name, phase or ("baseline" if status["played"] < baseline_s else "detection")]
            )
        counts["with a neighbour"] += len(killed) * (len(killed) > 1)
        time.sleep(0.005)
    return counts
