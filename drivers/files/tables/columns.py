"""Knows a counter or a clock from a channel, by its name or by its first values."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...streams.clocks import UNITS
from ..channels import MICROVOLTS_PER_UNIT

ROWS_INSPECTED = 500
FEWEST_ROWS = 8
TIME = re.compile(r"(lsl|unix|elapsed)?[ _]?(t|times?|time[ _]?stamps?|date[ _]?time|date|zeit)\*?", re.I)
INDEX = re.compile(r"#|n|no\.?|nr\.?|row|idx|index|samples?|sample[ _]?(index|number|no)|unnamed: 0", re.I)
LIKE_A_COUNTER = re.compile(r"count|cnt|seq|pack(et|age)|frame|index|sample|num|tick|\bid\b|_id$", re.I)
LIKE_A_CLOCK = re.compile(r"time|clock|stamp|millis|micros|elapsed|tick|(\b|_)(ts|ms|secs?)(\b|_)", re.I)
UNNAMED = re.compile(r"(untitled( \d+)?)?", re.I)
RATE_NAME = r"sampl\w*[ _]?(?:rate|freq\w*)|s?rate|sfreq|fs"
SECONDS_PER_UNIT = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "micros", "microseconds"], 1e-6),
    "ns": 1e-9,
    "min": 60.0,
}
TIME_BY_UNIT = ("seconds", "ms", "milliseconds", "millis", "micros", "microseconds")


class Bookkeeping(NamedTuple):
    """The columns that are no channels."""

    counters: list[int]
    clocks: list[int]

    def notice(self, file_name: str, names: Sequence[str], axis: str = "column") -> list[str]:
        found = [(column, "is a counter") for column in self.counters]
        found += [(column, "is a clock") for column in self.clocks]
        return [
            f"{axis} {names[column] or column + 1} of {file_name} {what}, so it is not played"
            for column, what in sorted(found)
        ]


def find_bookkeeping(names: Sequence[str], columns: dict[int, NDArray[np.float64]]) -> Bookkeeping:
    """Among `columns`. A ramp or a sawtooth with a name such as `Cz` is a channel."""
    counters, clocks, others = list[int](), list[int](), dict[int, NDArray[np.float64]]()
    for column, values in columns.items():
        name, values = names[column], values[:ROWS_INSPECTED]
        is_number = np.abs(values) < 1e30
        if len(values := values[is_number]) < 3 or is_number.mean() < 0.9:
            others[column] = np.zeros(0)
        elif _is_unix_time(values) or (LIKE_A_CLOCK.search(name) and _rises(values)):
            clocks.append(column)
        elif _is_a_sure_counter(column, name, values):
            counters.append(column)
        else:
            others[column] = values
    # Ramps and nothing else are a test signal.
    if not all(map(_is_steady, others.values())):
        for column, values in others.items():
            if not UNNAMED.fullmatch(names[column]):
                continue
            if _counts(values, column == 0):
                counters.append(column)
            elif column in (0, len(names) - 1, *(after + 1 for after in counters)) and _is_steady(values):
                clocks.append(column)
    return Bookkeeping(counters, clocks) if len(counters + clocks) < len(columns) else Bookkeeping([], [])


def stated_rate_among(settings: Mapping[str, Any]) -> float | None:
    """From a variable or a property with a name such as `fs` or `Sample Rate (Hz)`."""
    for name, value in settings.items():
        if re.fullmatch(rf"({RATE_NAME}|sr|fsample)[ _(\[]*(hz)?[)\]]?", name, re.I):
            with contextlib.suppress(TypeError, ValueError):
                if 1e-9 < (rate := float(np.asarray(value).item())) < 1e12:
                    return rate
    return None


def name_and_unit(header: str) -> tuple[str, str]:
    header = header.replace("\uff08", "(").replace("\uff09", ")")
    match = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", header)
    # Brackets may be part of the name, as in "Digital Channel 0 (D11)".
    if match and not re.fullmatch(r"[A-Z]?\d+", match[2]):
        joined = match[2].replace(" ", "")
        return match[1], joined if joined.casefold() in MICROVOLTS_PER_UNIT else match[2].strip()
    match = re.fullmatch(r"(.+)[ _/](\w+)", header)
    if match and TIME.fullmatch(match[1]) and match[2].casefold() in SECONDS_PER_UNIT:
        return match[1], match[2]
    return ("time", header) if header.casefold() in TIME_BY_UNIT else (header, "")


def unix_unit(stamp: float) -> float | None:
    """The seconds in its unit, if this is a time from 1989 to 2096."""
    return next((unit for unit in UNITS if 6e8 < stamp * unit < 4e9), None)


def sample_numbers(counter: NDArray[np.float64]) -> NDArray[np.int64] | None:
    """Each row's number among the samples that were sent, if the counter is regular enough to tell."""
    if len(counter) < FEWEST_ROWS or not np.isfinite(counter).all():
        return None
    steps = np.diff(counter)
    if (step := float(np.median(steps))) not in (1, 2):
        return None
    if wraps := (steps < 0).sum():
        cycle = np.ptp(counter) + step
        # What is left negative is a restart, or a row out of order.
        is_wrap = (steps < -cycle / 2) & (wraps > 2 or cycle <= 256 or np.log2(cycle) % 1 == 0)
        steps[is_wrap] += cycle
    if (steps == step).mean() < 0.8:
        return None
    steps = np.maximum(steps // step, 1)
    if steps.sum() > 2 * len(counter):
        return None
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)


def _is_a_sure_counter(column: int, name: str, values: NDArray[np.float64]) -> bool:
    if name:
        return bool(LIKE_A_COUNTER.search(name)) and _counts(values, True)
    return column == 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_unix_time(values: NDArray[np.float64]) -> bool:
    is_plausible = unix_unit(values[0]) and np.ptp(values) < values[0] / 100
    # A computer's clock may be set back a little now and then.
    return bool(is_plausible and values[-1] > values[0] and (np.diff(values) >= 0).mean() >= 0.9)


def _rises(values: NDArray[np.float64]) -> bool:
    return bool((np.diff(values) >= 0).mean() >= 0.98 and values[-1] > values[0] and len(set(values)) > 2)


def _is_steady(values: NDArray[np.float64]) -> bool:
    """As the seconds or milliseconds since a start do, evenly or in bursts, but for a few pauses."""
    steps = np.diff(values)
    if len(values) < FEWEST_ROWS or (steps < 0).any() or (steps > 0).sum() < FEWEST_ROWS - 1:
        return False
    usual = np.median(steps)
    if usual > 0 and (np.abs(steps - usual) <= usual * 0.35).mean() >= 0.9:
        # A drifting electrode is as steady, but slows down or speeds up.
        early, late = (np.median(half) for half in np.array_split(steps, 2))
        return bool(abs(early - late) <= usual * (0.35 if usual >= 1 else 0.02))
    waits = steps[steps > 2 * steps.mean()]
    return (
        len(waits) >= 5
        and bool((np.abs(waits / np.median(waits) - 1) < 0.5).mean() >= 0.7)
        and usual < waits.min() / 4
        and len(np.unique(values)) > len(values) / 2
    )


def _counts(values: NDArray[np.float64], is_likely: bool) -> bool:
    """Some boards count in twos, and some give two samples one number."""
    if len(values) < FEWEST_ROWS or (values != np.rint(values)).any():
        return False
    if np.ptp(values) < (7 if is_likely else 15):
        return False
    for counted, step in [(values, 1), (values, 2), (values[::2], 1)][: 3 if is_likely else 1]:
        steps = np.diff(counted)
        wraps = (steps < -2) & (counted[1:] == counted.min())
        if ((steps == step) | wraps).mean() >= 0.85 and (steps == step).mean() >= 0.7:
            return True
    return False
