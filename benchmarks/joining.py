"""How soon `lsl_input` joins a marker stream that appears again, and what looking for it costs.

Usage: PYTHONPATH=tests python benchmarks/joining.py [BLOCKS]
"""

import os
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import psutil

from support.live import LiveRun, wait_for, write
from support.senders import outlet

IDLE_S = 3.0


def share_of_a_core(process: psutil.Process) -> float:
    before = sum(process.cpu_times()[:2])
    time.sleep(IDLE_S)
    return (sum(process.cpu_times()[:2]) - before) / IDLE_S


def measure(folder: Path, blocks: int) -> None:
    name, took, away, joined = f"task{uuid.uuid4().hex}", [], [], []
    cues = f"{{type: lsl_input, params: {{name: {name}, optional: true}}}}"
    graph = write(folder / "graph.yaml", f"nodes: {{cues: {cues}, recorder: {{type: recorder, input: all}}}}")
    run = LiveRun(graph, folder / "run")
    try:
        node = psutil.Process(run.wait_node("cues", state="waiting")["pid"])
        for _ in range(blocks):
            away.append(share_of_a_core(node))
            task, opened = outlet(name), time.monotonic()
            wait_for(task.have_consumers)
            took.append(time.monotonic() - opened)
            run.wait_node("cues", state="running")
            joined.append(share_of_a_core(node))
            del task
        run.stop()
    finally:
        run.kill_everything()
    print(f"joined after: median {np.median(took):.2f} s, at most {max(took):.2f} s, in {blocks} blocks")
    print(f"of a core: {np.median(away):.1%} with the sender away, {np.median(joined):.1%} with it there")


if __name__ == "__main__":
    os.environ["LSLAPICFG"] = str(Path(__file__).parents[1] / "tests" / "support" / "loopback.cfg")
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 20)
