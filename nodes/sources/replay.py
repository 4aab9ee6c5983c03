"""Plays a recording from a file."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ...drivers.files.errors import RecordingError
from ...drivers.files.formats import open_recording
from ...drivers.files.recording import Break, Recording, unreadable
from ...runtime import Channel, Chunk, Gap, InputFile, NodeError, Playback, Stream


class Replay(Playback):
    """Play an EDF, BDF, XDF or SNIRF recording as if it were live.

    Voltages come out in microvolts where the file states their unit. Annotations and marker streams
    come out on `markers`, and a pause in the recording becomes a gap.
    """

    outputs = {"signal": "signal", "markers": "events"}

    path: InputFile
    """The recording: .edf, .bdf, .xdf or .snirf."""
    channels: Annotated[list[str], Field(min_length=1)] | None = None
    """Labels to play, in this order. By default, all those at the rate that most channels share."""
    rate: Annotated[float, Field(ge=1e-6, le=1e9)] | None = None
    """The true rate in Hz, if the file's is wrong. Stamps, markers and length are rescaled to it."""
    stream: str | int | None = None
    """The name, id or type of the signal to play, in an XDF file that has several; or a SNIRF data block."""

    def describe(self) -> Stream:
        recording = self._find_recording()
        for message in recording.notices:
            self.notice(message)
        channels = tuple(Channel(channel.label, channel.unit, channel.type) for channel in recording.channels)
        return Stream(channels, self.rate or recording.rate, recording.type, meta=recording.meta)

    def length(self) -> float:
        recording = self._find_recording()
        return recording.duration * self._stretch(recording)

    def open(self) -> None:
        self._recording = self._find_recording()
        with _as_node_error():
            notices = self._recording.prepare()
        if not self.context.restarted:
            for message in notices:
                self.notice(message)

    def generate(self, start: float, stop: float) -> Iterator[dict[str, Chunk | Gap]]:
        recording = self._recording
        stretch = self._stretch(recording)
        # Dividing the length by the stretch may fall just short of the file's end.
        span = [time / stretch if time < recording.duration * stretch else math.inf for time in (start, stop)]
        with _as_node_error():
            if annotations := recording.annotations(*span):
                times = [annotation.time * stretch for annotation in annotations]
                yield {"markers": Chunk.events(times, [annotation.label for annotation in annotations])}
            for item in recording.read(*span):
                if isinstance(item, Break):
                    yield {"signal": Gap(item.start * stretch, item.end * stretch, "a gap in the recording")}
                else:
                    yield {"signal": Chunk(item.data, item.times * stretch)}

    def _stretch(self, recording: Recording) -> float:
        """Seconds played for each second in the file."""
        return recording.rate / self.rate if self.rate and recording.rate else 1.0

    def _find_recording(self) -> Recording:
        with _as_node_error():
            try:
                status = self.path.stat()
            except OSError as error:
                raise unreadable(self.path, error) from None
            channels = None if self.channels is None else tuple(self.channels)
            stream = None if self.stream is None else str(self.stream)
            return _open_once(self.path, channels, stream, (status.st_size, status.st_mtime_ns))


@functools.lru_cache(maxsize=8)
def _open_once(
    path: Path, channels: tuple[str, ...] | None, stream: str | None, version: tuple[int, int]
) -> Recording:
    """Shared by `describe`, `length` and `open`. `version` keeps a changed file from being served stale."""
    return open_recording(path, channels, stream)


@contextlib.contextmanager
def _as_node_error() -> Iterator[None]:
    try:
        yield
    except RecordingError as error:
        raise NodeError(str(error), error.option) from None
