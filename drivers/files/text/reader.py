"""Reads delimited text: one scan checks every row and indexes the blocks, which are parsed again to play."""

import bisect
import csv
import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from ..channels import find_columns, unique_labels
from ..errors import RecordingError
from ..recording import Annotation, RecordedChannel, Recording, unreadable
from ..tables.clock import ASK, Clock, find_timing
from ..tables.recording import EvenRecording, as_played
from .cells import date_left_out, is_comment, open_text, parse_clock, parse_number, read_lines
from .dates import NewDate, add_days
from .layout import find_layout, split_rows
from .markers import MarkerFinder, Row
from .rows import open_rows

CELLS_PER_BLOCK = 50_000
MOST_ROWS = 20_000_000


class _Block(NamedTuple):
    first_row: int
    position: int
    lines_before: int


def open_table(
    path: Path, channels: Sequence[str] | None, stream: str | None, rate: float | None
) -> Recording:
    return open_rows(path, channels, stream, rate) or TextRecording(path, channels, stream, rate)


class TextRecording(EvenRecording):
    def __init__(
        self, path: Path, channels: Sequence[str] | None, stream: str | None, rate: float | None = None
    ) -> None:
        if stream is not None:
            raise RecordingError(path, "a text file has only one signal. Leave `stream` out", "stream")
        self.path, self.notices = path, []
        try:
            self._layout = layout = find_layout(path, self.notices)
        except csv.Error as error:
            raise RecordingError(path, f"it is not a table ({error}). Save it as CSV") from None
        self.companions = layout.stated.files
        if layout.time is None and (rate or layout.stated_rate) is None:
            raise RecordingError(path, f"it has no column named 'time' and states no rate. {ASK}", "rate")
        labels = unique_labels(path, [layout.names[column] for column in layout.signals], self.notices)
        chosen = range(len(labels)) if channels is None else find_columns(path, labels, channels)
        self._columns = [layout.signals[index] for index in chosen]
        played = [
            as_played(RecordedChannel(labels[index], layout.units[layout.signals[index]])) for index in chosen
        ]
        self.channels = tuple(channel for channel, _ in played)
        self._factors = np.array([factor for _, factor in played])
        self._blocks: list[_Block] = []
        self._rows = 0
        self._cut_line: int | None = None
        # Playing asks for many short spans of the same block.
        self._block_values = functools.lru_cache(maxsize=1)(self._parse_block)
        markers = MarkerFinder(path, layout, self.notices)
        timing = find_timing(path, self._scan(markers), rate, self.notices)
        self._set_timing(timing)
        found = [
            Annotation(time * (layout.stated_rate or self.rate) / self.rate, label)
            for time, label in layout.stated.events
        ]
        for row, after, label in markers.found:
            time = self._time_of(row) + after * timing.seconds_per_unit
            found.append(Annotation(min(max(time, 0.0), self.duration), label))
        self._annotations = self._inside(found)

    def all_annotations(self) -> list[Annotation]:
        return self._annotations

    def _values_from(self, row: int) -> NDArray[np.float64]:
        block = self._block_of(row)
        return self._block_values(block)[row - block.first_row :]

    def _block_of(self, row: int) -> _Block:
        return self._blocks[bisect.bisect_right(self._blocks, row, key=lambda block: block.first_row) - 1]

    def _place(self, row: int) -> str:
        block = self._block_of(row)
        return f"line {self._reread(block)[row - block.first_row].line}"

    def _scan(self, markers: MarkerFinder) -> Clock:
        """Builds the index, and finds the markers."""
        layout, line, empty, first_empty = self._layout, self._layout.lines_before, 0, 0
        stamps, counts = [np.empty(0)], [np.empty(0)]
        dates: list[NewDate] = []
        with open_text(self.path) as file:
            for _ in range(line):
                file.readline()
            while True:
                block = _Block(self._rows, file.tell(), line)
                everything, line = self._next_rows(file, line)
                if not everything:
                    break
                is_sample = [not self._is_event(row) for row in everything]
                times = None if layout.time is None else self._stamps(everything, layout.time)
                markers.take(everything, is_sample, times)
                if not (rows := [row for row, keep in zip(everything, is_sample, strict=True) if keep]):
                    continue
                self._blocks.append(block)
                missing = np.isnan(self._numbers(rows, self._columns))
                if missing.any():
                    empty += int(missing.sum())
                    first_empty = first_empty or rows[int(missing.any(axis=1).argmax())].line
                if layout.counter is not None:
                    counts.append(np.array([_count(row.cells[layout.counter]) for row in rows]))
                if layout.time is not None and times is not None:
                    stamps.append(times[is_sample])
                    for number, row in enumerate(rows if layout.time_is_clock else [], self._rows):
                        date = date_left_out(row.cells[layout.time])
                        if date and (not dates or date != dates[-1].text):
                            dates.append(NewDate(number, row.line, date))
                self._rows += len(rows)
                if self._rows > MOST_ROWS:
                    raise RecordingError(self.path, f"it has over {MOST_ROWS} rows. Split it, or use EDF")
        if not self._rows:
            raise RecordingError(self.path, "it has no whole row of samples. Check that it was saved fully")
        name = self.path.name
        if self._rows < len(layout.signals) >= 20 and not any(layout.names):
            self.notices.append(
                f"{name} has more columns than lines, and is read as one sample a line. "
                "If a line is a channel, begin it with its label, or put a line of times first"
            )
        if empty:
            self.notices.append(f"{name} has {empty} empty cells, from line {first_empty}. They play as NaN")
        if self._cut_line:
            self.notices.append(f"{name} is cut off in line {self._cut_line}, which is left out")
        return Clock(
            self._rows,
            None if layout.time is None else add_days(self.path, np.concatenate(stamps), dates, self.notices),
            layout.seconds_per_unit,
            layout.stated_rate,
            None if layout.counter is None else np.concatenate(counts),
            layout.time_is_clock,
            self._place,
        )

    def _is_event(self, row: Row) -> bool:
        """Some programs write an event as a row of its own, with only its time."""
        layout = self._layout
        if layout.time is None or any(row.cells[column] for column in layout.signals):
            return False
        return any(row.cells[column] for column in layout.markers)

    def _next_rows(self, file: TextIO, line: int) -> tuple[list[Row], int]:
        """One block of rows, each as wide as the header, and the number of the last line read."""
        layout, last = self._layout, ""
        width = len(layout.names)
        needed = max(*layout.signals, layout.time or 0) + 1

        def lines() -> Iterator[str]:
            nonlocal line, last
            for last in read_lines(self.path, file):
                line += 1
                yield last.rstrip("\x1a")

        rows: list[Row] = []
        began = line + 1
        try:
            for cells in split_rows(lines(), layout.delimiter):
                number, began = began, line + 1
                if line - number > 20 or (line > number and not last.count('"')):
                    raise csv.Error("a quotation mark is never closed")
                if not any(cells) and not (layout.time is None and len(cells) == width > 1):
                    continue
                if is_comment(cells[0]):
                    continue
                unfinished = not last.endswith("\n") and cells[-1] in ("", "-") and width == needed
                is_short = len(cells) < needed or (unfinished and len(cells) == width)
                if is_short and not any(rest.strip() for rest in read_lines(self.path, file)):
                    self._cut_line = number
                    break
                if len(cells) < needed or any(cells[width:]):
                    raise RecordingError(
                        self.path,
                        f"line {number} has {len(cells)} cells where {width} are expected: "
                        f"'{last.strip()[:80]}'. Give the header and every row one cell for each column",
                    )
                rows.append(Row(number, cells + [""] * (width - len(cells))))
                if len(rows) * width >= CELLS_PER_BLOCK:
                    break
        except csv.Error as error:
            raise RecordingError(self.path, f"near line {began}: {error}. Mend the quotation marks") from None
        return rows, line

    def _reread(self, block: _Block) -> list[Row]:
        try:
            with open_text(self.path) as file:
                file.seek(block.position)
                return [
                    row for row in self._next_rows(file, block.lines_before)[0] if not self._is_event(row)
                ]
        except OSError as error:
            raise unreadable(self.path, error) from None

    def _parse_block(self, block: _Block) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return self._numbers(self._reread(block), self._columns) * self._factors

    def _numbers(self, rows: list[Row], columns: list[int]) -> NDArray[np.float64]:
        decimal = self._layout.decimal
        values = np.empty((len(rows), len(columns)))
        for index, row in enumerate(rows):
            if decimal == ".":
                try:
                    values[index] = [float(row.cells[column]) for column in columns]
                    continue
                except ValueError:
                    pass  # The slower way below knows missing values, and names a bad cell.
            for place, column in enumerate(columns):
                try:
                    values[index, place] = parse_number(row.cells[column], decimal)
                except ValueError:
                    expected = f"a plain number such as 1234{decimal}5, or leave it empty"
                    raise self._bad_cell(row, column, expected) from None
        return values

    def _stamps(self, rows: list[Row], column: int) -> NDArray[np.float64]:
        layout, stamps = self._layout, np.empty(len(rows))
        for index, row in enumerate(rows):
            cell = row.cells[column]
            try:
                stamp = parse_clock(cell) if layout.time_is_clock else parse_number(cell, layout.decimal)
            except ValueError:
                stamp = math.nan
            if not math.isfinite(stamp):
                expected = f"every time alike, as 12{layout.decimal}5 or as 2024-01-31 09:30:12.5"
                raise self._bad_cell(row, column, expected)
            stamps[index] = stamp
        return stamps

    def _bad_cell(self, row: Row, column: int, expected: str) -> RecordingError:
        name = self._layout.names[column] or column + 1
        problem = f"line {row.line}, column {name}: cannot read {row.cells[column][:40]!r}. Write {expected}"
        return RecordingError(self.path, problem)


def _count(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
