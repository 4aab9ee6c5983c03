"""Writes continuous-wave light, optical density and haemoglobin as SNIRF."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..channels import listed
from ..errors import RecordingError
from ..exporting.channel_types import HAEMOGLOBIN, LIGHT, MOLAR, kinds_of
from ..exporting.contents import Contents, Progress
from ..exporting.grid import BLOCK_VALUES, Grid, Rows
from ..exporting.probe import find_probe

CONTINUOUS_WAVE, PROCESSED = 1, 99999
PROCESSED_LABELS = {"hbo": "HbO", "hbr": "HbR", "fnirs_od": "dOD"}
MOLAR_UNITS = {1e-6: "umol/L", 1e-3: "mmol/L", 1.0: "mol/L"}
USUAL_WAVELENGTHS = [760, 850]


def write_snirf(contents: Contents, path: Path, progress: Progress) -> None:
    if others := [
        label for label in contents.labels if not (LIGHT.fullmatch(label) or HAEMOGLOBIN.fullmatch(label))
    ]:
        raise RecordingError(
            contents.recording.path,
            f"SNIRF takes light levels or haemoglobin, with labels such as 'S1_D1 760' or 'S1_D1 hbo', not "
            f"'{others[0]}'. Export a NIRS stream, or this one to .fif or .csv",
        )
    contents.notice_losses("SNIRF", positions=False)
    write_samples_and_probe(Grid(contents, progress), path)


def write_samples_and_probe(grid: Grid, path: Path) -> None:
    contents, recording, notices = grid.contents, grid.recording, grid.contents.notices
    probe = find_probe(contents, contents.labels)
    measures = [label.rpartition(" ")[2].lower() for label in contents.labels]
    wavelengths = sorted({int(nm) for nm in measures if nm.isdigit()} or contents.setup.wavelengths)
    if not wavelengths:
        wavelengths = USUAL_WAVELENGTHS
        notices.append(f"SNIRF requires wavelengths, which the recording lacks. It says {wavelengths} nm")
    tags = dict.fromkeys(["SubjectID", "MeasurementDate", "MeasurementTime"], "unknown")
    if start := contents.start:
        tags |= {"MeasurementDate": f"{start:%Y-%m-%d}", "MeasurementTime": f"{start:%H:%M:%S.%f}Z"}
    tags |= {"LengthUnit": "m", "TimeUnit": "s", "FrequencyUnit": "Hz"}
    tags["ChannelLabels"] = ", ".join(contents.labels)
    # MNE refuses a `dataUnit` that it does not know, such as counts.
    if any(channel.unit for channel in recording.channels):
        tags["ChannelUnits"] = ", ".join(channel.unit for channel in recording.channels)
    if respelled := sorted({_escaped(e.label) for e in grid.events if _escaped(e.label) != e.label}):
        notices.append(f"SNIRF text is ASCII, so these events are respelled: {listed(respelled)}")
    with h5py.File(path, "w") as file:
        file["formatVersion"] = "1.1"
        run = file.create_group("nirs")
        for tag, text in tags.items():
            run[f"metaDataTags/{tag}"] = _escaped(text)
        run["probe/wavelengths"] = np.array(wavelengths, dtype=float)
        run["probe/sourcePos3D"], run["probe/detectorPos3D"] = probe.sources, probe.detectors
        if probe.is_measured and (landmarks := contents.setup.landmarks):
            run["probe/landmarkPos3D"] = np.array(list(landmarks.values()), dtype=float)
            run["probe/landmarkLabels"] = np.array(list(landmarks), dtype=h5py.string_dtype("ascii"))
        described = zip(recording.channels, measures, kinds_of(recording), strict=True)
        for number, (channel, measure, kind) in enumerate(described, 1):
            entry = run.create_group(f"data1/measurementList{number}")
            pair = probe.pairs[channel.label.rpartition(" ")[0]]
            entry["sourceIndex"], entry["detectorIndex"] = map(np.int32, pair)
            entry["wavelengthIndex"] = np.int32(
                wavelengths.index(int(measure)) + 1 if measure.isdigit() else 1
            )
            processed = PROCESSED_LABELS.get(kind if measure.isdigit() else measure)
            entry["dataType"] = np.int32(PROCESSED if processed else CONTINUOUS_WAVE)
            entry["dataTypeIndex"] = np.int32(1)
            if processed:
                entry["dataTypeLabel"] = processed
            if processed and channel.unit in MOLAR:
                entry["dataUnit"] = MOLAR_UNITS[MOLAR[channel.unit]]
        stimuli = defaultdict[str, list[tuple[float, float, float]]](list)
        for time, duration, label, _ in grid.events:
            stimuli[_escaped(label)].append((time, duration, 1.0))
        for number, (label, table) in enumerate(stimuli.items(), 1):
            run[f"stim{number}/name"], run[f"stim{number}/data"] = label, np.array(table)
        _write_samples(run, grid)


def _escaped(text: str) -> str:
    """The validator takes only ASCII. Escapes keep different labels different."""
    return text.replace("\0", " ").encode("ascii", "backslashreplace").decode()


def _write_samples(run: Any, grid: Grid) -> None:
    series = run.create_dataset("data1/dataTimeSeries", (grid.count, grid.width), "f8")
    times = run.create_dataset("data1/time", (grid.count,), "f8")
    rows, batch = Rows(grid.blocks()), max(BLOCK_VALUES // grid.width, 1)
    for first in range(0, grid.count, batch):
        end = min(first + batch, grid.count)
        series[first:end], times[first:end] = rows.take(end - first), np.arange(first, end) / grid.rate
