"""Keeps the stimulus artefact out of a signal."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...runtime import TIME_TOLERANCE_S, Chunk, Duration, Gap, LabelSets, Node, Stream
from .common import SomeLabels, timed_events


class Blank(Node):
    """Replace the signal for a while from each event on. Put it before any filter, which would ring."""

    inputs = {"signal": "signal", "events": "events"}
    in_order = True

    labels: SomeLabels | None = ["stim"]
    """The events that begin a blank, or null for all. Add `sham` to treat both conditions alike."""
    length: Annotated[Duration, Field(gt=0)] = 0.1
    """How long it lasts. Allow for the stimulus, the delays of the hardware, and the amplifier's recovery."""
    fill: Literal["hold", "zero", "nan"] = "hold"
    """`hold` repeats the last sample before it, or gives NaN if there is none."""

    def describe(self) -> Stream:
        return self.input_streams["signal"].as_float()

    def labels_awaited(self) -> LabelSets:
        return {"events": self.labels}

    def setup(self) -> None:
        self.until, self.blanks = -math.inf, 0
        self._forget()

    def _forget(self) -> None:
        self.held = np.full(len(self.input_streams["signal"].channels), np.nan)

    def on_change(self, names: set[str]) -> None:
        """A blank that is under way goes on."""

    def on_reshape(self, port: str) -> None:
        if port == "signal":
            self._forget()

    def on_gap(self, port: str, gap: Gap) -> None:
        self.on_reshape(port)

    def process(self, chunk: Chunk) -> Chunk | None:
        if chunk.port == "events":
            for stamp, _ in timed_events(chunk, self.labels):
                self.until, self.blanks = max(self.until, stamp + self.length), self.blanks + 1
            return None
        if not len(chunk):
            return None
        is_blank, data = chunk.times < self.until - TIME_TOLERANCE_S, chunk.data
        if is_blank.any():
            data = np.where(
                is_blank[:, None], {"hold": self.held, "zero": 0.0, "nan": np.nan}[self.fill], data
            )
        if not is_blank[-1]:
            self.held = chunk.data[-1].astype(np.float64)
        return chunk.with_data(data)

    def status(self) -> dict[str, int]:
        return {"blanks": self.blanks}


NODE_TYPES = {"blank": Blank}
