import mne
import numpy as np
import pytest

from lslgraph.nodes.nirs import mbll
from lslgraph.nodes.nirs.mbll import Mbll
from lslgraph.nodes.sources.replay import Replay
from lslgraph.runtime import NodeError
from lslgraph.runtime.testing import check_node, run_node, signal
from support.data import hdf5, real_recording

LABELS = ["A 750", "A 850", "B 750", "B 850"]


def write_snirf(path, **changes):
    content = {
        "metaDataTags/TimeUnit": "ms",
        "metaDataTags/LengthUnit": "m",
        "data1/dataTimeSeries": np.arange(1.0, 41).reshape(20, 2),
        "data1/time": [5000.0, 100.0],
        "data1/measurementLists/sourceIndex": [1, 1],
        "data1/measurementLists/detectorIndex": [2, 2],
        "data1/measurementLists/wavelengthIndex": [1, 2],
        "data1/measurementLists/dataType": [1, 1],
        "probe/wavelengths": [760.0, 850.0],
        "probe/sourcePos2D": [[0.0, 0.0]],
        "probe/detectorPos2D": [[1.0, 1.0], [0.03, 0.04]],
        "stim1/name": "tap",
        "stim1/data": [5500.0, 100.0, 1.0],
    }
    with hdf5().File(path, "w") as file:
        for name, value in content.items():
            if (value := changes.get(name.split("/")[-1], value)) is not None:
                file[f"nirs/{name}"] = value
    return path


def test_a_real_recording_agrees_with_mne():
    path = real_recording("nirs/nirsport2.snirf")
    raw = mne.io.read_raw_snirf(path, preload=True, verbose="error")
    played = check_node(Replay(path=path))
    assert played["signal"].stream.labels == raw.ch_names
    assert played["markers"].labels == list(raw.annotations.description)
    np.testing.assert_allclose(played["markers"].times, raw.annotations.onset, atol=1e-5)
    nirs = mne.preprocessing.nirs
    expected = nirs.beer_lambert_law(nirs.optical_density(raw, verbose="error"), ppf=6)
    output = check_node(Mbll(baseline="24 h"), played["signal"])["signal"]
    np.testing.assert_allclose(output.times, raw.times, atol=1e-6)
    np.testing.assert_allclose(output.data, expected.get_data(output.stream.labels).T * 1e6, rtol=1e-3)


def test_short_time_vector_compact_list_and_units(tmp_path):
    played = check_node(Replay(path=write_snirf(tmp_path / "a.snirf")))
    light = played["signal"]
    assert light.stream.labels == ["S1_D2 760", "S1_D2 850"]
    assert light.stream.meta["distances_cm"] == {"S1_D2": pytest.approx(5)}
    assert light.data.ravel().tolist() == list(range(1, 41))
    assert light.times == pytest.approx(np.arange(20) / 10)
    assert (played["markers"].labels, played["markers"].times.tolist()) == (["tap"], [0.5])


def test_a_pause_in_the_file_is_a_gap(tmp_path):
    light = check_node(Replay(path=write_snirf(tmp_path / "a.snirf", time=np.r_[:8, 30:42] * 100)))["signal"]
    assert list(light.gaps) == [8] and light.stream.rate == pytest.approx(10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": None}, "time is missing"),
        ({"time": [0, 1, 2]}, "3 values for 20 samples"),
        ({"time": [0, 0]}, "does not rise"),
        ({"dataType": [99999, 99999]}, "not continuous-wave"),
        ({"wavelengthIndex": [1, 3]}, "the probe lacks"),
        ({"sourceIndex": [1]}, "does not describe"),
        ({"wavelengths": "red"}, "not a valid SNIRF"),
    ],
)
def test_broken_files_are_explained(tmp_path, changes, message):
    with pytest.raises(NodeError, match=message):
        run_node(Replay(path=write_snirf(tmp_path / "a.snirf", **changes)))


def test_a_cut_off_file_is_explained(tmp_path):
    path = write_snirf(tmp_path / "a.snirf")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(NodeError, match="not a valid SNIRF"):
        run_node(Replay(path=path))


def test_own_factors_distances_and_coefficients_recover_a_known_change():
    change = np.outer(np.arange(40) >= 20, [2.0, -0.5])
    density = change @ np.array([[300, 2000], [1058, 691.32]]).T * 1e-6 * [7, 5]
    feed = signal(100 * 10 ** -np.hstack([density * 2, density * 3]), 10, LABELS)
    node = Mbll(baseline=2, dpf={750: 7, 850: 5}, distance={"A": 2}, extinction={750: (300, 2000)})
    np.testing.assert_allclose(check_node(node, feed)["signal"].data, np.tile(change, 2), atol=1e-9)


def test_bad_light_gives_nan_only_where_it_is_and_gaps_keep_their_place():
    light = np.full((60, 4), 1000.0)
    light[[2, 3, 4, 40], 0], light[:30, 3] = [0, -1, 65535, np.inf], np.nan
    feed = signal(light, 10, LABELS, "counts").without(10, 12)
    output = check_node(Mbll(baseline=2), feed)["signal"]
    expected = np.zeros((60, 4))
    expected[[2, 3, 4, 40], :2] = expected[:30, 2:] = np.nan
    np.testing.assert_allclose(output.data, np.delete(expected, [10, 11], axis=0), atol=1e-9)
    assert 10 in output.gaps


def test_the_baseline_ends_when_no_more_can_be_held(monkeypatch):
    monkeypatch.setattr(mbll, "MOST_HELD_VALUES", 80)
    feed = signal(np.random.default_rng(0).uniform(1, 2, (50, 4)), 10, LABELS)
    capped = check_node(Mbll(baseline="1 h"), feed)["signal"]
    np.testing.assert_allclose(capped.data, run_node(Mbll(baseline=2), feed)["signal"].data)


@pytest.mark.parametrize(
    ("labels", "params", "message"),
    [
        (["Cz", "Pz"], {}, "not a light level"),
        (["A 750", "B 850"], {}, "only one wavelength"),
        (["A 690", "A 850"], {}, "690: "),
        (LABELS[:2], {"dpf": [6, 6, 6]}, "one each"),
        (LABELS[:2], {"distance": {"Z": 3}}, "has no Z"),
        (LABELS[:2], {"extinction": {750: (1, 2), 850: (2, 4)}}, "cannot tell"),
    ],
)
def test_mistakes_are_named(labels, params, message):
    with pytest.raises(NodeError, match=message):
        run_node(Mbll(**params), signal(np.ones((5, 2)), 10, labels))
