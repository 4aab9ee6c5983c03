"""Events from the level of one channel."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...runtime import TIME_TOLERANCE_S, Chunk, Duration, Gap, LabelSets, Node, NodeError
from ..signal.common import Label, only_column

RELEASED, UNKNOWN, BEYOND = 1, 2, 3


class Threshold(Node):
    """Give an event when a channel crosses a level: an analog trigger, say, or a band's power.

    The channel must first have been seen on the other side. So a channel that is beyond the level at the
    start, after a gap or after NaN gives no event, except with `repeat`.
    """

    outputs = {"events": "events"}

    channel: Label | None = None
    """The channel to watch, such as `trigger` or `O1 alpha`. It may be left out if there is only one."""
    above: float | None = None
    """Give an event when the channel rises above this, in its own unit."""
    below: float | None = None
    """Give an event when it falls below this instead."""
    hysteresis: Annotated[float, Field(ge=0)] = 0.0
    """How far back across the level it must go before the next event."""
    hold: Duration = 0.0
    """How long it must stay beyond the level, or within the hysteresis. The event comes after that."""
    refractory: Duration = 0.0
    """The least time from one event to the next. A crossing whose event would come sooner gives none."""
    repeat: Annotated[Duration, Field(ge=0.001)] | None = None
    """Give the event again this often, for as long as it is beyond, however it got there."""
    label: Label = "threshold"
    """The event's label."""
    release_label: Label | None = None
    """A label for the moment when it has gone back after an event. By default, that gives no event."""

    def describe(self) -> None:
        if (self.above is None) == (self.below is None):
            raise NodeError("give either `above` or `below`", "above" if self.above is None else "below")
        only_column(self.input, self.channel)

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": [self.label, *filter(None, [self.release_label])]}

    def setup(self) -> None:
        self.column, self.last_event = only_column(self.input, self.channel), -math.inf
        self._forget()

    def _forget(self) -> None:
        self.side, self.due, self.awaits_release = UNKNOWN, math.inf, False

    def on_gap(self, port: str, gap: Gap) -> None:
        self._forget()

    def on_change(self, names: set[str]) -> None:
        # Moving the level past the signal is no crossing.
        if names & {"channel", "above", "below", "hysteresis"}:
            self.column = only_column(self.input, self.channel)
            self._forget()

    def process(self, chunk: Chunk) -> Chunk | None:
        values = chunk.data[:, self.column].astype(np.float64)
        excess = values - self.above if self.above is not None else -values + (self.below or 0.0)
        sides = np.select(
            [~np.isfinite(excess), excess > 0, excess <= -self.hysteresis], [UNKNOWN, BEYOND, RELEASED]
        )
        # Samples inside the hysteresis band change nothing.
        deciding = np.flatnonzero(sides)
        history = np.concatenate([[self.side], sides[deciding]])
        found, start = [], 0
        for row in deciding[np.diff(history) != 0].tolist():
            found += self._events_due(chunk.times[start:row])
            start, before, self.side, self.due = row, self.side, int(sides[row]), math.inf
            if self.side == BEYOND and (before == RELEASED or self.repeat):
                self.due = chunk.times.item(row) + self.hold
            elif self.side == RELEASED and self.awaits_release and self.release_label:
                found.append((chunk.times.item(row), self.release_label))
            # A channel that began beyond the level gives no event, but does give its release.
            self.awaits_release = (before, self.side) == (UNKNOWN, BEYOND)
        found += self._events_due(chunk.times[start:])
        return Chunk.events(*zip(*found, strict=True)) if found else None

    def _events_due(self, times: NDArray[np.float64]) -> Iterator[tuple[float, str]]:
        """In a stretch on one side of the level."""
        while self.due < math.inf and len(rows := np.flatnonzero(times >= self.due - TIME_TOLERANCE_S)):
            stamp, times = times.item(rows[0]), times[rows[0] + 1 :]
            self.due = stamp + (self.repeat or math.inf)
            if not self.refractory or stamp - self.last_event >= self.refractory - TIME_TOLERANCE_S:
                self.last_event, self.awaits_release = stamp, True
                yield stamp, self.label

    def status(self) -> dict[str, Any]:
        return {"beyond": self.side == BEYOND}


NODE_TYPES = {"threshold": Threshold}
