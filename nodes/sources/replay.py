"""Plays a recording from a file."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, ValidationInfo

from ...drivers.files.errors import RecordingError
from ...drivers.files.formats import open_recording
from ...drivers.files.kinds import main_file
from ...drivers.files.recording import Break, Recording, unreadable
from ...runtime import Channel, Chunk, Duration, Gap, InputFile, NodeError, Playback, Stream
from ..signal.common import Label, Labels


class Excerpt(NamedTuple):
    """The part of a recording that is played. `start` and `stop` are in played seconds."""

    start: float
    stop: float
    stretch: float
    """Seconds played for each second in the file."""
    low: float
    high: float
    """With `low`, the span to ask the reader for."""

    @property
    def length(self) -> float:
        return self.stop - self.start

    def in_file(self, time: float, lap: int) -> float:
        """The ends of a lap are exact, so that rounding neither loses nor repeats a sample."""
        if time <= lap * self.length:
            return self.low
        if time >= (lap + 1) * self.length:
            return self.high
        return min((time - lap * self.length + self.start) / self.stretch, self.high)


def _file_of_folder(value: Any, info: ValidationInfo) -> Any:
    """Some systems save a recording as a folder, for which its main file stands."""
    context = info.context or {}
    if isinstance(value, str | Path) and context.get("files_exist", True):
        for folder in context.get("folders", [Path.cwd()]):
            with contextlib.suppress(OSError):
                if (candidate := folder / Path(value).expanduser()).exists():
                    return main_file(candidate) if candidate.is_dir() else value
    return value


class Replay(Playback):
    """Play a recording from a file as if it were live.

    Voltages come out in microvolts where the file states their unit. Annotations, marker streams
    and triggers come out on `markers`, and a pause in the recording becomes a gap.
    """

    outputs = {"signal": "signal", "markers": "events"}

    path: Annotated[InputFile, BeforeValidator(_file_of_folder)]
    """The recording: EDF, XDF, SNIRF, BrainVision, LabVIEW, MATLAB, delimited text and many more."""
    channels: Annotated[list[str], Field(min_length=1)] | None = None
    """Labels to play, in this order. By default, all those at the rate that most channels share."""
    rate: Annotated[float, Field(ge=1e-6, le=1e9)] | None = None
    """The true rate in Hz, if the file's is wrong or missing. Stamps, markers and length follow it."""
    stream: str | int | None = None
    """Which of several signals: an XDF stream's name, id or type, a TDMS group, a variable or a block."""
    markers: Labels | None = None
    """In an XDF file, the event streams to play. By default, each stimulus once."""
    label_from: Label | None = None
    """In an XDF file, the channel or JSON field that labels a marker, as for `lsl_input`."""
    dejitter: bool = False
    """In an XDF file, space the signal's stamps evenly, as for `lsl_input`."""
    restamp: bool = False
    """In an XDF file, move stamps from a sender's own clock to the recorder's, as for `lsl_input`."""
    start: Annotated[Duration, Field(ge=0)] = 0.0
    """Where in the recording to begin. That moment is played at time zero."""
    stop: Annotated[Duration, Field(gt=0)] | None = None
    """Where in the recording to end, counted from its beginning. By default, at its end."""
    loop: bool = False
    """Go back to `start` at the end, until the run is stopped. Stamps keep rising."""

    def describe(self) -> Stream:
        recording = self._find_recording()
        for message in recording.notices:
            self.notice(message)
        excerpt = self._excerpt(recording)
        if self.stop is not None and self.stop > excerpt.stop + 1e-6:
            self.notice(f"{self.path.name} ends at {excerpt.stop:g} s, before `stop`")
        channels = tuple(Channel(channel.label, channel.unit, channel.type) for channel in recording.channels)
        rate = self.rate or recording.rate
        return Stream(channels, rate, recording.type, meta=recording.meta, synthetic="replayed")

    def length(self) -> float | None:
        return None if self.loop else self._excerpt(self._find_recording()).length

    def _companion_files(self) -> list[Path]:
        """What travels with `path` to another host."""
        recording = self._find_recording()
        return [recording.path, *recording.companions]

    def open(self) -> None:
        self._recording = self._find_recording()
        with _as_node_error():
            notices = self._recording.prepare()
        if not self.context.restarted:
            for message in notices:
                self.notice(message)

    def generate(self, start: float, stop: float) -> Iterator[dict[str, Chunk | Gap]]:
        excerpt = self._excerpt(self._recording)
        laps = range(1)
        if self.loop:
            # One more on each side, as the division may round across the end of a lap.
            laps = range(max(int(start / excerpt.length) - 1, 0), int(stop / excerpt.length) + 2)
        with _as_node_error():
            for lap in laps:
                low, high = excerpt.in_file(start, lap), excerpt.in_file(stop, lap)
                if low < high:
                    yield from self._play(excerpt, low, high, lap * excerpt.length - excerpt.start)

    def _play(
        self, excerpt: Excerpt, low: float, high: float, shift: float
    ) -> Iterator[dict[str, Chunk | Gap]]:
        stretch = excerpt.stretch
        if annotations := self._recording.annotations(low, high):
            times = [annotation.time * stretch + shift for annotation in annotations]
            yield {"markers": Chunk.events(times, [annotation.label for annotation in annotations])}
        for item in self._recording.read(low, high):
            if not isinstance(item, Break):
                yield {"signal": Chunk(item.data, item.times * stretch + shift)}
            elif item.end * stretch > excerpt.start:
                # A pause that began before `start` counts from there.
                begin = max(item.start * stretch, excerpt.start)
                yield {"signal": Gap(begin + shift, item.end * stretch + shift, "a gap in the recording")}

    def _excerpt(self, recording: Recording) -> Excerpt:
        stretch = recording.rate / self.rate if self.rate and recording.rate else 1.0
        end, rate = recording.duration * stretch, recording.rate / stretch

        def on_a_sample(time: float) -> float:
            """Keeps the spacing even from one lap to the next."""
            return min(math.ceil(min(time, end) * rate - 1e-6) / rate if rate else time, end)

        start = on_a_sample(self.start)
        stop = end if self.stop is None else on_a_sample(self.stop)
        if self.start and start >= end:
            raise NodeError(f"{self.path.name} is only {end:g} s long. Start earlier", "start")
        if self.stop is not None and stop <= start:
            raise NodeError(f"nothing lies between {self.start:g} s and {self.stop:g} s. Stop later", "stop")
        if self.loop and stop <= start:
            raise NodeError(f"{self.path.name} has no samples to repeat", "loop")
        # A stamp that rounding has put just before an edge belongs on it.
        slack = 1e-4 / recording.rate if recording.rate else 0.0
        high = math.inf if stop >= end else stop / stretch - slack
        return Excerpt(start, stop, stretch, max(start / stretch - slack, 0.0), high)

    def _find_recording(self) -> Recording:
        with _as_node_error():
            try:
                status = self.path.stat()
            except OSError as error:
                raise unreadable(self.path, error) from None
            channels = None if self.channels is None else tuple(self.channels)
            stream = None if self.stream is None else str(self.stream)
            markers = None if self.markers is None else tuple(self.markers)
            mends = {"label_from": self.label_from, "dejitter": self.dejitter, "restamp": self.restamp}
            version = status.st_size, status.st_mtime_ns
            return _open_once(self.path, channels, stream, self.rate, version, markers=markers, **mends)


@functools.lru_cache(maxsize=8)
def _open_once(
    path: Path,
    channels: tuple[str, ...] | None,
    stream: str | None,
    rate: float | None,
    version: tuple[int, int],
    **for_xdf: Any,
) -> Recording:
    """Shared by `describe`, `length` and `open`. `version` keeps a changed file from being served stale."""
    return open_recording(path, channels, stream, rate, **for_xdf)


@contextlib.contextmanager
def _as_node_error() -> Iterator[None]:
    try:
        yield
    except RecordingError as error:
        raise NodeError(str(error), error.option) from None


NODE_TYPES = {"replay": Replay}
