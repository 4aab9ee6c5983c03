"""Evidence in rats and mice: a rhythm whose line length is well over the background. Nothing is trained."""

import math

import numpy as np

from ...signal.common import Array
from .measures import line_lengths, rhythm, spectrum
from .preset import Preset
from .windows import Framing, Windows

# Exploring raises theta, but seldom doubles the line length.
LEAST_RISE, RISE_GAIN = 2 * math.log(2), 5.0
# Chewing, movement and pops raise the line length, but have no rhythm.
LEAST_RHYTHM, RHYTHM_GAIN = 0.35, 30.0
# Muscle is denser above this than below it, and a seizure is not.
MUSCLE_HZ = 20.0
# A spindle is a smooth wave in this band. A spike and wave has much of its power in harmonics beyond it.
SPINDLE_HZ, MOST_SPINDLE_SHARE = (9.0, 16.0), 0.6


class Rodent(Preset):
    framing = Framing(window_s=0.8, step_s=0.1, top_hz=30.0)
    threshold, ceiling, rearm_s = 1.5, 6.0, 3.0

    @staticmethod
    def _measure(windows: Windows) -> Array:
        # The weaker of the two newest thirds, which one transient cannot raise for long.
        length = np.fmin.reduce(line_lengths(windows, 3)[..., 1:], axis=-1)
        hertz, power = spectrum(windows, 30, taper=False)
        slow, fast = power[..., (hertz > 2) & (hertz < MUSCLE_HZ)], power[..., hertz >= MUSCLE_HZ]
        tilt = np.log(slow.mean(axis=-1) / fast.mean(axis=-1))
        whitened = power * hertz
        spindle = whitened[..., (hertz > SPINDLE_HZ[0]) & (hertz < SPINDLE_HZ[1])].sum(axis=-1)
        # Noise, cut off by the filter, rings at shorter lags.
        rhythmic = rhythm(windows, band=(2, 30), lags_s=(0.08, 0.4))
        return np.stack([length, rhythmic, tilt, spindle / whitened.sum(axis=-1)], axis=-1)

    def evidence(self, measures: Array, usual: Array) -> Array:
        length, rhythmic, tilt, spindle = measures.T
        size = np.minimum(length - usual[:, 0] - LEAST_RISE, tilt)
        shape = np.minimum(rhythmic - LEAST_RHYTHM, MOST_SPINDLE_SHARE - spindle)
        return np.minimum(RISE_GAIN * size, RHYTHM_GAIN * shape)
