"""The recent past of one output port, in a mapped file that outlives the process that writes it.

A sample's identity is its index. There is one writer and no lock: the writer moves `reserved`, writes,
and then moves `head`; a reader copies, and then checks that `reserved` has not come round to its copy.
"""

import json
import math
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract.chunk import Chunk, Gap
from ..contract.errors import NodeError
from ..contract.stream import Stream
from ..contract.stream_codec import from_json, to_json
from ..system.processes import fence
from .ring import create_file, map_file, ring_read, ring_write

MAX_BYTES = 512 << 20
MIN_SAMPLES = 8
IRREGULAR_SAMPLES = 1 << 16
TEXT_BYTES = 4 << 20
MAX_GAPS = 4096

HEAD, RESERVED, NEWEST_APPEND, STATE, GAP_COUNT, TEXT_RESERVED, GENERATION, LAYOUT_BYTES = range(8)
HORIZON, DELAY = range(2)
# The header has the counters, the outlet's address, and the times.
COUNTER_BYTES, TIMES_AT, HEADER_BYTES = 64, 496, 512
NEVER_QUIET, DOWN = math.inf, -math.inf


class JournalState(IntEnum):
    OPEN = 0
    ENDED = 1
    SUPERSEDED = 2  # the port goes on, afresh, in the journal of the next epoch


def journal_path(folder: Path, source: str, epoch: int) -> Path:
    return folder / f"{source}.{epoch}.journal"


def newest_epoch(folder: Path, source: str) -> int:
    """-1 if the port has no journal yet."""
    epoch = -1
    while journal_path(folder, source, epoch + 1).exists():
        epoch += 1
    return epoch


def epoch_paths(folder: Path, source: str) -> list[Path]:
    return [journal_path(folder, source, epoch) for epoch in range(newest_epoch(folder, source) + 1)]


def _sections(stream: Stream, capacity: int) -> list[tuple[np.dtype[Any], tuple[int, ...]]]:
    """Gaps, stamps, rows and text. An event's row is the start and end of its text."""
    row = (np.dtype("int64"), (capacity, 2)) if stream.is_events else None
    return [
        (np.dtype("float64"), (MAX_GAPS, 4)),
        (np.dtype("float64"), (capacity,)),
        row or (stream.dtype, (capacity, len(stream.channels))),
        (np.dtype("uint8"), (TEXT_BYTES if stream.is_events else 0,)),
    ]


class Journal:
    @classmethod
    def create(cls, path: Path, stream: Stream, seconds: float, first: int = 0) -> "Journal":
        wanted = math.ceil(seconds * stream.rate) if stream.rate else IRREGULAR_SAMPLES
        row_bytes = 8 + len(stream.channels) * stream.dtype.itemsize
        capacity = max(MIN_SAMPLES, min(wanted, MAX_BYTES // row_bytes))
        layout = json.dumps({"stream": to_json(stream), "capacity": capacity, "first": first}).encode()
        layout += b" " * (-len(layout) % 64)
        counters = np.zeros(HEADER_BYTES // 8, np.int64)
        counters[[HEAD, RESERVED, NEWEST_APPEND]] = first
        counters[LAYOUT_BYTES] = len(layout)
        counters.view(np.float64)[TIMES_AT // 8 :] = -math.inf, NEVER_QUIET
        body = sum(dtype.itemsize * math.prod(shape) for dtype, shape in _sections(stream, capacity))
        size = HEADER_BYTES + len(layout) + body
        try:
            create_file(path, counters.tobytes() + layout, size)
        except OSError as error:
            raise NodeError(
                f"cannot make a journal of {size / 1e6:.0f} MB in {path.parent}: {error.strerror}. "
                "Free some space, choose another folder with --out, or shorten the graph's `journal`"
            ) from None
        return cls(path)

    def __init__(self, path: Path, writable: bool = True) -> None:
        self._map = map_file(path, writable)
        self.counters = memoryview(self._map)[:COUNTER_BYTES].cast("q")
        """The properties below, for where every microsecond counts."""
        self.times = memoryview(self._map)[TIMES_AT:HEADER_BYTES].cast("d")
        """The stream is complete before `HORIZON`, and before the present less `DELAY`, unless it is DOWN."""
        offset = HEADER_BYTES + self.counters[LAYOUT_BYTES]
        layout = json.loads(self._map[HEADER_BYTES:offset])
        self.stream = from_json(layout["stream"])
        self.capacity: int = layout["capacity"]
        self.first: int = layout["first"]
        arrays: list[NDArray[Any]] = []
        for dtype, shape in _sections(self.stream, self.capacity):
            arrays.append(np.ndarray(shape, dtype, self._map, offset))
            offset += arrays[-1].nbytes
        self._gaps, self._times, self._rows, self._text = arrays
        self._rows_at, self._row_bytes = offset - self._text.nbytes - self._rows.nbytes, self._rows[0].nbytes
        self._is_events = self.stream.is_events
        self.stamp_ring = self._times.data.cast("B").cast("d")
        """Sample `index` has its stamp at `index % capacity`."""

    @property
    def head(self) -> int:
        """The index that the next sample will get."""
        return self.counters[HEAD]

    @property
    def newest_append(self) -> int:
        """Samples from this index on may not have been pushed to LSL yet."""
        return self.counters[NEWEST_APPEND]

    @property
    def state(self) -> int:
        return self.counters[STATE]

    @property
    def gap_count(self) -> int:
        return self.counters[GAP_COUNT]

    @property
    def generation(self) -> int:
        """How many outlets have served this journal."""
        return self.counters[GENERATION]

    @property
    def address(self) -> dict[str, str]:
        return json.loads(self._map[COUNTER_BYTES:TIMES_AT])

    def announce(self, address: dict[str, str]) -> None:
        """Say where the live stream is."""
        self._map[COUNTER_BYTES:TIMES_AT] = json.dumps(address).encode().ljust(TIMES_AT - COUNTER_BYTES)
        fence()
        self.counters[GENERATION] += 1

    def close(self, state: JournalState) -> None:
        fence()
        self.counters[STATE] = state

    def append(self, chunk: Chunk) -> None:
        """At most `capacity` samples at a time."""
        counters = self.counters
        head = counters[NEWEST_APPEND] = counters[HEAD]
        end = head + len(chunk.times)
        if end > counters[RESERVED]:
            counters[RESERVED] = end
        fence()
        rows = self._append_text(chunk) if self._is_events else chunk.data
        row = head % self.capacity
        if end - head == 1 and rows.dtype is self._rows.dtype:
            # As bytes, one sample takes a fraction of the time that NumPy needs to index an array.
            at = self._rows_at + row * self._row_bytes
            self._map[at : at + self._row_bytes] = rows.tobytes()
            self.stamp_ring[row] = chunk.times.item()
        else:
            ring_write(self._rows, head, rows)
            ring_write(self._times, head, chunk.times)
        fence()
        counters[HEAD] = end

    def _append_text(self, chunk: Chunk) -> NDArray[np.int64]:
        spans = []
        for row in chunk.data.tolist():
            text, start = json.dumps(row).encode(), self.counters[TEXT_RESERVED]
            if len(text) > TEXT_BYTES // 4:
                raise NodeError(f"an event of {len(text)} bytes is over the limit of {TEXT_BYTES // 4}")
            self.counters[TEXT_RESERVED] = start + len(text)
            fence()
            ring_write(self._text, start, np.frombuffer(text, np.uint8))
            spans.append((start, start + len(text)))
        return np.array(spans, np.int64)

    def append_gap(self, gap: Gap) -> None:
        self._gaps[self.gap_count % MAX_GAPS] = self.head, gap.start, gap.end, gap.is_new_sender
        fence()
        self.counters[GAP_COUNT] += 1

    def gap(self, number: int) -> tuple[int, Gap] | None:
        """A gap and the index of the sample after it, or None if it has been overwritten."""
        fence()
        index, start, end, is_new_sender = self._gaps[number % MAX_GAPS].tolist()
        gap = Gap(start, end, is_passed_on=True, is_new_sender=bool(is_new_sender))
        return (int(index), gap) if number > self.gap_count - MAX_GAPS else None

    def oldest(self) -> int:
        """The lowest index that can still be read."""
        fence()
        oldest = max(self.first, self.counters[RESERVED] - self.capacity)
        text_from = self.counters[TEXT_RESERVED] - TEXT_BYTES
        if text_from > 0:
            starts = ring_read(self._rows, oldest, max(0, self.head - oldest))[:, 0]
            oldest += int(np.count_nonzero(starts < text_from))
        return oldest

    def stamp(self, index: int) -> float:
        return self._times.item(index % self.capacity)

    def stamps(self, start: int, stop: int) -> NDArray[np.float64]:
        fence()
        return ring_read(self._times, start, stop - start)

    def read(self, start: int, stop: int) -> Chunk | None:
        """A copy of these samples, or None if some have been overwritten."""
        fence()
        times, rows = ring_read(self._times, start, stop - start), ring_read(self._rows, start, stop - start)
        if start < self.oldest():
            return None
        if self._is_events:
            texts = [ring_read(self._text, first, end - first).tobytes() for first, end in rows.tolist()]
            if start < self.oldest():
                return None
            rows = np.array([json.loads(text) for text in texts], dtype=object)
        return Chunk(rows, times, index=start)
