"""Events, as a signal."""

from collections import deque
from typing import Annotated

import numpy as np
from pydantic import Field

from ...runtime import TIME_TOLERANCE_S, Chunk, Duration, Gap, LabelSets, Node, Stream
from ..signal.common import Label, SomeLabels, timed_events

UNITS = {1.0: "per second", 60.0: "per minute", 3600.0: "per hour"}


class EventRate(Node):
    """How often events come: a heart's rate from its beats, say, or a cell's from its spikes.

    It gives one over the mean of the latest intervals, or less once the next event is overdue. That is NaN
    until it has had those intervals, at the start and after a gap. `clock` only sets the output's stamps.
    """

    inputs = {"clock": "signal", "events": "events"}
    in_order = True
    adjustable = ()

    labels: SomeLabels | None = None
    """The events to count. By default, all."""
    intervals: Annotated[int, Field(ge=1, le=100_000)] = 1
    """How many intervals to average."""
    per: Annotated[Duration, Field(gt=0)] = 1.0
    """The rate is in events in this time, such as 1 min."""
    label: Label = "rate"
    """The name of the output's channel."""

    def describe(self) -> Stream:
        unit = UNITS.get(self.per, f"per {self.per:g} s")
        return Stream.signal([self.label], self.input_streams["clock"].rate, unit, "Misc")

    def labels_awaited(self) -> LabelSets:
        return {"events": self.labels}

    def setup(self) -> None:
        self.stamps: deque[float] = deque(maxlen=self.intervals + 1)

    def on_gap(self, port: str, gap: Gap) -> None:
        self.stamps.clear()

    def process(self, chunk: Chunk) -> Chunk | None:
        stamps = self.stamps
        if chunk.port == "events":
            stamps.extend(stamp for stamp, _ in timed_events(chunk, self.labels))
            return None
        if len(stamps) <= self.intervals:
            return chunk.with_data(np.full((len(chunk), 1), np.nan))
        # Were an event to come now, the span would begin with the second stamp.
        spans = np.maximum(stamps[-1] - stamps[0], chunk.times - stamps[1])[:, None]
        return chunk.with_data(self.per * self.intervals / np.where(spans > TIME_TOLERANCE_S, spans, np.nan))


NODE_TYPES = {"event_rate": EventRate}
