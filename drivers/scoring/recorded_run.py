"""The detections and annotated seizures in an XDF recording."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..files.channels import listed
from ..files.errors import RecordingError
from ..files.recording import Annotation
from ..files.seizure_labels import end_label, is_seizure_end, is_seizure_onset
from ..files.xdf.events import MARKERS_PORT
from ..files.xdf.index import index_streams
from .rules import Span

STATISTIC_PORT = ".statistic"
EVIDENCE_PORT = ".evidence"
LONGEST_S = 366 * 86400


class Evidence(NamedTuple):
    """What a seizure_detector compared with its threshold."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    preset: str
    ceiling: float
    rearm_steps: int


class RecordedRun:
    """Times are seconds from the first sample. Streams that share a name are one, continued."""

    def __init__(self, path: Path) -> None:
        self.path, self.notices = path, list[str]()
        streams = index_streams(path, self.notices)
        self._names = {stream.name for stream in streams}
        signals = [stream for stream in streams if stream.rate and stream.positions]
        if not signals:
            raise RecordingError(path, "it holds no signal, so its length is unknown. Record `input: all`")
        # A sample of a slow stream, such as band power, is stamped at the end of the time that it covers.
        fastest = min(signal.period for signal in signals)
        origin = min(signal.as_recorded(0)[1][0] - signal.period + fastest for signal in signals)
        self.duration = float(max(signal.as_recorded(-1)[1][-1] for signal in signals) + fastest - origin)
        if not 0 < self.duration < LONGEST_S:
            raise RecordingError(path, f"its stamps span {self.duration:g} s, so they are not on one clock")
        self._signals, self._origin = signals, origin
        self.events: dict[str, list[Annotation]] = {}
        for stream in streams:
            if stream.layout.is_text and stream.type.lower() == "markers":
                found = self.events.setdefault(stream.name, [])
                for rows, stamps in stream.all_as_recorded():
                    found += map(Annotation, (stamps - origin).tolist(), map(", ".join, rows))

    def detections(self, stream: str | None, label: str) -> tuple[str, list[float]]:
        """The detector's stream, and the times of its events with this label."""
        name = self._named(stream, "--detections") if stream else self._detector(label)
        times = [time for time, found in self.events[name] if found == label]
        if self.events[name] and not times:
            self.notices.append(f"{name} has no '{label}' event, only {self._labels([name])}. See --label")
        inside = [time for time in times if -1 < time < self.duration + 1]
        if len(inside) < len(times):
            self.notices.append(f"{len(times) - len(inside)} detections outside the signal are not scored")
        return name, [min(max(time, 0), self.duration) for time in inside]

    def evidence(self, detector: str) -> Evidence:
        name = detector + EVIDENCE_PORT
        if not (streams := [signal for signal in self._signals if signal.name == name]):
            raise RecordingError(
                self.path,
                f"it has no stream {name}, from which other thresholds are worked out. "
                "Use a seizure_detector, and record `input: all`",
            )
        try:
            meta = streams[0].meta
            rules = str(meta["preset"]), float(meta["ceiling"]), int(meta["rearm_steps"])
        except (ValueError, KeyError, TypeError, OverflowError):
            raise RecordingError(self.path, f"{name} is not from a seizure_detector") from None
        blocks = [block for stream in streams for block in stream.all_as_recorded()]
        times = np.concatenate([stamps for _, stamps in blocks]) - self._origin
        values = np.concatenate([rows[:, 0] for rows, _ in blocks])
        return Evidence(np.clip(times, 0, self.duration), values, *rules)

    def seizures(self, stream: str | None, onsets: Sequence[str], ends: Sequence[str]) -> list[Span]:
        """Without `onsets` or `ends`, the usual spellings are recognised."""
        ports = [name for name in self.events if name.endswith(MARKERS_PORT)]
        names = [self._named(stream, "--reference")] if stream else ports
        if not names:
            raise RecordingError(
                self.path,
                "it holds no source's markers. Record them with `input: all`, name a stream with "
                "--reference, or give the times with --seizure START-END (or --seizure none)",
            )
        markers = sorted((marker for name in names for marker in self.events[name]), key=lambda m: m.time)
        if missing := set(onsets) - {label for _, label in markers}:
            problem = f"no marker is labelled {listed(sorted(missing))}. Its labels: {self._labels(names)}"
            raise RecordingError(self.path, problem)
        own_ends = {*ends, *map(end_label, onsets)}
        spans, begun = list[Span](), list[float]()
        for time, label in markers:
            if label in onsets if onsets else is_seizure_onset(label) and label not in ends:
                begun.append(max(time, 0))
            elif label in own_ends or (not ends and is_seizure_end(label)):
                if begun:
                    spans.append((begun.pop(), min(time, self.duration)))
                else:
                    self.notices.append(f"'{label}' at {time:.1f} s follows no onset, and is ignored")
        # Running an open seizure to the end would excuse every later false alarm.
        for time in begun:
            self.notices.append(
                f"the seizure at {time:.1f} s has no marked end, so only its onset is scored. "
                "--seizure START-END gives its length"
            )
            spans.append((time, time))
        if not spans:
            self.notices.append(f"no marker names a seizure (see --onset). Labels: {self._labels(names)}")
        if late := [start for start, _ in spans if start > self.duration]:
            self.notices.append(f"{len(late)} seizures after the end of the signal are not scored")
        return [span for span in spans if span[0] <= self.duration]

    def _detector(self, label: str) -> str:
        # A detector that never fired is known by the statistic beside it, or by being all that is left.
        own = [name for name in self.events if not name.endswith(MARKERS_PORT)]
        fired = [name for name in own if any(found == label for _, found in self.events[name])]
        known = [name for name in own if name in fired or name + STATISTIC_PORT in self._names]
        # A delay or a gate after the detector repeats its events.
        with_statistic = [name for name in known if name + STATISTIC_PORT in self._names]
        if len(known) > len(with_statistic) == 1:
            others, known = [name for name in known if name not in with_statistic], with_statistic
            self.notices.append(f"{listed(others)} also gave '{label}'. See --detections")
        candidates = known or [name for name in own if not self.events[name]]
        if len(candidates) != 1:
            problem = "several streams could be the detector's" if candidates else "it holds no detections"
            choices = listed(candidates or list(self.events)) or "it has no event streams"
            raise RecordingError(self.path, f"{problem}. Name a stream with --detections: {choices}")
        return candidates[0]

    def _named(self, wanted: str, option: str) -> str:
        matches = [name for name in self.events if wanted in (name, name.partition(".")[2])]
        if len(matches) != 1:
            problem = f"{len(matches) or 'no'} event streams match {option} {wanted}"
            raise RecordingError(self.path, f"{problem}. It has: {listed(list(self.events)) or 'none'}")
        return matches[0]

    def _labels(self, names: Iterable[str]) -> str:
        return listed(sorted({f"'{label}'" for name in names for _, label in self.events[name]})) or "none"
