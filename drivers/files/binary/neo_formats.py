"""Reads Open Ephys, SpikeGLX and Intan recordings, with Neo."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels import choose_stream, listed
from ..libraries import calling, from_extra
from ..recording import Annotation, RecordedChannel, Recording
from ..tables.recording import BLOCK_VALUES, Table, TableRecording, evenly
from ..triggers import find_triggers


def open_open_ephys(path: Path, channels: Sequence[str] | None, stream: str | None) -> Recording:
    """`path` is a recording's structure.oebin, or the continuous.dat of one of its streams."""
    readers, notices = from_extra(path, "neo.rawio", "Open Ephys"), []
    is_stream = path.suffix.lower() != ".oebin"
    with calling("Neo", path, notices):
        file = readers.OpenEphysBinaryRawIO(str(folder := path.absolute().parents[2 if is_stream else 0]))
        file.parse_header()
        recording = _open(path, file, 0, channels, stream, path.parent.name if is_stream else "", notices)
    parts = [*folder.glob("continuous/**/*"), *folder.glob("events/**/*"), folder / "structure.oebin"]
    recording.companions = [part for part in parts if part.is_file()]
    return recording


def open_spikeglx(path: Path, channels: Sequence[str] | None, stream: str | None) -> Recording:
    readers, notices = from_extra(path, "neo.rawio", "SpikeGLX"), []
    with calling("Neo", path, notices):
        file = readers.SpikeGLXRawIO(str(path.parent))
        file.parse_header()
        own = [info for info in file.signals_info_list if Path(info["bin_file"]) == path.with_suffix(".bin")]
        if not own:
            raise ValueError(f"{path.with_suffix('.bin').name} is missing")
        recording = _open(path, file, own[0]["seg_index"], channels, stream, own[0]["stream_name"], notices)
    together = [info for info in file.signals_info_list if info["seg_index"] == own[0]["seg_index"]]
    recording.companions = [Path(info[part]) for info in together for part in ("bin_file", "meta_file")]
    return recording


def open_intan(path: Path, channels: Sequence[str] | None, stream: str | None) -> Recording:
    readers, notices = from_extra(path, "neo.rawio", "Intan"), []
    with calling("Neo", path, notices):
        file = readers.IntanRawIO(str(path))
        file.parse_header()
        recording = _open(path, file, 0, channels, stream, "", notices)
    recording.companions = list(path.parent.glob("*.dat")) if path.stem == "info" else []
    return recording


def _open(
    path: Path,
    file: Any,
    segment: int,
    wanted: Sequence[str] | None,
    stream: str | None,
    named_by_path: str,
    notices: list[str],
) -> Recording:
    tables = {
        str(name): _table(path, file, segment, index, notices)
        for index, name in enumerate(file.header["signal_streams"]["name"])
    }
    if stream is None and tables:
        holding = [
            n for n, table in tables.items() if wanted and {c.label for c in table.channels} >= set(wanted)
        ]
        named = [name for name in holding or tables if name.endswith(named_by_path)] or holding or tables
        stream = max(named, key=lambda n: (tables[n].timing.rate, len(tables[n].channels)))
        if others := [f"'{name}'" for name in tables if name != stream]:
            notices.append(f"playing '{stream}' of {path.name}. `stream` picks one of {listed(others)}")
    described = {name: f"{len(t.channels)} channels at {t.timing.rate:g} Hz" for name, t in tables.items()}
    name = choose_stream(path, described, stream)

    def events() -> list[Annotation]:
        with calling("Neo", path, notices):
            start = float(file.get_signal_t_start(0, segment, list(tables).index(name)))
            return [*_events(file, segment, start), *_digital_inputs(tables)]

    return TableRecording(path, [tables[name]], wanted, notices, events)


def _table(path: Path, file: Any, segment: int, index: int, notices: list[str]) -> Table:
    channels = file.header["signal_channels"]
    channels = channels[channels["stream_id"] == file.header["signal_streams"]["id"][index]]

    def read(columns: list[int], first: int, end: int) -> NDArray[np.float64]:
        with calling("Neo", path, notices):
            raw = file.get_analogsignal_chunk(0, segment, first, end, index, columns)
            return file.rescale_signal_raw_to_float(raw, "float64", index, columns)

    described = [RecordedChannel(str(channel["name"]), str(channel["units"])) for channel in channels]
    rate, rows = float(file.get_signal_sampling_rate(index)), int(file.get_signal_size(0, segment, index))
    return Table(described, evenly(rate, rows), read)


def _events(file: Any, segment: int, start: float) -> Iterator[Annotation]:
    for index in range(file.event_channels_count()):
        stamps, _, labels = file.get_event_timestamps(0, segment, index)
        if len(stamps):
            times = file.rescale_event_timestamp(stamps, "float64", index) - start
            yield from map(Annotation, times.tolist(), map(str, labels))


def _digital_inputs(tables: dict[str, Table]) -> Iterator[Annotation]:
    """Intan stores these as signals. Each rise is an event with the line's name."""
    for name, (channels, (rate, runs, _), read) in tables.items():
        for column, channel in enumerate(channels if re.search("digital input", name) else ()):
            rows = runs[-1].end
            spans = ((first, min(first + BLOCK_VALUES, rows)) for first in range(0, rows, BLOCK_VALUES))
            for row, _ in find_triggers(np.asarray(read([column], *span))[:, 0] for span in spans):
                yield Annotation(row / rate, channel.label)
