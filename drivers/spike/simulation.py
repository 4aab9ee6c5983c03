"""Signals for one electrode, in microvolts. Each is a function of time, however it is sampled or cut."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .protocol import WAVEFORM_RATE

REFRACTORY_S = 0.003
SPIKE_REACH_S = 0.002
"""A spike is zero further than this from its peak."""


@dataclass(frozen=True)
class Unit:
    """A neuron's spike: a main phase that peaks at time zero, and a wider rebound of the other sign."""

    peak_microvolts: float
    width_s: float
    rebound: float
    rebound_delay_s: float

    def shape(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        main = np.exp(-0.5 * (times / self.width_s) ** 2)
        rebound = np.exp(-0.5 * ((times - self.rebound_delay_s) / (1.5 * self.width_s)) ** 2)
        return self.peak_microvolts * (main - self.rebound * rebound) * (np.abs(times) <= SPIKE_REACH_S)


# All four cross the power-on thresholds, which are about 200 microvolts either way.
UNITS = (
    Unit(-400, 100e-6, 0.45, 450e-6),
    Unit(-310, 150e-6, 0.20, 650e-6),
    Unit(280, 110e-6, 0.50, 500e-6),
    Unit(-240, 80e-6, 0.65, 380e-6),
)


class SpikeSimulator:
    """Units that fire independently, about `firing_rate` times a second each, in white noise."""

    def __init__(
        self,
        units: Sequence[Unit] = UNITS,
        firing_rate: float = 10.0,
        noise_microvolts: float = 10.0,
        seed: int = 0,
    ) -> None:
        self.units = tuple(units)
        self._firing_rate, self._noise_microvolts, self._seed = firing_rate, noise_microvolts, seed

    def spikes(self, start: float, stop: float) -> list[tuple[float, int]]:
        """The truth: the time of each peak with `start <= time < stop`, and its index in `units`."""
        return sorted(
            (time, unit)
            for second in range(max(0, math.floor(start)), math.ceil(stop))
            for unit in range(len(self.units))
            for time in _firing_times(self._seed, unit, second, self._firing_rate)
            if start <= time < stop
        )

    def microvolts(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """The signal at rising times from zero."""
        signal = self._noise_microvolts * _noise(self._seed, times)
        if len(times):
            for peak, unit in self.spikes(times[0] - SPIKE_REACH_S, times[-1] + SPIKE_REACH_S):
                near = slice(*np.searchsorted(times, [peak - SPIKE_REACH_S, peak + SPIKE_REACH_S]))
                signal[near] += self.units[unit].shape(times[near] - peak)
        return signal


@dataclass(frozen=True)
class SineCycles:
    """The designers' test signal: one cycle of 1 kHz in the middle of every 20 ms."""

    peak_microvolts: float = 400.0
    noise_microvolts: float = 0.0
    seed: int = 0

    def microvolts(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        cycles = (times % 0.02 - 0.01) * 1000
        sine = np.sin(2 * np.pi * cycles) * ((cycles >= 0) & (cycles < 1))
        return self.peak_microvolts * sine + self.noise_microvolts * _noise(self.seed, times)


@functools.lru_cache(maxsize=64)
def _firing_times(seed: int, unit: int, second: int, rate: float) -> tuple[float, ...]:
    dice = np.random.default_rng([seed, 1, unit, second])
    # Each spike takes its refractory time out of the second, so the rule holds between seconds too.
    count = min(dice.poisson(rate), int(1 / REFRACTORY_S))
    free = np.sort(dice.uniform(0, 1 - count * REFRACTORY_S, count))
    return tuple((second + free + REFRACTORY_S * np.arange(count)).tolist())


def _noise(seed: int, times: NDArray[np.float64]) -> NDArray[np.float64]:
    seconds, places = np.divmod(np.rint(times * WAVEFORM_RATE).astype(np.int64), int(WAVEFORM_RATE))
    noise = np.empty(len(times))
    if len(times):
        for second in range(seconds[0], seconds[-1] + 1):
            within = slice(*np.searchsorted(seconds, [second, second + 1]))
            noise[within] = _second_of_noise(seed, second)[places[within]]
    return noise


@functools.lru_cache(maxsize=4)
def _second_of_noise(seed: int, second: int) -> NDArray[np.float64]:
    return np.random.default_rng([seed, 0, second]).standard_normal(int(WAVEFORM_RATE))
