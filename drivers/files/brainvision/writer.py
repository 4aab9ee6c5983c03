"""Writes BrainVision's header, markers and samples. pybv would need the whole signal in memory."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..channels import listed
from ..errors import RecordingError
from ..exporting.channel_types import BRAIN, VOLTS, kinds_of
from ..exporting.contents import Contents, Event, Position, Progress
from ..exporting.grid import CONTROL, Grid, ascii_labels, ascii_text

UNITS = {"microvolts": "µV", "micromolar": "µM", "°C": "C", "": "n/a"}
TYPED = re.compile(r"(Stimulus|Response|Comment|New Segment|Bad Interval|SyncStatus|Scanner)/(.*)")


def write_brainvision(contents: Contents, path: Path, progress: Progress) -> None:
    kinds = kinds_of(contents.recording)
    typed = zip(contents.recording.channels, kinds, strict=True)
    if others := [f"{c.label} ({kind})" for c, kind in typed if c.unit in VOLTS and kind != "eeg"]:
        contents.notices.append(f"BrainVision has no channel types: {listed(others)}. FIF and BIDS keep them")
    electrodes = zip(contents.positions, kinds, strict=True)
    placed = [bool(place) for place, kind in electrodes if place or kind in BRAIN]
    # MNE would take the channels that have no position for something other than EEG.
    if any(placed) and not all(placed):
        contents.notices.append("positions are left out, as some electrodes have none. FIF keeps the others")
    contents.notice_losses("BrainVision", positions=not any(contents.positions))
    write_files(Grid(contents, progress), path, with_positions=any(placed) and all(placed))


def write_files(grid: Grid, path: Path, with_positions: bool) -> None:
    contents = grid.contents
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    if path.suffix.lower() != ".vhdr" or CONTROL.search(path.name) or path.name != path.name.strip():
        raise RecordingError(Path(path.name), "BrainVision needs a plain name that ends in .vhdr")
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    labels = ascii_labels(contents.labels, None, contents.notices)
    units = [UNITS.get(channel.unit) or ascii_text(channel.unit) for channel in contents.recording.channels]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={grid.width}",
        f"SamplingInterval={np.format_float_positional(1e6 / grid.rate, trim='-')}",
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *_numbered("Ch", (f"{_field(a)},,1,{_field(b)}" for a, b in zip(labels, units, strict=True))),
    ]
    if with_positions:
        header += ["", "[Coordinates]", *_numbered("Ch", map(_spherical, contents.positions))]
    _write_lines(path, header)

    date = f",{contents.start:%Y%m%d%H%M%S%f}" if contents.start else ""
    lines = [f"New Segment,,1,1,0{date}", *(_marker(event, grid) for event in grid.events)]
    title = "Brain Vision Data Exchange Marker File, Version 1.0"
    _write_lines(markers, [title, "", *common, "", "[Marker Infos]", *_numbered("Mk", lines)])
    grid.notice_control_characters()
    if (moved := max((abs(e.time - grid.sample(e) / grid.rate) for e in grid.events), default=0)) > 1e-6:
        contents.notices.append(f"events are on the nearest sample, up to {moved:.3g} s from their time")

    is_rounded = False
    with data.open("wb") as file, np.errstate(over="ignore"):
        for block in grid.blocks():
            single = block.astype("<f4")
            is_rounded = is_rounded or not np.array_equal(single, block, equal_nan=True)
            file.write(single.tobytes())
    if is_rounded:
        contents.notices.append("values are rounded to 32-bit floats, or 7 digits. FIF and CSV keep them all")


def _marker(event: Event, grid: Grid) -> str:
    if typed := TYPED.fullmatch(event.label):
        kind, text = typed.groups()
    elif event.label.lower().startswith("bad"):
        kind, text = "Bad Interval", event.label
    elif event.is_stimulus:
        # Analyzer and MNE know a trigger code by this spelling.
        is_code = re.fullmatch(r"[1-9][0-9]{0,2}", event.label)
        kind, text = "Stimulus", f"S{event.label:>3}" if is_code else event.label
    else:
        kind, text = "Comment", event.label
    return f"{kind},{_field(text)},{grid.sample(event) + 1},{max(round(event.duration * grid.rate), 1)},0"


def _spherical(position: Position | None) -> str:
    """The radius in mm, the angle from the vertex (negative on the left), and that from the ears' axis."""
    x, y, z = position or (0, 0, 0)
    side = -1 if x < 0 else 1
    theta, phi = side * math.atan2(math.hypot(x, y), z), math.atan2(side * y, side * x)
    return f"{1000 * math.hypot(x, y, z):.6f},{math.degrees(theta):.6f},{math.degrees(phi):.6f}"


def _field(text: str) -> str:
    # A reader looks for its sections' names anywhere in the file.
    return CONTROL.sub(" ", text).replace(",", r"\1").replace("[Comment]", "(Comment)")


def _numbered(key: str, lines: Iterable[str]) -> list[str]:
    return [f"{key}{number}={line}" for number, line in enumerate(lines, 1)]


def _write_lines(path: Path, lines: list[str]) -> None:
    path.write_text("\n".join([*lines, ""]), encoding="utf-8", errors="replace", newline="\r\n")
