import numpy as np
import pytest
import scipy.io

from lslgraph.drivers.files.binary.variables import open_matlab
from lslgraph.drivers.files.errors import RecordingError
from support.data import hdf5, real_recording
from support.playing import pattern, play

DATA, NAMES = pattern(50, 3), np.array(["C3", "Cz", "C4"], object)


def load(tmp_path, variables, stream=None):
    hdf5()
    scipy.io.savemat(tmp_path / "a.mat", variables)
    recording = open_matlab(tmp_path / "a.mat", None, stream, None)
    return recording, np.concatenate([block.data for block in recording.read(0, np.inf)])


@pytest.mark.parametrize(
    "variables",
    [
        {"data": DATA, "fs": 200, "labels": NAMES},
        {"x": DATA.T, "t": np.arange(50) / 200, "channel_names": np.array(list(NAMES)), "band": [1, 40]},
        {"ft": {"trial": DATA.T, "time": np.arange(50) / 200, "fsample": 200, "label": NAMES}},
        {"EEG": {"data": DATA.T, "srate": 200, "times": np.arange(50) * 5, "chanlocs": {"labels": NAMES}}},
    ],
)
def test_layouts_read_alike(tmp_path, variables):
    recording, values = load(tmp_path, variables)
    assert (recording.rate, [channel.label for channel in recording.channels]) == (200, list(NAMES))
    np.testing.assert_array_equal(values, DATA)


def test_stream_picks_a_variable(tmp_path):
    variables = {"a": DATA, "b": -DATA, "cube": np.zeros((4, 5, 6)), "Fs": 10}
    with pytest.raises(RecordingError, match=r"'a' \(50 by 3\), 'b'"):
        load(tmp_path, variables)
    with pytest.raises(RecordingError, match="3 dimensions"):
        load(tmp_path, variables, "cube")
    np.testing.assert_array_equal(load(tmp_path, variables, "b")[1], -DATA)


def test_version_7_3_through_the_guarded_process(tmp_path):
    with hdf5().File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in {"data": DATA.T, "fs": [[200.0]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    played = play(tmp_path / "a.mat")
    np.testing.assert_array_equal(played.data, DATA)
    np.testing.assert_allclose(played.times, np.arange(50) / 200)


def test_numpy_archives_records_and_pickles(tmp_path):
    np.savez(tmp_path / "a.npz", eeg=DATA.T, sfreq=200, ch_names=list(NAMES))
    np.save(tmp_path / "b.npy", np.rec.fromarrays([np.arange(50) / 200, *DATA.T], names=["time", *NAMES]))
    for name in ("a.npz", "b.npy"):
        played = play(tmp_path / name)
        assert (played.rate, played.labels, played.data.tolist()) == (200, list(NAMES), DATA.tolist())
    np.save(tmp_path / "c.npy", np.array([{}, {}]))
    with pytest.raises(RecordingError, match="NumPy cannot read it"):
        play(tmp_path / "c.npy", rate=1)


def test_real_arrays():
    path = real_recording("formats/numpy_ecog.npy")
    with pytest.raises(RecordingError, match="Set `rate`"):
        play(path)
    np.testing.assert_array_equal(play(path, rate=1000).data[:, 0], np.load(path))
    played = play(path := real_recording("formats/matlab_eeg.mat"))
    assert (played.rate, played.labels) == (1000, ["EEG"])
    np.testing.assert_array_equal(played.data, scipy.io.loadmat(path)["EEG"])
