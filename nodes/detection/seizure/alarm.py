"""From the agreed sum to one event a seizure. The node and `lslgraph score` share it."""

import math

import numpy as np

from ...signal.common import Array


class Alarm:
    def __init__(self, rearm_steps: int) -> None:
        self.rearm_steps, self.steps_left = rearm_steps, 0

    @property
    def in_seizure(self) -> bool:
        return self.steps_left > 0

    def step(self, evidence: float, threshold: float) -> bool:
        """Whether a seizure begins. A NaN is no sign that one has ended."""
        if evidence >= threshold:
            begins, self.steps_left = not self.in_seizure, self.rearm_steps
            return begins
        if self.in_seizure and not math.isnan(evidence):
            self.steps_left -= 1
        return False


def alarm_times(times: Array, evidence: Array, threshold: float, rearm_steps: int) -> list[float]:
    """What an Alarm gives for a whole recording."""
    known = ~np.isnan(evidence)
    above = np.flatnonzero(evidence[known] >= threshold)
    return times[known][above[np.diff(above, prepend=-math.inf) > rearm_steps]].tolist()
