"""Seizure detection in the signal itself."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ....runtime import Channel, Chunk, Duration, Gap, InputFile, LabelSets, Node, NodeError, Stream
from ...signal.common import Array, InputChannels, require_regular
from .alarm import Alarm
from .human import SHIPPED_WEIGHTS, Human, read_weights
from .preset import Preset
from .rodent import Rodent
from .sums import Sums
from .windows import Windower

PRESETS: dict[str, type[Preset]] = {"human": Human, "rodent": Rodent}
LEAST_RATE = 50.0
# With no channel to watch for this long, the experimenter is told.
LONGEST_BLIND_S = 30.0


class SeizureDetector(Node):
    """Detect seizures in EEG of any number of channels, at 50 Hz or more, and give one `seizure` event each.

    Give it the signal unfiltered, or straight from `blank`. `statistic` is each channel's sum of evidence
    over the threshold, so 1 is the threshold. `evidence` is the sum on which enough channels agree, or NaN
    while none is watched. Record it, and `lslgraph score` can show what other thresholds would have done.
    """

    outputs = {"events": "events", "statistic": "signal", "evidence": "signal"}
    adjustable = ("threshold", "exclude", "min_channels")
    preload = ("scipy.signal",)

    preset: Literal["human", "rodent"] = "human"
    """`human` is a trained model for scalp EEG. `rodent` answers a large rhythm in about a second."""
    baseline: Annotated[Duration, Field(ge=5, le=86400)] = 120.0
    """How much seizure-free signal to learn from at the start. Nothing is detected until then."""
    exclude: InputChannels = []
    """Channels to ignore, such as [ECG]."""
    threshold: Annotated[float, Field(gt=0)] | None = None
    """The sum that alarms. Higher is later, with fewer false alarms. For `human` it is 6 by default and 20
    at most; for `rodent`, 1.5 and 6."""
    min_channels: Annotated[int, Field(ge=1)] = 2
    """How many channels must agree, or all that have a signal if those are fewer. Bipolar channels that all
    share one electrode are not enough."""
    rearm: Annotated[Duration, Field(le=86400)] | None = None
    """A seizure is over, and another can be reported, after this long under the threshold. By default 20 s
    for `human` and 3 s for `rodent`."""
    weights: InputFile | None = None
    """For `human`: a JSON file of weights that you have trained, in place of the shipped ones."""

    def describe(self) -> Mapping[str, Stream]:
        require_regular(self.input)
        if self.input.rate < LEAST_RATE:
            raise NodeError(
                f"the input's rate is {self.input.rate:g} Hz, and {LEAST_RATE:g} Hz is the least. "
                "Connect the signal itself, not its band powers"
            )
        if len(self.input.indices(self.exclude, "exclude")) == len(self.input.channels):
            raise NodeError("every channel is excluded. Leave at least one to watch", "exclude")
        ceiling = self._make_preset().ceiling
        if self._threshold() > ceiling:
            raise NodeError(
                f"the sums of `{self.preset}` stop at {ceiling:g}, so {self.threshold:g} is never reached. "
                f"Give {ceiling:g} or less",
                "threshold",
            )
        channels = tuple(Channel(each.label, "", "Statistic", each.position) for each in self.input.channels)
        # Neither shape holds the threshold, which can change during a run.
        rules = {"preset": self.preset, "ceiling": ceiling, "rearm_steps": self._rearm_steps()}
        return {
            "statistic": Stream(channels, self._rate(), "Statistic", meta={"threshold": 1.0}),
            "evidence": Stream((Channel("evidence", "", "Evidence"),), self._rate(), "Evidence", meta=rules),
        }

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": ["seizure"]}

    def setup(self) -> None:
        self.sums = Sums(self._make_preset(), self.input.labels, self.baseline, self._rate())
        self.alarm = Alarm(self._rearm_steps())
        self.detections = self.blind_steps = 0
        self._start_windows()
        self.on_change(set())

    def _start_windows(self) -> None:
        self.windower = Windower(self.sums.preset.framing, self.input.rate, len(self.input.channels))

    def on_change(self, names: set[str]) -> None:
        self.ignored = np.array([label in self.exclude for label in self.input.labels])
        self.sums.values[self.ignored] = 0

    def on_gap(self, port: str, gap: Gap) -> None:
        # A seizure in progress stays so: the far side of the gap must not report it again.
        self._start_windows()
        self.sums.forget()

    def process(self, chunk: Chunk) -> Iterator[dict[str, Chunk]]:
        for windows, times in self.windower.feed(chunk.data, chunk.times):
            yield self._judge(self.sums.preset.measure(windows), times)

    def _judge(self, measures: Array, times: Array) -> dict[str, Chunk]:
        statistic, evidence = np.empty(measures.shape[:2]), np.empty((len(times), 1))
        threshold, onsets = self._threshold(), []
        for number, time in enumerate(times.tolist()):
            agreed = self.sums.step(measures[number], self.ignored, self.min_channels)
            statistic[number], evidence[number] = self.sums.values / threshold, agreed
            self._tell_of_channels(time)
            was_in_seizure = self.alarm.in_seizure
            if self.alarm.step(agreed, threshold):
                onsets.append(time)
                self.detections += 1
                channels = self.sums.labels[self.sums.values >= threshold].tolist()
                self.log("seizure", time=time, preset=self.preset, channels=channels)
            elif was_in_seizure and not self.alarm.in_seizure:
                self.log("rearmed", time=time)
        output = {"events": Chunk.events(onsets, ["seizure"] * len(onsets))} if onsets else {}
        return output | {"statistic": Chunk(statistic, times), "evidence": Chunk(evidence, times)}

    def _tell_of_channels(self, time: float) -> None:
        steps_watched = self.sums.usual.steps - self.sums.usual.baseline_steps
        if steps_watched == 1:
            self.log("baseline_learned", time=time)
            if dead := self.sums.labels[~self.sums.live & ~self.ignored].tolist():
                self.notice(f"not watched until they have a signal, being flat or NaN: {', '.join(dead)}")
        self.blind_steps = self.blind_steps + 1 if steps_watched > 0 and not self.sums.live.any() else 0
        if self.blind_steps == round(LONGEST_BLIND_S * self.sums.rate):
            self.notice(
                f"every channel has been flat, NaN or mostly blanked for {LONGEST_BLIND_S:g} s, "
                "so nothing can be detected. Check the electrodes, and the length of any blank"
            )

    def status(self) -> Mapping[str, Any]:
        usual = self.sums.usual
        return {
            "phase": "seizure" if self.alarm.in_seizure else "watching" if usual.is_ready else "baseline",
            "baseline_progress": round(min(usual.steps / usual.baseline_steps, 1.0), 3),
            "channels_watched": int(self.sums.live.sum()),
            "detections": self.detections,
        }

    def finish(self) -> None:
        if not self.sums.usual.is_ready:
            self.notice(
                f"the input ended {self.sums.usual.steps / self.sums.rate:g} s into the baseline of "
                f"{self.baseline:g} s, so nothing could be detected. Shorten `baseline`, or run for longer"
            )

    def _make_preset(self) -> Preset:
        if self.preset == "rodent":
            if self.weights:
                raise NodeError("`rodent` has no weights. Leave this out, or use `preset: human`", "weights")
            return Rodent()
        path = self.weights or SHIPPED_WEIGHTS
        try:
            return Human(read_weights(path))
        except ValueError as error:
            raise NodeError(f"cannot use {path}: {error}. Give a file from the training", "weights") from None

    def _threshold(self) -> float:
        return self.threshold or PRESETS[self.preset].threshold

    def _rate(self) -> float:
        return self.input.rate / PRESETS[self.preset].framing.step_samples(self.input.rate)

    def _rearm_steps(self) -> int:
        seconds = PRESETS[self.preset].rearm_s if self.rearm is None else self.rearm
        return max(1, math.ceil(seconds * self._rate() - 1e-6))


NODE_TYPES = {"seizure_detector": SeizureDetector}
