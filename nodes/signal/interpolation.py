"""An irregular signal at even times."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ...runtime import TIME_TOLERANCE_S, Chunk, Gap
from .common import Array

# Stamps that step back by less are jitter. By more, the clock was reset.
CLOCK_RESET_S = 1.0


class Interpolator:
    """The even times begin at the first sample, and again after a step that is longer than `bridge`."""

    def __init__(self, rate: float, bridge: float, triggers: list[int]) -> None:
        self._rate, self._bridge, self._triggers = rate, bridge, triggers
        self._origin, self._count = math.nan, 0
        self._stamp = self._reached = math.nan
        self._row: Array = np.empty((0, 0))
        self._codes = np.full(len(triggers), -np.inf)

    def add(self, chunk: Chunk) -> list[Chunk | Gap]:
        is_timed = np.isfinite(chunk.times)
        data, times = chunk.data[is_timed].astype(np.float64), chunk.times[is_timed]
        steps = np.diff(times, prepend=self._stamp)
        starts = np.flatnonzero(~((steps <= self._bridge) & (steps >= -CLOCK_RESET_S))).tolist()
        outputs: list[Chunk | Gap] = []
        for number, (low, high) in enumerate(itertools.pairwise([0, *starts, len(times)])):
            if number:
                first = times.item(low)
                if self._count:
                    last = self._origin + (self._count - 1) / self._rate
                    outputs.append(Gap(min(last, first), first, "no samples for longer than `bridge`"))
                self._origin, self._reached, self._count, self._row = first, first, 0, data[low : low + 1]
                self._codes[:] = -np.inf
            if low < high:
                outputs.append(self._interpolate(data[low:high], times[low:high]))
                self._stamp = times.item(high - 1)
        return outputs

    def _interpolate(self, data: Array, times: Array) -> Chunk:
        data = np.concatenate([self._row, data])
        times = np.maximum.accumulate(np.append(self._reached, times))
        self._row, self._reached = data[-1:], times.item(-1)
        offsets = times - self._origin
        end = math.floor((offsets[-1] + TIME_TOLERANCE_S) * self._rate) + 1
        wanted, self._count = np.arange(self._count, end) / self._rate, end
        after = np.clip(np.searchsorted(offsets, wanted - TIME_TOLERANCE_S), 1, len(times) - 1)
        is_on = offsets[after] - wanted < TIME_TOLERANCE_S
        share = (wanted - offsets[after - 1]) / np.where(is_on, 1, offsets[after] - offsets[after - 1])
        with np.errstate(invalid="ignore"):
            between = (1 - share[:, None]) * data[after - 1] + share[:, None] * data[after]
        values = np.where(is_on[:, None], data[after], between)
        if self._triggers:
            values[:, self._triggers] = self._highest_codes(data[:, self._triggers], after - ~is_on)
        return Chunk(values, self._origin + wanted)

    def _highest_codes(self, codes: Array, newest: NDArray[np.intp]) -> Array:
        """Since the output before, so that no pulse falls between two."""
        highest, start = np.empty((len(newest), codes.shape[1])), 1
        for row, last in enumerate(newest.tolist()):
            highest[row] = np.maximum(self._codes, codes[min(start, last) : last + 1].max(axis=0))
            start, self._codes[:] = max(start, last + 1), -np.inf
        self._codes = np.maximum(self._codes, codes[start:].max(axis=0, initial=-np.inf))
        return highest
