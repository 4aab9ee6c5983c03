"""The table of docs/cookbook/seizure-detection.md. `human` is trained without the subject that it scores.

Usage: PYTHONPATH=tests python benchmarks/seizure_accuracy.py DATA [DETECTOR ...]
DATA has the folders seizure, rhythms, evoked, imagery, speller and ssvep.
"""

import argparse
import functools
import math
from pathlib import Path

import numpy as np

from lslgraph.drivers.files.formats import open_recording
from lslgraph.drivers.files.recording import RecordedChannel, Recording, Samples
from lslgraph.drivers.scoring.rules import Score, pooled, score_during
from lslgraph.nodes.detection.cusum import Cusum
from lslgraph.nodes.detection.seizure import training
from lslgraph.nodes.detection.seizure.alarm import alarm_times
from lslgraph.nodes.detection.seizure.human import Human
from lslgraph.nodes.detection.seizure.preset import Preset
from lslgraph.nodes.detection.seizure.rodent import Rodent
from lslgraph.nodes.detection.seizure.sums import Sums
from lslgraph.nodes.signal.fft import Fft
from lslgraph.runtime.testing import run_node, signal
from support import restless_hour

DETECTORS = ("human", "rodent", "robust", "classic")
OTHER_THRESHOLDS = {"human": (4, 8, 12), "rodent": (1, 2, 3)}
GROUPS = {
    "Spliced": ["seizure/chb*_spliced.edf"],
    "Continuous": ["seizure/chb??_[0-9]*.edf", "seizure/michigan*.edf", "seizure/siena*.edf"],
    "Quiet": ["seizure/quiet_chb*.edf", "seizure/quiet_sc*.edf"],
    "Sleep": ["rhythms/sleep*.edf"],
    "Tasks": ["evoked/*.edf", "imagery/imagined*.edf", "speller/*.edf", "ssvep/*.edf"],
    "Restless hour": [],
    "Rat": ["seizure/gaers_rat.edf"],
    "Mouse": ["seizure/quiet_mouse.edf"],
}
TASK_BASELINE_S = 30.0


class RestlessHour(Recording):
    path, rate, duration = Path("restless_hour"), restless_hour.RATE, restless_hour.SECONDS
    channels = tuple(map(RecordedChannel, restless_hour.LABELS))

    def read(self, start: float, stop: float) -> list[Samples]:
        return [Samples(restless_hour.restless_hour(7), np.arange(self.duration * self.rate) / self.rate)]

    def all_annotations(self) -> list:
        return []


class Trial:
    def __init__(self, recording: Recording, group: str, cache: Path | None) -> None:
        self.recording, self.cache, self.entry = recording, cache, training.entry_of(recording.path)
        self.baseline_s = TASK_BASELINE_S if group == "Tasks" else self.entry.baseline_s
        self.trains = recording.path.parent.name == "seizure" and not self.entry.left_out_because
        self.seizures = training.seizures_in(recording)
        self.labels = [channel.label for channel in recording.channels]

    def measures(self, preset: type[Preset]) -> tuple[np.ndarray, ...]:
        if self.cache is None:
            return training.measure_recording(self.recording, preset)
        path = self.cache / f"{self.recording.path.stem}.{preset.__name__}.npz"
        if not path.exists():
            np.savez(path, *training.measure_recording(self.recording, preset))
        with np.load(path) as arrays:
            return tuple(arrays.values())

    @functools.cached_property
    def examples(self) -> training.Examples:
        return training.examples_of(*self.measures(Human), self.seizures, self.baseline_s)

    def by_threshold(self, preset: Preset, others: tuple[float, ...]) -> dict[str, Score]:
        times, measures = self.measures(type(preset))
        rate = self.recording.rate / preset.framing.step_samples(self.recording.rate)
        sums, ignored = Sums(preset, self.labels, self.baseline_s, rate), np.zeros(len(self.labels), bool)
        evidence = np.array([sums.step(row, ignored, min_channels=2) for row in measures])
        rearm = math.ceil(preset.rearm_s * rate - 1e-6)
        return {
            f"threshold {threshold:g}": self.score(alarm_times(times, evidence, threshold, rearm))
            for threshold in sorted([preset.threshold, *others])
        }

    def by_cusum(self, method: str) -> dict[str, Score]:
        data = np.concatenate([block.data for block in self.recording.read(0, math.inf)])
        bands = run_node(Fft(), signal(data, self.recording.rate, self.labels))["signal"]
        return {
            "": self.score(run_node(Cusum(method=method, baseline=self.baseline_s), bands)["events"].times)
        }

    def score(self, alarms: list[float]) -> Score:
        # No alarm can come in the baseline, so it is no part of the hours.
        return score_during(self.seizures, alarms, self.recording.duration - self.baseline_s)


def summary(score: Score) -> str:
    false = f"{len(score.false_alarm_times)} false in {score.duration / 3600:.1f} h"
    if not score.seizures:
        return false
    delay = "" if score.median_delay is None else f", {score.median_delay:.1f} s"
    return f"{score.detected} of {len(score.seizures)}{delay}, {score.repeats} repeats, {false}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("detectors", nargs="*", default=DETECTORS, help=", ".join(DETECTORS))
    parser.add_argument("--cache", type=Path, help="a folder for the measures; empty it when they change")
    options = parser.parse_args()
    groups = {
        group: [
            Trial(open_recording(path), group, options.cache)
            for pattern in patterns
            for path in sorted(options.data.glob(pattern))
        ]
        for group, patterns in GROUPS.items()
    }
    groups["Restless hour"] = [Trial(RestlessHour(), "Restless hour", options.cache)]
    trainers = [trial for trials in groups.values() for trial in trials if trial.trains]

    @functools.cache
    def weights_without(subject: str | None) -> np.ndarray:
        return training.fit([trial.examples for trial in trainers if trial.entry.subject != subject])

    def run(detector: str, trial: Trial) -> dict[str, Score]:
        if detector not in OTHER_THRESHOLDS:
            return trial.by_cusum(detector)
        subject = next((t.entry.subject for t in trainers if t.entry.subject == trial.entry.subject), None)
        preset = Human(weights_without(subject)) if detector == "human" else Rodent()
        return trial.by_threshold(preset, OTHER_THRESHOLDS[detector])

    for detector in options.detectors:
        for group, trials in groups.items():
            results = [run(detector, trial) for trial in trials]
            for setting in results[0] if results else ():
                total = pooled([result[setting] for result in results])
                print(f"{detector:8}{group:15}{setting:15}{summary(total)}", flush=True)


if __name__ == "__main__":
    main()
