"""What ordinary signal has looked like lately, for the robust seizure detector."""

import math

import numpy as np

from ..signal.common import MAD_TO_DEVIATION, Array, Mask

# A median follows a change after half of this: later than a seizure builds up, sooner than sleep deepens.
RECENT_S = 120.0
USUAL_S = 900.0
REFRESH_S = 10.0
# A thousandth of the power is an unplugged lead, not a brain.
FAINT = math.log(1000)
LONGEST_FAINT_S = 3600.0


class Background:
    """The level and deviation of each column's log power, from the past alone. NaN until it is known.

    The level is the higher of the recent and the usual median. So it follows a drift upwards, and the
    return to normal after a lull is not a rise.
    """

    def __init__(self, logs: Array, rate: float) -> None:
        """`logs` is the baseline, (epochs, columns), with NaN where a channel had no signal."""
        self.refresh_epochs = math.ceil(REFRESH_S * rate)
        self.longest_faint = LONGEST_FAINT_S * rate
        columns = logs.shape[1]
        self.recent = np.full((max(math.ceil(RECENT_S * rate), 12), columns), np.nan)
        self.summaries = np.full((round(USUAL_S / REFRESH_S), 2, columns), np.nan)
        self.least_epochs = max(2, min(len(logs), len(self.recent)) / 2)
        self.level, self.deviation = np.full((2, columns), np.nan)
        self.faint_epochs = np.zeros(columns, dtype=np.int64)
        self.epochs = self.refreshes = 0
        self.is_refresh_due = False
        for row in logs:
            self.learn(row)
            self.refresh_if_due()
        self._refresh()

    def unplugged(self, logs: Array) -> Mask:
        """The columns too faint to be real. One that stays so is believed in the end."""
        faint = logs < self.level - FAINT
        self.faint_epochs = np.where(faint, self.faint_epochs + 1, 0)
        return faint & (self.faint_epochs <= self.longest_faint)

    def learn(self, logs: Array) -> None:
        self.recent[self.epochs % len(self.recent)] = logs
        self.epochs += 1
        self.is_refresh_due = self.epochs % self.refresh_epochs == 0

    def refresh_if_due(self) -> None:
        """Call between one epoch and the next. It is slow, so the verdict should not wait for it."""
        if self.is_refresh_due:
            self.is_refresh_due = False
            self._refresh()

    def _refresh(self) -> None:
        enough = np.isfinite(self.recent).sum(axis=0) >= self.least_epochs
        median = np.where(enough, _median(self.recent), np.nan)
        deviation = MAD_TO_DEVIATION * _median(np.abs(self.recent - median))
        self.summaries[self.refreshes % len(self.summaries)] = median, deviation
        self.refreshes += 1
        usual_median, usual_deviation = _median(self.summaries)
        self.level = np.where(enough, np.maximum(median, usual_median), self.level)
        self.deviation = np.where(enough, usual_deviation, self.deviation)


def _median(values: Array) -> Array:
    """Along the first axis, without the NaNs. Unlike numpy's, it is quick and silent where all are NaN."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, middle, axis=0) for middle in ((count - 1) // 2, count // 2))
    return (lower[0] + upper[0]) / 2
