"""The arithmetic of the two CUSUM detectors. A cell is one band of one channel; an epoch is one sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

MAD_TO_DEVIATION = 1.4826
# The robust sum stops at this multiple of its threshold, so it falls as quickly after a long seizure
# as after a short one.
CEILING = 2.0


@dataclass(frozen=True)
class Verdict:
    """What one epoch shows: each cell's sum over its threshold, and the cells that say seizure."""

    statistic: Array
    alarmed: Mask


def learnable(powers: Array) -> Mask:
    """The cells that had a signal for at least half of a baseline in which bad epochs are NaN."""
    return np.isfinite(powers).sum(axis=0) >= max(2, len(powers) / 2)


class Classic:
    """Power relative to the baseline's total, summed until it marks an epoch; two marks in three alarm."""

    def __init__(self, powers: Array, totals: Array) -> None:
        self.usable = learnable(powers)
        self.total = np.nanmean(np.where(self.usable, totals, 1.0), axis=0)
        relative = np.where(self.usable, powers, 1.0) / self.total
        self.mean, self.deviation = np.nanmean(relative, axis=0), np.nanstd(relative, axis=0, ddof=1)
        self.sums = np.zeros(len(self.usable))
        self.recent_marks = np.zeros((2, len(self.usable)), dtype=bool)

    def forget(self, cells: Mask) -> None:
        self.sums[cells] = 0
        self.recent_marks[:, cells] = False

    def step(self, power: Array, slack: Array, multiple: float, beta: float | None) -> Verdict:
        limit = multiple * self.mean if beta is None else self.mean + beta * self.deviation
        excess = np.where(np.isnan(power), 0.0, power / self.total - self.mean)
        sums = np.maximum(self.sums + excess - slack, 0)
        marked = sums >= limit
        alarmed = marked & self.recent_marks.any(axis=0)
        self.recent_marks = np.array([self.recent_marks[1], marked])
        self.sums = np.where(marked, 0.0, sums)
        return Verdict(sums / limit, alarmed)


class Robust:
    """Log power as a clipped z-score against the baseline's median and MAD, summed."""

    def __init__(self, powers: Array, least_deviation: Array) -> None:
        self.usable = learnable(powers)
        logs = np.log(np.where(self.usable, powers, 1.0))
        self.median = np.nanmedian(logs, axis=0)
        deviation = MAD_TO_DEVIATION * np.nanmedian(np.abs(logs - self.median), axis=0)
        self.deviation = np.maximum(deviation, least_deviation)
        self.sums = np.zeros(len(self.usable))

    def forget(self, cells: Mask) -> None:
        self.sums[cells] = 0

    def step(self, power: Array, slack: Array, limit: float, clip: float) -> Verdict:
        missing = np.isnan(power)
        score = np.where(missing, 0.0, np.minimum((np.log(power) - self.median) / self.deviation, clip))
        self.sums = np.clip(self.sums + score - slack, 0, CEILING * limit)
        return Verdict(self.sums / limit, (self.sums >= limit) & ~missing)
