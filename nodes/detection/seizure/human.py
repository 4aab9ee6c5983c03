"""Evidence in scalp EEG: a logistic model of one channel, held down where an artefact would explain it."""

import itertools
import json
import math
from pathlib import Path

import numpy as np

from ...signal.common import Array
from .measures import line_lengths, rhythm, spectrum, unevenness
from .preset import Preset
from .windows import Framing, Windows

SHIPPED_WEIGHTS = Path(__file__).with_name("human.json")
LARGEST_WEIGHTS_BYTES = 1 << 20

# Nothing above 24 Hz is used, so that one model serves every rate from 50 Hz.
EDGES_HZ = (1, 3, 5, 7.5, 13, 18, 24)
BAND_NAMES = [f"power {low}-{high} Hz" for low, high in itertools.pairwise(EDGES_HZ)]
# Columns of the measures.
LINE_LENGTH, BANDS, RHYTHM, ALPHA_SHARE = 0, slice(1, 7), 7, 9
FEATURES = ("line length", *BAND_NAMES, "rhythm", "unevenness", "line length now")
TERMS = (*FEATURES, "bias")
# Among the bands.
BELOW_ALPHA, ALPHA, FAST = slice(0, 3), 3, slice(4, 6)

# Rises are natural logs of power. Beyond these, more says nothing new.
LEAST_RISE, MOST_RISE = -3.0, 6.0
# Time constants: of the model's features, and of what the limits go by.
MODEL_MEAN_S, LIMIT_MEAN_S = 2.0, 1.0
# Noise seldom has more rhythm than this, in its running mean and in one window.
NOISE_RHYTHM, NOISE_RHYTHM_NOW, RHYTHM_GAIN = 0.3, 0.4, 20.0
RISE_GAIN = 2.0
# Movement raises even the fast bands by this much. It still counts a little, as convulsions look the same.
MOVEMENT_RISE, MOVEMENT_EVIDENCE = 2.0, 0.2
# A slow sway spares the fast bands, and raises the slowest by this much more.
SWAY_MARGIN = 2.5
MUSCLE_MARGIN = 1.0
MOSTLY_ALPHA, ALPHA_MARGIN = 0.5, 1.0


def read_weights(path: Path) -> Array:
    """In the order of TERMS. Raises ValueError."""
    try:
        with path.open("rb") as file:
            weights = json.loads(file.read(LARGEST_WEIGHTS_BYTES))["weights"]
        if set(weights) != set(TERMS):
            raise ValueError(f"its weights must be exactly: {', '.join(TERMS)}")
        for term, value in weights.items():
            if type(value) not in (int, float) or not abs(value) < 1e6:
                raise ValueError(
                    f"the weight of '{term}' is {value!r:.40}, and must be a number under a million"
                )
        return np.array([weights[term] for term in TERMS], dtype=np.float64)
    except OSError as error:
        raise ValueError(error.strerror) from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError("it has no mapping called 'weights'") from None


class RunningMean:
    """Exponential, from zero. It waits through NaNs."""

    def __init__(self, steps: float) -> None:
        self.share, self.value = 1 / steps, np.zeros(())

    def add(self, values: Array) -> Array:
        updated = self.value + self.share * (values - self.value)
        self.value = np.where(np.isnan(updated), self.value, updated)
        return updated


class Human(Preset):
    framing = Framing(window_s=2.0, step_s=0.5, top_hz=EDGES_HZ[-1])
    threshold, ceiling, rearm_s = 6.0, 20.0, 20.0

    def __init__(self, weights: Array) -> None:
        self.weights = weights
        self.forget()

    def forget(self) -> None:
        self.model_mean = RunningMean(MODEL_MEAN_S / self.framing.step_s)
        self.limit_mean = RunningMean(LIMIT_MEAN_S / self.framing.step_s)

    @staticmethod
    def _measure(windows: Windows) -> Array:
        hertz, power = spectrum(windows, EDGES_HZ[-1], taper=True)
        starts = np.searchsorted(hertz, np.array(EDGES_HZ[:-1]) - hertz[1] / 2)
        bands, whitened = (np.add.reduceat(values, starts, axis=-1) for values in (power, power * hertz))
        columns = [
            np.fmin.reduce(line_lengths(windows, 4), axis=-1),
            *np.moveaxis(np.log(bands), -1, 0),
            rhythm(windows, band=(EDGES_HZ[0], EDGES_HZ[-1]), lags_s=(0.2, 0.7)),
            unevenness(windows),
            whitened[..., ALPHA] / whitened.sum(axis=-1),
        ]
        return np.stack(columns, axis=-1)

    def features(self, measures: Array, usual: Array) -> Array:
        """(channels, FEATURES). All are changes from the channel's background, so no unit or gain matters."""
        rises = _rises(measures, usual)
        return np.column_stack([self.model_mean.add(rises)[:, :ALPHA_SHARE], rises[:, LINE_LENGTH]])

    def evidence(self, measures: Array, usual: Array) -> Array:
        log_odds = (self.features(measures, usual) * self.weights[:-1]).sum(axis=1) + self.weights[-1]
        return np.minimum(log_odds, self._limit(measures, usual))

    def _limit(self, measures: Array, usual: Array) -> Array:
        """The training recordings have too few artefacts for the model to learn them."""
        now = _rises(measures, usual)
        now[:, RHYTHM:] = measures[:, RHYTHM:]
        mean = self.limit_mean.add(now)
        bands = mean[:, BANDS]
        slow = bands[:, BELOW_ALPHA].max(axis=1)
        # A movement counts as one from its first window, and for as long as the model remembers it.
        held = np.maximum(now, self.model_mean.value)[:, BANDS]
        moved = np.maximum(held[:, FAST].min(axis=1), held[:, 0] - SWAY_MARGIN)
        excess = np.maximum(mean[:, RHYTHM] - NOISE_RHYTHM, now[:, RHYTHM] - NOISE_RHYTHM_NOW)
        rhythmic = RHYTHM_GAIN * np.maximum(excess, 0)

        movement = rhythmic + MOVEMENT_EVIDENCE + RISE_GAIN * np.maximum(MOVEMENT_RISE - moved, 0)
        muscle = rhythmic + RISE_GAIN * (slow + MUSCLE_MARGIN - bands[:, -1])
        alpha = np.where(mean[:, ALPHA_SHARE] > MOSTLY_ALPHA, RISE_GAIN * (slow - ALPHA_MARGIN), math.inf)
        # Drowsiness has bursts of rhythm too, but they are small and brief.
        size = RISE_GAIN * mean[:, LINE_LENGTH]
        return np.minimum(np.minimum(movement, muscle), np.minimum(alpha, size))


def _rises(measures: Array, usual: Array) -> Array:
    return np.minimum(np.maximum(measures - usual, LEAST_RISE), MOST_RISE)
