import numpy as np
import pytest

from support.chaos import kill_at_random
from support.graphs import seizure_control_graph
from support.live import assert_same_streams, labels, read_events
from support.rehearsal import rehearse

SOON = ["--set", "eeg.seizure_at=5", "--set", "eeg.seizure_every=9", "--set", "eeg.seizure_length=8"]
SOON += ["--set", "detector.baseline=5"]


def seizures_and_false_alarms(streams):
    spans = streams["eeg.markers"]["time_stamps"].reshape(-1, 2)
    alarms = streams["detector"]["time_stamps"]
    return spans, [time for time in alarms if not ((spans[:, 0] <= time) & (time <= spans[:, 1] + 1)).any()]


def test_stimulation_ends_each_seizure_and_blanking_keeps_out_its_artefact(tmp_path):
    spans, false_alarms = seizures_and_false_alarms(
        rehearse("seizure_control", tmp_path / "with", "--duration", 75)
    )
    assert len(spans) == 2 and (np.diff(spans) < 3).all() and not false_alarms
    without = rehearse(
        "seizure_control", tmp_path / "without", "--duration", 40, "--set", "blanked.labels=nothing"
    )
    assert len(seizures_and_false_alarms(without)[1]) > 10


@pytest.mark.slow
@pytest.mark.timeout(300)
def test_the_loop_is_the_same_live_and_offline(tmp_path, start):
    # Not at real speed, where a kill could make an event stale.
    run = start(
        seizure_control_graph(tmp_path),
        "--sim",
        "--headless",
        "--duration",
        20,
        "--set",
        "eeg.speed=3",
        *SOON,
    )
    assert kill_at_random(run, seed=1, mean_interval_s=1.0, baseline_s=5)["kills"] >= 3
    assert run.finish() == 0, run.output
    streams = rehearse("seizure_control", tmp_path / "offline", "--duration", 20, *SOON)
    assert labels(streams["stim"]) == ["stim", "stim"]
    assert_same_streams(run.out, tmp_path / "offline", streams.keys() - {"_events"})


@pytest.mark.parametrize(
    ("variables", "least", "most"), [([], 0, 0), (["delay=100ms", "jitter=400ms"], 0.1, 0.5)]
)
def test_a_unit_triggers_the_stimulator_at_once_or_after_a_random_delay(tmp_path, variables, least, most):
    streams = rehearse(
        "spike_triggered", tmp_path / "run", "--duration", 30, *(f"--var={each}" for each in variables)
    )
    spikes = streams["units"]["time_stamps"][np.array(labels(streams["units"])) == "unit1"]
    delays = streams["stim"]["time_stamps"] - spikes
    assert len(read_events(tmp_path / "run", "stim")) > 20
    assert (
        least - 1e-6 <= delays.min() <= delays.max() <= most + 1e-6 and np.ptp(delays) >= (most - least) / 2
    )
