"""Telling target epochs from the others."""

import importlib
from collections import deque
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...runtime import TIME_TOLERANCE_S, Chunk, Duration, InputFile, LabelSets, NodeError, Output, Stream
from ..signal.common import Array, SomeLabels
from . import linear_model
from .epoch_node import Epoch, EpochNode, Span, bin_means
from .linear_model import LinearModel, Method

# These two keep training well inside the watchdog's limit, and the saved state small.
MAX_FEATURES = 1024
MAX_VALUES_PER_CLASS = 2**20
RECENT_SCORES = 1000
TARGET, NONTARGET = "target", "nontarget"


class Classifier(EpochNode):
    """Learns from labelled epochs during `calibration`, then gives each new epoch a score.

    A positive score speaks for a target. `decisions` says `target` or `nontarget`, and `labels` repeats
    the marker's label, both with the score's stamp. An epoch that looks like an artefact gets no decision.
    The model is written to `<node>.model.json` in the run folder.
    """

    outputs = {"score": "signal", "decisions": "events", "labels": "events"}
    adjustable = ("reject", "threshold")
    preload = linear_model.SKLEARN_MODULES

    calibration: Annotated[Duration, Field(gt=0)] = 300.0
    """How long to learn, from the signal's first sample. It goes on while a class has too few epochs."""
    target: SomeLabels = [TARGET]
    """The labels of targets. Every other epoch is a non-target."""
    method: Method = "lda"
    """Shrinkage LDA, logistic regression, ridge regression or a linear support vector machine."""
    window: Span = (0.0, 0.8)
    """An epoch's start and end from its marker, such as [0, 800 ms]. Both ends are included."""
    baseline: Span | None = None
    """The span whose mean is taken from each channel. By default none: put a high-pass filter in front."""
    bins: Annotated[int, Field(ge=1)] = 25
    """The features are each channel's means over this many equal parts of the window."""
    min_epochs: Annotated[int, Field(ge=3, le=1000)] = 10
    """The fewest clean epochs of each class to learn from."""
    threshold: float = 0.0
    """A score above this is a `target`. At 0, both classes count as equally likely beforehand."""
    load: InputFile | None = None
    """The model of an earlier run. With it there is no calibration."""

    def describe(self) -> Stream:
        self.check_epochs()
        if self.bins > (samples := len(self.window_samples())):
            raise NodeError(f"the window has only {samples} samples. Give no more bins than that", "bins")
        if self.load:
            self._check_fit(LinearModel.read(self.load, "classifier"))
        else:
            self._check_training()
        return Stream.signal(["score"], 0.0, "", "Score")

    def chosen_columns(self) -> list[int]:
        if self.load and self.channels is None:
            return self.source.indices(LinearModel.read(self.load, "classifier").channels, "load")
        return super().chosen_columns()

    def claimed_files(self) -> list[str]:
        return [] if self.load else [f"{self.context.node}.model.json"]

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"decisions": [TARGET, NONTARGET], "labels": self.labels or heard["markers"]}

    def setup(self) -> None:
        super().setup()
        self.starts = np.arange(self.bins) * len(self.window_samples()) // self.bins
        self.model = LinearModel.read(self.load, "classifier") if self.load else None
        most = MAX_VALUES_PER_CLASS // (len(self.columns) * (self.bins + 1)) + self.min_epochs
        # Non-targets, then targets. An example is (channels, bins + 1): the features, then the span.
        self.examples: list[deque[Array]] = [deque(maxlen=most), deque(maxlen=most)]
        self.recent: list[deque[float]] = [deque(maxlen=RECENT_SCORES), deque(maxlen=RECENT_SCORES)]
        self.is_overdue = False
        self.scored = self.undecided = 0

    def open(self) -> None:
        # Importing in mid-stream could outlast the watchdog.
        for name in () if self.load else self.preload:
            importlib.import_module(name)

    def on_epoch(self, epoch: Epoch) -> Mapping[str, Chunk] | None:
        assert self.began is not None
        features, spans = bin_means(epoch.values, self.starts), np.ptp(epoch.values, axis=1)
        if self.model is None and epoch.onset - self.began > self.calibration - TIME_TOLERANCE_S:
            shortage = self._train(epoch.onset)
            if shortage and not self.is_overdue:
                self.is_overdue = True
                self.notice(f"calibration goes on, and nothing is scored yet: {shortage}")
        if self.model is None:
            self.examples[epoch.label in self.target].append(np.column_stack([features, spans]))
            return None
        score = self.model.score(features)
        if not np.isfinite(score):
            return self.skip(epoch.onset, epoch.label, "nan")
        self.scored += 1
        self.recent[epoch.label in self.target].append(score)
        label = Chunk.events([epoch.stamp], [epoch.label])
        output = {"score": label.with_data(np.array([[score]])), "labels": label}
        if linear_model.is_clean(spans, np.array(self.model.spans)):
            output["decisions"] = Chunk.events(label.times, [TARGET if score > self.threshold else NONTARGET])
        else:
            self.undecided += 1
            self.log("epoch_undecided", time=epoch.onset, label=epoch.label)
            if self.undecided == 1:
                self.notice("an epoch gets no decision: a channel is flat, or far wider than in calibration")
        return output

    def finish(self) -> Output:
        outputs = super().finish()
        if self.model is None and (shortage := self._train(None)):
            self.notice(f"the input ended without a model: {shortage}")
        elif not self.scored:
            self.notice("the input ended before any epoch was scored")
        elif (auc := self._auc()) is not None:
            self.notice(f"{self.scored} epochs scored; the area under the ROC curve is {auc:.3f}")
        return outputs

    def status(self) -> dict[str, Any]:
        if self.model is None:
            others, targets = map(len, self.examples)
            return {"phase": "calibrating", "targets": targets, "nontargets": others, **super().status()}
        counts = {"scored": self.scored, "undecided": self.undecided, "auc": self._auc()}
        return {"phase": "scoring", **counts, **super().status()}

    def _auc(self) -> float | None:
        others, targets = map(np.sort, self.recent)
        if not len(others) or not len(targets):
            return None
        wins = np.searchsorted(others, targets, "left") + np.searchsorted(others, targets, "right")
        return round(float(wins.mean() / (2 * len(others))), 3)

    def _train(self, time: float | None) -> str | None:
        """Make and save the model, or say what is lacking."""
        others, targets = map(len, self.examples)
        if min(others, targets) < self.min_epochs:
            return self._shortage(targets, others, "epochs")
        examples = np.array([*self.examples[0], *self.examples[1]])
        spans = linear_model.typical_spans(examples[..., -1])
        clean = linear_model.is_clean(examples[..., -1], spans)
        is_target = (np.arange(len(examples)) >= others)[clean]
        others, targets = int((~is_target).sum()), int(is_target.sum())
        if min(others, targets) < self.min_epochs:
            return self._shortage(targets, others, "clean epochs")
        used = spans > 0
        features = examples[clean][:, used, :-1].reshape(len(is_target), -1)
        fitted, intercept = linear_model.fit(self.method, features, is_target)
        weights = np.zeros((len(spans), self.bins))
        weights[used] = fitted.reshape(-1, self.bins)
        channels = self.chosen_channels()
        self.model = LinearModel(
            format="lslgraph-classifier-1",
            method=self.method,
            channels=[channel.label for channel in channels],
            units=[channel.unit for channel in channels],
            rate=self.source.rate,
            window=self.window,
            baseline=self.baseline,
            bins=self.bins,
            weights=weights.tolist(),
            intercept=intercept,
            spans=spans.tolist(),
        )
        self.examples = []
        left_out = int((~clean).sum())
        when = {} if time is None else {"time": time}
        self.log("trained", targets=targets, nontargets=others, left_out=left_out, **when)
        self.notice(
            f"learned from {targets} targets and {others} non-targets, "
            f"leaving out {left_out} with artefacts or NaN"
        )
        if dead := [channel.label for channel, is_used in zip(channels, used, strict=True) if not is_used]:
            self.notice(f"the model does not use channels that were mostly flat or NaN: {', '.join(dead)}")
        self.model.save(self, indent=1)
        return None

    def _shortage(self, targets: int, others: int, kind: str) -> str:
        return (
            f"there are {targets} {kind} of {', '.join(self.target)} and {others} of other labels, "
            f"and each class needs {self.min_epochs}. Check `target`, the markers and the electrodes"
        )

    def _check_training(self) -> None:
        if (count := len(self.chosen_columns()) * self.bins) > MAX_FEATURES:
            raise NodeError(
                f"channels times bins makes {count} features; the limit is {MAX_FEATURES}. "
                "Give fewer `bins` or `channels`",
                "bins",
            )
        if self.labels is not None and not set(self.target) < set(self.labels):
            raise NodeError(
                f"`labels` must hold every target ({', '.join(self.target)}) and at least one other label",
                "labels",
            )

    def _check_fit(self, model: LinearModel) -> None:
        channels = self.chosen_channels()
        if [channel.label for channel in channels] != model.channels:
            raise NodeError(f"the model is for {', '.join(model.channels)}. Leave `channels` out", "channels")
        model.check_input(channels, self.source.rate)
        for param in ("window", "baseline", "bins"):
            trained, given = (np.array(getattr(each, param), dtype=float) for each in (model, self))
            if trained.shape != given.shape or not np.allclose(trained, given, equal_nan=True):
                value = model.model_dump(mode="json")[param] or "null"
                raise NodeError(f"the model was trained with `{param}: {value}`. Give the same", param)


NODE_TYPES = {"classifier": Classifier}
