"""Reads one signal of an XDF file, a block at a time, with the file's events."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...streams.clocks import FOREIGN_S
from ...streams.dejitter import Dejitter
from ...streams.findings import Findings
from ...streams.gaps import JUMP_S, find_gaps, has_long_step, memory, warm_up
from ...streams.markers import Markers, Triggers, is_trigger
from ..channels import TRIGGER, find_columns, listed, standard_unit, unique_labels
from ..errors import RecordingError
from ..recording import Annotation, Break, RecordedChannel, Recording, Samples
from .events import has_markers_port, port_of, stimuli
from .index import XdfStream, index_streams
from .judging import StreamClock, Survey, holds_markers, holds_only_markers

# Opening a file has to be quick, so only its start is surveyed. `lslgraph report` surveys all of it.
SURVEYED_BLOCKS, SURVEYED_SAMPLES = 64, 100_000
IRREGULAR_TAIL_S = 1e-3


class Block(NamedTuple):
    data: NDArray[Any]
    times: NDArray[np.float64]
    due: NDArray[np.float64]
    """When to play each sample. Unlike the stamps of some devices, this never goes back."""


class XdfRecording(Recording):
    """`rate`, `dejitter`, `restamp` and `label_from` are those of `lsl_input`.

    The annotations are the stimuli, or the streams named in `markers`. `events` has every stream's.
    """

    def __init__(
        self,
        path: Path,
        channels: Sequence[str] | None = None,
        stream: str | None = None,
        rate: float | None = None,
        *,
        markers: Sequence[str] | None = None,
        label_from: str | None = None,
        dejitter: bool = False,
        restamp: bool = False,
    ) -> None:
        self.path, self.notices = path, []
        self.streams = streams = index_streams(path, self.notices)
        self.signal = signal = _choose_signal(path, streams, stream)
        self._findings = {each.id: Findings() for each in streams}
        self._clock = StreamClock(signal, self._findings[signal.id], restamp)
        self._even: list[NDArray[np.float64]] | None = None
        self.rate, self.type = self._true_rate(rate), signal.type
        self._describe(channels)
        self._even = self._dejittered() if dejitter and self.rate else None
        # A gap shows only beside the samples before it.
        self._block = functools.lru_cache(maxsize=8)(self._load_block)
        self._gaps = functools.lru_cache(maxsize=2)(self._find_gaps)

        first_stamps = np.array(signal.first_stamps)
        stepped = self._clock.stepped(first_stamps, signal.positions)
        stepped = np.array([times[0] for times in self._even]) if self._even else stepped
        starts = np.maximum.accumulate(stepped)
        if (back_s := float((starts - stepped).max())) > JUMP_S:
            self.notices.append(
                f"the stamps in {path.name} go back by {back_s:g} s. Those samples play at once"
            )
        end = float(max(starts[-1], self._read(len(starts) - 1)[1].max()))
        drift = self._clock.drift(first_stamps, signal.positions)
        found = self._trigger_events(streams)
        for each in filter(holds_markers, streams):
            clock = StreamClock(each, self._findings[each.id], restamp)
            times, labels = self._marker_events(each, clock, label_from)
            # The signal keeps its own spacing, so the drift of its clock is taken out of the markers instead.
            times -= np.interp(times, starts + drift, drift)
            is_kept = (starts[0] - FOREIGN_S < times) & (times < end + FOREIGN_S)
            is_kept |= not (clock.is_foreign or self._clock.is_foreign)
            if not is_kept.all():
                outside = f"has {(~is_kept).sum()} markers on another clock than the signal's"
                self._findings[each.id].add("outside", f"{outside}, which are left out. See `restamp`")
            events = itertools.compress(map(Annotation, times.tolist(), labels), is_kept)
            found.setdefault(each.name, []).extend(events)

        self.origin = min([float(starts[0]), *(time for events in found.values() for time, _ in events)])
        """Time zero, on the recorder's clock."""
        self._starts = starts - self.origin
        self.events = {
            name: [Annotation(time - self.origin, label) for time, label in events]
            for name, events in found.items()
        }
        """By their stream's name."""
        self._annotations = sorted(
            stimuli(path, streams, self.events, markers, self.notices), key=lambda a: a.time
        )
        signal_end = end - self.origin + (1 / self.rate if self.rate else IRREGULAR_TAIL_S)
        ends = (time + IRREGULAR_TAIL_S for time, _ in itertools.chain(*self.events.values()))
        self.duration = max([signal_end, *ends])
        self._survey(self.rate, self._findings[signal.id])
        self.findings = [(each.name, found) for each in streams for found in self._findings[each.id].take()]
        self.notices += [f"'{name}' in {path.name} {finding.message}" for name, finding in self.findings]

    def all_annotations(self) -> list[Annotation]:
        return self._annotations

    def read(self, start: float, stop: float) -> Iterator[Samples | Break]:
        first_block, end_block = np.searchsorted(self._starts, [start, stop]).tolist()
        for number in range(max(first_block - 1, 0), end_block):
            data, times, due = self._block(number)
            first, end = np.searchsorted(due, [start, stop]).tolist()
            if first >= end:
                continue
            gaps = self._gaps(number)
            edges = [first, *(at for at in gaps if first <= at < end), end]
            for piece, (low, high) in enumerate(itertools.pairwise(edges)):
                if piece:
                    yield Break(gaps[low], float(times[low]))
                if low < high:
                    yield Samples(data[low:high], times[low:high])

    def _true_rate(self, given: float | None) -> float:
        """A rate that is given counts here if the stamps belie the stated one. Or else a replay stretches."""
        if not (given and self.signal.rate):
            return given or self.signal.rate
        self._survey(self.signal.rate, findings := Findings())
        return given if findings.causes & {"rate", "loss"} else self.signal.rate

    def _describe(self, wanted: Sequence[str] | None) -> None:
        signal = self.signal
        labels, units, types = (signal.channel_fields(name) for name in ("label", "unit", "type"))
        labels = unique_labels(self.path, labels, self.notices)
        self._columns = (
            list(range(len(labels))) if wanted is None else find_columns(self.path, labels, wanted)
        )
        self._triggers = {
            column: label
            for column, label in enumerate(labels)
            if (
                types[column] == TRIGGER
                if port_of(signal)
                else is_trigger(label, types[column], units[column], signal.type)
            )
        }
        for column in self._triggers:
            units[column], types[column] = "", TRIGGER
        standard = [standard_unit(unit) for unit in units]
        self.channels = tuple(RecordedChannel(labels[c], standard[c][0], types[c]) for c in self._columns)
        factors = np.array([standard[column][1] for column in self._columns])
        # A float64 has too few digits for an int64.
        self._factors = None if signal.layout.format == "int64" and (factors == 1).all() else factors
        if wanted is None:
            self.meta = signal.meta  # It describes the whole set of channels.

    def _dejittered(self) -> list[NDArray[np.float64]]:
        signal = self.signal
        blocks = [self._clock.stepped(signal.read_block(n)[1], at) for n, at in enumerate(signal.positions)]
        even = Dejitter(self.rate).smooth(np.concatenate(blocks))
        return np.split(even, np.cumsum([len(block) for block in blocks[:-1]], dtype=int))

    def _read(self, number: int) -> tuple[NDArray[Any], NDArray[np.float64]]:
        values, stamps = self.signal.read_block(number)
        times = (
            self._even[number] if self._even else self._clock.stepped(stamps, self.signal.positions[number])
        )
        return values, times

    def _load_block(self, number: int) -> Block:
        values, times = self._read(number)
        data, times = values[:, self._columns], times - self.origin
        with np.errstate(invalid="ignore", over="ignore"):
            data = data if self._factors is None else data * self._factors
        latest = self._starts[number + 1] if number + 1 < len(self._starts) else np.inf
        block = Block(data, times, np.clip(np.maximum.accumulate(times), self._starts[number], latest))
        for shared in block:
            shared.setflags(write=False)
        return block

    def _find_gaps(self, number: int) -> dict[int, float]:
        """The samples of a block that follow a gap, each with the stamp before it."""
        own = self._block(number).times
        if not has_long_step(np.append(self._block(number - 1).times[-1:] if number else [], own), self.rate):
            return {}
        times, first, earliest, latest = own, 0, number, number
        while earliest and first < memory(self.rate):
            earliest -= 1
            times = np.append(self._block(earliest).times, times)
            first = len(times) - len(own)
        while len(times) < warm_up(self.rate) and latest + 1 < len(self._starts):
            latest += 1
            times = np.append(times, self._block(latest).times)
        gaps = find_gaps(times, self.rate, first, 0)
        return {at - first: times.item(at - 1) for at in gaps if at - first < len(own)}

    def _survey(self, rate: float, findings: Findings) -> None:
        survey, count = Survey(rate, findings), 0
        with contextlib.suppress(RecordingError):  # Damage is told when playing reaches it.
            for number in range(min(len(self.signal.positions), SURVEYED_BLOCKS)):
                survey.add(times := self._read(number)[1])
                if (count := count + len(times)) > max(SURVEYED_SAMPLES, 5 * rate):
                    break

    def _trigger_events(self, streams: list[XdfStream]) -> dict[str, list[Annotation]]:
        """A run's sources have told of their own triggers, if their `markers` are recorded."""
        is_told = port_of(self.signal) and any(has_markers_port(each) and each.positions for each in streams)
        if not self._triggers or is_told or holds_markers(self.signal):
            return {}
        triggers, events = Triggers(self._triggers, self._findings[self.signal.id]), list[Annotation]()
        for number in range(len(self.signal.positions)):
            times, labels = triggers.find(*self._read(number))
            events += map(Annotation, times.tolist(), labels)
        return {self.signal.name: events}

    def _marker_events(
        self, stream: XdfStream, clock: StreamClock, label_from: str | None
    ) -> tuple[NDArray[np.float64], list[str]]:
        """Times on the recorder's clock, and labels."""
        channels = unique_labels(self.path, stream.channel_fields("label"), [])
        has_port = port_of(stream) and len(channels) == 1 and not label_from
        findings = Findings() if has_port else self._findings[stream.id]
        markers = Markers(channels, stream.layout.is_text, stream.rate, label_from, findings)
        times, labels = [np.empty(0)], []
        for number, position in enumerate(stream.positions if channels else ()):
            values, stamps = stream.read_block(number)
            found = markers.find(values, clock.recorder_times(stamps, position))
            times.append(found[0])
            labels += found[1]
        return np.concatenate(times), labels


def _choose_signal(path: Path, streams: list[XdfStream], wanted: str | None) -> XdfStream:
    signals = [s for s in streams if s.positions and s.layout.width and not holds_only_markers(s)]
    if not signals:
        found = listed([f"'{s.name}' ({'markers' if s.positions else 'empty'})" for s in streams])
        raise RecordingError(path, f"it holds no signal to play. Its streams: {found or 'none'}")
    matches = [signal for signal in signals if not holds_markers(signal)] or signals
    if wanted is not None:
        matches = (
            [signal for signal in signals if signal.name == wanted]
            # Our recorder names a stream `<graph>.<node>`.
            or [signal for signal in signals if signal.name.partition(".")[2] == wanted]
            or [signal for signal in signals if str(signal.id) == wanted]
            or [signal for signal in signals if signal.type.lower() == wanted.lower()]
        )
    if len(matches) == 1:
        return matches[0]
    if wanted is None:
        problem = f"it holds {len(signals)} signals"
    else:
        problem = f"{len(matches) or 'no'} signals with samples match '{wanted}'"
    choices = [
        f"'{s.name}' (id {s.id}, type {s.type or 'none'}, {s.layout.width} channels at {s.rate:g} Hz)"
        for s in matches or signals
    ]
    raise RecordingError(
        path, f"{problem}. Set `stream` to the name or id of one: {listed(choices)}", "stream"
    )
