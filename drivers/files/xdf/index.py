"""One pass over the chunk heads of an XDF file: its streams, and where their samples lie."""

import contextlib
import functools
import io
import json
import math
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...streams.clocks import UNITS, UNIX_S
from ..errors import RecordingError
from ..recording import read_exactly, unreadable
from . import chunks
from .clock import ClockMap
from .samples import NUMBER_FORMATS, STAMP, SampleLayout, fill_stamps

BLOCK_BYTES = 1 << 18
MAX_HEADER_BYTES = 64 << 20
MAX_CHANNELS = 1_000_000
MAX_SECONDS = 1e12
REMEDY = "Copy it again from its source, or try `lslgraph repair`"


def is_out_of_range(stamps: ArrayLike) -> bool:
    """Only damage gives such a stamp. Some senders give a date in milliseconds, or even nanoseconds."""
    large = np.atleast_1d(stamps)[np.abs(np.atleast_1d(stamps)) > MAX_SECONDS]
    return bool(len(large)) and not any(
        ((UNIX_S[0] < large * unit) & (large * unit < UNIX_S[1])).all() for unit in UNITS
    )


class XdfStream:
    """A stream's header, and the place of each block of its samples.

    A block is a run of neighbouring chunks, so that the index stays small however short the chunks are.
    """

    def __init__(self, path: Path, stream_id: int, header: bytes) -> None:
        self.path, self.id, self.header = path, stream_id, header
        try:
            self.info = parse_xml(header)
            width, self.rate = int(self.field("channel_count")), float(self.field("nominal_srate") or 0)
            self.layout = SampleLayout(self.field("channel_format"), width)
            if not self.layout.is_text and self.layout.format not in NUMBER_FORMATS:
                raise ValueError(f"unknown number format {self.layout.format!r}")
            if not 0 <= width <= MAX_CHANNELS or not (self.rate == 0 or 1e-9 < self.rate < 1e12):
                raise ValueError(f"{width} channels at {self.rate:g} Hz")
        except (ParseError, ValueError) as error:
            problem = f"the header of stream {stream_id} is damaged ({error}). {REMEDY}"
            raise RecordingError(path, problem) from None
        self.name, self.type = self.field("name"), self.field("type")
        self.period = 1 / self.rate if self.rate else 0.0
        self.positions, self.first_stamps = array("q"), array("d")
        self.clock_offsets: list[tuple[int, float, float]] = []
        """Position in the file, collection time and offset."""
        self._starts, self._ends = array("q"), array("q")
        self._last_chunk: chunks.XdfChunk | None = None
        self._last_first_stamp = 0.0
        self._value_bytes = self.layout.value_bytes
        self._next_stamp: float | None = self.period

    def field(self, name: str) -> str:
        return (self.info.findtext(name) or "").strip()

    def channel_fields(self, name: str) -> list[str]:
        """One for each channel, blank where the header has none."""
        entries = self.info.findall("desc/channels/channel")[: self.layout.width]
        found = [(entry.findtext(name) or "").strip() for entry in entries]
        return found + [""] * (self.layout.width - len(found))

    @property
    def meta(self) -> dict[str, Any]:
        """What our own recorder kept of the stream's `meta`."""
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(meta := json.loads(self.field("desc/lslgraph")), dict):
                return meta
        return {}

    def as_recorded(self, number: int) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """A block's values and stamps, on the recorder's clock."""
        values, stamps = self.read_block(number)
        return values, self._clock.recorder_times(stamps, self.positions[number])

    def all_as_recorded(self) -> Iterator[tuple[NDArray[Any], NDArray[np.float64]]]:
        return map(self.as_recorded, range(len(self.positions)))

    @functools.cached_property
    def _clock(self) -> ClockMap:
        return ClockMap(self.clock_offsets)

    def read_block(self, number: int) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Values and stamps, on the stream's own clock."""
        return self._read(self._starts[number], self._ends[number], self.first_stamps[number])

    def _read(self, start: int, end: int, first_stamp: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        content = read_exactly(self.path, start, end - start)
        parts, at = [], start
        try:
            for chunk in chunks.whole_chunks(io.BytesIO(content), 0, len(content)):
                if chunk.tag == chunks.SAMPLES and chunk.stream_id == self.id:
                    at = start + chunk.content
                    parts.append(self.layout.decode(content[chunk.content : chunk.end]))
            data, stamps = (np.concatenate(column) for column in zip(*parts, strict=True))
            if is_out_of_range(stamps):
                raise ValueError("a stamp is out of range")
        except ValueError as error:
            problem = f"stream '{self.name}' is damaged at byte {at} ({error}). {REMEDY}"
            raise RecordingError(self.path, problem) from None
        return data, fill_stamps(stamps, first_stamp, self.period)

    def add_block(self, chunk: chunks.XdfChunk) -> bool:
        """False if the chunk cannot be this stream's."""
        try:
            count, at = chunks.decode_length(chunk.peek, 0)
        except ValueError:
            return False
        size = chunk.end - chunk.content
        spare = size - at - count * (1 + self._value_bytes)
        if spare < 0 or (not self.layout.is_text and spare > count * STAMP.size):
            return False
        if not count:
            return True
        stamped = chunk.peek[at] == STAMP.size and spare >= STAMP.size
        first = STAMP.unpack_from(chunk.peek, at + 1)[0] if stamped else math.nan
        if abs(first) > MAX_SECONDS and is_out_of_range(first):
            return False
        if math.isnan(first):
            first = self._next_stamp
            if first is None:
                assert self._last_chunk is not None
                _, stamps = self._read(self._last_chunk.start, self._last_chunk.end, self._last_first_stamp)
                first = float(stamps[-1]) + self.period
        # Where no later sample has a stamp, the next chunk's start is known without reading this one.
        self._next_stamp = first + count * self.period if spare == stamped * STAMP.size else None
        if self._continues_block(chunk, first):
            self._ends[-1] = chunk.end
        else:
            self.positions.append(chunk.content)
            self.first_stamps.append(first)
            self._starts.append(chunk.start)
            self._ends.append(chunk.end)
        self._last_chunk, self._last_first_stamp = chunk, first
        return True

    def _continues_block(self, chunk: chunks.XdfChunk, first_stamp: float) -> bool:
        """A block has one place among the clock offsets, and a step back in time starts a new one."""
        return (
            bool(self._starts)
            and chunk.end - self._starts[-1] <= BLOCK_BYTES
            and first_stamp >= self._last_first_stamp
            and not (self.clock_offsets and self.clock_offsets[-1][0] > self._starts[-1])
        )

    def add_clock_offset(self, chunk: chunks.XdfChunk) -> bool:
        """False if the chunk is not one."""
        if chunk.end - chunk.content != chunks.TIME_AND_OFFSET.size:
            return False
        time, offset = chunks.TIME_AND_OFFSET.unpack(chunk.peek)
        if abs(time) < MAX_SECONDS and abs(offset) < MAX_SECONDS:
            self.clock_offsets.append((chunk.content, time, offset))
        return True


def index_streams(path: Path, notices: list[str]) -> list[XdfStream]:
    """The streams, as far as the file is whole. A header may come anywhere, so every chunk is visited."""
    try:
        return _index(path, notices)
    except OSError as error:
        raise unreadable(path, error) from None


def _index(path: Path, notices: list[str]) -> list[XdfStream]:
    size = path.stat().st_size
    streams: dict[int, XdfStream] = {}
    with path.open("rb") as file:
        magic = file.read(len(chunks.MAGIC))
        if magic != chunks.MAGIC:
            found = f"it starts with {magic!r}" if magic else "it is empty"
            raise RecordingError(path, f"it is not XDF: {found}. Check that it is the right file")
        whole = len(magic)
        for chunk in chunks.whole_chunks(file, whole, size):
            stream = streams.get(chunk.stream_id)
            if chunk.tag == chunks.SAMPLES:
                sound = stream is not None and stream.add_block(chunk)
            elif chunk.tag == chunks.CLOCK_OFFSET:
                sound = stream is not None and stream.add_clock_offset(chunk)
            elif chunk.tag == chunks.STREAM_HEADER:
                file.seek(chunk.content)
                header = file.read(min(chunk.end - chunk.content, MAX_HEADER_BYTES))
                if stream is None:
                    streams[chunk.stream_id] = XdfStream(path, chunk.stream_id, header)
                sound = stream is None or stream.header == header
            else:
                sound = True
            if not sound:
                break
            whole = chunk.end
    if whole < size:
        damage = f"cut off or damaged at byte {whole} of {size}"
        if not any(stream.positions for stream in streams.values()):
            raise RecordingError(path, f"it is {damage}, before its first sample. {REMEDY}")
        notices.append(f"{path.name} is {damage}. Playing what comes before")
    return list(streams.values())


def parse_xml(raw: bytes) -> Element:
    if b"<!DOCTYPE" in raw:
        raise ValueError("it declares XML entities, which can expand without bound")
    return fromstring(raw.decode(errors="replace"))
