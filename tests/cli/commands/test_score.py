import json
from pathlib import Path

import edfio
import numpy as np
import pytest

from lslgraph.cli.commands.score import score
from lslgraph.drivers.files.formats import open_recording
from lslgraph.drivers.files.xdf.samples import SampleLayout
from lslgraph.drivers.files.xdf.writer import StreamHeader, XdfWriter
from lslgraph.drivers.scoring.rules import score_during, score_events
from lslgraph.runtime import Chunk, Stream
from lslgraph.runtime.contract.errors import UserError
from lslgraph.runtime.contract.stream_codec import to_xml
from lslgraph.runtime.testing import events
from support.live import lslgraph


def record(folder, markers, **detectors):
    """Half an hour that starts at 5000 s on the clock."""
    writer = XdfWriter(folder / "recording.xdf", folder / "ledger")

    def write(name, stream, data, times):
        stream = stream.replace(name=f"run.{name}")
        header = StreamHeader(to_xml(stream), SampleLayout(stream.format, 1), "")
        writer.declare(name, header)
        if len(times):
            writer.write(name, header, 0, data, 5000 + np.array(times, dtype=float))

    write("eeg", Stream.signal(["Cz"], 1), np.zeros((1800, 1)), range(1800))
    streams = {name: dict.fromkeys(times, "seizure") for name, times in detectors.items()}
    for name, labels in (streams | {"eeg.markers": markers}).items():
        chunk = Chunk.events(list(labels), list(labels.values()))
        write(name, events([0], ["x"]).stream, chunk.data, chunk.times)
    writer.write_footers()
    writer.close()
    return folder


@pytest.fixture
def scored(capsys):
    def scored(path, **options):
        score(path, as_json=True, **options)
        return json.loads(capsys.readouterr().out)

    return scored


def test_scores_by_the_event_rules(tmp_path, scored):
    markers = {300: "Seizure onset", 400: "Seizure end", 1000: "sz_foc", 1030: "sz_foc end", 1500: "blink"}
    result = scored(record(tmp_path, markers, detector=[100, 150, 312, 450, 1500]))
    assert (result["sensitivity"], result["delay"], result["false_alarms_per_hour"]) == (0.5, 12, 4)
    assert result["false_alarm_times"] == [100, 1500]


@pytest.mark.parametrize(("time", "found"), [(269, 0), (271, 1), (459, 1), (461, 0)])
def test_tolerances(time, found):
    result = score_events([(320, 330), (300, 400)], [time], 1000)
    assert (result.detected, len(result.false_alarm_times)) == (found, 1 - found)


def test_an_unmarked_end_excuses_no_later_alarm(tmp_path, scored):
    folder = record(tmp_path, {300: "seizure"}, detector=[310, 900])
    result = scored(folder)
    assert result["false_alarms"] == 1 and "no marked end" in result["notices"][0]
    assert scored(folder, seizure=["300-"])["false_alarms"] == 0


def test_own_labels_and_a_silent_detector(tmp_path, scored):
    folder = record(tmp_path, {300: "fit", 340: "calm"}, detector=[])
    assert scored(folder)["sensitivity"] is None
    (seizure,) = scored(folder, onset=["fit"], end=["calm"])["by_seizure"]
    assert seizure == {"onset": 300, "end": 340, "detected": False, "delay": None}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "several streams"),
        ({"detections": "c"}, "no event streams match"),
        ({"detections": "a", "onset": ["fit"]}, "no marker is labelled"),
        ({"detections": "a", "seizure": ["soon"]}, "not START-END"),
        ({"detections": "a", "seizure": ["2000-2100"]}, "within the 1800 s"),
        ({"detections": "a", "sweep": True}, "no stream run.a.evidence"),
        ({"detections": "a", "plot": Path("curve.txt")}, "cannot draw"),
        ({"more": [Path("other")], "seizure": ["1-2"]}, "times in one recording"),
        ({"detections": "a", "seizure": ["nan"]}, "must start before"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(UserError, match=message):
        score(record(tmp_path, {}, a=[1], b=[2]), **options)


def test_a_file_that_is_missing_or_not_xdf_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("not a recording")
    for name, message in [("gone.xdf", "cannot read"), ("notes.txt", "not XDF"), ("", "no .xdf file")]:
        with pytest.raises(UserError, match=message):
            score(tmp_path / name)


def test_an_edf_seizure_keeps_its_end(tmp_path):
    notes = [edfio.EdfAnnotation(1, 2.5, "seizure"), edfio.EdfAnnotation(2, 1, "flash")]
    edfio.Edf([edfio.EdfSignal(np.arange(50.0), 10)], annotations=notes).write(tmp_path / "a.edf")
    found = open_recording(tmp_path / "a.edf").all_annotations()
    assert found == [(1, "seizure"), (2, "flash"), (3.5, "seizure end")]


@pytest.mark.parametrize("graph", ["rat", "monitoring", "human_seizures"])
def test_a_shipped_graph_finds_its_simulated_seizure(tmp_path, scored, graph):
    done = lslgraph(
        "run", graph, "--sim", "--offline", "--headless", "--duration", 45, "--out", tmp_path / "run"
    )
    assert done.returncode == 0, done.stderr
    result = scored(tmp_path / "run")
    assert (result["sensitivity"], result["false_alarms"]) == (1, 0)
    assert 0 < result["delay"] < 5


def test_a_recording_in_a_subfolder_of_the_run_is_found(tmp_path, scored):
    (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    record(folder, {300: "Seizure onset", 400: "Seizure end"}, detector=[312])
    assert scored(tmp_path)["delay"] == 12


def test_during_counts_close_seizures_apart_and_excuses_no_other_alarm():
    result = score_during([(100, 105), (110, 112), (120, 130)], [99, 101, 104, 106, 107, 130], 3600)
    assert [seizure.delay for seizure in result.seizures] == [1, None, 10]
    assert (result.false_alarm_times, result.repeats) == ([99, 106, 107], 1)


def test_several_recordings_are_pooled(tmp_path, scored, capsys):
    markers = {300: "seizure", 310: "seizure end", 330: "seizure", 340: "seizure end"}
    for name, times in {"a": [301, 332, 900], "b": [309, 320]}.items():
        (tmp_path / name).mkdir()
        record(tmp_path / name, markers, detector=times)
    result = scored(tmp_path / "a", more=[tmp_path / "b"], rules="during")
    assert (result["sensitivity"], result["median_delay"], result["false_alarms_per_hour"]) == (0.75, 2, 2)
    assert [each["false_alarm_times"] for each in result["recordings"]] == [[900], [320]]
    score(tmp_path / "a", more=[tmp_path / "b"])
    assert "100% (2 of 2)" in capsys.readouterr().out
    with pytest.raises(UserError, match="twice"):
        score(tmp_path / "a", more=[tmp_path / "a" / "recording.xdf"])


@pytest.mark.slow
def test_the_rodent_loop_stops_each_seizure_and_its_sweep_passes_through_the_run(tmp_path, scored):
    done = lslgraph(
        "run", "rodent_seizures", "--sim", "--offline", "--duration", 65, "--out", tmp_path / "run"
    )
    assert done.returncode == 0, done.stderr
    result = scored(tmp_path / "run", rules="during", plot=tmp_path / "curve.svg")
    assert (result["detected"], result["seizures"], result["false_alarms"], result["repeats"]) == (2, 2, 0, 0)
    assert all(each["end"] - each["onset"] < 2.5 for each in result["by_seizure"])
    delays = {point["threshold"]: point["delay"] for point in result["sweep"]}
    assert delays[0.5] < delays[1.5] == pytest.approx(result["delay"])
    assert "False alarms an hour" in (tmp_path / "curve.svg").read_text(encoding="utf-8")
