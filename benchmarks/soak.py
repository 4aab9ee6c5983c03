"""A shipped graph under --sim, with its nodes killed in turn. Linux only.

It fails unless memory and descriptors stay flat, and the recording lacks only what killed sources missed.

Usage: PYTHONPATH=tests python benchmarks/soak.py [GRAPH [MINUTES [SECONDS_BETWEEN_KILLS [RUN_FLAGS...]]]]
"""

import collections
import itertools
import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from support.live import LiveRun, load_recording, read_events

# Flags without which a graph would end by itself.
ENDLESS = {"ratio_feedback": ["--var", "blocks=1000"]}
MOST_GROWTH = 1.05


def measure(run: LiveRun) -> dict[str, float]:
    """Memory is what the processes own, without the mapped journals, which fill up to a fixed size."""
    processes = [run.process, *run.process.children(recursive=True)]
    owned = [(size := process.memory_info()).rss - size.shared for process in processes]
    return {
        "processes": len(processes),
        "MB": sum(owned) / 1e6,
        "supervisor MB": owned[0] / 1e6,
        "descriptors": sum(process.num_fds() for process in processes),
        "supervisor descriptors": run.process.num_fds(),
    }


def one_node_a_process(run: LiveRun) -> list[str]:
    status = run.wait_until(lambda status: all(n["state"] == "running" for n in status["nodes"].values()))
    return list({node["pid"]: name for name, node in status["nodes"].items()}.values())


def soak(run: LiveRun, victims: list[str], interval_s: float) -> list[dict[str, float]]:
    """The measures just before each kill."""
    measures = []
    started = time.monotonic()
    for number, name in enumerate(victims, 1):
        time.sleep(max(0.0, started + number * interval_s - time.monotonic()))
        measures.append(measure(run))
        figures = ", ".join(f"{value:.4g} {key}" for key, value in measures[-1].items())
        print(f"{number * interval_s / 60:4.1f} min: {figures}; killing {name}", flush=True)
        run.node_process(name).kill()
        run.wait_node(name, state="running", restarts=victims[:number].count(name))
    assert run.stop() == 0, run.output
    return measures


def check_flat(measures: list[dict[str, float]], round_of: int) -> None:
    """The second round of kills against the last, so that the nodes have the same ages in both."""
    for key in measures[0]:
        early, late = (
            statistics.median(each[key] for each in part)
            for part in (measures[round_of : 2 * round_of], measures[-round_of:])
        )
        print(f"{key}: {early:.4g} in the second round of kills, {late:.4g} in the last")
        assert late <= early * (MOST_GROWTH if "MB" in key else 1), f"{key} grew"


def check_recording(folder: Path, victims: list[str]) -> None:
    streams, gaps = load_recording(folder), read_events(folder, "gap")
    sent = json.loads((folder / "status.json").read_text())["nodes"]
    crashes = collections.Counter(event["node"] for event in read_events(folder, "crash"))
    assert all(crashes[name] == victims.count(name) for name in victims), crashes
    assert {gap["reason"] for gap in gaps} <= {"the node was restarted"}, gaps
    for name in sorted(streams.keys() & sent.keys()):
        stamps, own = streams[name]["time_stamps"], [gap for gap in gaps if gap["node"] == name]
        assert len(stamps) == sent[name]["samples"], f"{name}: samples were sent and not recorded"
        assert len(own) in (0, crashes[name]), f"{name}: {len(own)} gaps for {crashes[name]} kills"
        if rate := float(streams[name]["info"]["nominal_srate"][0]):
            steps = np.diff(stamps)
            np.testing.assert_allclose(steps[steps > 2.5 / rate], [gap["duration"] for gap in own], atol=1e-3)
        longest = max((gap["duration"] for gap in own), default=0)
        print(f"{name}: all {len(stamps)} samples recorded; {len(own)} gaps, the longest {longest:.2f} s")


def main(graph: str = "multimodal", minutes: str = "30", interval_s: str = "60", *flags: str) -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    print(f"The run folder is {folder / 'run'}")
    run = LiveRun(graph, folder / "run", "--sim", *ENDLESS.get(graph, []), *flags)
    try:
        nodes, kills = one_node_a_process(run), round(60 * float(minutes) / float(interval_s))
        if kills < 3 * len(nodes):
            sys.exit(f"The soak needs time for {3 * len(nodes)} kills. Give more minutes, or fewer seconds")
        victims = list(itertools.islice(itertools.cycle(nodes), kills))
        measures = soak(run, victims, float(interval_s))
    finally:
        run.kill_everything()
    check_flat(measures, len(nodes))
    check_recording(run.out, victims)
    print("The soak has passed.")


if __name__ == "__main__":
    main(*sys.argv[1:])
