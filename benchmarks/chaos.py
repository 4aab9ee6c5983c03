"""Kills a graph's nodes many times, and compares each recording with an offline run.

Usage: PYTHONPATH=tests python benchmarks/chaos.py [RECORDING [KILLS]]
With a recording it is the seizure graph that replays it; with none, or "", `seizure_control --sim`.
In turns, each node has its own process, all share one, and they share three at random.
"""

import collections
import itertools
import random
import sys
import tempfile
from pathlib import Path

import yaml

from support.chaos import kill_at_random
from support.graphs import seizure_control_graph, seizure_graph, sharing
from support.live import LiveRun, assert_same_streams, lslgraph, read_events

PROCESSES = 0, 1, 3
BASELINE_S, LOOP_BASELINE_S = 120, 15
# At real speed, a stimulator that is killed again and again may rightly find an event stale.
LOOP = ["--sim", "--headless", "--duration", "90", "--set", "stim.max_age=1h"]


def main(recording: str, wanted_kills: int) -> None:
    total: collections.Counter[str] = collections.Counter()
    with tempfile.TemporaryDirectory() as name:
        folder, offline = Path(name), Path(name, "offline")
        if recording:
            graph = seizure_graph(folder, Path(recording).absolute(), restart="{max: 1000}")
            arguments, baseline_s = [], BASELINE_S
        else:
            graph, arguments, baseline_s = seizure_control_graph(folder), LOOP, LOOP_BASELINE_S
        lslgraph("run", graph, *arguments, "--offline", "--out", offline).check_returncode()
        names = [name for name in yaml.safe_load(graph.read_text())["nodes"] if name != "viewer"]
        for seed in itertools.count():
            if total["kills"] >= wanted_kills and seed >= len(PROCESSES):
                break
            dice, count = random.Random(seed), PROCESSES[seed % len(PROCESSES)]
            places = {name: dice.randrange(count) for name in names if count}
            sharing(
                graph, **{f"p{at}": [name for name in places if places[name] == at] for at in range(count)}
            )
            run = LiveRun(graph, folder / f"run{seed}", *arguments)
            try:
                counts = kill_at_random(run, seed, mean_interval_s=0.6, baseline_s=baseline_s)
                assert run.finish() == 0, run.output
            finally:
                run.kill_everything()
            blocked = [[each["reason"] for each in read_events(out, "blocked")] for out in (run.out, offline)]
            assert set(blocked[0]) <= set(blocked[1]), blocked
            assert_same_streams(run.out, offline)
            assert not read_events(run.out, "gap")
            print(
                f"seed {seed}, {count or len(names)} processes: {counts['kills']} kills, all as offline",
                flush=True,
            )
            total += counts
    print(", ".join(f"{name} {count}" for name, count in total.most_common()))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "", int(sys.argv[2]) if len(sys.argv) > 2 else 200)
