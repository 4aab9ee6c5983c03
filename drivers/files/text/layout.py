"""Works out from the first lines of a text file how its table is laid out."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..channels import MICROVOLTS_PER_UNIT, TRIGGER_LABEL
from ..errors import RecordingError
from ..tables.columns import INDEX, RATE_NAME, SECONDS_PER_UNIT, TIME, find_bookkeeping, name_and_unit
from .bids import stated_by_bids
from .cells import CLOCK, MISSING, NUMBER, is_comment, is_value, legacy_text, open_text, read_lines
from .forms import Stated, find_stated, openbci_units, stated_by_empatica

LINES_INSPECTED = 500
MARKER = re.compile(
    r"(marker|event|trigger|annotation|stim|label|comment|note|element)s?([ _]?(channel|\d+))?", re.I
)
STATED_RATE = re.compile(rf"\b(?:{RATE_NAME})\W*?(?:hz\W*?)?(\d+(?:[.,]\d+)?)\s*(khz)?", re.I)
OPENVIBE_TIME = re.compile(r"Time:(\d+(?:\.\d+)?)Hz", re.I)


@dataclass
class Layout:
    delimiter: str
    decimal: str
    lines_before: int
    """How many lines precede the first row."""
    names: list[str]
    units: list[str]
    signals: list[int]
    markers: list[int]
    verbatim: list[int]
    """Marker columns in which every filled cell is an event, even a zero or a repeat."""
    time: int | None
    time_is_clock: bool
    seconds_per_unit: float | None
    stated_rate: float | None
    counter: int | None
    triggers: list[int]
    """Signals whose steps up are markers too."""
    timed_events: tuple[int, int] | None
    """OpenViBE's columns of codes and of their times, in which a colon separates the events of a row."""
    stated: Stated


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
        yield [cell.strip() for cell in row]


def find_layout(path: Path, notices: list[str]) -> Layout:
    with open_text(path) as file:
        lines = list(itertools.islice(read_lines(path, file), LINES_INSPECTED))
    stated = stated_by_bids(path, notices) or find_stated(path, lines)
    delimiter, rows = _split(lines, stated)
    first = _first_row(path, rows) if stated.lines_before is None else stated.lines_before
    if not stated.names and (empatica := stated_by_empatica(path, rows, first)):
        stated, first = empatica, empatica.lines_before or first
    if not (body := [row for row in rows[first:] if _holds_values(row)]):
        raise RecordingError(path, "it has no whole row of samples. Check that it was saved fully")
    header = stated.names or _header(path, rows[:first], body, notices)
    names = [legacy_text(path, name, notices) for name in header]
    columns = [
        [row[column] for row in body if column < len(row) and row[column].lower() not in MISSING]
        for column in range(len(names))
    ]
    while len(names) > 1 and not names[-1] and not columns[-1]:
        del names[-1], columns[-1]
    rate = stated.rate or stated_rate("".join(lines[:first]))
    skipped, timed_events = set[int](), None
    for column, name in enumerate(names):
        if openvibe := OPENVIBE_TIME.fullmatch(name):
            names[column], rate = "time (s)", float(openvibe[1])
            places = {name.lower(): column for column, name in enumerate(names)}
            skipped = {places.get(own, -1) for own in ("epoch", "event id", "event date", "event duration")}
            if "event id" in places and "event date" in places:
                timed_events = places["event id"], places["event date"]
    names, units = (list(part) for part in zip(*map(name_and_unit, names), strict=True))
    if len(given := stated.units * len(names) if len(stated.units) == 1 else stated.units) >= len(names):
        units = [unit or other for unit, other in zip(units, given, strict=False)]
    # `export` writes seconds, then channels of any name, then markers.
    is_export = (names[0], names[-1]) == ("time", "marker") and all("." in cell for cell in columns[0][:1])
    signals, markers, times, counters, triggers = [], [], [], [], []
    for column, (name, unit, cells) in enumerate(zip(names, units, columns, strict=True)):
        if column in skipped:
            continue
        is_clock = bool(cells) and bool(CLOCK.fullmatch(cells[0]))
        has_digits = sum(bool(re.match(r"\W*\d", cell)) for cell in cells) * 2 >= len(cells)
        if is_export and 0 < column < len(names) - 1 and has_digits and not is_clock:
            signals.append(column)
        elif is_clock or (TIME.fullmatch(name) and not unit.lower().endswith("v")):
            times.append(column)
        elif stated.plays_triggers and TRIGGER_LABEL.fullmatch(name) and has_digits:
            signals.append(column)
            triggers.append(column)
        elif (MARKER.fullmatch(name) and not unit) or not has_digits or not (name or cells):
            markers.append(column)
        elif (
            column == len(names) - 1
            and column > 1
            and all(len(row) == column for row in body)
            and not stated.names
        ):
            notices.append(
                f"the rows of {path.name} have no cell for '{name}'. It is taken as a column of markers"
            )
            markers.append(column)
        elif INDEX.fullmatch(name) or (column == 0 and not name and any(names) and _counts_rows(cells)):
            counters.append(column)
        else:
            signals.append(column)
    if not is_export:
        found = find_bookkeeping(names, {column: _roughly(columns[column]) for column in signals})
        notices += found.notice(path.name, names)
        times, counters = times + found.clocks, counters + found.counters
        signals = [column for column in signals if column not in found.clocks + found.counters]
        # BrainFlow ends its rows with the time and a marker's code.
        last = len(names) - 1
        is_sparse = np.count_nonzero(_roughly(columns[last])) <= len(body) / 2
        if not any(names) and last - 1 in found.clocks and last in signals[1:] and is_sparse:
            markers.append(signals.pop())
    if not signals:
        raise RecordingError(path, "it has no column of samples. Save one column for each channel")
    for column, unit in zip(signals, openbci_units(lines, [names[c] for c in signals]) or (), strict=False):
        units[column] = units[column] or unit
    # A column of dates alone cannot time samples, so it comes last.
    time = min(times, key=lambda column: names[column].lower() == "date", default=None)
    is_clock = time is not None and any(CLOCK.fullmatch(cell) for cell in columns[time][:1])
    scale = None if time is None else 1.0 if is_clock else SECONDS_PER_UNIT.get(units[time].casefold())
    if scale is None and is_export:
        scale = 1.0
    numeric = signals if time is None or is_clock else [*signals, time]
    decimal = _decimal_mark(path, [cell for column in numeric for cell in columns[column]], delimiter)
    verbatim = [
        column for column in markers if names[column] == "marker" and len(columns[column]) < len(body)
    ]
    counter = next((column for column in counters if len(columns[column]) > len(body) / 2), None)
    return Layout(
        *(delimiter, decimal, first, names, units, signals, markers, verbatim),
        *(time, is_clock, scale, rate, counter, triggers, timed_events, stated),
    )


def stated_rate(comments: str) -> float | None:
    found = STATED_RATE.search(comments)
    return (float(found[1].replace(",", ".")) * (1000 if found[2] else 1) or None) if found else None


def _split(lines: list[str], stated: Stated) -> tuple[str, list[list[str]]]:
    content = [line for line in lines if line.strip() and not is_comment(line.lstrip())]
    delimiter = stated.delimiter or max("\t;,| ", key=lambda mark: _share_of_values(content[-30:], mark))
    rows = [next(split_rows([line], delimiter), []) for line in lines]
    # One name above "1,5" is one channel with decimal commas.
    one_name = delimiter == "," and len(next((row for row in rows if any(row)), [])) == 1
    if one_name and all(NUMBER.fullmatch(line.strip()) for line in content[1:]):
        return ";", [[line.strip()] for line in lines]
    return delimiter, rows


def _roughly(cells: list[str]) -> NDArray[np.float64]:
    """Before the decimal mark is known."""
    numbers = filter(NUMBER.fullmatch, cells)
    return np.array([float(cell.replace(",", ".").replace("\u2212", "-")) for cell in numbers])


def _share_of_values(lines: list[str], delimiter: str) -> float:
    rows = [next(split_rows([line], delimiter), []) for line in lines]
    return sum(sum(map(is_value, row)) / sum(map(bool, row)) for row in rows if len(row) > 1 and any(row))


def _holds_values(row: list[str]) -> bool:
    return any(map(is_value, row)) and not is_comment(row[0])


def _first_row(path: Path, rows: list[list[str]]) -> int:
    """The first line with a value in the first column that usually has one."""
    leading = Counter([*map(is_value, row)].index(True) for row in rows if _holds_values(row))
    if not leading:
        raise RecordingError(
            path,
            f"its first {len(rows)} lines hold no table of numbers. Save one sample a line, "
            "with commas, semicolons, tabs or spaces between the channels",
        )
    column = leading.most_common(1)[0][0]
    width = Counter(len(row) for row in rows if _holds_values(row)).most_common(1)[0][0]
    for number, row in enumerate(rows):
        if _holds_values(row):
            values, blanks = sum(map(is_value, row)), sum(cell.lower() in MISSING for cell in row)
            if values + blanks == len(row) or any(map(is_value, row[column : column + 1])):
                return number
            # A bad cell must not turn the first row into the header, though labels may be numbers.
            above = rows[number - 1] if number else []
            is_named = any(TIME.match(cell) or INDEX.fullmatch(cell) for cell in row[: column + 1])
            if len(row) == len(above) == width and all(above) and not is_named:
                return number
    return 0


def _header(path: Path, above: list[list[str]], body: list[list[str]], notices: list[str]) -> list[str]:
    """The names of the columns, blank where the file has none."""
    width = Counter(map(len, body)).most_common(1)[0][0]
    filled = max(max(column for column, cell in enumerate(row, 1) if cell) for row in body)
    above = [row for row in above if any(row)]
    if not above:
        return [""] * max(width, filled)
    row = above[-1]
    if (is_comment(row[0]) and row[0] != "#") or (row[0] == "#" and len(row) == width + 1):
        row = [row[0].lstrip("#%/ "), *row[1:]]
        row = row if row[0] else row[1:]
        return row if len(row) == width and not STATED_RATE.search(" ".join(row)) else [""] * width
    units = [cell.strip("()[]-") for cell in row]
    if len(above) > 1 and len(above[-2]) == len(row) and _are_units(row):
        pairs = zip(above[-2], units, strict=True)
        return [
            f"{name} ({unit})" if unit and not name.endswith((")", "]")) else name for name, unit in pairs
        ]
    if len(row) == width - 1 and _counts_rows([cells[0] for cells in body]) and not TIME.match(row[0]):
        return ["", *row]  # R leaves the row names out of the header.
    if width > 1 and not any(row[1:]):
        notices.append(f"'{row[0][:60]}' in {path.name} is taken as a title, not as channel labels")
        return [""] * max(width, filled)
    return row


def _are_units(row: list[str]) -> bool:
    in_brackets = all(cell[0] in "([-" for cell in row if cell)
    return in_brackets or any(cell.casefold() in MICROVOLTS_PER_UNIT or cell in ("s", "ms") for cell in row)


def _counts_rows(cells: list[str]) -> bool:
    return len(cells) > 2 and any(cells == [str(n + base) for n in range(len(cells))] for base in (0, 1))


def _decimal_mark(path: Path, cells: list[str], delimiter: str) -> str:
    commas = [cell for cell in cells if "," in cell and NUMBER.fullmatch(cell)]
    points = sum("." in cell for cell in cells)
    if len(commas) <= points:
        return "," if delimiter == ";" and not points else "."
    if delimiter != ";" and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
        raise RecordingError(
            path,
            f"the comma in '{commas[0]}' may mark decimals or thousands. "
            "Save it with decimal points and no thousands separators",
        )
    return ","
