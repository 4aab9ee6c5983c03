"""Judges an XDF stream as it would be judged live. Its clock offsets tell when its samples arrived."""

import numpy as np
from numpy.typing import ArrayLike

from ...streams.clocks import FOREIGN_S, foreign_clock, unit_of, unix_unit
from ...streams.findings import Findings
from ...streams.gaps import GapFinder, Stamps
from ...streams.markers import is_markers
from ...streams.spacing import Spacing
from .clock import ClockMap
from .index import XdfStream

DAY_S = 86400.0
MOST_ARRIVALS, DRIFT_SPAN_S = 300, 120.0


def holds_markers(stream: XdfStream) -> bool:
    return is_markers(stream.layout.is_text, stream.type)


def holds_only_markers(stream: XdfStream) -> bool:
    """Codes at a steady rate can be played as a signal too."""
    return stream.layout.is_text or (not stream.rate and holds_markers(stream))


class StreamClock(ClockMap):
    """Stamps on a clock of the sender's own become seconds, and with `restamp` the recorder's time."""

    def __init__(self, stream: XdfStream, findings: Findings, restamp: bool = False) -> None:
        self._unit, self.is_foreign = 1.0, False
        measurements = stream.clock_offsets
        if stream.positions and (lag := self._foreign_lag(stream)) is not None:
            measurements = self._arrivals(stream) if restamp else []
            if not measurements:
                self.is_foreign = True
                findings.add("clock", foreign_clock(stream.first_stamps[0], lag, self._unit))
        super().__init__(measurements)

    def stepped(self, stamps: Stamps, positions: ArrayLike) -> Stamps:
        return super().stepped(stamps * self._unit, positions)

    def drift(self, stamps: Stamps, positions: ArrayLike) -> Stamps:
        return super().drift(stamps * self._unit, positions)

    def _foreign_lag(self, stream: XdfStream) -> float | None:
        stamps = np.array(stream.first_stamps)
        if not stream.clock_offsets:
            self._unit = unix_unit(stamps[0]) or 1.0
            return 0.0 if unix_unit(stamps[0]) else None
        places, times, _ = np.array(stream.clock_offsets).T
        following = np.searchsorted(places, np.array(stream.positions))
        before, after = np.append(times[0] - DAY_S, times), np.append(times, times[-1] + DAY_S)
        is_on_time = (before[following] - FOREIGN_S < stamps) & (stamps < after[following] + FOREIGN_S)
        # Only between two measurements is the time of arrival known.
        is_known = (following > 0) & (following < len(times))
        if is_on_time[is_known if is_known.any() else slice(None)].mean() > 0.1:
            return None
        arrivals = times[np.minimum(following, len(times) - 1)]
        self._unit = unit_of(stamps[0], stamps[-1] - stamps[0], arrivals[-1] - arrivals[0])
        return float(arrivals[0] - stamps[0])

    def _arrivals(self, stream: XdfStream) -> list[tuple[int, float, float]]:
        """A sample came before the next measurement was made. The one that it was soonest before counts."""
        measured = stream.clock_offsets[:: 1 + len(stream.clock_offsets) // MOST_ARRIVALS]
        blocks = np.searchsorted(stream.positions, [place for place, _, _ in measured]) - 1
        points = [
            (place, stamp, time + offset - stamp)
            for (place, time, offset), block in zip(measured, blocks.tolist(), strict=True)
            if block >= 0
            for stamp in [float(stream.read_block(block)[1][-1]) * self._unit]
        ]
        is_long = stream.rate and len(points) > 2 and points[-1][1] - points[0][1] > DRIFT_SPAN_S
        parts = [points[: len(points) // 3], points[-len(points) // 3 :]] if is_long else [points]
        return [min(part, key=lambda point: point[2]) for part in parts if part]


class Survey:
    """Takes a signal's stamps in order."""

    def __init__(self, rate: float, findings: Findings) -> None:
        self._gaps, self._spacing = GapFinder(rate), Spacing(rate, findings)
        self._first = np.empty(0)

    def add(self, times: Stamps) -> None:
        times, self._first = np.append(self._first, times), np.empty(0)
        if self._gaps.is_undecided(times):
            self._first = times
        else:
            self._spacing.add(times, self._gaps.find(times))
