"""The transmitter's rule for cutting bursts out of a signal."""

import random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .protocol import BLIND_S, BUFFER_SAMPLES, SAMPLES_AFTER_BUFFER, WAVEFORM_RATE, triggers

BLIND_SAMPLES = round(BLIND_S * WAVEFORM_RATE)


class Burst(NamedTuple):
    crossing: int
    """The number of the triggering sample in the signal."""
    data: bytes


class Trigger:
    """`lead` samples come before the triggering one: 4 by the firmware, 5 by its description."""

    def __init__(self, thresholds: tuple[int, int], lead: int = BUFFER_SAMPLES - 1, seed: int = 0) -> None:
        self._thresholds, self._lead = thresholds, lead
        self._dice = random.Random(seed)
        self._length = self._next_length()
        self._kept = np.empty(0, np.uint8)
        self._first = 0  # the number of the first kept sample
        self._awake = 0  # the number of the first sample after the blind time

    def _next_length(self) -> int:
        return BUFFER_SAMPLES + self._dice.choice(SAMPLES_AFTER_BUFFER)

    def feed(self, counts: NDArray[np.uint8]) -> list[Burst]:
        """The bursts that these samples complete."""
        samples, first = np.concatenate([self._kept, counts]), self._first
        bursts, keep_from = [], max(0, len(samples) - self._lead)
        for at in np.flatnonzero(triggers(samples, self._thresholds)).tolist():
            if first + at < self._awake:
                continue
            start, stop = max(at - self._lead, self._awake - first), at - self._lead + self._length
            if stop > len(samples):
                keep_from = start
                break
            bursts.append(Burst(first + at, samples[start:stop].tobytes()))
            self._awake, self._length = first + stop + BLIND_SAMPLES, self._next_length()
        self._kept, self._first = samples[keep_from:], first + keep_from
        return bursts
