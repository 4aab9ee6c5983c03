"""What a node has presented to the subject. Its times cannot be made again, so they are kept."""

import json
import math
from collections import Counter, defaultdict, deque
from pathlib import Path

from ...runtime import Chunk

# What is later than this belongs to a moment that has passed.
MISSED_AFTER_S = 0.5
# How long the end of a run waits for what is still to be presented.
LAST_CUES_S = 1.0


def cues_of(chunk: Chunk, now: float) -> list[tuple[float, str]]:
    """One whose stamp is no number is due at once."""
    stamps = (stamp if math.isfinite(stamp) else now for stamp in chunk.times.tolist())
    return list(zip(stamps, chunk.labels, strict=True))


class Presented:
    """`counts` is part of the node's state. What the file holds beyond them was done by a predecessor."""

    def __init__(self, path: Path, counts: Counter[str]) -> None:
        self._counts = counts
        self._earlier: dict[str, deque[tuple[float | None, str]]] = defaultdict(deque)
        self._file = path.open("a+b", buffering=0)
        self._file.seek(0)
        whole = b"".join(self._file.read().rpartition(b"\n")[:2])
        self._file.truncate(len(whole))
        seen: Counter[str] = Counter()
        for port, time, label in map(json.loads, whole.splitlines()):
            seen[port] += 1
            if seen[port] > counts[port]:
                self._earlier[port].append((time, label))

    def has_earlier(self, port: str) -> bool:
        return bool(self._earlier[port])

    def take_earlier(self, port: str) -> tuple[float | None, str]:
        self._counts[port] += 1
        return self._earlier[port].popleft()

    def add(self, port: str, time: float | None, label: str) -> None:
        """A time of None is for what was missed."""
        self._counts[port] += 1
        self._file.write(json.dumps([port, time, label]).encode() + b"\n")

    def close(self) -> None:
        self._file.close()
