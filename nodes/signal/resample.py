"""Changing the sampling rate."""

import math
from fractions import Fraction
from typing import Annotated

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import Field

from ...runtime import Chunk, Duration, Gap, Node, NodeError, Output, Stream
from .bands import covering, window_of
from .common import trigger_columns
from .interpolation import Interpolator

HALF_LENGTH = 10  # in samples of the lower rate
KAISER_BETA = 5.0
LARGEST_FACTOR = 1000
BATCH_VALUES = 1 << 20


class Resample(Node):
    """Change the rate. The causal anti-alias filter delays the signal by 10 samples of the lower rate.

    It starts as if the first sample had always been there, and in the same way after a gap. A NaN clears
    once it has left the filter. A trigger channel keeps its codes and is not delayed.

    An irregular signal is interpolated along straight lines, with no filter and no delay in its stamps.
    """

    rate: Annotated[float, Field(gt=0)]
    """The new rate in Hz, within a factor of 1,000 of the input's."""
    bridge: Annotated[Duration, Field(gt=0, le=3600)] = 1.0
    """The longest step of an irregular signal to interpolate across. A longer one is a gap."""

    def lead(self) -> float:
        return -self.bridge if self.input_streams and not self.input.rate else 0.0

    def describe(self) -> Stream:
        if not self.input.rate:
            if self.rate * self.bridge * len(self.input.channels) > 16 * BATCH_VALUES:
                raise NodeError("one step could give too many samples. Lower `rate` or `bridge`", "rate")
            return self.input.as_float().replace(rate=self.rate)
        if not 1 / LARGEST_FACTOR <= self.rate / self.input.rate <= LARGEST_FACTOR:
            raise NodeError(
                f"{self.rate:g} Hz is over {LARGEST_FACTOR} times away from {self.input.rate:g} Hz. "
                "Use two resample nodes",
                "rate",
            )
        ratio = self._ratio()
        rate = self.input.rate * ratio.numerator / ratio.denominator
        if not math.isclose(rate, self.rate):
            self.notice(f"the nearest rate that a ratio of whole numbers gives is {rate:.9g} Hz")
        return covering(self.input.as_float().replace(rate=rate), max(window_of(self.input), 1 / rate))

    def _ratio(self) -> Fraction:
        low, high = sorted([self.rate, self.input.rate])
        ratio = Fraction(low / high).limit_denominator(10 * LARGEST_FACTOR)
        return ratio if self.rate <= self.input.rate else 1 / ratio

    def setup(self) -> None:
        self.triggers = trigger_columns(self.input)
        if not self.input.rate:
            return self._start_afresh()
        self.up, self.down = self._ratio().as_integer_ratio()
        factor = max(self.up, self.down)
        half = HALF_LENGTH * factor if factor > 1 else 0
        taps = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, KAISER_BETA)
        # A row for each place between two input samples. Each sums to 1, or an offset would leave a ripple.
        phases = np.pad(taps, (0, -len(taps) % self.up)).reshape(-1, self.up).T[:, ::-1]
        self.phases = phases / phases.sum(axis=1, keepdims=True)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.interpolator = None if self.input.rate else Interpolator(self.rate, self.bridge, self.triggers)
        self.history: NDArray[np.float64] | None = None
        self.next_place = 0  # of the next output, in steps of 1/up input samples from the next input

    def on_gap(self, port: str, gap: Gap) -> None:
        self._start_afresh()

    def process(self, chunk: Chunk) -> Output:
        if not len(chunk):
            return None
        if self.interpolator:
            return self.interpolator.add(chunk)
        length = self.phases.shape[1]
        history = np.repeat(chunk.data[:1], length - 1, axis=0) if self.history is None else self.history
        signal = np.concatenate([history, chunk.data], dtype=np.float64)
        places = np.arange(self.next_place, len(chunk) * self.up, self.down)
        self.next_place += len(places) * self.down - len(chunk) * self.up
        self.history = signal[len(chunk) :].copy()
        newest, phase = np.divmod(places, self.up)
        windows = sliding_window_view(signal, length, axis=0)
        data = np.empty((len(places), signal.shape[1]))
        batch = max(1, BATCH_VALUES // windows[0].size)
        for part in (slice(start, start + batch) for start in range(0, len(places), batch)):
            data[part] = np.einsum("sct,st->sc", windows[newest[part]], self.phases[phase[part]])
        if self.triggers:
            # The highest since the last output, so that no pulse falls between two.
            since = windows[:, self.triggers, -math.ceil(self.down / self.up) :]
            data[:, self.triggers] = since[newest].max(axis=2)
        # The fraction of a sample keeps the stamps evenly spaced.
        return Chunk(data, chunk.times[newest] + phase / (self.up * self.input.rate))


NODE_TYPES = {"resample": Resample}
