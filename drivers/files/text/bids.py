"""The JSON files that describe a BIDS physiology table, and the events beside it."""

import csv
import json
import re
from pathlib import Path
from typing import Any, TypeGuard

from ..errors import RecordingError
from .cells import open_text
from .forms import Stated

TABLE_NAME = re.compile(r"(?:(.*)_)?(physio|stim)\.tsv(\.gz)?", re.I)
LEVELS = 4
"""A data type's folder, the session's, the subject's and the data set's."""
LARGEST_SIDECAR = 1 << 24


def stated_by_bids(path: Path, notices: list[str]) -> Stated | None:
    if not (name := TABLE_NAME.fullmatch(path.name)):
        return None
    entities = set((name[1] or "").split("_"))
    fields: dict[str, Any] = {}
    for sidecar in (files := _applicable(path, entities, f"{name[2]}.json")):
        fields |= _read_json(sidecar)
    if not fields and not name[3]:
        return None
    if not fields:
        notices.append(f"no {name[2]}.json for {path.name} is beside or above it, so its labels are unknown")
        return None
    names, rate, start = fields.get("Columns"), fields.get("SamplingFrequency"), fields.get("StartTime", 0)
    if not isinstance(names, list) or not names or not all(isinstance(label, str) for label in names):
        raise RecordingError(path, "its JSON file has no list of `Columns`. Add the columns' names to it")
    if not _is_number(rate) or not rate > 0:
        problem = f"its JSON file gives `SamplingFrequency` as {rate!r}. Write the rate there, in Hz"
        raise RecordingError(path, problem)
    units = [str(about.get("Units", "")) if isinstance(about := fields.get(n), dict) else "" for n in names]
    events = []
    for table in _applicable(path, entities, "events.tsv")[-1:]:
        files.append(table)
        if _is_number(start):
            events = [(onset - start, label) for onset, label in _read_events(table)]
        else:
            notices.append(f"the `StartTime` of {path.name} is no number, so {table.name} is not played")
    units = ["" if unit == "n/a" else unit for unit in units]
    return Stated("\t", 0, names, units, float(rate), events, plays_triggers=True, files=files)


def _applicable(path: Path, entities: set[str], ending: str) -> list[Path]:
    """By BIDS's rule of inheritance. Later files override earlier ones."""
    found: list[Path] = []
    for folder in path.absolute().parents[:LEVELS]:
        parts = {file: file.name.split("_") for file in sorted(folder.glob(f"*{ending}"))}
        here = [file for file, (*own, last) in parts.items() if last == ending and entities.issuperset(own)]
        found = sorted(here, key=lambda file: len(parts[file])) + found
        if (folder / "dataset_description.json").exists():
            break
    return found


def _read_json(path: Path) -> dict[str, Any]:
    try:
        with open_text(path) as file:
            fields = json.loads(file.read(LARGEST_SIDECAR))
    except (json.JSONDecodeError, RecursionError) as error:
        raise RecordingError(path, f"it is not JSON ({error}). Mend it") from None
    if not isinstance(fields, dict):
        raise RecordingError(path, "it is not a JSON object. Mend it")
    return fields


def _read_events(path: Path) -> list[tuple[float, str]]:
    events = []
    with open_text(path) as file:
        rows = csv.DictReader(file, delimiter="\t")
        try:
            for row in rows:
                if row["onset"] != "n/a":
                    labels = (row.get(column) for column in ("trial_type", "value"))
                    label = next((label for label in labels if label and label != "n/a"), "event")
                    events.append((float(row["onset"]), label))
        except (KeyError, ValueError, TypeError, csv.Error):
            raise RecordingError(path, f"line {rows.line_num} has no `onset` in seconds. Mend it") from None
    return events


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and abs(value) < 1e15
