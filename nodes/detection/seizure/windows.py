"""Cuts a signal into overlapping windows of its slope, with blanks and saturation taken out."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...signal.common import Array, Mask

# Faster signals are thinned to between this rate and twice it, which folds no mains into the pass band.
WORKING_HZ = 100.0
FILTER_ORDER = 6
# A signal that stands still for this long is blanked, saturated or dead, and not just coarsely digitised.
STILL_S, LEAST_STILL_SAMPLES = 0.04, 3
# The jump at the end of a blank takes this long to leave the filter.
SETTLING_S = 0.06
BATCH_VALUES = 1 << 16


class Framing(NamedTuple):
    window_s: float
    step_s: float
    top_hz: float

    def thinning(self, rate: float) -> int:
        return max(1, int(rate / WORKING_HZ))

    def step_samples(self, rate: float) -> int:
        return round(self.step_s * rate / self.thinning(rate)) * self.thinning(rate)


class Windows(NamedTuple):
    slopes: Array
    """(windows, channels, samples): the differences between samples, and 0 where there was no signal."""
    present: Mask
    """Where there was a signal."""
    rate: float


class Windower:
    """Differences carry no offset or drift, and a piece can be cut from them without leaving a step."""

    def __init__(self, framing: Framing, rate: float, channels: int) -> None:
        from scipy.signal import butter

        self.thinning, self.step = framing.thinning(rate), framing.step_samples(rate)
        self.rate = rate / self.thinning
        self.length = round(framing.window_s * self.rate)
        self.least_still = max(round(STILL_S * self.rate), LEAST_STILL_SAMPLES)
        self.settling = math.ceil(SETTLING_S * self.rate)
        self.sections = butter(FILTER_ORDER, min(framing.top_hz, 0.48 * rate), fs=rate, output="sos")
        self.filter_state = np.zeros((FILTER_ORDER // 2, channels, 2))
        self.held = np.full((channels, 1), np.nan)
        # The time before the first sample counts as a blank.
        self.slopes = np.zeros((channels, self.length + self.least_still + self.settling))
        self.moved = np.zeros(self.slopes.shape, dtype=bool)
        self.waiting: list[Array] = []
        self.waiting_samples = 0

    def feed(self, data: Array, times: Array) -> Iterator[tuple[Windows, Array]]:
        """The windows that these samples complete, in batches, each with the stamp of its last sample."""
        step = self.step
        batch = step * max(1, BATCH_VALUES // (step * data.shape[1]))
        while (ready := min((self.waiting_samples + len(data)) // step * step, batch)) > 0:
            taken = ready - self.waiting_samples
            windows = self._push(np.concatenate([*self.waiting, data[:taken]]))
            stamps = times[step - self.waiting_samples - 1 : taken : step]
            self.waiting, self.waiting_samples, data, times = [], 0, data[taken:], times[taken:]
            yield windows, stamps
        if len(data):
            self.waiting.append(data.copy())
            self.waiting_samples += len(data)

    def _push(self, data: Array) -> Windows:
        """The window that ends with each step of `data`, which is (a whole number of steps, channels)."""
        from scipy.signal import sosfilt

        slopes = self._differences(data.T)
        filtered, self.filter_state = sosfilt(self.sections, slopes, zi=self.filter_state)
        bins, kept = (len(slopes), -1, self.thinning), self.slopes.shape[1]
        moved = np.hstack([self.moved, (slopes != 0).reshape(bins).any(axis=2)])
        slopes = np.hstack([self.slopes, filtered.reshape(bins).sum(axis=2)])
        self.slopes, self.moved = slopes[:, -kept:].copy(), moved[:, -kept:].copy()

        step = self.step // self.thinning
        slopes = sliding_window_view(slopes, kept, axis=1)[:, step::step].swapaxes(0, 1)
        moved = sliding_window_view(moved, kept, axis=1)[:, step::step].swapaxes(0, 1)
        present = self._present(moved)[..., -self.length :]
        return Windows(np.where(present, slopes[..., -self.length :], 0.0), present, self.rate)

    def _differences(self, signal: Array) -> Array:
        """A NaN or a zero repeats the sample before it, so that all of `blank`'s fills come to the same."""
        signal = np.hstack([self.held, signal], dtype=np.float64)
        is_value = (np.abs(signal) < 1e30) & (signal != 0)
        if not is_value.all():
            newest = np.maximum.accumulate(is_value * np.arange(signal.shape[1]), axis=1)
            signal = np.take_along_axis(signal, newest, axis=1)
        self.held = signal[:, -1:].copy()
        slopes = np.diff(signal)
        # Arithmetic on a held signal, such as a Laplacian's, can vary in its last bits.
        return np.where(np.abs(slopes) > 1e-12 * np.abs(signal[:, 1:]), slopes, 0.0)

    def _present(self, moved: Mask) -> Mask:
        starts = moved.shape[-1] - self.least_still + 1
        still = ~moved[..., :starts]
        for shift in range(1, self.least_still):
            still &= ~moved[..., shift : shift + starts]
        missing = np.zeros(moved.shape, dtype=bool)
        if still.any():
            for shift in range(self.least_still + self.settling):
                missing[..., shift : shift + starts] |= still[..., : moved.shape[-1] - shift]
        return ~missing
