"""Trains the weights of `preset: human` on a folder of annotated recordings.

Usage: python -m lslgraph.nodes.detection.seizure.training FOLDER WEIGHTS.json
"""

import argparse
import csv
import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....drivers.files.errors import RecordingError
from ....drivers.files.formats import open_recording
from ....drivers.files.recording import Break, Recording
from ....drivers.files.seizure_labels import is_seizure_end, is_seizure_onset
from ...signal.common import Array
from .detector import LEAST_RATE
from .human import BANDS, FEATURES, TERMS, Human
from .preset import Preset
from .sums import Usual
from .windows import Windower

CATALOGUE = Path(__file__).with_name("recordings.csv")
ENDINGS = (".edf", ".bdf", ".xdf", ".vhdr", ".set", ".fif")
# Annotations name no channels. A seizure's examples are its most raised ones, early, when an alarm is of use.
SEIZURE_CHANNELS, EARLY_S = 4, 40.0
# Windows this close to a seizure's edges are examples of neither kind.
ONSET_MARGIN_S, END_MARGIN_S = 2.0, 10.0
MOST_QUIET_EXAMPLES = 20_000
# The seizures' share of all weight. It sets the log odds at which evidence begins to add up.
SEIZURE_SHARE = 0.3
PENALTY = 1 / 300

Spans = Sequence[tuple[float, float]]


class Entry(NamedTuple):
    subject: str
    baseline_s: float = 120.0
    left_out_because: str = ""


class Examples(NamedTuple):
    """One recording's, as (examples, FEATURES)."""

    seizures: list[Array]
    quiet: Array


def entry_of(path: Path) -> Entry:
    """What is known of a public recording. Any other is taken as a subject of its own."""
    with CATALOGUE.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            if row["name"] == path.stem:
                return Entry(row["subject"], float(row["baseline"]), row["left_out_because"])
    return Entry(path.stem)


def seizures_in(recording: Recording) -> list[tuple[float, float]]:
    """One without a marked end lasts to the next, or to the end of the recording."""
    spans: list[tuple[float, float]] = []
    for time, label in recording.all_annotations():
        if (is_seizure_onset(label) or is_seizure_end(label)) and spans:
            spans[-1] = spans[-1][0], min(spans[-1][1], time)
        if is_seizure_onset(label):
            spans.append((time, recording.duration))
    return spans


def measure_recording(recording: Recording, preset: type[Preset]) -> tuple[Array, Array]:
    """The stamps and measures that the node would have."""
    if recording.rate < LEAST_RATE:
        raise RecordingError(recording.path, f"its rate is {recording.rate:g} Hz, under {LEAST_RATE:g} Hz")
    pieces, windower = [], None
    for item in recording.read(0, math.inf):
        if isinstance(item, Break):
            windower = None
            continue
        windower = windower or Windower(preset.framing, recording.rate, len(recording.channels))
        pieces += [(times, preset.measure(windows)) for windows, times in windower.feed(*item)]
    if not pieces:
        raise RecordingError(recording.path, "it is shorter than one window")
    times, measures = zip(*pieces, strict=True)
    return np.concatenate(times), np.concatenate(measures)


def examples_of(times: Array, measures: Array, seizures: Spans, baseline_s: float) -> Examples:
    near = np.zeros(len(times), dtype=bool)
    for onset, end in seizures:
        near |= (times > onset - ONSET_MARGIN_S) & (times < end + END_MARGIN_S)
    usual, human = Usual(baseline_s, 1 / Human.framing.step_s), Human(np.zeros(len(TERMS)))
    features = np.array(
        [human.features(row, usual.step(row, frozen)) for row, frozen in zip(measures, near, strict=True)]
    )
    found = []
    for onset, end in seizures:
        early = features[(times > onset + ONSET_MARGIN_S) & (times < min(end, onset + EARLY_S))]
        raised = np.argsort(-np.nansum(early[..., BANDS][..., 1:4], axis=(0, 2)))
        found.append(_known(early[:, raised[:SEIZURE_CHANNELS]]))
    quiet = np.random.default_rng(0).permutation(_known(features[~near]))[:MOST_QUIET_EXAMPLES]
    return Examples([rows for rows in found if len(rows)], quiet)


def _known(features: Array) -> Array:
    rows = features.reshape(-1, len(FEATURES))
    return rows[~np.isnan(rows).any(axis=1)]


def fit(recordings: Sequence[Examples]) -> Array:
    """Weights in the order of TERMS. A recording counts by the root of its number of seizures."""
    from sklearn.linear_model import LogisticRegression

    seizures = [(rows, len(each.seizures) ** -0.5) for each in recordings for rows in each.seizures]
    quiet = [(each.quiet, 1.0) for each in recordings if len(each.quiet)]
    if not (seizures and quiet):
        raise ValueError("training needs an annotated seizure and some quiet signal, both after the baseline")
    shares = []
    for groups, total in ((seizures, SEIZURE_SHARE), (quiet, 1 - SEIZURE_SHARE)):
        share = np.concatenate([np.full(len(rows), weight / len(rows)) for rows, weight in groups])
        shares.append(share * total / share.sum())
    features = np.concatenate([rows for rows, _ in seizures + quiet])
    labels = np.arange(len(features)) < len(shares[0])
    scale = features.std(axis=0)
    model = LogisticRegression(C=1 / PENALTY, solver="newton-cholesky", tol=1e-6)
    model.fit(features / scale, labels, sample_weight=np.concatenate(shares))
    return np.append(model.coef_[0] / scale, model.intercept_).round(3)


def train(folder: Path) -> dict[str, object]:
    examples = {}
    for path in sorted(path for path in folder.iterdir() if path.suffix.lower() in ENDINGS):
        entry = entry_of(path)
        if entry.left_out_because:
            print(f"{path.name}: left out, as {entry.left_out_because}")
            continue
        recording = open_recording(path)
        seizures = seizures_in(recording)
        examples[path.name] = examples_of(*measure_recording(recording, Human), seizures, entry.baseline_s)
        print(f"{path.name}: {len(examples[path.name].seizures)} of {len(seizures)} seizures used")
    if not examples:
        raise ValueError(f"{folder} has no recording to train on. Their names end in {', '.join(ENDINGS)}")
    weights = fit(list(examples.values())).tolist()
    return {"weights": dict(zip(TERMS, weights, strict=True)), "trained_on": list(examples)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Train the weights of seizure_detector's `preset: human`.")
    parser.add_argument("folder", type=Path, help="recordings of scalp EEG, with their seizures annotated")
    parser.add_argument("weights", type=Path, help="the JSON file to write")
    options = parser.parse_args(arguments)
    try:
        options.weights.write_text(json.dumps(train(options.folder), indent=2) + "\n", encoding="utf-8")
    except (RecordingError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
