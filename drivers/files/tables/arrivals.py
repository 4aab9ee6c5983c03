"""Tells stamps that say when samples arrived from those that say when they were taken.

A serial, USB or Bluetooth logger gets its samples in bursts. A long step between two of its stamps is
then no gap: the samples were only late. They were lost only if all that follow stay late.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...streams.clocks import UNITS

LONGEST_WAIT_S = 1.5
LONGEST_BURST = 1000
FEW_BURSTS = 12
SETTLING_S = 2.0


class Bursts(NamedTuple):
    ends: NDArray[np.intp]
    """The last row of each, which waited least."""
    period: float
    """Roughly the time from one sample to the next."""
    cycle: float
    """The usual time from one burst to the next."""
    rows_to_settle: int
    """Among so many rows, one has arrived as promptly as any does."""


def find_bursts(
    stamps: NDArray[np.float64],
    usual: float,
    seconds_per_unit: float | None,
    rate: float | None,
    is_uneven: bool,
    is_wall_clock: bool,
) -> Bursts | None:
    """`usual` is a typical step forward, and `is_uneven` says that many steps are far shorter."""
    steps = np.diff(stamps)
    longest = max(LONGEST_WAIT_S / seconds_per_unit, 8 * usual) if seconds_per_unit else np.inf
    if not len(waits := steps[np.abs(steps) <= longest]) or (mean := float(waits.mean())) <= 0:
        return None
    ends = np.flatnonzero(steps > 1.3 * mean)
    if len(ends) < 3:
        return None
    lag = min(max(len(ends) // 4, 1), 50)
    period = float(np.median((stamps[ends[lag:]] - stamps[ends[:-lag]]) / (ends[lag:] - ends[:-lag])))
    cycle = float(np.median(np.diff(stamps[ends])))
    if period <= 0 or not 0 < cycle <= longest:
        return None
    units = [seconds_per_unit] if seconds_per_unit else UNITS
    is_stated = any(rate and abs(period * unit * rate - 1) < 0.2 for unit in units)
    # A burst holds the samples that were taken while it was awaited. True gaps have no such tie.
    misfits = np.abs(np.diff(stamps[ends]) - period * np.diff(ends)) / cycle
    is_tied = np.quantile(misfits, 0.7) < 0.15 if len(ends) < FEW_BURSTS else np.median(misfits) < 0.5
    is_instant = is_wall_clock and np.delete(steps, ends).mean() < 0.08 * period
    if not (is_stated or is_tied or is_instant):
        return None
    if not is_uneven:
        # Even steps with long ones between may as well be sweeps of a faster signal, with true gaps.
        inner = float(np.median(steps))
        if inner > period / 2:
            return None
        if rate and seconds_per_unit and abs(inner * seconds_per_unit * rate - 1) < 0.1:
            return None
        is_exact = np.ptp(np.quantile(steps, [0.1, 0.4])) < inner / 100 and not is_wall_clock
        is_brief = inner * (seconds_per_unit or 0) < 1.5e-3 and cycle / period <= LONGEST_BURST
        if not is_stated and (is_exact or not is_brief):
            return None
    settling = max(4 * cycle, SETTLING_S / seconds_per_unit if seconds_per_unit else 20 * cycle)
    return Bursts(ends, period, cycle, int(min(settling / period, len(stamps))) + 1)


def lasting_delays(
    stamps: NDArray[np.float64], period: float, long_step: float, least: float, window: int
) -> dict[int, float]:
    """The rows after a long step from which on the stamps stay late by over `least`, and by how much."""
    steps = np.diff(stamps)
    lateness = stamps - period * np.arange(len(stamps))
    delays, begin = {}, 0
    for row in (np.flatnonzero(steps > long_step) + 1).tolist():
        # A logger that has stalled needs a while to catch up. One that keeps its pace lost the samples.
        is_hurrying = lateness[row : row + window].min() < lateness[row] - period / 2
        catching_up = int(min(3 * steps[row - 1] / period, len(stamps))) if is_hurrying and period > 0 else 0
        after = lateness[row : row + window + catching_up].min()
        if (delay := float(after - lateness[max(begin, row - window) : row].min())) > least:
            delays[row], begin = delay, row
    return delays
