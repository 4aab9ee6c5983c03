"""What acquisition programs state about their tables, each in its own way."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import RecordingError
from .cells import open_text


@dataclass
class Stated:
    """Whatever is left out is worked out from the table."""

    delimiter: str | None = None
    lines_before: int | None = None
    names: list[str] | None = None
    units: list[str] = field(default_factory=list)
    """By column, or one for all."""
    rate: float | None = None
    events: list[tuple[float, str]] = field(default_factory=list)
    """From a file beside it, in seconds from the first sample."""
    plays_triggers: bool = False
    files: list[Path] = field(default_factory=list)
    """Those that this was read from, beside the table itself."""


def find_stated(path: Path, lines: list[str]) -> Stated:
    for form in (_opensignals, _biosppy):
        if lines and (stated := form(path, lines)):
            return stated
    return Stated()


def openbci_units(lines: list[str], names: list[str]) -> list[str] | None:
    """For the channels of OpenBCI's GUI, which states no units."""
    if not lines[0].startswith(("%OpenBCI Raw", "%OBCI SD")):
        return None
    if any(names):
        return ["uV" if name.startswith("EXG") else "g" if name.startswith("Accel") else "" for name in names]
    stated = re.search(r"Number of channels = (\d{1,3})", "".join(lines[:10]))
    count = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= len(names))
    rest = "g" if len(names) - count == 3 else ""
    return ["uV" if column < count else rest for column in range(len(names))]


def _opensignals(path: Path, lines: list[str]) -> Stated | None:
    if not lines[0].startswith("# OpenSignals"):
        return None
    try:
        devices = json.loads(lines[1].lstrip("# ")).values()
        devices = sorted(devices, key=lambda device: device.get("position", 0))
        names = [str(name) for device in devices for name in device["column"]]
        return Stated(delimiter="\t", names=names, rate=float(devices[0]["sampling rate"]))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        problem = "line 2 is not the JSON header that OpenSignals writes. Export it again"
        raise RecordingError(path, problem) from None


def _biosppy(path: Path, lines: list[str]) -> Stated | None:
    fields = {found[1]: found[2] for line in lines if (found := re.match(r"# ?(.+?):= ?(.*)", line))}
    if not fields:
        return None
    names, units = (fields.get(key, "").strip() for key in ("Labels", "Units"))
    return Stated(names=names.split("\t") if names else None, units=units.split("\t") if units else [])


def stated_by_empatica(path: Path, rows: list[list[str]], first: int) -> Stated | None:
    """A row with the start in Unix time for each column, and one with the rate. `first` is the first row."""
    filled = [number for number in range(first, len(rows)) if any(rows[number])][:3]
    try:
        starts, rates = ({float(cell.replace(",", ".")) for cell in rows[n] if cell} for n in filled[:2])
    except ValueError:
        return None
    start, rate = min(starts), min(rates)
    if len(filled) < 3 or len(starts) > 1 or len(rates) > 1 or not 1e9 < start < 4e9 or not 0 < rate <= 1e5:
        return None
    events, files = [], []
    if (tags := path.with_name("tags.csv")).is_file():
        files.append(tags)
        with open_text(tags) as file:
            presses = file.read(1 << 20).split()
        try:
            events = [(float(press) - start, "tag") for press in presses]
        except ValueError:
            raise RecordingError(tags, "it should hold one Unix time a line. Mend it, or move it") from None
    return Stated(None, filled[2], [""] * len(rows[first]), rate=rate, events=events, files=files)
