"""What a file holds that a replay has no use for: its date, its sensors and its events' durations."""

import contextlib
import dataclasses
import re
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from ..edf.annotations import read_notes
from ..edf.header import read_header
from ..edf.reader import EdfRecording
from ..recording import Recording, read_exactly
from ..snirf.reader import CENTIMETRES, SECONDS, SnirfRecording, texts
from .contents import Contents, Event, Position, Setup

LANDMARKS = {"nasion": "nasion", "nz": "nasion", "lpa": "lpa", "al": "lpa", "rpa": "rpa", "ar": "rpa"}
SAME_TIME_S = 1e-6


def file_contents(recording: Recording) -> Contents:
    """For any file but XDF."""
    contents = Contents(recording, [])
    lasting = []
    if isinstance(recording, EdfRecording):
        lasting = _from_edf(contents)
    elif isinstance(recording, SnirfRecording):
        lasting = _from_snirf(contents, recording.block_name)
    elif (raw := getattr(recording, "_raw", None)) is not None:  # a guarded reader hands it over
        lasting = _from_mne(contents, raw)
    waiting = defaultdict[str, list[Event]](list)
    for event in sorted(lasting, key=lambda event: event.time)[::-1]:
        waiting[event.label].append(event)
    for annotation in recording.all_annotations():
        same = waiting[annotation.label]
        while same and same[-1].time < annotation.time - SAME_TIME_S:
            same.pop()
        duration = same.pop().duration if same and same[-1].time <= annotation.time + SAME_TIME_S else 0.0
        contents.events.append(Event(annotation.time, duration if duration > 0 else 0.0, annotation.label))
    return contents


def in_utc(text: str) -> datetime | None:
    """A date without a zone is taken as UTC, as MNE does, so that it reads the same in the export."""
    try:
        date = datetime.fromisoformat(text)
        return date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return None


def later(date: datetime | None, seconds: float) -> datetime | None:
    try:
        return date and date + timedelta(seconds=seconds)
    except (OverflowError, ValueError):
        return None


def position(values: Any, factor: float = 1.0) -> Position | None:
    """None for what files put in place of an unknown position."""
    x, y, z = (float(value) * factor for value in values)
    return (x, y, z) if 0 < np.hypot(np.hypot(x, y), z) < np.inf else None


def _from_edf(contents: Contents) -> list[Event]:
    header = read_header(contents.recording.path)
    origin = next((notes.onset or 0.0 for notes in read_notes(header, [0])), 0.0)
    lasting = [
        Event(time - origin, duration, label)
        for notes in read_notes(header, range(header.records))
        for time, duration, label in notes.lasting
    ]
    fixed = read_exactly(header.path, 88, 96).decode("latin-1")
    numbers = re.findall(r"\d+", fixed[80:88]) + re.findall(r"\d+", fixed[88:])
    if len(numbers) == 6 and not fixed.startswith("Startdate X"):
        day, month, year, hour, minute, second = map(int, numbers)
        full = re.match(r"Startdate \d\d-\w{3}-(\d{4})", fixed)
        year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
        with contextlib.suppress(ValueError):
            contents.start = later(datetime(year, month, day, hour, minute, second, tzinfo=UTC), origin)
    return lasting


def _from_snirf(contents: Contents, block: str) -> list[Event]:
    import h5py

    def tag(name: str) -> str:
        return "".join(texts(run.get(f"metaDataTags/{name}"))[:1])

    lasting, setup = [], contents.setup
    with h5py.File(contents.recording.path, "r") as opened:
        file: Any = opened
        run = file[block].parent
        seconds = SECONDS.get(tag("TimeUnit").lower(), 1.0)
        first = float(np.ravel(file[block]["time"][()])[0]) * seconds
        contents.start = later(in_utc(f"{tag('MeasurementDate')}T{tag('MeasurementTime')}"), first)
        for name, stimulus in run.items():
            if re.fullmatch(r"stim\d*", name) and "data" in stimulus and stimulus["data"].size > 1:
                label = "".join(texts(stimulus.get("name"))[:1]) if "name" in stimulus else name
                table = np.atleast_2d(stimulus["data"][()])[:, :2] * seconds
                lasting += [Event(row[0] - first, row[1], label) for row in table.tolist() if len(row) > 1]
        probe, metres = run["probe"], CENTIMETRES.get(tag("LengthUnit").lower(), 0) / 100
        setup.wavelengths = {int(nm) for nm in np.ravel(probe.get("wavelengths", [])) if 0 < nm < np.inf}

        def points(kind: str, axes: int) -> list[Any]:
            table = np.atleast_2d(probe.get(f"{kind}Pos{axes}D", []))
            if not metres or table.shape[1] < axes:
                return []
            return np.pad(table[:, :axes] * metres, [(0, 0), (0, 3 - axes)]).tolist()

        axes = 3 if points("source", 3) and points("detector", 3) else 2
        for kind in ("source", "detector"):
            setup.optodes |= {f"{kind[0].upper()}{n}": tuple(p) for n, p in enumerate(points(kind, axes), 1)}
        for name, point in zip(texts(probe.get("landmarkLabels")), points("landmark", axes), strict=False):
            if name.lower() in LANDMARKS:
                setup.landmarks[LANDMARKS[name.lower()]] = tuple(point)
    return lasting


def _from_mne(contents: Contents, raw: Any) -> list[Event]:
    from mne.io.constants import FIFF

    contents.start = later(raw.info["meas_date"], raw.first_time)
    contents.setup = setup = Setup(bad=set(raw.info["bads"]))
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        label, place = channel["ch_name"], channel["loc"]
        if pair := channel["kind"] == FIFF["FIFFV_FNIRS_CH"] and re.match(r"(S\d+)_(D\d+) ", label):
            if np.isfinite(place[3:9]).all() and place[3:9].any():
                setup.optodes |= {pair[1]: tuple(place[3:6].tolist()), pair[2]: tuple(place[6:9].tolist())}
            if place[9] > 100:
                setup.wavelengths.add(int(place[9]))
        elif kind in ("eeg", "seeg", "ecog", "dbs") and (found := position(place[:3])):
            setup.positions[label] = found
    if set(raw.get_channel_types()) == {"fnirs_od"}:  # or it would be taken for light
        contents.recording.channels = tuple(
            dataclasses.replace(c, unit="dOD") for c in contents.recording.channels
        )
    for point in raw.info["dig"] or ():
        if point["kind"] == FIFF["FIFFV_POINT_CARDINAL"] and point["ident"] in (1, 2, 3):
            setup.landmarks[("lpa", "nasion", "rpa")[point["ident"] - 1]] = tuple(point["r"].tolist())
    notes = raw.annotations
    onsets = np.maximum(notes.onset - raw.first_time, 0).tolist()
    # BrainVision gives a marker that has no length the size of one sample.
    is_point = (notes.duration * raw.info["sfreq"] < 1.001) & ("BrainVision" in type(raw).__name__)
    return list(
        map(Event, onsets, np.where(is_point, 0, notes.duration).tolist(), map(str, notes.description))
    )
