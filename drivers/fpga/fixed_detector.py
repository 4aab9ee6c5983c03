"""The on-board detector in whole numbers, bit for bit as the gateware computes it.

A cell is one band of one channel. Over the n baseline epochs in which it has any power, that power adds up
to S and its channel's total power to T. The classic rule for a power P, g += nP/T - S/T - s until
g >= hS/T, is multiplied through by T, so nothing is divided and nothing is rounded.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .fixed_fft import POINTS, spectrum
from .protocol import BAND_AT, DETECTOR_BANDS, EPOCH_BITS, FACTOR_BITS, FRACTION_BITS, Opcode

NYQUIST_BIN = POINTS // 2


@dataclass
class DetectorSettings:
    baseline_epochs: int = 0
    watched: int = 0
    threshold: int = 3 << FRACTION_BITS
    bins: list[range] = field(default_factory=lambda: [range(0)] * DETECTOR_BANDS)
    slacks: list[int] = field(default_factory=lambda: [0] * DETECTOR_BANDS)

    def obey(self, opcode: int, value: int) -> bool:
        band, setting = divmod(value, 1 << BAND_AT)
        match opcode:
            case Opcode.DETECTOR_BASELINE if value < 2**EPOCH_BITS:
                self.baseline_epochs = value
            case Opcode.DETECTOR_BAND if band < DETECTOR_BANDS and setting < 2**16:
                self.bins[band] = range(setting & 0xFF, setting >> 8)
            case Opcode.DETECTOR_SLACK if band < DETECTOR_BANDS:
                self.slacks[band] = setting
            case Opcode.DETECTOR_WATCH if value < 2**DETECTOR_BANDS:
                self.watched = value
            case Opcode.DETECTOR_THRESHOLD if 0 < value < 2**FACTOR_BITS:
                self.threshold = value
            case _:
                return False
        return True


def band_powers(re: NDArray[np.int64], im: NDArray[np.int64], bands: list[range]) -> list[list[int]]:
    """By channel and band, from (bins, channels). They outgrow 64 bits, so they are Python's integers."""
    powers = np.zeros((DETECTOR_BANDS, re.shape[1]), object)
    for number in range(NYQUIST_BIN + 1):
        if owners := [band for band, bins in enumerate(bands) if number in bins]:
            # Every bin but zero and Nyquist also stands for its negative frequency.
            sides = 1 if number in (0, NYQUIST_BIN) else 2
            powers[owners[0]] += sides * (re[number].astype(object) ** 2 + im[number].astype(object) ** 2)
    return powers.T.tolist()


@dataclass
class Cell:
    live_epochs: int = 0
    power_sum: int = 0
    total_sum: int = 0
    excess: int = 0
    marks: tuple[bool, bool] = (False, False)

    def learn(self, power: int, total: int) -> None:
        if power:
            self.live_epochs += 1
            self.power_sum += power
            self.total_sum += total

    def is_usable(self, baseline_epochs: int) -> bool:
        return self.live_epochs >= 2 and 2 * self.live_epochs >= baseline_epochs

    def forget(self) -> None:
        self.excess, self.marks = 0, (False, False)

    def alarms(self, power: int, slack: int, threshold: int) -> bool:
        """Take one epoch. One without any power, as from a flat channel, says nothing either way."""
        rise = self.live_epochs * power - self.power_sum if power else 0
        excess = max(self.excess + (rise << FRACTION_BITS) - slack * self.total_sum, 0)
        is_marked, was_marked = excess >= threshold * self.power_sum, any(self.marks)
        self.excess, self.marks = 0 if is_marked else excess, (self.marks[1], is_marked)
        return is_marked and was_marked


class FixedDetector:
    """One run of the detector, from START on."""

    def __init__(self, settings: DetectorSettings, channels: int) -> None:
        self.settings, self.is_on, self.is_watching = settings, settings.baseline_epochs > 0, False
        self._channels, self._unfinished = channels, np.empty((0, channels), np.int64)
        self._begin_baseline()

    def _begin_baseline(self) -> None:
        bands = [band for band in range(DETECTOR_BANDS) if self.settings.watched >> band & 1]
        self.cells = {(channel, band): Cell() for channel in range(self._channels) for band in bands}
        self._epochs = 0

    def feed(self, counts: NDArray[np.int64], channel_map: int) -> list[int]:
        """The rows of (scans, channels) that end a window with a detection."""
        if not self.is_on:
            return []
        held, scans = len(self._unfinished), np.concatenate([self._unfinished, counts])
        self._unfinished = scans[len(scans) - len(scans) % POINTS :]
        return [
            stop - 1 - held
            for stop in range(POINTS, len(scans) + 1, POINTS)
            if self.step(band_powers(*spectrum(scans[stop - POINTS : stop]), self.settings.bins), channel_map)
        ]

    def step(self, powers: list[list[int]], channel_map: int) -> bool:
        """Whether an epoch with these band powers is a detection."""
        if not self.is_watching:
            self._learn(powers, channel_map)
            return False
        settings, is_detected = self.settings, False
        for (channel, band), cell in self.cells.items():
            if self._is_used(channel, cell, channel_map):
                is_detected |= cell.alarms(powers[channel][band], settings.slacks[band], settings.threshold)
            else:
                cell.forget()
        return is_detected

    def _is_used(self, channel: int, cell: Cell, channel_map: int) -> bool:
        return bool(channel_map >> channel & 1) and cell.is_usable(self.settings.baseline_epochs)

    def _learn(self, powers: list[list[int]], channel_map: int) -> None:
        for (channel, band), cell in self.cells.items():
            cell.learn(powers[channel][band], sum(powers[channel]))
        self._epochs += 1
        if self._epochs == self.settings.baseline_epochs:
            cells = self.cells.items()
            self.is_watching = any(self._is_used(channel, cell, channel_map) for (channel, _), cell in cells)
            if not self.is_watching:
                self._begin_baseline()
