"""Finds the letter that the subject attends, from the P300 to its flashes."""

from collections import deque
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...runtime import Chunk, LabelSets
from ..epochs.linear_model import is_clean
from ..experiment.layout import FREE, MATRIX, SPELL, Matrix, lines_of, typed
from ..signal.common import Array
from . import flash_model
from .flash_model import BINS, EPOCH_S, FlashModel
from .geometry import softmax
from .learner import FOLDS, LESSON_INTERVAL_S, MOST_EXAMPLE_VALUES, NO_BETTER, SIGNIFICANCE, Learner

PASS_BAND = (1.0, 20.0)
FEWEST_TARGETS, MOST_EXAMPLES = 20, 3600


@dataclass
class Letter:
    wanted: str
    flashes: int = 0
    """Those whose time is over, with or without an epoch."""
    unscored: list[tuple[str, Array]] = field(default_factory=list)
    """The keys that each lit, and its epoch."""
    evidence: Any = 0.0
    is_over: bool = False
    is_answered: bool = False


@dataclass
class Training:
    about: dict[str, Any]
    clean: Any
    """Which of the examples to use. More may have come behind them by now."""
    scores: list[float] = field(default_factory=list)
    fold: int = 0


class Speller(Learner):
    """Give the letter for each `spell ?` as soon as it is sure, having learned from every `spell X`.

    It filters the signal itself. The answer is `?` if there is no model, or no clean signal. The model is
    written to `<node>.model.json` in the run folder.
    """

    outputs = {"events": "events"}
    adjustable = ("confidence", "repetitions")
    model_type = FlashModel

    confidence: Annotated[float, Field(gt=0, lt=1)] | None = 0.99
    """It answers after the first repetition that makes a letter this likely. With null, only after all."""
    repetitions: Annotated[int, Field(ge=1, le=100)] = 15
    """The most repetitions for a letter. In one, every row and column flashes once."""
    matrix: Matrix = MATRIX
    """The rows of keys, as on the `keyboard`. `_` is a space and `<` a backspace."""

    def describe(self) -> None:
        self.check_signal(BINS / EPOCH_S)

    def pass_band(self) -> tuple[float, float]:
        return PASS_BAND

    def memory(self) -> float:
        return EPOCH_S

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": [*"".join(self.matrix), FREE]}

    def labels_awaited(self) -> LabelSets:
        return {"markers": [SPELL + FREE, *lines_of(self.matrix)]}

    def setup(self) -> None:
        super().setup()
        self.keys, self.lines = "".join(self.matrix), lines_of(self.matrix)
        self.edges = np.arange(BINS + 1) * round(EPOCH_S * self.source.rate) // BINS
        self.examples: deque[tuple[bool, Any]] = deque()
        self.training: Training | None = None
        self.letter: Letter | None = None
        self.waiting: list[Letter] = []
        self.has_news, self.text, self.auc, self.left_out = False, "", None, 0

    def on_marker(self, time: float, label: str) -> None:
        if label.startswith(SPELL):
            if self.letter:
                self.at(time + EPOCH_S, "_end_letter", self.letter)
            self.letter = Letter(label.removeprefix(SPELL))
            if self.letter.wanted == FREE:
                self.at(time + EPOCH_S, "_begin_training")
            elif self.letter.wanted not in list(self.keys):
                self.notice(f"'{label}' is ignored: there is no such key in `matrix`")
                self.letter = None
        elif self.letter and label in self.lines:
            self.at(time + EPOCH_S, "_take_flash", self.letter, self.lines[label], time + EPOCH_S)

    def _take_flash(self, letter: Letter, lit: str, end: float) -> Chunk | None:
        letter.flashes += 1
        if letter.is_answered or (self.load and letter.wanted != FREE):
            return None
        if (samples := self.latest(end, self.edges[-1])) is None:
            self.left_out += 1
        else:
            epoch = np.add.reduceat(samples, self.edges[:-1], axis=1) / np.diff(self.edges)
            if letter.wanted == FREE:
                letter.unscored.append((lit, epoch))
            else:
                self.examples.append((letter.wanted in lit, epoch.astype(np.float32)))
                self.has_news = True
                most = min(MOST_EXAMPLES, MOST_EXAMPLE_VALUES // epoch.size)
                while not self.training and len(self.examples) > most:
                    self.examples.popleft()
        return None if letter.flashes % len(self.lines) else self._judge([letter])

    def _end_letter(self, letter: Letter) -> Chunk | None:
        letter.is_over = True
        return self._judge([letter])

    def _judge(self, letters: list[Letter]) -> Chunk | None:
        letters = [each for each in letters if each.wanted == FREE and each.flashes and not each.is_answered]
        if self.training:
            self.waiting += [each for each in letters if not any(each is other for other in self.waiting)]
            return None
        keys = [key for letter in letters if (key := self._answer(letter))]
        return Chunk.events([self.now] * len(keys), keys)

    def _answer(self, letter: Letter) -> str | None:
        if self.model and letter.unscored:
            epochs = np.array([epoch[self.used] for _, epoch in letter.unscored])
            clean = is_clean(np.ptp(epochs, axis=2), self.model.usual_spans)
            lit = np.array([[key in keys for key in self.keys] for keys, _ in letter.unscored])
            if clean.any():
                letter.evidence = letter.evidence + self.model.scores(epochs[clean]) @ lit[clean]
            self.left_out += int((~clean).sum())
        letter.unscored = []
        chances = softmax(letter.evidence + np.zeros(len(self.keys)))
        repetitions, best = letter.flashes // len(self.lines), float(chances.max())
        if not (letter.is_over or repetitions >= self.repetitions or best >= (self.confidence or 2)):
            return None
        key = self.keys[chances.argmax()] if np.any(letter.evidence) else FREE
        letter.is_answered, self.text = True, self.text if key == FREE else typed(self.text, key)
        self.log("letter", time=self.now, letter=key, repetitions=repetitions, probability=round(best, 4))
        if key == FREE:
            no_model = "there is no model. Copy a word first, or give `load`"
            self.notice(f"no letter: {'there is no usable evidence' if self.model else no_model}")
        return key

    def _begin_training(self) -> None:
        if not self.has_news or self.training:
            return
        self.has_news, used = False, self.used
        is_target = np.array([is_target for is_target, _ in self.examples])
        spans = np.array([np.ptp(epoch, axis=1) for _, epoch in self.examples], dtype=np.float64)
        about = self.choose_channels(spans)
        clean = is_clean(spans[:, self.used], about["usual_spans"])
        parts = np.array_split(is_target[clean], FOLDS)
        if is_target[clean].sum() < FEWEST_TARGETS or not all(0 < part.sum() < len(part) for part in parts):
            self.used = used
            self.notice(
                f"only {is_target[clean].sum()} clean flashes lit a letter to copy, and it needs "
                f"{FEWEST_TARGETS}, spread through the calibration. Copy more, and check the electrodes"
            )
        else:
            self.training = Training(about, clean)
            self.at(self.now, "_train")

    def _train(self) -> Chunk | None:
        """One fold of the cross-validation, or after those the model itself."""
        training = self.training
        assert training
        chosen = [
            example for example, is_sound in zip(self.examples, training.clean, strict=False) if is_sound
        ]
        is_target = np.array([is_target for is_target, _ in chosen])
        epochs = np.array([epoch[self.used] for _, epoch in chosen], dtype=np.float64)
        is_held_out = np.arange(len(chosen)) * FOLDS // len(chosen) == training.fold
        model = flash_model.fit(epochs[~is_held_out], is_target[~is_held_out], training.about)
        if training.fold < FOLDS:
            training.scores += model.scores(epochs[is_held_out]).tolist()
            training.fold += 1
            return self.at(self.now + LESSON_INTERVAL_S, "_train")
        scores, self.training = np.array(training.scores), None
        self.model = model.rescaled(scores, is_target)
        self.model.save(self)
        self._report(scores, is_target)
        waiting, self.waiting = self.waiting, []
        return self._judge(waiting)

    def _report(self, scores: Array, is_target: Any) -> None:
        from scipy.stats import mannwhitneyu

        test: Any = mannwhitneyu(scores[is_target], scores[~is_target], alternative="greater")
        self.auc = round(float(test.statistic / is_target.sum() / (~is_target).sum()), 3)
        self.log("trained", time=self.now, flashes=len(scores), auc=self.auc)
        doubt = f". {NO_BETTER}: check the electrodes and the markers" if test.pvalue > SIGNIFICANCE else ""
        self.notice(
            f"learned from {len(scores)} flashes; the cross-validated ROC area is {self.auc:.2f}{doubt}"
        )

    def finish(self) -> list[Chunk | None]:
        """A run that only calibrates leaves a model too."""
        self._begin_training()
        outputs = []
        while self.training:
            outputs.append(self._train())
        return outputs + [self._end_letter(letter) for letter in self.planned("_end_letter")]

    def status(self) -> dict[str, Any]:
        phase = "training" if self.training else "spelling" if self.model else "calibrating"
        return {
            "phase": phase,
            "text": self.text,
            "examples": len(self.examples),
            "auc": self.auc,
            "left_out": self.left_out,
        }


NODE_TYPES = {"speller": Speller}
