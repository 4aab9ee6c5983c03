"""The arithmetic of the robust CUSUM detector. A cell is one watched band of one channel."""

import numpy as np
from numpy.typing import NDArray

from ...runtime import Stream
from ..signal.bands import band_edges, channels_and_bands
from ..signal.common import Array, Mask
from .background import Background
from .cusum_methods import Verdict

# The sum stops at this multiple of its threshold, so it falls as quickly after a long seizure
# as after a short one.
CEILING = 2.0
# After this long in alarm the background learns again, so a lasting change cannot lock the detector.
LONGEST_FREEZE_S = 180.0
# Blinks, movement, pops and the slow waves of sleep are strongest below this, and muscle above that.
SLOW_BELOW_HZ, MUSCLE_ABOVE_HZ = 4.0, 20.0
# Muscle is no denser at low frequencies than at high ones. The margin covers the scatter of one epoch.
MUSCLE_MARGIN = 2.0
# A slow transient's power falls at least as 1/f², which puts about this share of delta's into theta.
SLOW_SPILL = 0.15
# An epoch counts in full if its band has risen this many times more than the slow band. Below that,
# its weight falls as the ratio of their amplitudes.
CLEAR_PEAK = 10.0
# Above zero, because some seizures are slow rhythms. Those are told from artefacts by lasting longer.
LEAST_WEIGHT = 0.15
# Bins assumed in a band whose edges are unknown. Many, so that the background alone sets its deviation.
UNKNOWN_BINS = 100


class Robust:
    """Sums the rise of log power over its background, discounting what looks like an artefact."""

    def __init__(self, stream: Stream, columns: NDArray[np.intp], baseline: Array) -> None:
        """`baseline` has the columns that `columns_needed` gives."""
        slow, muscle = _witnesses(stream, columns)
        self.has_slow = slow != columns
        hertz = np.array([_width(stream, band) for _, band in channels_and_bands(stream)])
        self.muscle_share = (muscle != columns) * MUSCLE_MARGIN * hertz[columns] / hertz[muscle]
        # Steady noise scatters this much under a Hann taper. A short baseline can show less by chance.
        self.least_deviation = np.sqrt(2 / np.maximum(hertz[columns] / stream.rate, 2))
        self.background = Background(_logs(baseline), stream.rate)
        self.longest_freeze = LONGEST_FREEZE_S * stream.rate
        self.seizure_epochs = 0
        self.sums, self.peak = np.zeros((2, len(columns)))

    @property
    def usable(self) -> Mask:
        return np.isfinite(self.background.level[: len(self.sums)])

    def forget(self, cells: Mask) -> None:
        self.sums[cells] = self.peak[cells] = 0

    def step(
        self, powers: Array, ignored: Mask, slack: Array, limit: float, clip: float, in_seizure: bool
    ) -> tuple[Verdict, Mask]:
        """The verdict on one epoch, and the cells that had a say in it."""
        self.background.refresh_if_due()
        logs = _logs(powers)
        logs[self.background.unplugged(logs)] = np.nan
        rise, slow_rise = self._rises(logs)
        live = ~np.isnan(rise) & ~ignored
        deviation = np.maximum(self.background.deviation[: len(rise)], self.least_deviation)
        gain = np.where(live, np.minimum(rise / deviation, clip), 0.0) - slack
        # Averaged with the epochs before, since one epoch's spectrum is rough.
        peak = np.where(live & (gain > 0) & ~np.isnan(slow_rise), rise - slow_rise, 0.0)
        self.peak = (self.peak + peak) / 2
        weight = np.maximum(np.exp(np.minimum(self.peak - np.log(CLEAR_PEAK), 0) / 2), LEAST_WEIGHT)
        # Once a seizure is known, its changing shape must not split it in two.
        gain *= np.where((gain > 0) & self.has_slow & (not in_seizure), weight, 1.0)
        self.sums = np.where(ignored, 0.0, np.minimum(np.maximum(self.sums + gain, 0), CEILING * limit))

        self.seizure_epochs = self.seizure_epochs + 1 if in_seizure else 0
        if not 0 < self.seizure_epochs <= self.longest_freeze:
            self.background.learn(logs)
        return Verdict(self.sums / limit, (self.sums >= limit) & live), live

    def _rises(self, logs: Array) -> tuple[Array, Array]:
        """Log power over the background: of each cell less what artefacts explain, and of its slow band."""
        own, slow, muscle = logs.reshape(3, -1)
        own_level, slow_level, muscle_level = self.background.level.reshape(3, -1)
        explained = self.muscle_share * np.fmax(np.exp(muscle) - np.exp(muscle_level), 0)
        explained += SLOW_SPILL * self.has_slow * np.fmax(np.exp(slow) - np.exp(slow_level), 0)
        # An artefact can cancel a rise, but not turn it into a fall.
        cleaned = np.log(np.maximum(np.exp(own) - explained, np.exp(np.minimum(own, own_level))))
        return cleaned - own_level, np.maximum(slow - slow_level, 0)


def columns_needed(stream: Stream, columns: NDArray[np.intp]) -> NDArray[np.intp]:
    """The watched columns, then the slow band of each, then the muscle band of each."""
    return np.concatenate([columns, *_witnesses(stream, columns)])


def _witnesses(stream: Stream, columns: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each cell's slow and muscle columns, or its own where the input has none on that side of it."""
    cells = channels_and_bands(stream)
    column_of = {cell: column for column, cell in enumerate(cells)}
    edges = {band: found for _, band in cells if (found := band_edges(stream, band))}
    slow_bands = [band for band, (_, high) in edges.items() if high <= SLOW_BELOW_HZ]
    muscle_bands = [band for band, (low, _) in edges.items() if low >= MUSCLE_ABOVE_HZ]
    slow_band = max(slow_bands, key=lambda band: _width(stream, band), default="")
    # The lowest, because the mains are in the higher ones.
    muscle_band = min(muscle_bands, key=lambda band: edges[band], default="")
    slow, muscle = columns.copy(), columns.copy()
    for number, column in enumerate(map(int, columns)):
        channel, band = cells[column]
        if band in edges and band not in slow_bands:
            slow[number] = column_of.get((channel, slow_band), column)
        if band in edges and edges[band][1] <= MUSCLE_ABOVE_HZ:
            muscle[number] = column_of.get((channel, muscle_band), column)
    return slow, muscle


def _width(stream: Stream, band: str) -> float:
    edges = band_edges(stream, band)
    return edges[1] - edges[0] if edges else UNKNOWN_BINS * stream.rate


def _logs(powers: Array) -> Array:
    """A flat, saturated or NaN channel says nothing either way, and becomes NaN."""
    return np.log(np.where(np.isfinite(powers) & (powers > 0), powers, np.nan))
