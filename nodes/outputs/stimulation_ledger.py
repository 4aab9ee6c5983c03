"""What a stimulator must remember beyond its last snapshot: its decisions, and whether it is armed."""

import errno
import struct
from pathlib import Path

from .stimulation_rules import Decision, Outcome

# 32 bytes, so that no record straddles a page and a kill cannot tear one that is being replaced.
RECORD = struct.Struct("<IQdB?d2x")
OUTCOMES = list(Outcome)


class Ledger:
    """Decision number n is record n, so an intent is completed in place.

    Writes are unbuffered but not synced: they have to outlive the process, and no run outlives its machine.
    """

    def __init__(self, path: Path) -> None:
        path.touch()
        self._file = path.open("r+b", buffering=0)
        self._armed_flag = path.with_suffix(".armed")
        self._unwritten: dict[int, Decision] = {}

    def read_from(self, number: int) -> list[Decision]:
        self._file.seek(number * RECORD.size)
        content = self._file.readall()
        whole = content[: len(content) - len(content) % RECORD.size]
        return [
            Decision(source, index, stamp, OUTCOMES[code], takes_turn, wire_time)
            for source, index, stamp, code, takes_turn, wire_time in RECORD.iter_unpack(whole)
        ]

    def write(self, number: int, decision: Decision) -> None:
        """Raises OSError. What could not be written goes first the next time, so that there are no holes."""
        self._unwritten[number] = decision
        while self._unwritten:
            oldest = next(iter(self._unwritten))
            self._put(oldest, self._unwritten[oldest])
            del self._unwritten[oldest]

    def _put(self, number: int, entry: Decision) -> None:
        code = OUTCOMES.index(entry.outcome)
        record = RECORD.pack(entry.source, entry.index, entry.stamp, code, entry.takes_turn, entry.wire_time)
        self._file.seek(number * RECORD.size)
        if self._file.write(record) != RECORD.size:
            raise OSError(errno.ENOSPC, "No space left on device")

    @property
    def is_armed(self) -> bool:
        return self._armed_flag.exists()

    def set_armed(self, armed: bool) -> None:
        # Disarming removes a file, which works on a full disk too.
        if armed:
            self._armed_flag.touch()
        else:
            self._armed_flag.unlink(missing_ok=True)

    def close(self) -> None:
        self._file.close()
