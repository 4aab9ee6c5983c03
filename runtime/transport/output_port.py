"""The writing end of a stream: first into the journal, then to LSL."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..contract.chunk import TIME_TOLERANCE_S, Chunk, Gap
from ..contract.stream import Stream
from ..contract.stream_codec import identify
from ..system.processes import fence
from .bell import ANY_NEWS, NOTHING, SAMPLES, knock, ring
from .bookmark import Bookmark, Position
from .journal import (
    DELAY,
    DOWN,
    HEAD,
    HORIZON,
    STATE,
    Journal,
    JournalState,
    epoch_paths,
    journal_path,
    newest_epoch,
)
from .lsl import LINK_TYPE, Outlet


@dataclass(frozen=True)
class Journals:
    """Where a run keeps its journals, how long they are, and what makes its streams its own."""

    folder: Path
    seconds: float
    identity: str


class OutputPort:
    """Resumed from an older `position`, it does not send again what its journal already holds.

    It calls `wait` for as long as writing would overrun one of the `awaited` readers.
    `ring` wakes those of the `listeners` that wait for what has been written since the last time.
    """

    journal: Journal

    def __init__(
        self,
        journals: Journals,
        source: str,
        position: Position,
        awaited: Sequence[Bookmark] = (),
        wait: Callable[[], None] = lambda: None,
        is_mirror: bool = False,
        listeners: Sequence[Bookmark] = (),
    ) -> None:
        self._listeners, self._news = listeners, NOTHING
        self._is_mirror = is_mirror
        self.position = position
        self._journals, self._source = journals, source
        self._awaited, self._wait = awaited, wait

    def attach(self, stream: Stream) -> None:
        """Open the journal of the position's epoch, or of a later one if that has another shape."""
        stream = identify(stream, self._journals.identity)
        position = self.position
        while (path := self._path(position.epoch)).exists():
            self.journal = Journal(path)
            if self.journal.stream == stream:
                break
            position.epoch, position.index, position.gaps = position.epoch + 1, self.journal.head, 0
        else:
            self.journal = Journal.create(path, stream, self._journals.seconds, position.index)
        position.index = max(position.index, self.journal.first)
        if position.epoch:
            Journal(self._path(position.epoch - 1)).close(JournalState.SUPERSEDED)
        # Outside readers should find only the original of a stream that is mirrored from another host.
        shown = stream.replace(name=f"_mirror.{stream.name}", type=LINK_TYPE) if self._is_mirror else stream
        self._outlet = Outlet(shown)
        self.journal.announce(self._outlet.address)
        ring(self._listeners, SAMPLES)

    def _path(self, epoch: int) -> Path:
        return journal_path(self._journals.folder, self._source, epoch)

    @property
    def is_behind(self) -> bool:
        return self.position.index < self.journal.head or self.position.gaps < self.journal.gap_count

    @property
    def last_stamp(self) -> float | None:
        head = self.journal.head
        return self.journal.stamp(head - 1) if head > self.journal.first else None

    def skip_to_head(self) -> None:
        self.position.index, self.position.gaps = self.journal.head, self.journal.gap_count

    def emit_gap(self, gap: Gap) -> bool:
        """False if the gap was known already."""
        is_new = self.position.gaps >= self.journal.gap_count
        if is_new:
            self.journal.append_gap(gap)
            self._news = SAMPLES
        self.position.gaps += 1
        return is_new

    def emit(self, chunk: Chunk) -> None:
        journal, count = self.journal, len(chunk.times)
        if journal.counters[STATE]:
            return  # a predecessor closed it, and its readers have moved on
        known, most = journal.counters[HEAD] - self.position.index, journal.capacity // 4
        self.position.index += count
        if not known and 0 < count <= most:
            self._send(chunk)
        else:
            for start in range(known, count, most):
                self._send(chunk[start : start + most])

    def _send(self, chunk: Chunk) -> None:
        while self._awaited and self._would_overrun(len(chunk)):
            self.ring()
            self._wait()
        self.journal.append(chunk)
        self._outlet.push(chunk)
        self._news = SAMPLES

    def advance(self, horizon: float, delay: float) -> None:
        times = self.journal.times
        if horizon > times[HORIZON] or delay != times[DELAY]:
            fence()
            times[HORIZON], times[DELAY] = max(horizon, times[HORIZON]), delay
            self._news = self._news or ANY_NEWS

    def ring(self, wake: Callable[[float], None] = knock) -> None:
        if self._news and self._listeners:
            ring(self._listeners, self._news, wake)
        self._news = NOTHING

    def _would_overrun(self, count: int) -> bool:
        needed = max(self.journal.first, min(reader.needed_from for reader in self._awaited))
        return self.journal.head + count - needed > self.journal.capacity

    def end(self) -> None:
        if (last := self.last_stamp) is not None and math.isfinite(last):
            self.advance(last + TIME_TOLERANCE_S, self.journal.times[DELAY])
        self.journal.close(JournalState.ENDED)
        ring(self._listeners, SAMPLES)

    def has_readers(self) -> bool:
        return self._outlet.has_readers()


def mark_down(folder: Path, source: str) -> None:
    """Nobody is to wait for this stream until its writer is back."""
    for path in epoch_paths(folder, source)[-1:]:
        Journal(path).times[DELAY] = DOWN


def end_abandoned(folder: Path, source: str) -> None:
    """End a stream whose writer is gone for good, so that its readers can drain."""
    newest = newest_epoch(folder, source)
    for epoch in range(newest + 1):
        state = JournalState.ENDED if epoch == newest else JournalState.SUPERSEDED
        Journal(journal_path(folder, source, epoch)).close(state)
