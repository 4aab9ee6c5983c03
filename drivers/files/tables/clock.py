"""Turns rounded, jittered or bursty stamps into a rate and evenly spaced runs."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...streams.clocks import UNITS
from ..errors import RecordingError
from .arrivals import find_bursts, lasting_delays
from .columns import sample_numbers, unix_unit

DAY = 86400
ASK = "Set `rate` to the samples a second"


class Run(NamedTuple):
    """The rows from `first` up to `end`, which have no gap between them. The first is at `time`."""

    first: int
    end: int
    time: float


class Clock(NamedTuple):
    """All that a file says about the times of its rows."""

    rows: int
    stamps: NDArray[np.float64] | None = None
    seconds_per_unit: float | None = None
    stated_rate: float | None = None
    counter: NDArray[np.float64] | None = None
    is_time_of_day: bool = False
    place: Callable[[int], str] = lambda row: f"sample {row + 1}"


class Timing(NamedTuple):
    rate: float
    runs: list[Run]
    seconds_per_unit: float = 1.0
    """Of the stamps, as played."""


def find_timing(path: Path, clock: Clock, rate: float | None, notices: list[str]) -> Timing:
    """The rate, which is `rate` if that is given, and the runs between gaps."""
    numbers = None if clock.counter is None else sample_numbers(clock.counter)
    if numbers is None or numbers[-1] == clock.rows - 1 or _is_unbroken(clock.stamps):
        return _from_stamps(path, clock, rate, notices)
    # The rows that the counter says are lost are put back for the timing, and then taken out.
    resumed = np.flatnonzero(np.diff(numbers) > 1) + 1
    count = int(numbers[-1]) + 1
    notices.append(
        f"by its counter {path.name} lacks {count - clock.rows} samples, the first before "
        f"{clock.place(int(resumed[0]))}. They play as gaps"
    )
    whole = clock._replace(
        rows=count,
        stamps=None if clock.stamps is None else np.interp(np.arange(count), numbers, _unwrapped(clock)),
        place=lambda number: clock.place(int(numbers.searchsorted(number))),
    )
    timing = _from_stamps(path, whole, rate, notices)
    starts, times = np.array([(run.first, run.time) for run in timing.runs]).T
    firsts = np.union1d(numbers.searchsorted(starts), resumed)
    within = starts.searchsorted(numbers[firsts], "right") - 1
    times = times[within] + (numbers[firsts] - starts[within]) / timing.rate
    return timing._replace(
        runs=list(map(Run, firsts.tolist(), [*firsts[1:].tolist(), clock.rows], times.tolist()))
    )


def _is_unbroken(stamps: NDArray[np.float64] | None) -> bool:
    """Even times outweigh an index that skips."""
    return stamps is not None and bool(np.diff(stamps).max() < 1.6 * np.median(np.diff(stamps)))


def _unwrapped(clock: Clock) -> NDArray[np.float64]:
    stamps = clock.stamps
    assert stamps is not None
    if clock.is_time_of_day and stamps[0] < DAY:
        return stamps + DAY * np.cumsum(np.diff(stamps, prepend=stamps[0]) < -DAY / 2)
    return stamps


def _from_stamps(path: Path, clock: Clock, rate: float | None, notices: list[str]) -> Timing:
    known, whole = rate or clock.stated_rate, [Run(0, clock.rows, 0.0)]
    if clock.stamps is None or clock.rows < 2 or np.ptp(clock.stamps) == 0:
        if known is None:
            found = "it has no times and states no rate"
            found = found if clock.stamps is None else "its time column does not advance"
            raise RecordingError(path, f"{found}. {ASK}", "rate")
        return Timing(known, whole)
    origin = float(clock.stamps[0])
    stamps = _unwrapped(clock) - origin
    scale = clock.seconds_per_unit or unix_unit(origin)
    steps = np.diff(stamps)
    forward = steps[steps > 0]
    usual = float(np.quantile(forward, 0.75, method="lower")) if len(forward) else 0.0
    is_uneven = bool(np.quantile(steps, 0.2, method="higher") < usual / 2)
    is_wall_clock = clock.is_time_of_day or unix_unit(origin) is not None
    bursts = find_bursts(stamps, usual, scale, known, is_uneven, is_wall_clock)
    limit = max(usual * (8 if is_uneven else 1.6), bursts.cycle if bursts else 0.0)
    if len(backward := np.flatnonzero(steps < (-limit if is_uneven or bursts else -usual / 2))):
        place = clock.place(int(backward[0]) + 1)
        if rate is None:
            raise RecordingError(
                path,
                f"{place}: time goes back by {-steps[backward[0]]:g}. Sort the rows or split "
                "the file, or set `rate` to play the rows evenly spaced as they stand",
            )
        notices.append(f"time goes back on {place} of {path.name}, so its times are ignored")
        return Timing(rate, whole, scale or 1.0)

    if bursts:
        least = max(0.75 * bursts.cycle, 0.03 / scale if scale else 0.0)
        period, scatter, pauses, edges = bursts.period, 0.0, {}, [0]
        for _ in range(2):  # The first pass mends the rough period.
            pauses = lasting_delays(stamps, period, 1.5 * bursts.cycle, least, bursts.rows_to_settle)
            # The last burst is often short of samples, and none follows to show that it was only late.
            if pauses.get(last := int(bursts.ends[-1]) + 1, np.inf) < 2 * bursts.cycle:
                del pauses[last]
            edges = [0, *pauses, clock.rows]
            fitted, scatter = _fit(stamps, edges, bursts.ends)
            period = fitted or period
    else:
        plain = float(steps[(steps <= limit) & (steps >= (0 if is_uneven else 0.3 * usual))].mean())
        edges = [0, *lasting_delays(stamps, plain, limit, plain / 2, 8), clock.rows]
        # Frequent long steps that stay on one line come from rounding, or from a coarse clock.
        few = [0, *(row for row in edges[1:-1] if steps[row - 1] > max(2.5 * usual, limit)), clock.rows]
        if len(edges) > 8 and _fit(stamps, [0, clock.rows])[1] <= usual * 1.1:
            edges = [0, clock.rows]
        elif len(edges) - len(few) > 8 and _fit(stamps, few)[1] <= usual * 1.5:
            edges = few
        period, scatter = _fit(stamps, edges)
        pauses = None
    if period <= 0:
        raise RecordingError(path, "its times do not rise steadily. Remove the time column and set `rate`")

    scale = scale or _unit_by_magnitude(period, known)
    if scale is not None:
        longest = max(end - first for first, end in itertools.pairwise(edges))
        doubt = 2 * scatter / period / longest
        measured = 1 / (period * scale)
        if known and abs(measured / known - 1) > 0.02 + (doubt if bursts else 0):
            if rate is None:
                problem = f"it states {known:g} Hz, its times give {measured:g} Hz. {ASK}"
                raise RecordingError(path, problem, "rate")
            if bursts:
                notices.append(f"the samples of {path.name} arrived at {measured:g} Hz, not at `rate`")
        # A computer's clock and an amplifier's disagree by up to about a thousandth.
        known = known or _roundest(measured, max(min(doubt, 0.02), 1e-3 if origin * scale > 1e8 else 1e-9))
    if known is None:
        raise RecordingError(
            path,
            f"its time column advances by {period:g} a row, which may be seconds or milliseconds. "
            f"{ASK}, or name the column 'time (s)' or 'time (ms)'",
            "rate",
        )
    if bursts:
        notices.append(
            f"the times in {path.name} come in bursts of about {max(bursts.cycle / period, 2):.0f} rows, so "
            f"they are taken as times of arrival. Its samples are played evenly at {known:g} Hz"
        )
    elif scatter > 2 * period:
        notices.append(
            f"the times in {path.name} stray over {scatter / period / known * 1e3:.0f} ms from even "
            f"spacing. Its samples are played evenly at {known:g} Hz"
        )

    played = 1 / period / known
    if scale is not None and abs(period * scale * known - 1) * stamps[-1] <= scatter + period / 2:
        played = scale
    runs: list[Run] = []
    for first, end in itertools.pairwise(edges):
        earliest = runs[-1].time + (first - runs[-1].first) / known if runs else 0.0
        time = earliest + pauses.get(first, 0.0) * played if pauses else float(stamps[first]) * played
        runs.append(Run(first, end, max(time, earliest)))
    return Timing(known, runs, played)


def _roundest(measured: float, tolerance: float) -> float:
    rounded = (round(measured, digits) for digits in range(7))
    return next((near for near in rounded if abs(near / measured - 1) <= tolerance), measured)


def _fit(
    stamps: NDArray[np.float64], edges: list[int], only: NDArray[np.intp] | None = None
) -> tuple[float, float]:
    """The one period that fits all runs best, and the width of the stamps' scatter about it."""
    rows = np.arange(len(stamps), dtype=np.float64)
    if only is not None:
        rows, stamps, edges = rows[only], stamps[only], np.unique(only.searchsorted(edges)).tolist()
    lengths = np.diff(edges)
    rows -= np.repeat(np.add.reduceat(rows, edges[:-1]) / lengths, lengths)
    centred = stamps - np.repeat(np.add.reduceat(stamps, edges[:-1]) / lengths, lengths)
    period = float(rows @ centred / (rows @ rows or 1.0))
    return period, float(np.ptp(centred - period * rows))


def _unit_by_magnitude(period: float, rate: float | None) -> float | None:
    for scale in UNITS:
        if rate and abs(period * scale * rate - 1) < 0.02:
            return scale
    # Steps of 0.25 and more are as plausible in milliseconds as in seconds.
    return 1.0 if period < 0.24 else None
