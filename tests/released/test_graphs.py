"""The graphs that came with 0.2.0, as they were. None may be edited."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from support.commands import output_of
from support.live import load_recording, read_events

RELEASE = Path(__file__).with_name("0.2.0")
GRAPHS = {path.stem: path for path in sorted((RELEASE / "graphs").glob("*.yaml"))}
RECORDED = yaml.safe_load((RELEASE / "recorded.yaml").read_bytes())


def summary(stream):
    values = stream["time_series"]
    size = 0 if isinstance(values, list) else np.nansum(np.abs(values), dtype=float)
    return [len(values), int(stream["info"]["channel_count"][0]), size]


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("options", [[], ["--sim"]], ids=["devices", "sim"])
def test_it_passes_check(name, options):
    assert "is valid" in output_of("check", GRAPHS[name], *options)


@pytest.mark.parametrize("name", RECORDED)
def test_offline_it_records_what_it_did(name, tmp_path):
    output_of("run", GRAPHS[name], "--sim", "--offline", "--duration", 5, "--out", tmp_path)
    streams = load_recording(tmp_path)
    for stream, expected in RECORDED[name].items():
        assert summary(streams[stream]) == pytest.approx(expected, rel=1e-6), stream


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({"seizure", *(GRAPHS.keys() - RECORDED.keys())}))
def test_it_runs_live(name, start):
    run = start(GRAPHS[name], "--sim", "--headless")
    run.wait_until(lambda status: status["nodes"]["eeg"].get("samples"))
    assert run.stop() == 0, run.output
    assert len(load_recording(run.out)["eeg"]["time_stamps"])
    assert not read_events(run.out, "crash")
