"""Reads BIOPAC's AcqKnowledge files, with bioread."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels import refuse_stream
from ..errors import RecordingError
from ..libraries import calling, from_extra
from ..recording import Annotation, RecordedChannel, Recording
from ..tables.recording import Table, TableRecording, evenly


def open_biopac(path: Path, channels: Sequence[str] | None, stream: str | None) -> Recording:
    refuse_stream(path, stream)
    bioread, notices = from_extra(path, "bioread", "BIOPAC"), []
    with calling("bioread", path, notices):
        headers = bioread.read_headers(str(path))
        if headers is None:
            raise ValueError("it has no AcqKnowledge header")
        # bioread would fill what is missing with zeros.
        if not headers.is_compressed and sum(c.data_length for c in headers.channels) > path.stat().st_size:
            raise RecordingError(path, "it is shorter than its header says. Copy it again from its source")
        file = bioread.read(str(path))
        together = defaultdict[float, list[Any]](list)
        for channel in file.channels:
            if channel.point_count:
                together[channel.samples_per_second].append(channel)
        tables = [_table(rate, members) for rate, members in together.items()]
        marks = [
            Annotation(mark.sample_index / file.samples_per_second, mark.text or mark.type)
            for mark in file.event_markers or ()
        ]
    return TableRecording(path, tables, channels, notices, lambda: marks)


def _table(rate: float, members: list[Any]) -> Table:
    def read(columns: list[int], first: int, end: int) -> NDArray[np.float64]:
        values = np.full((end - first, len(columns)), np.nan)
        for place, channel in enumerate(members[column] for column in columns):
            raw = channel.raw_data[first:end].astype(np.float64)
            values[: len(raw), place] = raw * channel.raw_scale_factor + channel.raw_offset
        return values

    described = [RecordedChannel(channel.name, channel.units) for channel in members]
    return Table(described, evenly(rate, max(len(channel.raw_data) for channel in members)), read)
