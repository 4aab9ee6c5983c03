"""Armed is a lease: a few numbers in shared memory, which the supervisor renews and anybody can revoke.

The node looks at them just before it acts. So a revocation waits in no queue, and needs no healthy process.
"""

import contextlib
import math
import mmap
import time
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

from ..system.processes import uptime


class Rule(NamedTuple):
    words: str
    is_asked_for: bool = False
    holds_for_dry_runs: bool = False
    fails_the_run: bool = False


class Cause(Enum):
    """Everything that disarms. docs/reference/stimulation.md has the same table, for users."""

    COMMAND = Rule("`disarm` was sent", is_asked_for=True, holds_for_dry_runs=True)
    STOP = Rule("the run was asked to stop", is_asked_for=True)
    SUPERVISOR = Rule("the supervisor did not answer")
    UNREACHABLE = Rule("`disarm` could not have reached it", holds_for_dry_runs=True)
    STALL = Rule("its own process stood still")
    RESTART = Rule("it was restarted")
    LOG = Rule("the event log cannot be written")
    RECORDER = Rule("its output is not being recorded")
    SHAPE = Rule("a stream changed its shape", holds_for_dry_runs=True)
    SENDER = Rule("its signal may now come from another sender", holds_for_dry_runs=True)
    SYNTHETIC = Rule("its signal is not from a subject", fails_the_run=True)
    FAULT = Rule("a fault", holds_for_dry_runs=True, fails_the_run=True)


class Disarming(NamedTuple):
    cause: Cause
    detail: str
    at: float

    def __str__(self) -> str:
        return self.cause.value.words + (f": {self.detail}" if self.detail else "")


CAUSES = list(Cause)
# Times are `uptime`, and zero is never. The node writes the first four, and the supervisor the next four.
LENGTH, ARMED_AT, LOOKED_AT, HALTED_AT, RENEWED_AT, KNOWN_GOOD_AT, WEAKEST, SEEN_AT, REVOKED_AT = range(9)
NUMBER_BYTES, DETAIL_BYTES = 8 * (REVOKED_AT + len(CAUSES)), 512
WEAKEST_DETAIL = len(CAUSES)  # after each cause's own
SIZE = NUMBER_BYTES + DETAIL_BYTES * (WEAKEST_DETAIL + 1)
FROM_THE_START = 1e-9
ACKNOWLEDGEMENT_S = 0.25


class Lease:
    """Armed means that nothing has been revoked since arming was asked for, however late that was heard."""

    @classmethod
    def create(cls, path: Path) -> "Lease":
        path.write_bytes(bytes(SIZE))
        return cls(path)

    def __init__(self, path: Path | None = None) -> None:
        """Without a path, nobody else sees it. Until its first renewal, it cannot run out."""
        self.path = path
        if path:
            with path.open("r+b") as file:
                self._memory = memoryview(mmap.mmap(file.fileno(), SIZE))
        else:
            self._memory = memoryview(bytearray(SIZE))
        self._numbers = self._memory[:NUMBER_BYTES].cast("d")
        self._revoked_at = self._numbers[REVOKED_AT:]
        self._reported = self._fault_reported = 0.0

    def remove(self) -> None:
        if self.path:
            with contextlib.suppress(
                OSError
            ):  # Windows refuses while it is mapped, and a later command does it
                self.path.unlink()

    @property
    def is_real(self) -> bool:
        """False for a dry run, whose lease has no length."""
        return self._numbers[LENGTH] > 0

    @property
    def is_armed(self) -> bool:
        return self._numbers[ARMED_AT] > max(self._revoked_at)

    @property
    def time_left(self) -> float:
        if not (self.is_real and self._numbers[RENEWED_AT]):
            return math.inf
        return self._numbers[KNOWN_GOOD_AT] + self._numbers[LENGTH] - uptime()

    def revoked_at(self, cause: Cause) -> float:
        return self._revoked_at[CAUSES.index(cause)]

    def disarming(self) -> Disarming | None:
        """The first revocation since it was last armed."""
        since = [cause for cause in CAUSES if self.revoked_at(cause) >= self._numbers[ARMED_AT] > 0]
        return self._revocation(min(since, key=self.revoked_at)) if since else None

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = {"armed": self.is_armed}
        if (disarming := self.disarming()) and not disarming.cause.value.is_asked_for:
            status["disarmed"] = str(disarming)
        if self.revoked_at(Cause.FAULT) > self._numbers[ARMED_AT]:
            status["fault"] = self._revocation(Cause.FAULT).detail
        return status

    def revoke(self, cause: Cause, detail: str = "") -> None:
        if self.is_real or cause.value.holds_for_dry_runs or not self._numbers[LOOKED_AT]:
            self._write_detail(CAUSES.index(cause), detail)
            self._revoked_at[CAUSES.index(cause)] = uptime()

    def note_fault(self, detail: str) -> None:
        """A fault that goes on is noted once for each arming."""
        if self.revoked_at(Cause.FAULT) <= self._numbers[ARMED_AT]:
            self.revoke(Cause.FAULT, detail)

    def revoke_and_wait(self) -> bool:
        """For the command `disarm`. True once the node has also ended a stimulus that was under way."""
        began = uptime()
        self.revoke(Cause.COMMAND)
        while min(self._numbers[HALTED_AT], self._numbers[SEEN_AT]) < began:
            is_halted, now = self._numbers[HALTED_AT] >= began, uptime()
            is_supervised = now - self._numbers[SEEN_AT] < ACKNOWLEDGEMENT_S
            if now - began > ACKNOWLEDGEMENT_S or (is_halted and not is_supervised):
                return is_halted
            time.sleep(0.001)
        return True

    def lapse(self) -> Disarming | None:
        """Why the lease has run out, if it has."""
        if self.time_left >= 0:
            return None
        now, length = uptime(), self._numbers[LENGTH]
        if now - self._numbers[RENEWED_AT] > length / 2:
            return Disarming(Cause.SUPERVISOR, f"no renewal within the lease of {length:g} s", now)
        return Disarming(CAUSES[int(self._numbers[WEAKEST])], self._detail(WEAKEST_DETAIL), now)

    def expire(self, is_node_up: bool = True) -> None:
        """Turn a silence that has lasted too long into a revocation, which no renewal can undo."""
        if not (self.is_real and self._numbers[RENEWED_AT] and self.is_armed):
            return
        length = self._numbers[LENGTH]
        if is_node_up and uptime() - self._numbers[LOOKED_AT] > length:
            self.revoke(Cause.STALL, f"for longer than the lease of {length:g} s")
        elif lapse := self.lapse():
            self.revoke(lapse.cause, lapse.detail)

    def take(self, length: float, starts_armed: bool) -> None:
        """By the node, as it opens. A dry run gives no length."""
        self._numbers[LOOKED_AT], self._numbers[LENGTH] = uptime(), length
        if starts_armed and not self._numbers[ARMED_AT]:
            self._numbers[ARMED_AT] = FROM_THE_START

    def arm(self, asked_at: float) -> None:
        self._numbers[LOOKED_AT], self._numbers[ARMED_AT] = uptime(), asked_at

    def look(self) -> bool:
        """By the node, several times a second and just before it acts: whether it is armed."""
        self.expire()
        self._numbers[LOOKED_AT] = uptime()
        return self.is_armed

    @property
    def is_halt_owed(self) -> bool:
        return self._numbers[HALTED_AT] <= max(self._revoked_at)

    def acknowledge_halt(self) -> None:
        self._numbers[HALTED_AT] = uptime()

    def renew(self, known_good_at: float, weakest: Cause, detail: str) -> None:
        """By the supervisor. `weakest` is the condition that has gone unconfirmed for longest."""
        self._write_detail(WEAKEST_DETAIL, detail)
        self._numbers[WEAKEST], self._numbers[KNOWN_GOOD_AT] = CAUSES.index(weakest), known_good_at
        self._numbers[RENEWED_AT] = uptime()

    def news(self) -> list[Disarming]:
        """For whoever keeps the event log: each disarming once, and a fault even while it is disarmed."""
        found = []
        if self._numbers[ARMED_AT] > self._reported and (disarming := self.disarming()):
            found.append(disarming)
            self._reported = disarming.at
        if (fault := self._revocation(Cause.FAULT)).at > self._fault_reported:
            found += [fault] * (fault not in found)
            self._fault_reported = fault.at
        return found

    def acknowledge_news(self, as_of: float) -> None:
        self._numbers[SEEN_AT] = as_of

    def _revocation(self, cause: Cause) -> Disarming:
        return Disarming(cause, self._detail(CAUSES.index(cause)), self.revoked_at(cause))

    def _detail(self, number: int) -> str:
        start = NUMBER_BYTES + number * DETAIL_BYTES
        return bytes(self._memory[start : start + DETAIL_BYTES]).rstrip(b"\0").decode(errors="ignore")

    def _write_detail(self, number: int, detail: str) -> None:
        start, text = NUMBER_BYTES + number * DETAIL_BYTES, detail.encode(errors="replace")
        self._memory[start : start + DETAIL_BYTES] = text[:DETAIL_BYTES].ljust(DETAIL_BYTES, b"\0")
