"""Gathers an export's contents from the recording, its run, and the files that the run replayed."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..channels import listed
from ..errors import RecordingError
from ..formats import open_recording
from ..recording import Recording, unreadable
from ..xdf.index import index_streams
from ..xdf.judging import holds_only_markers
from ..xdf.reader import XdfRecording
from . import xdf_details
from .channel_types import assume_unit
from .contents import Contents, Event, Setup
from .file_details import file_contents, later
from .run import Port, Replayed, Run
from .stimuli import Track, choose_events, describe_tracks


def gather(
    path: Path,
    channels: Sequence[str] | None = None,
    stream: str | None = None,
    rate: float | None = None,
    run: Run | None = None,
    stimuli: Sequence[str] | None = None,
    unit: str | None = None,
    **for_xdf: Any,
) -> Contents:
    """`stimuli` names the event streams whose labels stay as they are. `unit` is for voltages without one."""
    notices = []
    try:
        if run and stream is None:
            stream = _measured_signal(path, run, notices)
        recording = open_recording(path, channels, stream, rate, **for_xdf)
        # Which events a replay would play is no concern here.
        notices += [said for said in [*recording.prepare(), *recording.notices] if "`markers`" not in said]
        if isinstance(recording, XdfRecording):
            contents = _xdf_contents(recording, run, stimuli)
        elif stimuli:
            raise RecordingError(path, "it has no event streams to choose from. Leave --events out")
        else:
            contents = file_contents(recording)
    except OSError as error:
        raise unreadable(path, error) from None
    contents.setup.distances_cm = dict(recording.meta.get("distances_cm") or {}) | contents.setup.distances_cm
    if unit:
        assume_unit(recording, unit)
    contents.notices[:0] = notices
    return contents


def _measured_signal(path: Path, run: Run, notices: list[str]) -> str | None:
    """The signal that all the others were made from, if there is just one."""
    signals = [s for s in index_streams(path, []) if s.positions and not holds_only_markers(s)]
    measured = [s.name for s in signals if (port := run.port(s.name)) and run.is_measured(port)]
    if len(measured) != 1 or len(signals) == 1:
        return None
    others = dict.fromkeys(str(run.port(s.name) or s.name) for s in signals if s.name not in measured)
    notices.append(f"the signal is {run.port(measured[0])}. --stream picks another: {listed(list(others))}")
    return measured[0]


def _xdf_contents(recording: XdfRecording, run: Run | None, stimuli: Sequence[str] | None) -> Contents:
    contents = Contents(
        recording, [], xdf_details.start_of(recording), xdf_details.setup_of(recording.signal)
    )
    events = xdf_details.events_by_stream(recording)
    tracks = describe_tracks(events, run, [] if stimuli else contents.notices)
    if run:
        if run.clock:
            contents.start = later(run.clock[1], recording.origin - run.clock[0])
        sources = _Sources(run, contents.notices)
        for track in tracks:
            _add_durations(track, run, sources, recording.duration)
        recorded = {run.port(stream.name): stream for stream in recording.streams}
        for name, node in run.upstream((run.port(recording.signal.name) or Port("")).node):
            if Port(name) in recorded:
                contents.setup = contents.setup.over(xdf_details.setup_of(recorded[Port(name)]))
            if source := sources.open(name):
                contents.setup = contents.setup.over(source.setup)
            if node.distance_cm:
                contents.setup = contents.setup.over(_with_distance(recording, node.distance_cm))
    names = {known: t.name for name, t in zip(events, tracks, strict=True) for known in (name, t.name)}
    if unknown := [name for name in stimuli or () if name not in names]:
        choices = listed([track.name for track in tracks]) or "none"
        raise RecordingError(
            recording.path, f"--events {unknown[0]} names no event stream. It has: {choices}"
        )
    contents.events = choose_events(
        tracks, [names[n] for n in stimuli] if stimuli else None, contents.notices
    )
    return contents


def _with_distance(recording: Recording, distance: float | Mapping[str, float]) -> Setup:
    if isinstance(distance, Mapping):
        return Setup(distances_cm=dict(distance))
    return Setup(distances_cm={channel.label.rpartition(" ")[0]: distance for channel in recording.channels})


class _Sources:
    """The files that a run replayed. A stream carries less than they hold."""

    def __init__(self, run: Run, notices: list[str]) -> None:
        self._run, self.notices = run, notices
        self._opened: dict[str, Contents | None] = {}

    def open(self, node: str) -> Contents | None:
        if (replayed := self._run.nodes[node].replayed) and node not in self._opened:
            try:
                self._opened[node] = _replayed_contents(replayed)
            except (RecordingError, OSError):
                self._opened[node] = None
                self.notices.append(
                    f"'{node}' replayed {replayed.path}, which cannot be read now, so the durations, "
                    "positions and bad channels that it had may be missing. Put it back to have them"
                )
        return self._opened.get(node)


def _replayed_contents(replayed: Replayed) -> Contents:
    """With the events of one lap, and their durations as played."""
    recording = open_recording(replayed.path, replayed.channels, replayed.stream, replayed.rate)
    if isinstance(recording, XdfRecording):
        return Contents(recording, [], setup=xdf_details.setup_of(recording.signal))
    contents = file_contents(recording)
    contents.setup.distances_cm = dict(recording.meta.get("distances_cm") or {})
    stretch = recording.rate / replayed.rate if replayed.rate and recording.rate else 1.0

    def in_file(time: float) -> float:
        """A replay starts and stops on a sample."""
        rate = recording.rate
        return (math.ceil(time / stretch * rate - 1e-6) - 1e-4) / rate if rate else time

    low, high = in_file(replayed.start), in_file(replayed.stop) if replayed.stop else math.inf
    contents.events = [
        e._replace(duration=e.duration * stretch) for e in contents.events if low <= e.time < high
    ]
    return contents


def _add_durations(track: Track, run: Run, sources: _Sources, end: float) -> None:
    """A stream's events have none, but a protocol's step lasts until the next, and a file may state them."""
    port = Port.parse(track.name)
    if (node := run.nodes.get(port.node)) is None or not track.events:
        return
    if node.type == "protocol":
        ends = [*(event.time for event in track.events[1:]), end]
        track.events = [
            e._replace(duration=max(t - e.time, 0)) for e, t in zip(track.events, ends, strict=True)
        ]
    elif (source := sources.open(port.node)) and any(event.duration for event in source.events):
        pairs: list[tuple[Event, Event]] = list(zip(track.events, itertools.cycle(source.events)))
        if all(played.label == stated.label for played, stated in pairs):
            track.events = [played._replace(duration=stated.duration) for played, stated in pairs]
        else:
            sources.notices.append(
                f"the events of {track.name} are not those of {source.recording.path}, so their durations "
                "are unknown. Has the file changed since the run?"
            )
