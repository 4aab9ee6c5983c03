"""The reading end of an edge: every sample once and in order, from LSL, or else from the journal."""

import sys
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from ..contract.chunk import Chunk, Gap
from ..system.processes import fence
from .bookmark import Bookmark, Position
from .journal import GAP_COUNT, HEAD, MAX_GAPS, STATE, Journal, JournalState, journal_path
from .live_feed import LiveFeed
from .lsl import IN_FLIGHT_S

READ_BYTES = 2 << 20


class Boundary(Enum):
    END = "the stream has ended"
    RESHAPE = "the stream starts afresh, perhaps with another shape"


@dataclass(frozen=True)
class Loss:
    """The reader was away for longer than the journal reaches."""

    gap: Gap
    samples: int


Item = Chunk | Gap | Loss | Boundary


class InputPort:
    def __init__(self, folder: Path, source: str, position: Position, bookmark: Bookmark) -> None:
        self.position, self.bookmark = position, bookmark
        self.from_journal = 0
        """How many samples LSL did not bring."""
        self._folder, self._source = folder, source
        self.done_until = bookmark.consumed
        """How far a predecessor had come."""
        self._open()

    def _open(self) -> None:
        self.journal = Journal(journal_path(self._folder, self._source, self.position.epoch))
        stream = self.journal.stream
        self._most = max(1, READ_BYTES // (len(stream.channels) * stream.dtype.itemsize))
        self._held: Chunk | None = None
        self.live = LiveFeed(self.journal)

    @property
    def backlog(self) -> int:
        return self.journal.head - self.position.index

    @property
    def backlog_s(self) -> float:
        journal = self.journal
        oldest = max(self.position.index, journal.oldest())
        return journal.stamp(journal.head - 1) - journal.stamp(oldest) if oldest < journal.head else 0.0

    @property
    def is_far_behind(self) -> bool:
        """More is waiting than a moment's rest would have let gather."""
        many = min(self._most, self.journal.capacity) // 16
        return self.backlog > many or self.position.gaps < self.journal.gap_count

    def has_item(self) -> bool:
        counters, position = self.journal.counters, self.position
        return counters[HEAD] > position.index or counters[STATE] > 0 or position.gaps < counters[GAP_COUNT]

    def next(self, timeout: float, most: int = sys.maxsize) -> Item | None:
        """The next item, after which `position` stands. None may come before the timeout is up."""
        journal, position = self.journal, self.position
        if self._held is None:
            counters = journal.counters
            if counters[HEAD] > position.index:
                timeout = 0.0 if self.live.next_index is None or counters[STATE] else IN_FLIGHT_S
            elif counters[STATE] or position.gaps < counters[GAP_COUNT]:
                timeout = 0.0
            chunk = self.live.pull(timeout)
            if (
                chunk is not None
                and chunk.index == position.index >= self.done_until
                and position.gaps == counters[GAP_COUNT]
                and len(chunk.times) <= most
            ):
                position.index += len(chunk.times)
                return chunk
            self._held = chunk
        index, is_held = position.index, self._held is not None and self._held.index <= position.index
        item = self.next_in_journal(most)
        if type(item) is Chunk and not is_held:
            self.from_journal += position.index - index
        return item

    def next_in_journal(self, most: int) -> Item | None:
        """Like `next`, without waiting and without asking LSL."""
        journal, position = self.journal, self.position
        # In this order: the writer closes after its last sample, and notes a gap before the next one.
        counters = journal.counters
        state = counters[STATE]
        fence()
        limit = counters[HEAD]
        fence()
        if position.gaps < counters[GAP_COUNT]:
            noted = journal.gap(position.gaps)
            if noted is None:
                return self._skip_lost()
            if noted[0] <= position.index:
                position.gaps += 1
                return noted[1]
            limit = min(limit, noted[0])
        if position.index < self.done_until:
            limit = min(limit, self.done_until)
        if position.index < limit:
            return self._samples(min(limit, position.index + most))
        self._held = None
        if state == JournalState.SUPERSEDED:
            position.epoch, position.gaps = position.epoch + 1, 0
            self._open()
            return Boundary.RESHAPE
        if state == JournalState.ENDED:
            self.live.disconnect()
            return Boundary.END
        return None

    def _samples(self, limit: int) -> Chunk | Loss | None:
        index, held = self.position.index, self._held
        if held is not None and held.index <= index:
            end = held.index + len(held)
            if end <= limit:
                self._held = None
            if end <= index:
                return None
            chunk = (
                held
                if held.index == index and end <= limit
                else held[index - held.index : limit - held.index]
            )
        else:
            stop = min(limit, index + self._most, limit if held is None else held.index)
            chunk = self.journal.read(index, stop)
            if chunk is None:
                return self._skip_lost()
        self.position.index += len(chunk.times)
        return chunk

    def _skip_lost(self) -> Loss:
        journal, position = self.journal, self.position
        self.live.disconnect()
        is_new_sender = False
        while True:
            is_new_sender |= position.gaps <= journal.gap_count - MAX_GAPS  # unseen gaps may have said so
            position.gaps = max(position.gaps, journal.gap_count - MAX_GAPS + 1)
            resume = max(journal.oldest(), self.done_until, position.index)
            while position.gaps < journal.gap_count and (noted := journal.gap(position.gaps)):
                if noted[0] > resume:
                    break
                position.gaps += 1
                is_new_sender |= noted[1].is_new_sender
            # Take a copy at once, or the writer would overrun us again.
            stop = min(journal.head, resume + self._most)
            self._held = journal.read(resume, stop) if resume < stop else None
            if self._held is not None or resume >= stop:
                break
        samples = resume - max(position.index, self.done_until)
        position.index = resume
        end = self.bookmark.stamp if self._held is None else self._held.times.item(0)
        rate = journal.stream.rate
        start = (
            self.bookmark.stamp if self.bookmark.consumed else end - (samples + 1) / (rate or float("inf"))
        )
        reason = "the reader was away for longer than the journal"
        return Loss(Gap(start, end, reason, is_new_sender=is_new_sender), samples)
