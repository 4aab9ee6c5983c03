"""What a seizure_detector would have found at other thresholds, from the evidence that it recorded."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..drivers.scoring.recorded_run import Evidence
from ..drivers.scoring.rules import Score, Span, pooled
from ..nodes.detection.seizure.alarm import alarm_times
from ..runtime.contract.errors import UserError
from .columns import print_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

THRESHOLDS = (0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20)
# Far under the ceiling the detector is always in alarm, which counts as one false alarm and so looks good.
LEAST_SHARE_OF_CEILING = 0.04


class Trace(NamedTuple):
    evidence: Evidence
    seizures: list[Span]
    duration: float


def sweep(
    traces: Sequence[Trace], count: Callable[[list[Span], list[float], float], Score]
) -> dict[float, Score]:
    if len(presets := {trace.evidence.preset for trace in traces}) > 1:
        raise UserError(
            f"the presets {' and '.join(sorted(presets))} have different thresholds. Sweep them separately"
        )

    def score(trace: Trace, threshold: float) -> Score:
        times, values, _, _, rearm_steps = trace.evidence
        return count(trace.seizures, alarm_times(times, values, threshold, rearm_steps), trace.duration)

    ceiling = traces[0].evidence.ceiling
    return {
        threshold: pooled([score(trace, threshold) for trace in traces])
        for threshold in THRESHOLDS
        if LEAST_SHARE_OF_CEILING * ceiling <= threshold <= ceiling
    }


def print_table(curve: Mapping[float, Score]) -> None:
    rows = [
        [
            f"{threshold:g}",
            f"{result.detected} of {len(result.seizures)}",
            "n/a" if result.median_delay is None else f"{result.median_delay:.1f} s",
            f"{result.false_alarms_per_hour:.2f}",
        ]
        for threshold, result in curve.items()
    ]
    print_columns([["threshold", "found", "median delay", "false alarms an hour"], *rows])


def draw(curve: Mapping[float, Score], as_run: Score, rules: str) -> "Figure":
    from matplotlib.figure import Figure

    def point(result: Score, measure: str, scale: float) -> tuple[float, float]:
        value = getattr(result, measure)
        return result.false_alarms_per_hour, math.nan if value is None else scale * value

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    figure.suptitle(f"{len(as_run.seizures)} seizures in {as_run.duration / 3600:.2f} h, by --rules {rules}")
    panels = (("sensitivity", 100, "Seizures found (%)"), ("median_delay", 1, "Median delay (s)"))
    for number, (measure, scale, title) in enumerate(panels, start=1):
        axes = figure.add_subplot(1, 2, number, xlabel="False alarms an hour", ylabel=title)
        points = {threshold: point(result, measure, scale) for threshold, result in curve.items()}
        axes.plot(*zip(*points.values(), strict=True), "o-", markersize=4, label="by threshold")
        axes.plot(*point(as_run, measure, scale), "o", markersize=11, fillstyle="none", label="as run")
        for place in dict.fromkeys(place for place in points.values() if not math.isnan(place[1])):
            here = [f"{threshold:g}" for threshold in points if points[threshold] == place]
            text = here[0] if len(here) == 1 else f"{here[0]} to {here[-1]}"
            axes.annotate(text, place, (6, 3), textcoords="offset points", fontsize=8)
        axes.margins(0.1)
        most = max(1.0, as_run.false_alarms_per_hour, *(place[0] for place in points.values()))
        axes.set_xlim(-0.03 * most, 1.1 * most)
        axes.grid(alpha=0.3)
        axes.legend()
    return figure
