"""Bounds what a node logs and prints, at the source, and counts what is left out."""

import collections
import contextlib
import io
import os
import sys
import threading
import time
from typing import Any

from ..system.link import json_line

LINES_AT_ONCE, LINES_PER_SECOND = 2000, 200
LINE_BYTES = 1000
"""A longer line counts as several."""
MOST_KINDS = 5
PRINTED_AT_ONCE, PRINTED_PER_SECOND, PRINTED_STEP = 1 << 20, 2 << 10, 64 << 10


class Allowance:
    """It refills steadily, up to a limit."""

    def __init__(self, most: float, per_second: float) -> None:
        self._most, self._per_second = most, per_second
        self._left, self._counted_at = most, time.monotonic()

    def left(self) -> float:
        now = time.monotonic()
        self._left = min(self._most, self._left + (now - self._counted_at) * self._per_second)
        self._counted_at = now
        return self._left

    def spend(self, amount: float) -> None:
        self._left -= amount


class LineBudget:
    """Each kind of line has its own allowance, so that a flood of one does not crowd out the others."""

    def __init__(self) -> None:
        self._all = Allowance(MOST_KINDS * LINES_AT_ONCE, MOST_KINDS * LINES_PER_SECOND)
        self._kinds: dict[str, Allowance] = {}
        self.left_out: collections.Counter[str] = collections.Counter()

    def admits(self, line: dict[str, Any], is_clogged: bool) -> bool:
        kind = str(line["event"])[:64]
        kind = kind if kind in self._kinds or len(self._kinds) < 100 else "others"
        own = self._kinds.get(kind) or self._kinds.setdefault(
            kind, Allowance(LINES_AT_ONCE, LINES_PER_SECOND)
        )
        left = 0 if is_clogged else min(own.left(), self._all.left())
        if left >= 1:
            cost = 1 + len(json_line(line)) // LINE_BYTES
            # A line that is too long is paid for too, or it would be measured again and again.
            own.spend(min(cost, left))
            self._all.spend(min(cost, left))
            if cost <= left:
                return True
        self.left_out[kind] += 1
        return False


class PrintBudget:
    """Cuts the log file back. That bounds what libraries and child processes write to it, too."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._untrimmed = descriptor, 0
        self._allowance = Allowance(PRINTED_AT_ONCE, PRINTED_PER_SECOND)
        self._kept = self._end = os.fstat(descriptor).st_size
        self._left_out = 0
        """Since the last output that was kept."""

    def write(self, content: Any) -> None:
        """It trims as it goes, and a full disk does not make it raise."""
        with contextlib.suppress(OSError):
            os.write(self._descriptor, content)
        self._untrimmed += len(content)
        if self._untrimmed >= PRINTED_STEP:
            self.trim()

    def trim(self) -> None:
        self._untrimmed = 0
        with contextlib.suppress(OSError):
            size, left = os.fstat(self._descriptor).st_size, int(self._allowance.left())
            if size <= self._end:
                return
            if not self._left_out or left >= PRINTED_STEP:
                taken = min(size - self._end, left)
                self._allowance.spend(taken)
                self._kept = self._end = self._end + taken
                self._left_out = 0
            if size > self._end:
                self._left_out += size - self._end
                os.ftruncate(self._descriptor, self._kept)
                os.lseek(self._descriptor, 0, os.SEEK_END)
                note = f"\n[the node prints too much: {self._left_out:,} bytes are left out]\n"
                self._end = self._kept + os.write(self._descriptor, note.encode())


class Printing(threading.local):
    log: PrintBudget | None = None
    """That of the node which this thread is running, where nodes share a process."""


printing = Printing()


class Printer(io.RawIOBase):
    """Behind `print`."""

    def __init__(self, descriptor: int, log: PrintBudget) -> None:
        self.name, self._log = descriptor, log

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self.name

    def write(self, content: Any) -> int:
        (printing.log or self._log).write(content)
        return len(content)


def print_to(log: PrintBudget) -> None:
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(Printer(number, log), "utf-8", "backslashreplace", write_through=True)
        for number in (1, 2)
    )
