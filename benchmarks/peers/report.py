"""Medians, ratios and their spread over rounds."""

import statistics
from typing import Any

from contenders import BASELINE

Round = dict[str, dict[str, Any]]
"""Each contender's measures, or its `error`."""

MEASURES = {
    "latency": {
        "p50_ms": "Median latency, ms",
        "p99_ms": "p99 latency, ms",
        "max_ms": "Longest latency, ms",
        "samples_per_s": "Samples a second",
        "lost": "Samples lost",
        "cpu_percent": "CPU, % of a core",
        "rss_mb": "Summed RSS, MB",
        "pss_mb": "Summed PSS, MB",
        "own_mb": "Summed PSS without journals, MB",
        "start_s": "Launch to first sample, s",
        "stolen_percent": "Taken by the host, % of a core",
    },
    "busy": {"p50_ms": "Median latency, ms", "p99_ms": "p99 latency, ms", "lost": "Samples lost"},
    "throughput": {"mb_per_s": "Throughput, MB/s", "lost": "Samples lost"},
}


def summarise(work: str, rounds: list[Round]) -> dict[str, Any]:
    """By measure and contender: its `value`, and the `ratio` of that to the baseline's within each round."""
    summary: dict[str, Any] = {}
    for measure in MEASURES[work]:
        summary[measure] = {}
        for name in rounds[0]:
            pairs = [(turns.get(BASELINE, {}).get(measure), turns[name].get(measure)) for turns in rounds]
            ratios = [own / base for base, own in pairs if own is not None and base]
            summary[measure][name] = {
                "value": _spread([own for _, own in pairs if own is not None]),
                "ratio": None if name == BASELINE else _spread(ratios),
            }
    return summary


def show(work: str, summary: dict[str, Any]) -> None:
    for measure, title in MEASURES[work].items():
        print(f"\n{f'{work}: {title}':<50}this / {BASELINE}")
        for name, row in summary[measure].items():
            print(f"  {name:<18}{_text(row['value']) or 'failed':<30}{_text(row['ratio'])}".rstrip())


def _spread(values: list[float]) -> dict[str, float] | None:
    return {"median": statistics.median(values), "min": min(values), "max": max(values)} if values else None


def _text(spread: dict[str, float] | None) -> str:
    if spread is None:
        return ""
    return "{} ({}-{})".format(*(f"{x:.0f}" if x >= 100 else f"{x:.3g}" for x in spread.values()))
