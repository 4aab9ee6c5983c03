"""The interface of every reader. Times are seconds from the start of the recording."""

import bisect
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import RecordingError


@dataclass(frozen=True)
class RecordedChannel:
    label: str
    unit: str = ""
    type: str = ""


class Samples(NamedTuple):
    """Consecutive samples. `data` is (samples, channels), in the channels' units."""

    data: NDArray[np.float64]
    times: NDArray[np.float64]


class Break(NamedTuple):
    """Nothing was recorded between the sample at `start` and the one at `end`."""

    start: float
    end: float


class Annotation(NamedTuple):
    time: float
    label: str


class Recording(ABC):
    """One signal of a file, with the file's annotations.

    Spans may be read in any order, and spans that tile `0` to `duration` give everything exactly once.
    No file stays open between calls, so there is nothing to close.
    """

    path: Path
    channels: tuple[RecordedChannel, ...]
    rate: float
    """Samples a second, or 0 for an irregular signal."""
    duration: float
    """Just past the last sample."""
    notices: list[str]
    """What the user should know about the file."""
    type: str = "EEG"
    meta: Mapping[str, Any] = {}
    companions: Collection[Path] = ()
    """The files that are needed beside `path`, in their places relative to it."""

    def prepare(self) -> list[str]:
        """Do now the slow work that the first read would do. Returns further notices."""
        return []

    @abstractmethod
    def read(self, start: float, stop: float) -> Iterator[Samples | Break]:
        """The samples with `start <= time < stop`, in blocks. A break comes with the sample after it."""

    @abstractmethod
    def all_annotations(self) -> list[Annotation]:
        """Every annotation from `0` to `duration`, in time order."""

    def annotations(self, start: float, stop: float) -> list[Annotation]:
        """Those with `start <= time < stop`. The span that reaches the end has those at the very end too."""
        everything = self.all_annotations()
        first, last = (
            bisect.bisect_left(everything, edge, key=lambda annotation: annotation.time)
            if edge < self.duration
            else len(everything)
            for edge in (start, stop)
        )
        return everything[first:last]


def unreadable(path: Path, error: OSError) -> RecordingError:
    return RecordingError(path, f"cannot read it ({error.strerror}). Check the path and its permissions")


def read_exactly(path: Path, offset: int, size: int) -> bytes:
    """Bytes that were there when the file was opened."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            content = file.read(size)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(content) < size:
        raise RecordingError(path, "it became shorter while it was being read. Play a copy of it")
    return content


class SearchedRecording(Recording):
    """Its annotations are found by reading its samples, which is done before the run and may add notices."""

    def prepare(self) -> list[str]:
        known = len(self.notices)
        self.all_annotations()
        return self.notices[known:]
