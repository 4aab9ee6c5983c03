"""How far one reader has come on one edge, where its writer and its own successor can see it."""

import math
from dataclasses import dataclass
from pathlib import Path

from .ring import create_file, map_file

SAVED, CONSUMED, STAMP, RELEASED = range(4)


@dataclass
class Position:
    """A place in a port's history. Indices go on from one epoch to the next; gaps are counted in each."""

    epoch: int = 0
    index: int = 0
    gaps: int = 0


class Bookmark:
    def __init__(self, path: Path | None) -> None:
        """Without a path, nobody else sees it."""
        if path and not path.exists():
            create_file(path, bytes(32), 32)
        self._values = memoryview(map_file(path) if path else bytearray(32)).cast("d")

    @property
    def needed_from(self) -> float:
        """The first index that a restart of the reader would ask for."""
        return math.inf if self._values[RELEASED] else self._values[SAVED]

    @property
    def consumed(self) -> int:
        """The index after the last sample whose results have been sent on."""
        return int(self._values[CONSUMED])

    @property
    def stamp(self) -> float:
        """That sample's stamp."""
        return self._values[STAMP]

    def consume(self, index: int, stamp: float) -> None:
        if index > self._values[CONSUMED]:
            self._values[STAMP] = stamp
            self._values[CONSUMED] = float(index)

    def save(self, index: int) -> None:
        self._values[SAVED] = float(index)

    def release(self, released: bool) -> None:
        """A writer does not wait for a released reader."""
        self._values[RELEASED] = float(released)
