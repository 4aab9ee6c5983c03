"""Tells mental states apart: imagined movements, or which flicker the subject looks at."""

import math
import re
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from ...runtime import TIME_TOLERANCE_S, Chunk, Duration, LabelSets, NodeError, Output, Stream
from ..epochs.linear_model import is_clean
from ..signal.common import Array, Label, Labels
from ..signal.filter import Frequencies, Hertz
from .geometry import softmax
from .learner import LESSON_INTERVAL_S, MOST_EXAMPLE_VALUES, NO_BETTER, SIGNIFICANCE, Learner
from .window_model import UNTRAINED_SHARPNESS, Method, WindowModel, summarise
from .window_training import Training, Trial

HERTZ = re.compile(r"(\d+(?:\.\d+)?) ?hz", re.IGNORECASE)
FEWEST_TRIALS, FEWEST_SAMPLES, MOST_WINDOWS_A_TRIAL, MOST_WINDOWS = 3, 32, 5, 2000
Seconds = Annotated[Duration, Field(le=30)]


class Settings(NamedTuple):
    """The parameters with their defaults filled in, or those of a loaded model."""

    method: Method
    labels: list[str]
    frequencies: list[float]
    band: tuple[float, float]
    trial: tuple[float, float]
    window: float


class Decoder(Learner):
    """Learn from the cued trials of `calibration`, then give each label's probability at every step.

    `decisions` has the likeliest label at the end of each later trial. It filters the signal itself, and
    writes its model to `<node>.model.json` in the run folder.
    """

    outputs = {"probabilities": "signal", "decisions": "events"}
    optional_inputs = ("markers",)
    adjustable = ()
    model_type = WindowModel

    method: Method | None = None
    """`riemann` (the default) or `csp` for changes of rhythm, and `ssvep` for flicker."""
    labels: Annotated[Labels, Field(min_length=2, max_length=64)] | None = None
    """The cues to tell apart, such as [left, right]."""
    frequencies: Frequencies | None = None
    """For `ssvep`, in Hz, in the order of `labels`. By default, from labels such as `13 Hz`."""
    band: tuple[Hertz, Hertz] | None = None
    """For `riemann` and `csp`, [low, high] in Hz. By default [8, 30]."""
    trial: tuple[Seconds, Seconds] | None = None
    """The span after a cue in which the subject obeys it. By default [0.5, 3.5], or [1, 5] for `ssvep`."""
    window: Annotated[Seconds, Field(gt=0)] | None = None
    """The signal behind each probability. By default, a trial's length. Shorter is quicker and less sure."""
    step: Annotated[Duration, Field(ge=0.02, le=60)] = 0.25
    """From one probability to the next."""
    calibration: Duration = 300.0
    """It learns from the cues in this long from the first sample, and on until each label has three. With 0,
    `ssvep` goes untrained."""
    until: Label | None = None
    """A marker that ends the calibration, in place of a time."""

    def _settings(self) -> Settings:
        if model := self.loaded():
            for name in Settings._fields:
                if (given := getattr(self, name)) is not None and given != getattr(model, name):
                    raise NodeError(f"the model has {getattr(model, name)}. Leave this out", name)
            return Settings(*(getattr(model, name) for name in Settings._fields))
        method, labels = self.method or "riemann", self.labels
        if not labels and not (self.frequencies and len(self.frequencies) > 1):
            raise NodeError("list the cues to tell apart, such as [left, right]", "labels")
        labels = labels or [f"{frequency:g} Hz" for frequency in self.frequencies or ()]
        frequencies, band = [], self.band or (8.0, 30.0)
        if method == "ssvep":
            frequencies = self.frequencies or [float(hit[1]) for hit in map(HERTZ.fullmatch, labels) if hit]
            if not frequencies or min(frequencies) <= 0:
                raise NodeError("give the flicker's frequencies in Hz, such as [13, 17, 21]", "frequencies")
            band = min(frequencies) / 2, max(frequencies)
        if getattr(self, idle := "band" if method == "ssvep" else "frequencies"):
            raise NodeError(f"it has no effect with `method: {method}`. Remove it", idle)
        trial = self.trial or ((1.0, 5.0) if method == "ssvep" else (0.5, 3.5))
        return Settings(method, labels, frequencies, band, trial, self.window or trial[1] - trial[0])

    @property
    def _is_untrained(self) -> bool:
        return not (self.load or self.calibration or self.until)

    def describe(self) -> Stream:
        method, labels, frequencies, band, trial, window = self._settings()
        if band[0] >= band[1]:
            raise NodeError("give [low, high], with low below high", "band")
        self.check_signal(2.25 * band[1])
        shortest = max(FEWEST_SAMPLES / self.source.rate, 2 / band[0])
        if trial[1] - trial[0] < shortest:
            raise NodeError(f"give [start, end], at least {shortest:.2g} s apart", "trial")
        if window < shortest:
            raise NodeError(f"give at least {shortest:.2g} s", "window")
        if window > trial[1] - trial[0] + TIME_TOLERANCE_S:
            raise NodeError(
                f"a trial has only {trial[1] - trial[0]:g} s. Give no more, or a longer `trial`", "window"
            )
        if self._is_untrained and (method != "ssvep" or len(frequencies) != len(labels)):
            raise NodeError(
                "only `ssvep` can go untrained, and only with a frequency for each label", "calibration"
            )
        if "markers" not in self.input_streams and not (self.load or self._is_untrained):
            raise NodeError("it has no cues to learn from. Connect `markers`, or give `load`")
        return Stream.signal(labels, self.source.rate / self._stride, "", "Probability")

    @property
    def _stride(self) -> int:
        return max(1, round(self.step * self.source.rate))

    def pass_band(self) -> tuple[float, float | None]:
        return self.settings.band[0], None if self.settings.method == "ssvep" else self.settings.band[1]

    def memory(self) -> float:
        return self.settings.trial[1]

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"decisions": self.labels}

    def labels_awaited(self) -> LabelSets:
        return {"markers": [*(self.labels or ()), *filter(None, [self.until])]}

    def setup(self) -> None:
        self.settings = self._settings()
        super().setup()
        self.length = round(self.settings.window * self.source.rate)
        self.examples: list[Trial] = []
        self.training: Training | None = None
        self.waiting: list[tuple[int, Array | None]] = []
        self.calibrates_until = -math.inf if self.load or self._is_untrained else math.inf
        self.is_overdue, self.accuracy, self.decided, self.right, self.left_out = False, None, 0, 0, 0

    def on_first_sample(self, time: float) -> None:
        self.at(time, "_give_probabilities")
        if not self.until:
            self._end_calibration(time + self.calibration)

    def on_marker(self, time: float, label: str) -> None:
        if label == self.until:
            self._end_calibration(time)
        if label in self.settings.labels:
            self.at(time + self.settings.trial[1], "_take_trial", time, self.settings.labels.index(label))

    def _end_calibration(self, time: float) -> None:
        if self.calibrates_until == math.inf:
            self.calibrates_until = time
            self.at(time, "_begin_training")

    def _is_example(self, cued_at: float) -> bool:
        return cued_at < self.calibrates_until - TIME_TOLERANCE_S or self.is_overdue

    @property
    def _can_decode(self) -> bool:
        return bool(self.model) or self._is_untrained

    def _scores(self, windows: Array | None) -> Array | None:
        """Each label's, as the mean over (windows, channels, samples). None if the signal is not whole."""
        if windows is None:
            return None
        windows = windows[:, self.used]
        is_live = (np.ptp(windows, axis=2) > 0).all(axis=0)
        # Correlations are found afresh in each window, from whichever channels there are.
        if not (is_live.any() if self.settings.method == "ssvep" else is_live.all()):
            return None
        windows = windows[:, is_live]
        summaries = summarise(self.settings.method, windows, self.source.rate, self.settings.frequencies)
        return (self.model.scores(summaries) if self.model else UNTRAINED_SHARPNESS * summaries).mean(axis=0)

    def _give_probabilities(self) -> Chunk:
        # Half a sample early, so that stamps that jitter still step by whole strides.
        self.at(self.now + (self._stride - 0.5) / self.source.rate, "_give_probabilities")
        window = self.latest(self.now, self.length) if self._can_decode else None
        scores = self._scores(None if window is None else window[None])
        row = np.full(len(self.settings.labels), np.nan) if scores is None else softmax(scores)
        return Chunk(row[None], np.array([self.now]))

    def _take_trial(self, cued_at: float, label: int) -> Output:
        start, end = self.settings.trial
        spare = max(0, round((end - start) * self.source.rate) - self.length)
        samples, windows = self.latest(cued_at + end, self.length + spare), None
        if samples is not None:
            count = min(MOST_WINDOWS_A_TRIAL, 1 + math.ceil(2 * spare / self.length))
            firsts = np.linspace(0, spare, count).round().astype(int)
            windows = np.array([samples[:, first : first + self.length] for first in firsts])
        if not self._is_example(cued_at):
            self.waiting.append((label, windows))
            return self._decide()
        if windows is None:
            self.left_out += 1
        else:
            self._keep(label, windows)
        return self._begin_training()

    def _keep(self, label: int, windows: Array) -> None:
        """A NaN channel is kept as a flat one, so that it can be left out later."""
        spans = np.ptp(windows, axis=2).max(axis=0)
        sound = np.where(np.isfinite(spans)[:, None], windows, 0.0)
        data = summarise(self.settings.method, sound, self.source.rate, self.settings.frequencies)
        self.examples.append(Trial(label, spans, data))
        most = min(MOST_WINDOWS // len(data), MOST_EXAMPLE_VALUES // data.size)
        if len(self.examples) > max(most, FEWEST_TRIALS * len(self.settings.labels)):
            commonest = int(np.bincount([trial.label for trial in self.examples]).argmax())
            del self.examples[[trial.label for trial in self.examples].index(commonest)]

    def _begin_training(self, is_last_chance: bool = False) -> None:
        is_early = min([self.now, *self.planned("_take_trial")]) < self.calibrates_until - TIME_TOLERANCE_S
        if self._can_decode or self.training or (is_early and not is_last_chance):
            return
        trials, about = [], {}
        if self.examples:
            about = self.choose_channels(np.array([trial.spans for trial in self.examples]))
            trials = [each for each in self.examples if is_clean(each.spans[self.used], about["usual_spans"])]
        labels = [trial.label for trial in trials]
        names = self.settings.labels
        if short := [name for at, name in enumerate(names) if labels.count(at) < FEWEST_TRIALS]:
            if is_last_chance or not self.is_overdue:
                outcome = "the input ended without a model" if is_last_chance else "the calibration goes on"
                self.notice(
                    f"{outcome}: there are under {FEWEST_TRIALS} clean trials of {', '.join(short)}. "
                    "Check `labels`, the markers and the electrodes"
                )
            self.is_overdue = True
            return
        if self.settings.method != "ssvep":
            trials = [each._replace(data=each.data[:, self.used][:, :, self.used]) for each in trials]
        self.left_out += len(self.examples) - len(trials)
        self.training = Training(trials, about | self.settings._asdict())
        self.examples, self.is_overdue = [], False
        self.at(self.now, "_train")

    def _train(self) -> Output:
        training = self.training
        assert training
        if not (model := training.lesson()):
            return self.at(self.now + LESSON_INTERVAL_S, "_train")
        self.training, self.model = None, model
        model.save(self)
        self._report(*np.transpose(training.guesses))
        return self._decide()

    def _report(self, labels: Any, guesses: Any) -> None:
        from scipy.stats import binom

        count, right = len(labels), int((labels == guesses).sum())
        # What guesses in the same proportions would get, so that always naming the commonest label is chance.
        chance = float((labels[:, None] == guesses).mean())
        is_better = bool(binom.sf(right - 1, count, chance) < SIGNIFICANCE)
        self.accuracy = round(right / count, 3)
        details = {"accuracy": self.accuracy, "chance": round(chance, 3), "better_than_chance": is_better}
        self.log("trained", time=self.now, trials=count, **details)
        verdict = "" if is_better else f" {NO_BETTER}: check the electrodes, or calibrate for longer"
        self.notice(
            f"the cross-validated accuracy is {right / count:.0%}, {right} of {count} trials, "
            f"where chance is {chance:.0%}.{verdict}"
        )

    def _decide(self) -> Output:
        if not self._can_decode:
            return None
        waiting, self.waiting, names = self.waiting, [], []
        for label, windows in waiting:
            if (scores := self._scores(windows)) is None:
                self.left_out += 1
                self.notice("a trial gets no decision: it has a gap, NaN or a flat channel")
            else:
                names.append(self.settings.labels[scores.argmax()])
                self.decided, self.right = self.decided + 1, self.right + int(scores.argmax() == label)
        return {"decisions": Chunk.events([self.now] * len(names), names)}

    def finish(self) -> Output:
        """A run that only calibrates leaves a model too."""
        self._begin_training(is_last_chance=True)
        outputs = []
        while self.training:
            outputs.append(self._train())
        if self.decided:
            self.notice(f"{self.right} of {self.decided} decisions agreed with their cues")
        return outputs

    def status(self) -> dict[str, Any]:
        phase = "decoding" if self._can_decode else "training" if self.training else "calibrating"
        counts = {"examples": len(self.examples), "decided": self.decided, "right": self.right}
        return {"phase": phase, "accuracy": self.accuracy, **counts, "left_out": self.left_out}


NODE_TYPES = {"decoder": Decoder}
