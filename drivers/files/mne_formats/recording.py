"""Reads BrainVision, EEGLAB, FIF and MNE's other formats, a block at a time."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from mne.io.constants import FIFF
from numpy.typing import NDArray

from ..channels import TRIGGER, TRIGGER_LABEL, find_columns, refuse_stream
from ..errors import RecordingError
from ..recording import Annotation, Break, RecordedChannel, Samples, SearchedRecording
from ..triggers import find_triggers
from .readers import companions_of, open_raw, translated

BLOCK_VALUES = 1 << 18
SKIP = "bad_acq_skip"
BOUNDARIES = ("boundary", "edge boundary", "bad boundary", "new segment/")
UNITS = {
    FIFF["FIFF_UNIT_V"]: "microvolts",
    FIFF["FIFF_UNIT_T"]: "T",
    FIFF["FIFF_UNIT_T_M"]: "T/m",
    FIFF["FIFF_UNIT_MOL"]: "mol/L",
    FIFF["FIFF_UNIT_CEL"]: "°C",
    FIFF["FIFF_UNIT_S"]: "S",
}


class MneRecording(SearchedRecording):
    def __init__(
        self, path: Path, channels: Sequence[str] | None = None, stream: str | None = None, kind: str = "mne"
    ) -> None:
        refuse_stream(path, stream)
        self._has_event_lines = kind == "egi"
        self.path, self.notices = path, []
        with translated(path, self.notices):
            self._raw = raw = open_raw(path, kind)
        self.companions = companions_of(path, kind, raw)
        self.rate, self._count = float(raw.info["sfreq"]), self._whole_samples()
        if not self._count or not 0 < self.rate < math.inf:
            raise RecordingError(path, "it holds no samples. Copy it again from its source")
        self.duration = self._count / self.rate
        labels = raw.ch_names
        self._kinds: list[str] = raw.get_channel_types()
        self._columns = list(range(len(labels))) if channels is None else find_columns(path, labels, channels)
        self.channels = tuple(map(self._describe, self._columns))
        self._factors = np.array([1e6 if channel.unit == "microvolts" else 1.0 for channel in self.channels])
        if any(channel.type == "NIRS" for channel in self.channels):
            self.type, self.meta = "NIRS", {"distances_cm": self._distances()}
        self._block_samples = max(256, BLOCK_VALUES // len(labels))
        self._block = functools.lru_cache(maxsize=1)(self._load_block)

        notes = raw.annotations
        # MNE counts onsets from the start of the acquisition, which may be before the file's first sample.
        onsets = np.maximum(notes.onset - raw.first_time, 0).tolist()
        self._notes = list(map(Annotation, onsets, map(str, notes.description)))
        self._stretches = self._find_stretches(notes.duration.tolist())
        # A file that has lost its samples should fail now rather than in the run.
        self._values([0], 0, 1)

    def _whole_samples(self) -> int:
        """MNE trusts the header, and would fail only on reaching the place where a file is cut off."""

        def is_missing(sample: int) -> bool:
            try:
                with translated(self.path, []):
                    self._raw.get_data(start=sample, stop=sample + 1)
            except RecordingError:
                return True
            return False

        stated = int(self._raw.n_times)
        if not stated or not is_missing(stated - 1):
            return stated
        whole = bisect.bisect_left(range(stated), True, key=is_missing)
        self.notices.append(f"{self.path.name} is cut off. Playing the first {whole} of {stated} samples")
        return whole

    def all_annotations(self) -> list[Annotation]:
        return self._annotations

    def read(self, start: float, stop: float) -> Iterator[Samples | Break]:
        low, high = (math.ceil(min(time, self.duration) * self.rate - 1e-6) for time in (start, stop))
        stretches = self._stretches
        for number in range(bisect.bisect_right(stretches, low, key=lambda s: s.stop), len(stretches)):
            stretch = stretches[number]
            sample, end = max(low, stretch.start), min(high, stretch.stop)
            if sample >= end:
                return
            if number and sample == stretch.start:
                yield Break(stretches[number - 1][-1] / self.rate, sample / self.rate)
            while sample < end:
                block, within = divmod(sample, self._block_samples)
                data = self._block(block)[within : within + end - sample]
                yield Samples(data, (sample + np.arange(len(data))) / self.rate)
                sample += len(data)

    def _describe(self, column: int) -> RecordedChannel:
        label, kind = self._raw.ch_names[column], self._kinds[column]
        if kind == "stim":
            return RecordedChannel(label, "", TRIGGER)
        # MNE files light levels under volts, whatever they were measured in.
        unit = "" if kind.startswith("fnirs") else UNITS.get(self._raw.info["chs"][column]["unit"], "")
        if kind.startswith("fnirs") or kind in ("hbo", "hbr"):
            kind = "NIRS"
        return RecordedChannel(label, unit, TRIGGER if TRIGGER_LABEL.fullmatch(label) else kind.upper())

    def _distances(self) -> dict[str, float]:
        """Centimetres from source to detector, by pair."""
        channels = [self._raw.info["chs"][column] for column in self._columns]
        spans = {c["ch_name"].partition(" ")[0]: math.dist(c["loc"][3:6], c["loc"][6:9]) for c in channels}
        return {pair: 100 * metres for pair, metres in spans.items() if 0 < metres < math.inf}

    def _find_stretches(self, durations: list[float]) -> list[range]:
        """The runs of samples between boundaries, without the zeros that MNE puts into skips."""
        stretches, start = [], 0
        for (time, label), duration in sorted(zip(self._notes, durations, strict=True)):
            if label.lower() in (SKIP, *BOUNDARIES):
                # EEGLAB puts a boundary halfway between two samples, and the others on the later one.
                cut = min(math.ceil(time * self.rate - 0.25), self._count)
                stretches.append(range(start, cut))
                start = max(start, cut + (round(duration * self.rate) if label.lower() == SKIP else 0))
        return [stretch for stretch in [*stretches, range(start, self._count)] if stretch]

    @functools.cached_property
    def _annotations(self) -> list[Annotation]:
        found = list(self._notes)
        columns = [column for column, kind in enumerate(self._kinds) if kind == "stim"]
        # Neuromag has a channel for each trigger line, and one that sums them all up.
        summed = [column for column in columns if self._raw.ch_names[column] in ("STI101", "STI 014")]
        for column in summed[:1] or columns:
            # EGI has a line for each kind of event, of which MNE has already made some annotations.
            line = self._raw.ch_names[column] if self._has_event_lines else None
            if any(note.label == line for note in self._notes):
                continue
            edges = itertools.pairwise([*range(0, self._count, self._block_samples), self._count])
            blocks = (self._values([column], first, end)[:, 0] for first, end in edges)
            found += [Annotation(sample / self.rate, line or code) for sample, code in find_triggers(blocks)]
        return sorted(found, key=lambda annotation: annotation.time)

    def _load_block(self, number: int) -> NDArray[np.float64]:
        first = number * self._block_samples
        end = min(first + self._block_samples, self._count)
        block = self._values(self._columns, first, end) * self._factors
        block.setflags(write=False)
        return block

    def _values(self, columns: list[int], first: int, end: int) -> NDArray[np.float64]:
        with translated(self.path, self.notices):
            values = self._raw.get_data(np.array(columns), first, end)
        return np.ascontiguousarray(np.transpose(values), np.float64)
