"""What `speller` and `decoder` share: a filtered past, work that falls due in stream time, and a model."""

import bisect
import importlib
import math
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...runtime import TIME_TOLERANCE_S, Chunk, Gap, InputFile, Node, NodeError, Output, Stream
from ..epochs.history import History
from ..epochs.linear_model import typical_spans
from ..epochs.model_file import ModelFile
from ..signal.common import Array, SomeLabels, chosen_columns, require_regular, timed_events
from ..signal.filter import Filter
from .geometry import LIBRARIES

MOST_CHANNELS = 128
MOST_EXAMPLE_VALUES = 2**22
# Training is done a fold at a time, this far apart in stream time, so that no one call is long.
FOLDS, LESSON_INTERVAL_S = 5, 0.25
LATE_MARKERS_S = 2.0
# Strict, since the folds of a cross-validation are not independent.
SIGNIFICANCE, NO_BETTER = 0.01, "That is no better than chance"


class Task(NamedTuple):
    due: float
    method: str
    arguments: tuple[Any, ...]


class KeptFilter(Filter):
    """A filter that is part of another node's state."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "context"}


class Learner(Node):
    """`at` has a method called when the signal reaches a time, and `latest` then gives the signal so far."""

    inputs = {"signal": "signal", "markers": "events"}
    in_order = True
    preload = ("scipy.signal", *LIBRARIES)
    model_type: ClassVar[type[ModelFile]]

    channels: SomeLabels | None = None
    """The channels to use. By default, all but triggers. One flat or NaN in calibration is left out."""
    load: InputFile | None = None
    """The `<node>.model.json` of an earlier run. With it there is no calibration."""

    @property
    def source(self) -> Stream:
        return self.input_streams["signal"]

    def pass_band(self) -> tuple[float, float | None]:
        raise NotImplementedError

    def memory(self) -> float:
        """The most seconds that `latest` is asked for."""
        raise NotImplementedError

    def on_marker(self, time: float, label: str) -> None:
        raise NotImplementedError

    def on_first_sample(self, time: float) -> None:
        """The signal begins."""

    def loaded(self) -> Any:
        return self.load and self.model_type.read(self.load, type(self).__name__.lower())

    def chosen_columns(self) -> list[int]:
        if model := self.loaded():
            return self.source.indices(model.channels, "load")
        return chosen_columns(self.source, self.channels)

    def check_signal(self, least_rate: float) -> None:
        require_regular(source := self.source)
        if source.rate < least_rate:
            raise NodeError(f"the input's {source.rate:g} Hz is too slow. It needs {least_rate:g} Hz")
        if len(columns := self.chosen_columns()) > MOST_CHANNELS:
            raise NodeError(f"{len(columns)} channels are too many. List up to {MOST_CHANNELS}", "channels")
        if model := self.loaded():
            model.check_input([source.channels[column] for column in columns], source.rate)

    def claimed_files(self) -> list[str]:
        return [] if self.load else [f"{self.context.node}.model.json"]

    def setup(self) -> None:
        self.model: Any = self.loaded()
        self.columns = self.chosen_columns()
        self.used = list(range(len(self.columns)))
        """Those of `columns` that the model uses."""
        self.agenda: list[Task] = []
        self.now, self.shape = -math.inf, _shape(self.source)
        highpass, lowpass = self.pass_band()
        self.filter = KeptFilter(highpass=highpass, lowpass=lowpass)
        self.filter.input_streams = {"input": Stream.signal(list(map(str, self.columns)), self.source.rate)}
        self.filter.setup()
        self.filter.open()
        self.past = History(len(self.columns), math.ceil((self.memory() + LATE_MARKERS_S) * self.source.rate))

    def open(self) -> None:
        # Importing in mid-stream could outlast the watchdog.
        for name in LIBRARIES:
            importlib.import_module(name)

    def on_gap(self, port: str, gap: Gap) -> None:
        if port == "signal":
            self.filter.on_gap(port, gap)
            self.past.stretch += 1

    def on_change(self, names: set[str]) -> None:
        """What it has learned stays."""

    def on_reshape(self, port: str) -> None:
        if _shape(self.source) == self.shape:
            self.on_gap(port, Gap(self.now, self.now))
        else:
            self.notice("the signal has another shape, so it begins afresh")
            self.setup()

    def at(self, time: float, method: str, *arguments: Any) -> None:
        self.agenda.append(Task(max(time, self.now) - TIME_TOLERANCE_S, method, arguments))

    def planned(self, method: str) -> list[Any]:
        """The first argument of each call that is still to come."""
        return [task.arguments[0] for task in self.agenda if task.method == method]

    def latest(self, end: float, count: int) -> Array | None:
        """(channels, count), up to the first sample from `end` on. None if any is missing."""
        samples = self.past.samples
        stop = bisect.bisect_left(samples["time"], end - TIME_TOLERANCE_S) + 1
        if count <= stop <= len(samples) and samples["stretch"][stop - count] == samples["stretch"][stop - 1]:
            return samples["values"][stop - count : stop].T.copy()
        return None

    def process(self, chunk: Chunk) -> Iterator[Output]:
        if chunk.port == "markers":
            for time, label in timed_events(chunk):
                self.on_marker(time, label)
        elif filtered := self.filter.process(chunk.with_data(chunk.data[:, self.columns].astype(np.float64))):
            if self.now == -math.inf:
                self.on_first_sample(chunk.times.item(0))
            self.past.append(filtered.data, chunk.times)
            times = np.maximum.accumulate(chunk.times)
            while (due := min((task.due for task in self.agenda), default=math.inf)) <= times[-1]:
                self.now = times.item(np.searchsorted(times, due))
                # Those of one sample go in the order planned, which the last bits of a stamp cannot change.
                first = next(at for at, each in enumerate(self.agenda) if each.due <= self.now)
                task = self.agenda.pop(first)
                yield getattr(self, task.method)(*task.arguments)
            self.now = times.item(-1)

    def choose_channels(self, spans: Array) -> dict[str, Any]:
        """From the examples' (examples, channels) spans. Gives what every model says of its channels."""
        medians = typical_spans(spans)
        self.used = np.flatnonzero(medians).tolist()
        channels = [self.source.channels[column] for column in self.columns]
        if self.used and (dead := [each.label for at, each in enumerate(channels) if at not in self.used]):
            self.notice(f"channels that were mostly flat or NaN are left out: {', '.join(dead)}")
        return {
            "channels": [channels[at].label for at in self.used],
            "units": [channels[at].unit for at in self.used],
            "rate": self.source.rate,
            "usual_spans": medians[self.used],
        }


def _shape(stream: Stream) -> tuple[Any, ...]:
    return stream.rate, [(channel.label, channel.unit) for channel in stream.channels]
