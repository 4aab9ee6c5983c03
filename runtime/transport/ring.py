"""Mapped files that outlive their writer, and arrays in them that wrap around."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..system.files import once_free
from ..system.processes import allocate


def create_file(path: Path, beginning: bytes, size: int) -> None:
    """Readers see the file whole or not at all."""
    draft = path.with_name(path.name + ".new")
    with draft.open("wb") as file:
        file.write(beginning)
        file.flush()
        allocate(file, size)
    once_free(lambda: draft.replace(path))


def map_file(path: Path, writable: bool = True) -> mmap.mmap:
    with once_free(lambda: path.open("r+b" if writable else "rb")) as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_WRITE if writable else mmap.ACCESS_READ)


def ring_write(ring: NDArray[Any], index: int, rows: NDArray[Any]) -> None:
    start = index % len(ring)
    fits = len(ring) - start
    if len(rows) <= fits:
        ring[start : start + len(rows)] = rows
    else:
        ring[start:] = rows[:fits]
        ring[: len(rows) - fits] = rows[fits:]


def ring_read(ring: NDArray[Any], index: int, count: int) -> NDArray[Any]:
    start = index % len(ring)
    if start + count <= len(ring):
        return ring[start : start + count].copy()
    return np.concatenate((ring[start : start + count], ring[: start + count - len(ring)]))
