"""Events, later."""

import math
import random
from typing import Annotated

from pydantic import Field

from ...runtime import Chunk, Duration, LabelSets, Node, Stream
from ..signal.common import SomeLabels, only_labels

Wait = Annotated[Duration, Field(le=3600)]


class Delay(Node):
    """Give each event again at once, stamped later. A stimulator waits for the stamp, and a cycle needs this.

    Events keep their order: with `jitter`, one that follows closely comes after the one before it.
    """

    inputs = {"input": "events"}
    outputs = {"events": "events"}
    adjustable = ()

    by: Wait
    """How much later, at the least."""
    jitter: Wait = 0.0
    """Up to this much more, drawn evenly."""
    seed: int = 0
    """The same seed gives the same draws."""
    labels: SomeLabels | None = None
    """The events to pass on. By default, all."""

    def describe(self) -> Stream:
        return self.input

    def lead(self) -> float:
        return self.by

    @property
    def _jitter_in_time(self) -> float:
        return self.jitter

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": self.labels or heard["input"]}

    def labels_awaited(self) -> LabelSets:
        return {"input": self.labels}

    def setup(self) -> None:
        self.draws, self.last = random.Random(self.seed), -math.inf

    def on_reshape(self, port: str) -> None:
        """The order still holds."""

    def process(self, chunk: Chunk) -> Chunk:
        chunk = only_labels(chunk, self.labels)
        times = chunk.times + self.by
        for row, earliest in enumerate(times.tolist() if self.jitter else ()):
            latest = earliest + self.jitter
            times[row] = self.last = self.draws.uniform(min(max(earliest, self.last), latest), latest)
        return Chunk(chunk.data, times)


NODE_TYPES = {"delay": Delay}
