"""Windows that move along a signal: in steps, or with every sample."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...runtime import NodeError, Stream
from .common import Array, require_regular

MAX_WINDOW_VALUES = 2**25
# Of a window that goes into every checkpoint.
MAX_HELD_VALUES = 2**22
# What is looked at in one go, where every sample has a window of its own.
PIECE_VALUES = 2**20


def samples_in(
    seconds: float, stream: Stream, param: str, least: int = 1, most: int = MAX_WINDOW_VALUES
) -> int:
    """The size of a window, which over all channels may hold `most` values."""
    require_regular(stream)
    size, count = round(seconds * stream.rate), len(stream.channels)
    found = f"{seconds:g} s is {size} samples at {stream.rate:g} Hz"
    if size < least:
        raise NodeError(f"{found}. Give at least {least / stream.rate:g} s", param)
    if size * count > most:
        raise NodeError(
            f"{found}; over {count} channels the limit is {most // count}. Shorten the window", param
        )
    return size


def finite(data: NDArray[np.generic]) -> Array:
    """With NaN for infinities too."""
    values = data.astype(np.float64)
    values[np.isinf(values)] = np.nan
    return values


class SteppedWindow:
    """`values` is (channels, samples), and is whole each time that `feed` yields."""

    def __init__(self, channels: int, size: int, step: int) -> None:
        self.values, self._step = np.zeros((channels, size)), step
        self._filled = 0
        """Negative while samples between two windows are being passed over."""

    def empty(self) -> None:
        self._filled = 0

    def feed(self, data: NDArray[np.generic]) -> Iterator[int]:
        """The row of `data` that completes each window."""
        size, used = self.values.shape[1], 0
        while used < len(data):
            taken = min(size - self._filled if self._filled >= 0 else -self._filled, len(data) - used)
            if self._filled >= 0:
                self.values[:, self._filled : self._filled + taken] = data[used : used + taken].T
            used, self._filled = used + taken, self._filled + taken
            if self._filled == size:
                yield used - 1
                self._filled -= self._step
                self.values[:, : max(0, self._filled)] = self.values[:, self._step :]


class Trail:
    """The samples that a window needs from before a chunk. What has not been seen is NaN."""

    def __init__(self, channels: int, size: int) -> None:
        self._past = np.full((size - 1, channels), np.nan)

    def extend(self, values: Array) -> Array:
        joined = np.concatenate([self._past, values])
        self._past = joined[len(values) :].copy()
        return joined


def moving_mean(joined: Array, size: int) -> Array:
    """Of each whole window, without its NaNs."""
    is_there = ~np.isnan(joined)
    with np.errstate(invalid="ignore", over="ignore"):
        return _moving_sum(np.where(is_there, joined, 0), size) / _moving_sum(is_there, size)


def _moving_sum(joined: NDArray[np.generic], size: int) -> Array:
    """A window is the end of one block and the start of the next. So no huge value outlasts its window."""
    count, width = len(joined) - size + 1, joined.shape[1]
    if count < size:  # a live chunk, all of whose windows share most of their samples
        shared = joined[count - 1 : size].sum(axis=0, dtype=np.float64)
        sums = np.tile(shared, (count, 1))
        sums[:-1] += joined[: count - 1][::-1].cumsum(axis=0)[::-1]
        sums[1:] += joined[size:].cumsum(axis=0)
        return sums
    blocks = np.zeros((len(joined) // size + 1, size, width))
    blocks.reshape(-1, width)[: len(joined)] = joined
    sums = blocks[:-1, ::-1].cumsum(axis=1)[:, ::-1]
    sums[:, 1:] += blocks[1:, :-1].cumsum(axis=1)
    return sums.reshape(-1, width)[:count]


def each_window(joined: Array, size: int) -> Iterator[Array]:
    """Every whole window, in pieces of (windows, channels, samples)."""
    windows = np.lib.stride_tricks.sliding_window_view(joined, size, axis=0)
    most = max(1, PIECE_VALUES // windows[0].size)
    return (windows[first : first + most] for first in range(0, len(windows), most))


def check_work(size: int, stream: Stream, param: str) -> None:
    """For methods that look at every value of every sample's window."""
    if size * stream.rate * len(stream.channels) > MAX_WINDOW_VALUES:
        raise NodeError(
            f"with {len(stream.channels)} channels at {stream.rate:g} Hz, this method could not keep up with "
            f"windows of {size} samples. Shorten them, or put `select` or `resample` before this node",
            param,
        )
