"""What differs between people and rodents."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ...signal.common import Array
from .windows import Framing, Windows

LEAST_PRESENT = 0.5


class Preset(ABC):
    """Measures each window of each channel, and says how much that speaks for a seizure."""

    framing: ClassVar[Framing]
    threshold: ClassVar[float]
    """The sum that alarms, by default."""
    ceiling: ClassVar[float]
    """Where the sum stops, so that it falls as quickly after a long seizure as after a short one."""
    rearm_s: ClassVar[float]

    @classmethod
    def measure(cls, windows: Windows) -> Array:
        """(windows, channels, measures). NaN for a window that is mostly blank."""
        measures = cls._measure(windows)
        measures[(windows.present.mean(axis=-1) < LEAST_PRESENT) | np.isnan(measures).any(axis=-1)] = np.nan
        return measures

    @staticmethod
    @abstractmethod
    def _measure(windows: Windows) -> Array:
        """The first measure is a log power, by which an unplugged lead is known."""

    @abstractmethod
    def evidence(self, measures: Array, usual: Array) -> Array:
        """For each channel, a second, given its next measures and their background. NaN gives NaN."""

    def forget(self) -> None:  # noqa: B027 (a preset may keep nothing)
        """The next window does not follow the last."""
