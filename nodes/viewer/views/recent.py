"""A stream's latest samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....runtime import Chunk, Gap
from ...signal.common import Array

MOST_VALUES, MOST_ROWS, FEWEST_ROWS = 1_000_000, 40_000, 16


class Recent:
    """Rows in order of time, in bounded memory. Whatever is not finite is kept as NaN."""

    def __init__(self, width: int) -> None:
        self.capacity = max(FEWEST_ROWS, min(MOST_ROWS, MOST_VALUES // width))
        # Twice the room, so that rows are moved only once in a while.
        self._times, self._data = np.empty(2 * self.capacity), np.empty((2 * self.capacity, width))
        self._count = 0

    def add(self, chunk: Chunk) -> None:
        kept = np.flatnonzero(np.isfinite(chunk.times))[-self.capacity :]
        if not len(kept):
            return
        if self._count + len(kept) > len(self._times):
            newest = slice(self._count - self.capacity, self._count)
            self._times[: self.capacity], self._data[: self.capacity] = (
                self._times[newest],
                self._data[newest],
            )
            self._count = self.capacity
        start, data = self._count, chunk.data[kept]
        self._count += len(kept)
        self._times[start : self._count] = chunk.times[kept]
        self._data[start : self._count] = np.where(np.isfinite(data), data, np.nan)
        if (np.diff(self._times[max(0, start - 1) : self._count]) < 0).any():
            order = np.argsort(self._times[: self._count], kind="stable")
            self._times[: self._count], self._data[: self._count] = self._times[order], self._data[order]

    def add_break(self, gap: Gap) -> None:
        """A row of NaN, which no line crosses."""
        self.add(Chunk(np.full((1, self._data.shape[1]), np.nan), np.array([(gap.start + gap.end) / 2])))

    def count_until(self, end: float) -> int:
        return int(np.searchsorted(self._times[: self._count], end, "right"))

    def between(self, start: float, end: float) -> tuple[Array, Array]:
        rows = slice(self.count_until(start), self.count_until(end))
        return self._times[rows], self._data[rows]

    def last(self, end: float) -> Array:
        """The row that was the newest at `end`, or NaN."""
        count = self.count_until(end)
        return self._data[count - 1] if count else np.full(self._data.shape[1], np.nan)


def largest(values: NDArray[Any], default: float = 1.0) -> float:
    """The greatest magnitude, or `default` where there is none."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0)) or default


def round_up(value: float) -> float:
    """The next round number, so that a scale holds still while its data wavers."""
    value = min(max(value, 1e-30), 1e30)
    decade = 10.0 ** np.floor(np.log10(value))
    return float(next(step * decade for step in (1, 1.5, 2, 3, 5, 7.5, 10, 15) if step * decade >= value))
