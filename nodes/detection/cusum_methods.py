"""The classic CUSUM detector's arithmetic. A cell is one band of one channel; an epoch is one sample."""

from dataclasses import dataclass

import numpy as np

from ..signal.common import Array, Mask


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
