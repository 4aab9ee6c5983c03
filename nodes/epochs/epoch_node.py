"""Cutting epochs around markers, whichever of the two inputs arrives first."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, WithJsonSchema

from ...runtime import Channel, Chunk, Duration, Gap, LabelSets, Node, NodeError, Output, Stream
from ..signal.common import Array, SomeLabels, chosen_columns, require_regular
from .history import History, sample_type

MAX_HISTORY_BYTES = 2**25
MAX_WAITING_MARKERS = 100_000
SKIP_REASONS = {
    "late": "its marker came after the signal had been forgotten. Raise `history`, or keep fewer `channels`",
    "start": "it begins before the signal does",
    "end": "the signal ends before it does",
    "gap": "it spans a gap",
    "nan": "it holds NaN",
    "artefact": "it exceeds `reject`",
    "backlog": f"{MAX_WAITING_MARKERS} markers are waiting for the signal. Check that both share a clock",
    "labels": "the markers have too many different labels. Name those that matter in `labels`",
}


def _signed_duration(value: object) -> float:
    text = str(value).strip()
    try:
        seconds = TypeAdapter(Duration).validate_python(text.removeprefix("-"))
    except ValidationError as error:
        raise error.errors()[0].get("ctx", {}).get("error", ValueError(str(error))) from None
    return -seconds if text.startswith("-") else seconds


Offset = Annotated[
    float,
    Field(ge=-3600, le=3600),
    BeforeValidator(_signed_duration),
    WithJsonSchema({"type": ["number", "string"]}),
]
Span = tuple[Offset, Offset]


@dataclass(frozen=True)
class Epoch:
    label: str
    onset: float
    """The marker's stamp."""
    stamp: float
    """The stamp of the newest sample that it rests on."""
    values: Array
    """(channels, samples), less the baseline. A channel with any value missing is NaN throughout."""


class EpochNode(Node):
    """Hands `on_epoch` each marker's epoch, in the markers' order, and reports those that it cannot cut."""

    inputs = {"signal": "signal", "markers": "events"}
    adjustable = ("reject",)

    labels: SomeLabels | None = None
    """The markers that give an epoch. By default, all."""
    channels: SomeLabels | None = None
    """The channels to use. By default, all but trigger channels."""
    window: Span = (-0.2, 0.8)
    """An epoch's start and end from its marker, such as [-200 ms, 800 ms]. Both ends are included."""
    baseline: Span | None = (-0.2, 0.0)
    """The span whose mean is taken from each channel, or null for none. It may lie outside the window."""
    reject: Annotated[float, Field(gt=0)] | None = None
    """Skip an epoch in which a channel spans more than this from peak to peak, in the signal's unit."""
    history: Annotated[Duration, Field(gt=0, le=3600)] = 70.0
    """How long after its epoch a marker may arrive. No more than 32 MiB of signal is kept."""

    @property
    def source(self) -> Stream:
        return self.input_streams["signal"]

    def on_epoch(self, epoch: Epoch) -> Mapping[str, Chunk] | None:
        raise NotImplementedError

    def labels_awaited(self) -> LabelSets:
        return {"markers": self.labels}

    def chosen_columns(self) -> list[int]:
        return chosen_columns(self.source, self.channels)

    def chosen_channels(self) -> list[Channel]:
        return [self.source.channels[column] for column in self.chosen_columns()]

    def window_samples(self) -> range:
        """Sample numbers, with the marker's sample as 0."""
        start, end = (round(edge * self.source.rate) for edge in self.window)
        return range(start, end + 1)

    def check_epochs(self) -> None:
        """The part of `describe` that concerns the cutting."""
        require_regular(self.source)
        rate = self.source.rate
        for param, span, samples, fewest in (
            ("window", self.window, self.window_samples(), 2),
            ("baseline", self.baseline, self._baseline_samples(), 1),
        ):
            if span and len(samples) < fewest:
                raise NodeError(
                    f"[{span[0]:g}, {span[1]:g}] s holds {len(samples)} samples at {rate:g} Hz. "
                    "Give [start, end], with the end further after the start",
                    param,
                )
        spare = self._history_length() - len(self._reach())
        if spare < 0:
            raise NodeError(
                f"an epoch takes more than {MAX_HISTORY_BYTES >> 20} MiB. "
                "Shorten the window, keep fewer `channels`, or resample",
                "window",
            )
        if spare < math.ceil(self.history * rate):
            self.notice(
                f"{MAX_HISTORY_BYTES >> 20} MiB hold only {spare / rate:.3g} s of history, and a marker that "
                "comes later is skipped. For more, keep fewer `channels`, or resample"
            )

    def setup(self) -> None:
        self.columns = np.array(self.chosen_columns())
        self.past = History(len(self.columns), self._history_length())
        self.reach = self._reach()
        self.waiting: deque[tuple[float, str]] = deque()
        self.skipped: Counter[str] = Counter()
        self.ignored = 0
        self.began: float | None = None

    def on_change(self, names: set[str]) -> None:
        """What is adjustable applies from the next epoch on, and nothing is forgotten."""

    def on_reshape(self, port: str) -> None:
        if port == "signal":
            self.setup()

    def on_gap(self, port: str, gap: Gap) -> None:
        if port == "signal":
            self.past.stretch += 1

    def process(self, chunk: Chunk) -> Output:
        if chunk.port == "markers":
            for onset, label in zip(chunk.times.tolist(), chunk.labels, strict=True):
                if self.labels is not None and label not in self.labels:
                    self.ignored += 1
                elif len(self.waiting) >= MAX_WAITING_MARKERS:
                    self.skip(onset, label, "backlog")
                else:
                    self.waiting.append((onset, label))
        elif len(chunk):
            self.began = float(chunk.times[0]) if self.began is None else self.began
            self.past.append(chunk.data.take(self.columns, axis=1), chunk.times)
        return [output for epoch in self._complete_epochs() if (output := self.on_epoch(epoch))]

    def finish(self) -> Output:
        outputs = []
        while self.waiting:
            self.skip(*self.waiting.popleft(), "end")
            outputs += [output for epoch in self._complete_epochs() if (output := self.on_epoch(epoch))]
        return outputs

    def status(self) -> dict[str, Any]:
        return {"skipped": dict(self.skipped), "waiting": len(self.waiting), "other_markers": self.ignored}

    def skip(self, onset: float, label: str, reason: str) -> None:
        self.skipped[reason] += 1
        self.log("epoch_skipped", time=onset, label=label, reason=reason)
        if self.skipped[reason] == 1:
            self.notice(f"an epoch of '{label}' is skipped: {SKIP_REASONS[reason]}. The event log lists each")

    def _complete_epochs(self) -> Iterator[Epoch]:
        while self.waiting and len(samples := self.past.samples):
            onset, label = self.waiting[0]
            if samples["time"][-1] < onset:
                return
            centre = self.past.nearest(onset)
            if centre + self.reach.stop > len(samples):
                return
            self.waiting.popleft()
            if reason := self._obstacle(onset, centre):
                self.skip(onset, label, reason)
                continue
            cut = samples[centre + self.reach.start : centre + self.reach.stop]
            values = self._less_baseline(cut["values"].T)
            if np.isnan(values).all():
                self.skip(onset, label, "nan")
            elif self.reject is not None and (np.ptp(values, axis=1) > self.reject).any():
                self.skip(onset, label, "artefact")
            else:
                yield Epoch(label, onset, float(cut["time"][-1]), values)

    def _obstacle(self, onset: float, centre: int) -> str | None:
        times, stretches = self.past.samples["time"], self.past.samples["stretch"]
        first, last = centre + self.reach.start, centre + self.reach.stop - 1
        is_off_sample = abs(times[centre] - onset) > 0.501 / self.source.rate
        if first < 0 or (is_off_sample and onset < times[0]):
            assert self.began is not None
            return "start" if not self.past.dropped or onset + self.window[0] < self.began else "late"
        # A marker inside a gap has a nearest sample too, at the gap's edge.
        if is_off_sample and onset < times[centre]:
            first = min(first, centre - 1)
        elif is_off_sample:
            last = max(last, centre + 1)
        return "gap" if stretches[first] != stretches[last] else None

    def _less_baseline(self, cut: Array) -> Array:
        def part(samples: range) -> Array:
            values = cut[:, samples.start - self.reach.start : samples.stop - self.reach.start]
            return np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.nan)

        values = part(self.window_samples())
        if self.baseline is not None:
            values -= part(self._baseline_samples()).mean(axis=1, keepdims=True)
        return values

    def _baseline_samples(self) -> range:
        if self.baseline is None:
            return range(0)
        start, end = (edge * self.source.rate for edge in self.baseline)
        return range(math.ceil(start - 1e-6), math.floor(end + 1e-6) + 1)

    def _reach(self) -> range:
        """The samples that an epoch needs: its window, its baseline and its marker's own."""
        spans = [span for span in (self.window_samples(), self._baseline_samples(), range(1)) if span]
        return range(min(span.start for span in spans), max(span.stop for span in spans))

    def _history_length(self) -> int:
        most = MAX_HISTORY_BYTES // sample_type(len(self.chosen_columns())).itemsize
        return min(most, math.ceil(self.history * self.source.rate) + len(self._reach()))


def bin_means(values: Array, starts: NDArray[np.intp]) -> Array:
    """Means along the last axis, from each start to the next."""
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])
