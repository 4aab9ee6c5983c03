"""The decoder's cross-validation and its final fit, one call each."""

from typing import Any, NamedTuple

import numpy as np

from ..signal.common import Array
from .learner import FOLDS
from .window_model import WindowModel, fit, prepare


class Trial(NamedTuple):
    label: int
    spans: Array
    data: Array
    """The covariances of its windows, or for SSVEP their correlations."""


class Training:
    def __init__(self, trials: list[Trial], about: dict[str, Any]) -> None:
        labels = [trial.label for trial in trials]
        # Each fold has a run of each label's trials, since neighbours in time are alike.
        folds = [labels[:at].count(label) * FOLDS // labels.count(label) for at, label in enumerate(labels)]
        basis, prepared = prepare(about["method"], [trial.data for trial in trials])
        self._trials = list(zip(labels, prepared, folds, strict=True))
        self._about, self._fold = about | {"basis": basis}, 0
        self.guesses: list[tuple[int, int]] = []
        """Each held-out trial's label, and what was taken for it."""

    def lesson(self) -> WindowModel | None:
        """One fold, or after those the model itself."""
        taught = [(label, data) for label, data, fold in self._trials if fold != self._fold]
        classes = np.concatenate([[label] * len(data) for label, data in taught])
        model = fit(np.concatenate([data for _, data in taught]), classes, self._about)
        for label, data, fold in self._trials:
            if fold == self._fold:
                self.guesses.append((label, int(model.scores(data).mean(axis=0).argmax())))
        self._fold += 1
        return model if self._fold > FOLDS else None
