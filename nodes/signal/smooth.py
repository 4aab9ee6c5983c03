"""Moving averages."""

import importlib
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...runtime import Chunk, Duration, Gap, Node, Stream
from .bands import covering, window_of
from .common import Array
from .measured import measured_columns, with_measured
from .windows import MAX_HELD_VALUES, Trail, check_work, each_window, finite, moving_mean, samples_in


class Smooth(Node):
    """Replace each sample by an average of the latest ones. Trigger channels pass as they are.

    At the start and after a gap it averages what there is. NaN stays NaN, and counts in no average.
    """

    preload = ("scipy.signal",)

    over: Annotated[Duration, Field(gt=0, le=86400)] = 1.0
    """The length of the window or, for `exponential`, the time constant."""
    method: Literal["mean", "median", "exponential", "rms"] = "mean"
    """`median` ignores brief outliers. `rms` after a band-pass filter gives a rhythm's envelope."""

    def describe(self) -> Stream:
        measured_columns(self.input)
        size, stream = self._size(), self.input.replace(format="float64")
        if self.method == "median":
            check_work(size, self.input, "over")
        return covering(stream, window_of(stream) + (size - 1) / stream.rate)

    def _size(self) -> int:
        most = 2**62 if self.method == "exponential" else MAX_HELD_VALUES
        return samples_in(self.over, self.input, "over", most=most)

    def setup(self) -> None:
        self.columns, self.size = measured_columns(self.input), self._size()
        self.trail = Trail(len(self.columns), 1 if self.method == "exponential" else self.size)
        self.fading = np.zeros((1, 2, len(self.columns)))
        """The weighted sum of the values, and that of the weights."""

    def open(self) -> None:
        if self.method == "exponential":
            importlib.import_module("scipy.signal")  # or the first sample would wait for it

    def on_gap(self, port: str, gap: Gap) -> None:
        self.setup()

    def process(self, chunk: Chunk) -> Chunk | None:
        if not len(chunk):
            return None
        values = finite(chunk.data[:, self.columns])
        with np.errstate(invalid="ignore", over="ignore"):
            smoothed = self._smoothed(values)
        return with_measured(chunk, self.columns, np.where(np.isnan(values), np.nan, smoothed))

    def _smoothed(self, values: Array) -> Array:
        if self.method == "exponential":
            return self._exponential(values)
        joined = self.trail.extend(values)
        if self.method == "median":
            return np.concatenate([_median(windows) for windows in each_window(joined, self.size)])
        if self.method == "rms":
            return moving_mean(joined**2, self.size) ** 0.5
        return moving_mean(joined, self.size)

    def _exponential(self, values: Array) -> Array:
        from scipy.signal import lfilter

        kept = math.exp(-1 / (self.over * self.input.rate))
        terms = np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=1)
        sums, self.fading = lfilter([1 - kept], [1, -kept], terms, axis=0, zi=self.fading)
        return sums[:, 0] / sums[:, 1]


def _median(windows: Array) -> Array:
    """NumPy's nanmedian is slow, and warns of empty windows."""
    ordered, count = np.sort(windows), np.isfinite(windows).sum(axis=-1, keepdims=True)
    return np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], -1), -1).mean(axis=-1)


NODE_TYPES = {"smooth": Smooth}
