"""Draws the rounds that run.py saved.

Usage: python benchmarks/peers/plot.py PEERS.json PICTURE.png
"""

import json
import statistics
import sys
from pathlib import Path

from contenders import OURS
from matplotlib.figure import Figure
from report import MEASURES

PANELS = [
    *(("latency", measure) for measure in ("p50_ms", "cpu_percent", "own_mb", "start_s")),
    ("busy", "p99_ms"),
    ("throughput", "mb_per_s"),
]


def draw(rounds: dict[str, list[dict[str, dict[str, float]]]]) -> Figure:
    figure = Figure(figsize=(12, 5.4), layout="constrained")
    for axes, (work, measure) in zip(figure.subplots(2, 3).flat, PANELS, strict=True):
        for name in reversed(rounds[work][0]):
            if values := [turns[name][measure] for turns in rounds[work] if measure in turns[name]]:
                axes.barh(
                    name, statistics.median(values), color="tab:blue" if name.startswith(OURS) else "0.75"
                )
                axes.plot(values, [name] * len(values), "k.", markersize=3)
        axes.set_title(
            MEASURES[work][measure] + (", beside busy processes" if work == "busy" else ""), size=10
        )
        axes.set_xscale("log" if measure.endswith("_ms") else "linear")
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(
        "A bar is the median and a dot is one round. Shorter is better, except for throughput.", size=9
    )
    return figure


if __name__ == "__main__":
    draw(json.loads(Path(sys.argv[1]).read_text())["rounds"]).savefig(sys.argv[2], dpi=90)
