"""Writes delimited text, with each sample's own stamp."""

import csv
import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from ..errors import RecordingError
from ..exporting.channel_types import LIGHT
from ..exporting.contents import Contents, Progress
from ..exporting.grid import read_all
from ..recording import Break, Recording

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
MARKER_SEPARATOR = " | "
# Finer than any clock. What lies beyond is left over from subtracting the start.
TIME_DECIMALS = 9


def write_csv(contents: Contents, path: Path, progress: Progress) -> None:
    _write(contents, path, progress, ",")
    _write_details(contents, path)


def write_tsv(contents: Contents, path: Path, progress: Progress) -> None:
    _write(contents, path, progress, "\t")
    _write_details(contents, path)


def write_nirs_log(contents: Contents, path: Path, progress: Progress) -> None:
    recording, notices = contents.recording, contents.notices
    names = [match[1] for channel in recording.channels if (match := LIGHT.fullmatch(channel.label))]
    if len(names) < len(recording.channels):
        problem = "the NIRS log takes light levels with labels such as 'M0C0 750'. Export others to .csv"
        raise RecordingError(recording.path, problem)
    date = (contents.start or datetime.fromtimestamp(recording.path.stat().st_mtime)).astimezone()
    if not contents.start:
        notices.append(f"the log's date is when {recording.path.name} was last written")
    if any(event.duration for event in contents.events):
        notices.append("the log has no place for the events' durations. SNIRF keeps them")
    contents.notice_losses("the log")
    mode = {True: "speed", False: "normal"}.get(recording.meta.get("speed_mode", ""), "unknown")
    if mode == "unknown":
        notices.append("the recording does not state the board's mode, so the log says 'unknown'")
    title = [
        ["Date", date.isoformat(timespec="seconds")],
        ["Channels", _as_text(" ".join(dict.fromkeys(names)))],
        ["Mode", mode],
    ]
    _write(contents, path, progress, ";", title)


def _write_details(contents: Contents, table: Path) -> None:
    """What the table has no place for. Lines above its header would trip other programs."""
    channels = [
        {"label": c.label, "unit": c.unit, "type": c.type, "position": place, "bad": c.label in contents.bad}
        for c, place in zip(contents.recording.channels, contents.positions, strict=True)
    ]
    events = [
        {"time": round(time, TIME_DECIMALS), "duration": round(duration, TIME_DECIMALS), "label": label}
        for time, duration, label, _ in contents.events
    ]
    start, rate = contents.start and contents.start.isoformat(), contents.recording.rate
    details = {"start": start, "rate": rate, "channels": channels, "events": events}
    if contents.setup.optodes:
        details["optodes"] = contents.setup.optodes
    table.with_name(f"{table.name}.json").write_text(json.dumps(details, indent=1) + "\n", encoding="utf-8")


def _write(
    contents: Contents, path: Path, progress: Progress, delimiter: str, title: Sequence[list[str]] = ()
) -> None:
    recording, notices = contents.recording, contents.notices
    headers = [f"{c.label} ({c.unit})" if c.unit else c.label for c in recording.channels]
    labels = [event.label for event in contents.events]
    if any(_as_text(text) != text for text in headers + labels):
        notices.append("text that a spreadsheet would run as a formula has an apostrophe before it")
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerows([*title, ["time", *map(_as_text, headers), "marker"]])
        writer.writerows(_rows(contents, progress))


def _as_text(text: str) -> str:
    is_formula = text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def _rows(contents: Contents, progress: Progress) -> Iterator[list[float | str]]:
    """Each event goes in the row of the nearest sample."""
    events, placed, moved, shared = contents.events, 0, 0.0, 0
    samples, notices = _samples(contents.recording, progress), contents.notices
    row = next(samples, None)
    while row is not None:
        following, first = next(samples, None), placed
        while placed < len(events) and (not following or events[placed].time <= (row[0] + following[0]) / 2):
            moved, placed = max(moved, abs(events[placed].time - row[0])), placed + 1
        shared += placed - first > 1
        labels = [event.label for event in events[first:placed]]
        yield [*row, _as_text(MARKER_SEPARATOR.join(labels)) if labels else ""]
        row = following
    if moved > 1e-6:
        notices.append(f"events are in the row of the nearest sample, up to {moved:.3g} s from their time")
    if shared:
        notices.append(f"{shared} rows hold several events, separated by '{MARKER_SEPARATOR}'")


def _samples(recording: Recording, progress: Progress) -> Iterator[list[float]]:
    for piece in read_all(recording, progress):
        if not isinstance(piece, Break):
            for time, values in zip(piece.times.tolist(), piece.data.tolist(), strict=True):
                yield [round(time, TIME_DECIMALS), *values]
