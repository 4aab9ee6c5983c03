"""What a lab needs of an export beside its values, held against MNE, mne-bids and the formats' validators."""

import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

import h5py
import mne
import mne_bids
import numpy as np
import pytest

from lslgraph.cli.commands.export import export
from lslgraph.runtime.contract.errors import UserError
from support.data import real_recording
from support.live import HANG_S, load_recording, lslgraph, read_events, write

DATE = datetime(2021, 3, 4, 5, 6, 7, tzinfo=UTC)
EEG = ["Fp1", "C3", "Cz", "T8", "O1"]
TYPES = {**dict.fromkeys(EEG, "eeg"), "blinks": "eog", "ECG": "ecg", "belt": "resp"}
# The last two lie midway between samples.
EVENTS = [
    (0.5, 0, "early"),
    (2, 0.5, "a"),
    (3.5, 2, "BAD_move"),
    (6, 0.25, "b"),
    (7.125, 1, "a"),
    (8.375, 0, "b"),
]
GRAPH = """
format: 1
name: odd-ball
nodes:
  eeg: {type: replay, params: {path: source_raw.fif, start: 1 s}}
  erp: {type: evoked, input: {signal: eeg, markers: eeg.markers}, params: {labels: [a, b]}}
  later: {type: delay, input: eeg.markers, params: {by: 20 ms}}
  both: {type: merge, input: [later, eeg.markers]}
  big: {type: threshold, input: eeg, params: {channel: Cz, above: 500, label: a}}
  stim: {type: stimulator, input: big, params: {labels: [a]}}
  recorder: {type: recorder, input: all}
"""


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


def run_graph(folder, graph, *options):
    result = lslgraph("run", write(folder / "g.yaml", graph), "--out", folder / "run", *options)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder / "run"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    data = np.random.default_rng(0).normal(0, 2e-5, (len(TYPES), 1000))
    data[2, 150] = 1e-3
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(data, mne.create_info(list(TYPES), 100, list(TYPES.values())))
        raw.set_montage("easycap-M1").set_meas_date(DATE).info["bads"] = ["T8"]
        raw.set_annotations(mne.Annotations(*zip(*EVENTS, strict=True)))
        raw.save(path := tmp_path_factory.mktemp("source") / "source_raw.fif", fmt="double")
    return path


@pytest.fixture(scope="module")
def run(source):
    return run_graph(source.parent, GRAPH, "--offline")


def load(path):
    options = {".edf": {"infer_types": True}, ".vhdr": {"ignore_marker_types": True}}
    return mne.io.read_raw(path, **options.get(path.suffix.replace("bdf", "edf"), {}))


def assert_events(raw, expected, within=1e-5):
    assert list(raw.annotations.description) == [label for *_, label in expected]
    assert raw.annotations.onset == pytest.approx([time for time, *_ in expected], abs=within)
    assert raw.annotations.duration == pytest.approx([duration for _, duration, _ in expected], abs=within)


def positions(raw):
    return np.array([raw.get_montage().get_positions()["ch_pos"][label] for label in EEG])


def assert_same_averages(raw, run, labels, within):
    events, codes = mne.events_from_annotations(raw, {label: n for n, label in enumerate(labels, 1)})
    raw.info["bads"] = []
    epochs = mne.Epochs(raw, events, codes, -0.2, 0.8, None, preload=True, reject_by_annotation=False)
    recorded = load_recording(run)
    assert len(epochs) == len(recorded["erp.labels"]["time_stamps"])
    averages = np.array([epochs[label].get_data().mean(axis=0) for label in labels]) * 1e6
    averages -= averages[..., epochs.times <= 1e-9].mean(axis=-1, keepdims=True)
    assert averages.ravel() == pytest.approx(recorded["erp"]["time_series"][-1], abs=within)


def assert_began_with(raw, run, within):
    began = datetime.fromisoformat(read_events(run, "start")[0]["wall_time"])
    assert abs((raw.info["meas_date"] - began).total_seconds()) < within


PLAYED = [(0.5, 0, "stim"), (0.5, 0, "big: a"), *((time - 1, *rest) for time, *rest in EVENTS[1:])]


@pytest.mark.parametrize("suffix", ["fif", "edf", "bdf", "vhdr"])
def test_mne_makes_the_epochs_of_the_run(source, run, tmp_path, suffix):
    export(run, output := tmp_path / f"out.{suffix}")
    raw = load(output)
    assert_same_averages(raw, run, ["a", "b"], 0.02 if suffix == "edf" else 1e-4)
    assert_began_with(raw, run, 1 if suffix in ("edf", "bdf") else 1e-3)
    raw.annotations.rename({"stim": "0"})  # the order of two events at one time is the format's own
    assert sorted(raw.annotations.description[:2]) == ["0", "big: a"]
    raw.annotations.delete([0, 1])
    assert_events(raw, PLAYED[2:], 0.0101 if suffix == "vhdr" else 1e-5)
    if suffix in ("fif", "vhdr"):
        assert positions(raw) == pytest.approx(positions(load(source)), abs=1e-7)


@pytest.mark.parametrize("suffix", ["fif", "edf", "vhdr"])
def test_a_file_keeps_what_the_format_can_and_a_notice_names_the_rest(source, tmp_path, capsys, suffix):
    export(source, output := tmp_path / f"out.{suffix}")
    raw, said = load(output), capsys.readouterr().err
    assert raw.info["meas_date"] == DATE
    assert_events(raw, EVENTS, 0.0101 if suffix == "vhdr" else 1e-5)
    assert raw.ch_names == list(TYPES)
    assert (raw.get_channel_types() == list(TYPES.values())) != ("no channel types" in said)
    assert (raw.info["bads"] == ["T8"]) != ("bad (T8)" in said)
    assert bool(raw.get_montage()) != ("positions" in said)
    is_exact = np.allclose(raw.get_data(), load(source).get_data(), rtol=1e-15, atol=0)
    assert is_exact == (suffix == "fif") != ("rounded" in said)
    export(output, again := tmp_path / "again.fif")
    assert load(again).info["meas_date"] == DATE
    assert load(again).annotations.duration == pytest.approx([duration for _, duration, _ in EVENTS])
    assert load(again).annotations.description[2].lower().startswith("bad")


def test_eeglab_keeps_its_durations_and_positions(source, tmp_path):
    load(source).pick("eeg").export(tmp_path / "a.set")
    export(tmp_path / "a.set", tmp_path / "a.fif")
    raw, before = load(tmp_path / "a.fif"), load(tmp_path / "a.set")
    assert raw.annotations.duration == pytest.approx([duration for _, duration, _ in EVENTS], abs=1e-5)
    assert positions(raw) == pytest.approx(positions(before), abs=1e-7)


def test_a_table_has_the_rest_beside_it(source, tmp_path):
    export(source, tmp_path / "out.csv")
    details = json.loads((tmp_path / "out.csv.json").read_bytes())
    assert datetime.fromisoformat(details["start"]) == DATE
    assert [tuple(event.values()) for event in details["events"]] == EVENTS
    assert [channel["label"] for channel in details["channels"] if channel["bad"]] == ["T8"]


def test_times_in_a_table_have_no_stray_digits(run, tmp_path):
    export(run, tmp_path / "out.csv")
    times = [line.partition(",")[0] for line in (tmp_path / "out.csv").read_text().splitlines()[1:]]
    assert times == [str(number / 100) for number in range(900)]


def test_no_unit_is_guessed(tmp_path, capsys):
    table = write(tmp_path / "a.csv", "time (s),Cz\n0,1.5\n0.01,2.5\n0.02,3.5\n")
    export(table, tmp_path / "1.fif")
    assert load(tmp_path / "1.fif").get_channel_types() == ["misc"]
    assert "--unit" in capsys.readouterr().err
    for output in (tmp_path / "2.fif", tmp_path / "2.vhdr", tmp_path / "2.bdf"):
        export(table, output, unit="mV")
        assert load(output).get_data("eeg", stop=3)[0] == pytest.approx([1.5e-3, 2.5e-3, 3.5e-3])


def test_a_seizure_keeps_one_end(source, tmp_path):
    raw = load(source).set_annotations(mne.Annotations(2, 3, "seizure"))
    raw.save(tmp_path / "0_raw.fif")
    export(tmp_path / "0_raw.fif", tmp_path / "1.edf")
    export(tmp_path / "1.edf", tmp_path / "2.edf")
    assert_events(load(tmp_path / "2.edf"), [(2, 3, "seizure")])


@pytest.mark.slow
def test_durations_follow_a_replay_that_loops_at_another_rate(source, tmp_path):
    graph = f"""
    format: 1
    name: laps
    nodes:
      eeg:
        type: replay
        params: {{path: {json.dumps(str(source))}, rate: 200, start: 2.5, stop: 4.5, loop: true}}
      recorder: {{type: recorder, input: all}}
    """
    export(run_graph(tmp_path, graph, "--offline", "--duration", "4"), tmp_path / "out.fif")
    lap = [(0.5, 0.125, "b"), (1.0625, 0.5, "a"), (1.6875, 0, "b")]
    assert_events(load(tmp_path / "out.fif"), lap + [(time + 2, *rest) for time, *rest in lap])


def test_what_is_missing_of_a_run_is_said(run, tmp_path, capsys):
    copy = shutil.copytree(run, tmp_path / "run")
    graph = copy / "graph.yaml"
    graph.write_text(graph.read_text().replace("source_raw", "gone_raw"))
    export(copy, tmp_path / "1.fif")
    assert "gone_raw.fif, which cannot be read now" in capsys.readouterr().err
    graph.write_text("nodes: [")
    export(copy, tmp_path / "2.fif", "eeg")
    assert "only the recording is used" in capsys.readouterr().err
    raw = load(tmp_path / "2.fif")
    assert list(raw.annotations.description).count("a") == 2
    assert_began_with(raw, run, 2)


def test_brainvision_does_not_overwrite_its_own_samples(source, tmp_path):
    export(source, tmp_path / "a.vhdr")
    (tmp_path / "a.vhdr").rename(tmp_path / "b.vhdr")
    with pytest.raises(UserError, match="recording itself"):
        export(tmp_path / "b.vhdr", tmp_path / "a.vhdr", channels=["Cz"], force=True)


def test_a_file_that_belongs_to_the_recording_is_not_overwritten(tmp_path):
    table, tags = write(tmp_path / "BVP.csv", "1.6e9\n64\n1.5\n3\n2\n"), write(tmp_path / "tags.csv", "1.6e9")
    with pytest.raises(UserError, match="recording itself"):
        export(table, tags, force=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"dejitter": True}, "--dejitter is only for"), ({"label_from": "a"}, "--label-from is only for")],
)
def test_a_message_names_the_option_and_not_the_parameter(source, tmp_path, options, message):
    with pytest.raises(UserError, match=message):
        export(source, tmp_path / "a.fif", **options)


@pytest.fixture(scope="module")
def nirs_run(tmp_path_factory):
    graph = f"""
    format: 1
    name: nirs
    nodes:
      light: {{type: replay, params: {{path: {json.dumps(str(real_recording("nirs/nirsport2.snirf")))}}}}}
      blood: {{type: mbll, input: light}}
      recorder: {{type: recorder, input: all}}
    """
    return run_graph(tmp_path_factory.mktemp("nirs"), graph, "--offline")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["snirf", "fif"])
@pytest.mark.parametrize("stream", ["light", "blood"])
def test_nirs_keeps_its_optodes_blocks_and_kind(nirs_run, tmp_path, stream, suffix):
    export(nirs_run, output := tmp_path / f"out.{suffix}", stream)
    raw, before = load(output), load(real_recording("nirs/nirsport2.snirf"))
    assert_events(raw, [(a["onset"], a["duration"], a["description"]) for a in before.annotations], 1e-4)
    values = load_recording(nirs_run)[stream]["time_series"].T * (1e-6 if stream == "blood" else 1)
    assert np.allclose(raw.get_data(), values, rtol=1e-7 if suffix == "snirf" else 1e-15, atol=0)
    optodes = {channel["ch_name"].split()[0]: channel["loc"][3:9] for channel in before.info["chs"]}
    for channel in raw.info["chs"]:
        assert channel["loc"][3:9] == pytest.approx(optodes[channel["ch_name"].split()[0]], abs=1e-7)
    if stream == "light":
        raw = mne.preprocessing.nirs.beer_lambert_law(mne.preprocessing.nirs.optical_density(raw))
    assert set(raw.get_channel_types()) == {"hbo", "hbr"}


@pytest.mark.slow
def test_the_haemoglobin_of_our_own_board_is_valid_snirf(tmp_path):
    graph = """
    format: 1
    name: nirs
    nodes:
      light: {type: replay, params: {path: light.csv}}
      blood: {type: mbll, input: light, params: {distance: 3.5, baseline: 1 s}}
      recorder: {type: recorder, input: all}
    """
    write(
        tmp_path / "light.csv",
        "time (s),M0C0 750,M0C0 850\n" + "".join(f"{n / 4},{900 + n},800\n" for n in range(20)),
    )
    export(run_graph(tmp_path, graph, "--offline"), tmp_path / "out.snirf", "blood")
    assert mne.preprocessing.nirs.source_detector_distances(
        load(tmp_path / "out.snirf").info
    ) == pytest.approx(0.035)
    with h5py.File(tmp_path / "out.snirf") as file:
        assert list(file["nirs/probe/wavelengths"]) == [750, 850]
    check = "import snirf; r = snirf.validateSnirf('out.snirf'); r.display(severity=2); assert r.is_valid()"
    result = subprocess.run([sys.executable, "-c", check], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def files_in(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_mne_bids_reads_everything_back(source, run, tmp_path):
    export(run, bids=tmp_path)
    raw = mne_bids.read_raw_bids(mne_bids.BIDSPath("01", task="oddball", datatype="eeg", root=tmp_path))
    assert (raw.get_channel_types(), raw.info["bads"]) == (list(TYPES.values()), ["T8"])
    assert positions(raw) == pytest.approx(positions(load(source)), abs=1e-6)
    assert_began_with(raw, run, 1e-3)
    assert_same_averages(raw, run, ["a", "b"], 1e-4)
    raw.annotations.delete([0, 1])
    assert_events(raw, PLAYED[2:], 0.0051)


def test_a_dataset_grows_and_keeps_what_people_wrote(source, tmp_path):
    root = tmp_path / "study"
    export(source, bids=root, subject="a", run="1")
    write(root / "participants.tsv", "participant_id\tage\tgroup\nsub-a\t31\tsham\n")
    write(root / "README", "Ours")
    before = files_in(root)
    for options, message in [({"run": "1"}, "exists already"), ({"task": "../x"}, "only letters")]:
        with pytest.raises(UserError, match=message):
            export(source, bids=root, subject="a", **options)
    assert files_in(root) == before
    export(source, bids=root, subject="a", run="1", force=True)
    assert files_in(root) == before
    export(source, bids=root, subject="a", run="2")
    export(Path(shutil.copy(source, tmp_path / "sub-b_ses-2_task-rest_eeg.fif")), bids=root)
    assert (root / "sub-b/ses-2/eeg/sub-b_ses-2_task-rest_eeg.vhdr").exists()
    assert (root / "sub-a/sub-a_scans.tsv").read_text("utf-8").count(".vhdr") == 2
    header, first, second = (
        row.split("\t") for row in (root / "participants.tsv").read_text("utf-8").splitlines()
    )
    assert (first[header.index("age")], first[header.index("group")], second[0]) == ("31", "sham", "sub-b")
    assert (root / "README").read_text() == "Ours"


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        (None, {}, "either OUTPUT"),
        ("out.fif", {"subject": "1"}, "Add --bids"),
        ("out.fif", {"events": ["nothing"]}, r"no event stream.*eeg\.markers"),
        (None, {"bids": Path("study"), "channels": ["belt"]}, "takes EEG"),
    ],
)
def test_mistakes_are_named(run, tmp_path, monkeypatch, output, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UserError, match=message):
        export(run, output and Path(output), **options)
    assert not list(tmp_path.iterdir())


def bids_errors(root):
    """The validator's own launcher would let it use the network, so this starts its script without that."""
    deno = pytest.importorskip("deno")
    if not (package := find_spec("bids_validator_deno")):
        pytest.skip("needs bids-validator-deno")
    script = Path(package.origin).with_name("bids-validator.js")
    allowed = [
        "--allow-read",
        "--allow-env",
        "--allow-sys",
        "--deny-net",
        "--no-remote",
        "--no-npm",
        "--no-prompt",
    ]
    result = subprocess.run(
        [deno.find_deno_bin(), "run", *allowed, script, root, "--format", "json"],
        env={**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(root.with_name("deno"))},
        capture_output=True,
        timeout=HANG_S,
    )
    assert result.stdout, result.stderr
    report = json.loads(result.stdout)
    assert report["summary"]["totalFiles"] >= len(files_in(root))
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]


@pytest.mark.slow
def test_a_live_run_passes_the_bids_validator(source, run, tmp_path):
    graph = """
    format: 1
    name: live
    nodes:
      eeg: {type: sim_eeg, params: {channels: 4, oddball_rate: 4, duration: 3}}
      erp: {type: evoked, input: {signal: eeg, markers: eeg.markers}, params: {labels: [target, nontarget]}}
      recorder: {type: recorder, input: all}
    """
    live, root = run_graph(tmp_path, graph), tmp_path / "study"
    assert lslgraph("export", live, "--bids", root).returncode == 0
    raw = load(root / "sub-01/eeg/sub-01_task-live_eeg.vhdr")
    assert_same_averages(raw, live, ["target", "nontarget"], 1e-4)
    assert_began_with(raw, live, 0.5)

    export(run, bids=root, subject="02")
    load(source).set_channel_types(dict.fromkeys(EEG, "ecog")).save(tmp_path / "grid_raw.fif")
    export(tmp_path / "grid_raw.fif", bids=root, subject="03")
    write(
        tmp_path / "light.csv",
        "time (s),M0C0 750,M0C0 850\n" + "".join(f"{n / 4},{900 + n},800\n" for n in range(20)),
    )
    export(tmp_path / "light.csv", bids=root, subject="04")
    assert bids_errors(root) == []
    write(root / "sub-01/eeg/sub-01_task-live_events.tsv", "onset\n1\n")
    assert bids_errors(root)
