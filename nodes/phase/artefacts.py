"""Tells which samples are not the brain's: NaN, a flat stretch, or a jump and its tail."""

import math

import numpy as np

from ..signal.common import MAD_TO_DEVIATION
from .hindsight import Array

# In robust deviations: of the step from one sample to the next, and of the signal about its local mean.
JUMP, RETURNED = 10.0, 3.0
FLAT_SAMPLES = 4


class ArtefactWatch:
    """`local` samples give the level to which the signal must return. After `longest`, it has a new level."""

    def __init__(self, local: int, longest: int) -> None:
        self.local, self.longest = local, longest
        self.jump = self.returned = math.inf
        self.count = 0
        self.forget()

    def forget(self) -> None:
        self.last = self.level = math.nan
        self.repeats = self.lasted = self.to_wait = 0

    def learn(self, samples: Array) -> None:
        steps = np.abs(np.diff(samples))
        if len(steps := steps[steps > 0]) > self.longest:
            known = samples[np.isfinite(samples)]
            means = np.convolve(known, np.full(self.local, 1 / self.local), "valid")
            self.jump = JUMP * MAD_TO_DEVIATION * float(np.median(steps))
            excursions = np.abs(known[self.local :] - means[:-1])
            self.returned = RETURNED * MAD_TO_DEVIATION * float(np.median(excursions))

    def is_sound(self, value: float) -> bool:
        if not math.isfinite(value):
            self.last = self.level
            return False
        step, self.last = abs(value - self.last), value
        self.repeats = self.repeats + 1 if step == 0 else 0
        if step > self.jump or (self.lasted and abs(value - self.level) > self.returned):
            self.count += not self.lasted
            # A tail that has decayed into the signal's range needs as long again to decay out of sight.
            # One that rings may only be passing through, so it is given up to a cycle more.
            self.lasted += 1
            self.to_wait = self.lasted + min(3 * self.lasted, self.local // 2)
            if self.lasted > self.longest:
                self.forget()
            return False
        if self.to_wait:
            self.to_wait -= 1
            self.lasted *= self.to_wait > 0
            return False
        self.level = value if math.isnan(self.level) else self.level + (value - self.level) * 2 / self.local
        return self.repeats < FLAT_SAMPLES - 1
