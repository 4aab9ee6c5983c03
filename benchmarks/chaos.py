"""Kills the seizure graph's nodes many times, and compares each recording with an offline run.

Usage: PYTHONPATH=tests python benchmarks/chaos.py RECORDING [KILLS]
"""

import collections
import itertools
import sys
import tempfile
from pathlib import Path

from support.chaos import kill_at_random
from support.graphs import seizure_graph
from support.live import LiveRun, assert_same_streams, lslgraph, read_events

BASELINE_S = 120


def main(recording: Path, wanted_kills: int) -> None:
    total: collections.Counter[str] = collections.Counter()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        graph = seizure_graph(folder, recording.absolute(), restart="{max: 1000}")
        lslgraph("run", graph, "--offline", "--out", folder / "offline").check_returncode()
        for seed in itertools.count():
            if total["kills"] >= wanted_kills:
                break
            run = LiveRun(graph, folder / f"run{seed}")
            try:
                counts = kill_at_random(run, seed, mean_interval_s=0.6, baseline_s=BASELINE_S)
                assert run.finish() == 0, run.output
            finally:
                run.kill_everything()
            assert_same_streams(run.out, folder / "offline")
            assert not read_events(run.out, "gap")
            print(
                f"seed {seed}: {counts['kills']} kills, every stream equal to the offline run's", flush=True
            )
            total += counts
    print(", ".join(f"{name} {count}" for name, count in total.most_common()))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 200)
