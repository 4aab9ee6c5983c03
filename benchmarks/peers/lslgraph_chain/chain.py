"""The lslgraph nodes, written as a user would."""

from collections.abc import Iterator

import numpy as np
import probe

from lslgraph.runtime import Chunk, Device, Node, Playback, Stream

# The instruments of the measurement are no part of a node's checkpointed state.
MAKER, TALLY = probe.Maker(), probe.Tally()
STREAM = Stream.signal((f"ch{number}" for number in range(probe.CHANNELS)), probe.RATE).replace(
    format="float32"
)
OFFSETS = np.arange(probe.ROWS) / probe.RATE


class Ticker(Device):
    """One sample at each tick. A Playback that woke late would put several in one message."""

    def describe(self) -> Stream:
        return STREAM

    def read(self, timeout: float) -> Chunk:
        MAKER.wait()
        return Chunk(MAKER.make(), np.array([self.context.now()]))


class Flood(Playback):
    """Whole blocks, as fast as the consumers take them."""

    def describe(self) -> Stream:
        return STREAM

    def generate(self, start: float, stop: float) -> Iterator[Chunk]:
        for number in self.sample_range(start, stop, probe.RATE / probe.ROWS):
            yield Chunk(MAKER.make(), OFFSETS + number * probe.ROWS / probe.RATE)


class Stage(Node):
    def process(self, chunk: Chunk) -> Chunk:
        return chunk


class Sink(Node):
    outputs = {}

    def process(self, chunk: Chunk) -> None:
        TALLY.add(chunk.data)
