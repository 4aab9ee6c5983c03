"""Event scoring, by the SzCORE rules or by alarms during a seizure. Times are seconds from the start."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

RULES = EventScoring.Parameters()
GRID_HZ = 10  # the precision that the rules work at
# The rules compare spans, so an instant is given the shortest span that rounding cannot lose.
INSTANT_S = 2 / GRID_HZ
ROUNDING_S = 1e-6

Span = tuple[float, float]


@dataclass(frozen=True)
class ScoredSeizure:
    onset: float
    end: float
    detected: bool
    delay: float | None
    """From the onset to the first detection within the tolerances. Negative if that came first."""


@dataclass(frozen=True)
class Score:
    duration: float
    seizures: list[ScoredSeizure]
    false_alarm_times: list[float]
    repeats: int = 0
    """Further alarms in a seizure that has had one, where the rule tells them apart."""

    @property
    def detected(self) -> int:
        return sum(seizure.detected for seizure in self.seizures)

    @property
    def sensitivity(self) -> float | None:
        return self.detected / len(self.seizures) if self.seizures else None

    @property
    def delays(self) -> list[float]:
        return [seizure.delay for seizure in self.seizures if seizure.delay is not None]

    @property
    def mean_delay(self) -> float | None:
        return statistics.fmean(self.delays) if self.delays else None

    @property
    def median_delay(self) -> float | None:
        return statistics.median(self.delays) if self.delays else None

    @property
    def false_alarms_per_hour(self) -> float:
        return len(self.false_alarm_times) * 3600 / self.duration


def score_events(seizures: Sequence[Span], detections: Sequence[float], duration: float) -> Score:
    detections = sorted(detections)
    samples = math.ceil((duration + INSTANT_S) * GRID_HZ)
    reference, hypothesis = (
        Annotation(_disjoint(spans), GRID_HZ, samples)  # pyright: ignore[reportArgumentType]
        for spans in (seizures, [(time, time) for time in detections])
    )
    result = EventScoring(reference, hypothesis, RULES)
    scored = []
    for onset, end in result.ref.events:
        first, last = max(onset - RULES.toleranceStart, 0), end + RULES.toleranceEnd
        detected = bool(result.hyp.mask[_on_grid(first, last)].any())
        # Merged detections can span a seizure with none inside it. That counts, but has no delay.
        delays = (time - onset for time in detections if first - INSTANT_S < time <= last)
        scored.append(ScoredSeizure(onset, end, detected, next(delays, None) if detected else None))
    false = [start for start, end in result.hyp.events if not result.tpMask[_on_grid(start, end)].any()]
    return Score(duration, scored, list(map(float, false)))


def score_during(seizures: Sequence[Span], detections: Sequence[float], duration: float) -> Score:
    """Only an alarm from a seizure's onset to its end finds it. Every other is false, and none is merged."""
    times, scored = np.sort(detections), []
    is_false = np.ones(len(times), dtype=bool)
    for onset, end in _disjoint(seizures, least_s=0):
        first, stop = np.searchsorted(times, [onset - ROUNDING_S, end + ROUNDING_S]).tolist()
        is_false[first:stop] = False
        delay = max(float(times[first]) - onset, 0.0) if stop > first else None
        scored.append(ScoredSeizure(onset, end, stop > first, delay))
    repeats = int((~is_false).sum()) - sum(seizure.detected for seizure in scored)
    return Score(duration, scored, times[is_false].tolist(), repeats)


def pooled(scores: Sequence[Score]) -> Score:
    """Several recordings as one. Each time stays that of its own recording."""
    return Score(
        sum(score.duration for score in scores),
        [seizure for score in scores for seizure in score.seizures],
        [time for score in scores for time in score.false_alarm_times],
        sum(score.repeats for score in scores),
    )


def _on_grid(start: float, end: float) -> slice:
    return slice(round(start * GRID_HZ), round(end * GRID_HZ))


def _disjoint(spans: Sequence[Span], least_s: float = INSTANT_S) -> list[Span]:
    """In order and without overlap, as timescoring assumes."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        end = max(end, start + least_s)
        if joined and start <= joined[-1][1]:
            start, previous_end = joined.pop()
            end = max(end, previous_end)
        joined.append((start, end))
    return joined
