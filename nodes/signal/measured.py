"""For nodes that work on each measured channel, and leave trigger lines as they are."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...runtime import Chunk, NodeError, Stream
from .bands import BAND_POWER
from .common import trigger_columns


def measured_columns(stream: Stream) -> list[int]:
    if not (columns := sorted({*range(len(stream.channels))} - {*trigger_columns(stream)})):
        raise NodeError("the input has only trigger channels, which this node leaves alone. Connect a signal")
    return columns


def with_measured(chunk: Chunk, columns: list[int], values: NDArray[np.float64]) -> Chunk:
    data = chunk.data.astype(np.float64)
    data[:, columns] = values
    return chunk.with_data(data)


def in_unit(stream: Stream, unit: str | None) -> Stream:
    """The same channels on another scale, on which band powers are powers no more. None keeps the units."""

    def kind(name: str) -> str:
        return "Misc" if name == BAND_POWER else name

    channels = list(stream.channels)
    for column in measured_columns(stream):
        old = channels[column]
        channels[column] = replace(old, unit=old.unit if unit is None else unit, type=kind(old.type))
    return stream.replace(channels=tuple(channels), type=kind(stream.type), format="float64")
