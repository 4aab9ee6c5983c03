"""Accumulates each channel's evidence, and finds the sum on which enough channels agree."""

import math
from collections.abc import Sequence

import numpy as np

from ...signal.common import Array, Mask
from ..agreement import Agreement
from ..background import RECENT_S, Background
from .preset import Preset

# A second. However strong a brief artefact is, it is not enough.
LEAST_EVIDENCE, MOST_EVIDENCE = -8.0, 4.0
# A channel without a signal only fades, since a seizure can saturate it for a moment.
DEAD_EVIDENCE = -1.0
# The background stops learning at this share of the ceiling: for a sure seizure, not for a restless minute.
FREEZE_SHARE = 0.5
# After this long in a seizure the background learns again, so a lasting change cannot lock the detector.
LONGEST_FREEZE_S = 180.0


class Usual:
    """The background of every measure of every channel, unknown until the baseline is over."""

    def __init__(self, baseline_s: float, rate: float) -> None:
        self.rate, self.baseline_steps = rate, round(baseline_s * rate)
        self.steps = self.frozen_steps = 0
        self.first: list[Array] = []
        self.background: Background | None = None

    @property
    def is_ready(self) -> bool:
        return self.steps >= self.baseline_steps

    def step(self, measures: Array, in_seizure: bool) -> Array:
        """What to compare these measures with: NaN in the baseline, and for a channel without a signal."""
        usual = np.full(measures.shape, np.nan)
        self.frozen_steps = self.frozen_steps + 1 if in_seizure else 0
        if self.background is None:
            self.first.append(measures.flatten())
            if len(self.first) >= min(self.baseline_steps, RECENT_S * self.rate):
                self.background, self.first = Background(np.array(self.first), self.rate), []
        else:
            self.background.refresh_if_due()
            is_unplugged = self.background.unplugged(measures.ravel()).reshape(measures.shape)[:, :1]
            measures = np.where(is_unplugged, np.nan, measures)
            if self.is_ready:
                usual = np.where(np.isnan(measures), np.nan, self.background.level.reshape(measures.shape))
            if not 0 < self.frozen_steps <= LONGEST_FREEZE_S * self.rate:
                self.background.learn(measures.ravel())
        self.steps += 1
        return usual


class Sums:
    """Nothing here depends on the threshold, so one run tells what every threshold would have done."""

    def __init__(self, preset: Preset, labels: Sequence[str], baseline_s: float, rate: float) -> None:
        self.preset, self.rate, self.labels = preset, rate, np.array(labels, dtype=object)
        self.usual, self.agreement = Usual(baseline_s, rate), Agreement(labels)
        self.values = np.zeros(len(labels))
        self.live = np.zeros(len(labels), dtype=bool)
        self.in_seizure = False

    def forget(self) -> None:
        self.values[:] = 0
        self.preset.forget()

    def step(self, measures: Array, ignored: Mask, min_channels: int) -> float:
        """The agreed sum after one more window, or NaN if no channel has a say."""
        evidence = self.preset.evidence(measures, self.usual.step(measures, self.in_seizure))
        self.live = ~np.isnan(evidence) & ~ignored
        if not self.live.any():
            # The sums wait through a blank, which says nothing either way.
            return math.nan
        evidence = np.where(self.live, evidence, DEAD_EVIDENCE)
        gain = np.minimum(np.maximum(evidence, LEAST_EVIDENCE), MOST_EVIDENCE) / self.rate
        self.values = np.minimum(np.maximum(self.values + gain, 0), self.preset.ceiling)
        agreed = self._agreed(min_channels)
        self.in_seizure = agreed >= FREEZE_SHARE * self.preset.ceiling
        return agreed

    def _agreed(self, min_channels: int) -> float:
        values = self.values * self.live
        if raised := np.count_nonzero(values):
            order, live = np.argsort(-values, kind="stable"), set(self.labels[self.live])
            for count in range(1, raised + 1):
                if self.agreement.reached(set(self.labels[order[:count]]), live, min_channels):
                    return float(values[order[count - 1]])
        return 0.0
