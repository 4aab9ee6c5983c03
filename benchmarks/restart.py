"""How long data stops when a middle stage is killed, and how much of it is lost.

Usage: PYTHONPATH=tests python benchmarks/restart.py [KILLS]
"""

import random
import sys
import tempfile
from pathlib import Path

import numpy as np

from support.graphs import user_graph
from support.live import LiveRun, load_recording, write

SINK = '''
import numpy as np

from lslgraph.runtime import Node, Stream


class Arrival(Node):
    """When each sample arrived."""

    def describe(self):
        return Stream.signal(["number", "arrival"], self.input.rate, unit="")

    def process(self, chunk):
        return chunk.with_data(np.column_stack([chunk.data[:, 0], np.full(len(chunk), self.context.now())]))
'''
GRAPH = """
    nodes:
      source: {type: my.py:Counter, params: {width: 64, rate: 1000, interval: 1 ms}}
      first: {type: my.py:Gain, input: source}
      middle: {type: my.py:Gain, input: first, restart: {max: 1000}}
      last: {type: my.py:Gain, input: middle}
      sink: {type: sink.py:Arrival, input: last}
      recorder: {type: recorder, input: sink}
"""


def main(kills: int) -> None:
    dice = random.Random(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write(folder / "sink.py", SINK)
        run = LiveRun(user_graph(folder, GRAPH), folder / "run")
        try:
            for kill in range(kills):
                run.wait_played(2.0 * (kill + 1) + dice.uniform(0, 0.5))
                run.node_process("middle").kill()
            run.wait_played(2.0 * (kills + 1))
            assert run.stop() == 0, run.output
        finally:
            run.kill_everything()
        numbers, arrivals = load_recording(run.out)["sink"]["time_series"].T
    # One kill falls in each two seconds of the stream, and its silence is the longest there.
    silences = [np.diff(arrivals[2000 * kill : 2000 * (kill + 1)]).max() for kill in range(1, kills + 1)]
    print(f"{kills} kills: silence of {np.median(silences):.3f} s (median), {max(silences):.3f} s (worst)")
    sent, distinct = int(numbers[-1]) + 1, len(set(numbers))
    print(f"{sent} samples: {sent - distinct} lost, {len(numbers) - distinct} repeated")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
