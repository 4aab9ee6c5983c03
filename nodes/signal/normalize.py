"""A signal, measured against its own baseline."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ...runtime import Chunk, Duration, LabelSets, Node, NodeError, Stream
from .common import Array, Label, SomeLabels, require_regular
from .measured import in_unit, measured_columns, with_measured
from .windows import MAX_HELD_VALUES, Trail, check_work, each_window, finite, moving_mean, samples_in

USUAL_BASELINE_S = 60.0
LEAST_SAMPLES = 2
UNITS = {"zscore": "deviations", "ratio": "", "percentile": "percent"}
# A deviation below this share of the values is rounding, and the channel is flat.
ROUNDING = 1e-7


class Normalize(Node):
    """Measure each channel against its baseline. It gives NaN until that is known.

    The baseline is the opening span or, with `during`, a block of the protocol on `markers`. Gaps and NaN
    are left out of it. Trigger channels pass as they are.
    """

    inputs = {"signal": "signal", "markers": "events"}
    optional_inputs = ("markers",)
    in_order = True
    adjustable = ()

    method: Literal["zscore", "ratio", "difference", "percentile"] = "zscore"
    """Deviations from the baseline's mean; a multiple of it; the distance from it; or the share of the
    baseline that is lower, from 0 to 100."""
    baseline: Annotated[Duration, Field(gt=0)] | None = None
    """How much signal to learn from, by default 1 min. With `during`, only this much of the block's end."""
    during: Label | None = None
    """The label that begins the block to learn from."""
    until: SomeLabels | None = None
    """The labels that end that block. By default, any other does."""
    running: bool = False
    """Keep it up to date: the baseline is the latest span or, with `during`, the latest such block."""

    def describe(self) -> Stream:
        stream, has_markers = self._signal, "markers" in self.input_streams
        if self.during and not has_markers:
            raise NodeError(
                "`during` needs the blocks' labels: `input: {signal: ..., markers: ...}`", "during"
            )
        if not self.during and (has_markers or self.until):
            raise NodeError("say in `during` which label begins the baseline's block", "during")
        size = self._size()
        if self._slides and self.method == "percentile":
            check_work(size, stream, "baseline")
        return in_unit(stream, UNITS.get(self.method))

    @property
    def _signal(self) -> Stream:
        return self.input_streams["signal"]

    @property
    def _slides(self) -> bool:
        return self.running and not self.during

    def _size(self) -> int:
        if self.during and self.baseline is None:
            require_regular(self._signal)
            return max(LEAST_SAMPLES, MAX_HELD_VALUES // len(self._signal.channels))
        seconds = self.baseline or USUAL_BASELINE_S
        return samples_in(seconds, self._signal, "baseline", LEAST_SAMPLES, MAX_HELD_VALUES)

    def labels_awaited(self) -> LabelSets:
        return {"markers": [self.during, *(self.until or ())]} if self.during else {}

    def setup(self) -> None:
        self.columns, self.size = measured_columns(self._signal), self._size()
        self.is_learning, self.seen = not self.during, 0
        self.held: deque[Array] = deque()
        self.held_samples = 0
        self.known: Baseline | None = None
        self.trail = Trail(len(self.columns), self.size if self._slides else 1)

    def on_reshape(self, port: str) -> None:
        if port == "signal":
            if self.known or self.seen:
                self.notice("the input has started afresh, so the baseline has to be learned again")
            is_in_block = self.is_learning
            self.setup()
            self.is_learning |= is_in_block

    def process(self, chunk: Chunk) -> Iterator[Chunk]:
        if chunk.port == "markers":
            for stamp, label in zip(chunk.times.tolist(), chunk.labels, strict=True):
                self._hear(label, stamp)
            return
        while len(chunk):
            ends_here = self.is_learning and not (self.during or self.running)
            count = self.size - self.seen if ends_here else len(chunk)
            part, chunk = chunk[:count], chunk[count:]
            values = finite(part.data[:, self.columns])
            with np.errstate(all="ignore"):
                scaled = self._against_latest(values) if self._slides else self._against_known(values)
            yield with_measured(part, self.columns, finite(np.where(np.isnan(values), np.nan, scaled)))
            if ends_here and self.seen == self.size:
                self.is_learning = not self._learn(part.times.item(-1))

    def _hear(self, label: str, stamp: float) -> None:
        if label == self.during:
            self.is_learning = self.running or not self.known
        elif self.is_learning and (self.until is None or label in self.until):
            self.is_learning = False
            self._learn(stamp)

    def _learn(self, stamp: float) -> bool:
        values = np.concatenate([np.empty((0, len(self.columns))), *self.held])[-self.size :]
        if self.seen > self.size and self.baseline is None:
            self.notice(f"only the last {self.size / self._signal.rate:g} s of the block could be held")
        self.held, self.held_samples, self.seen = deque(), 0, 0
        baseline = Baseline(values, self.method)
        if not baseline.is_usable.any():
            self.notice("every channel was flat or NaN in the baseline, so nothing was learned from it")
            return False
        if dead := [self._signal.labels[self.columns[at]] for at in np.flatnonzero(~baseline.is_usable)]:
            self.notice(f"{', '.join(dead)}: flat or NaN in the baseline, and so NaN from here on")
        self.known = baseline
        self.log("baseline_learned", time=stamp, samples=len(values))
        return True

    def _against_known(self, values: Array) -> Array:
        if self.is_learning:
            self.held.append(values)
            self.seen, self.held_samples = self.seen + len(values), self.held_samples + len(values)
            while self.held_samples - len(self.held[0]) >= self.size:
                self.held_samples -= len(self.held.popleft())
        return self.known.measure(values) if self.known else np.full(values.shape, np.nan)

    def _against_latest(self, values: Array) -> Array:
        joined = self.trail.extend(values)
        if self.method == "percentile":
            scaled = np.concatenate([_rank_of_last(windows) for windows in each_window(joined, self.size)])
        else:
            mean = moving_mean(joined, self.size)
            # Squares about a value near the mean lose nothing to a large offset.
            near = np.nan_to_num(joined[np.isfinite(joined).argmax(axis=0), range(joined.shape[1])])
            variance = moving_mean((joined - near) ** 2, self.size) - (mean - near) ** 2
            scaled = _scale(values, mean, np.sqrt(variance), self.method)
        scaled[: max(0, self.size - 1 - self.seen)] = np.nan
        self.seen += len(values)
        return scaled

    def status(self) -> Mapping[str, Any]:
        is_known = self.seen >= self.size if self._slides else self.known is not None
        return {"phase": "normalizing" if is_known else "baseline" if self.is_learning else "waiting"}

    def finish(self) -> None:
        if self.status()["phase"] != "normalizing":
            self.notice("the input ended before a baseline was known, so all that it gave is NaN")


class Baseline:
    def __init__(self, values: Array, method: str) -> None:
        self._method, self._counts = method, np.isfinite(values).sum(axis=0)
        self._sorted = np.sort(values, axis=0).T.copy() if method == "percentile" else ()
        with np.errstate(all="ignore"):
            self._mean = np.nansum(values, axis=0) / self._counts
            self._deviation = np.sqrt(np.nansum((values - self._mean) ** 2, axis=0) / self._counts)
            probe = _scale(self._mean, self._mean, self._deviation, method)
        self.is_usable = (self._counts >= LEAST_SAMPLES) & np.isfinite(probe)

    def measure(self, values: Array) -> Array:
        if self._method != "percentile":
            return np.where(self.is_usable, _scale(values, self._mean, self._deviation, self._method), np.nan)
        ranks = [
            known.searchsorted(column, "left") + known.searchsorted(column, "right")
            for known, column in zip(self._sorted, values.T, strict=True)
        ]
        return np.where(self.is_usable, 50 * np.transpose(ranks) / self._counts, np.nan)


def _scale(values: Array, mean: Array, deviation: Array, method: str) -> Array:
    if method == "zscore":
        return np.where(deviation > ROUNDING * np.abs(mean), (values - mean) / deviation, np.nan)
    return values / mean if method == "ratio" else values - mean


def _rank_of_last(windows: Array) -> Array:
    last = windows[..., -1:]
    return 50 * ((windows < last).sum(-1) + (windows <= last).sum(-1)) / np.isfinite(windows).sum(-1)


NODE_TYPES = {"normalize": Normalize}
