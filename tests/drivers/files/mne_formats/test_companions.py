import mne
import numpy as np
import pytest

from support.playing import pattern, play


@pytest.mark.parametrize("name", ["a.vhdr", "a.eeg", "renamed.vhdr", "renamed.txt"])
def test_brainvision_needs_the_files_that_its_header_names(tmp_path, carried, name):
    raw = mne.io.RawArray(pattern(50, 2).T * 1e-6, mne.create_info(2, 100, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations(0.25, 0, "go")).export(tmp_path / "a.vhdr", verbose="error")
    if name.startswith("renamed"):
        (tmp_path / "a.vhdr").rename(tmp_path / name)
    played = play(carried(tmp_path / name))
    np.testing.assert_allclose(played.data, pattern(50, 2), rtol=1e-6)
    assert played.markers == [(0.25, "Comment/go")]
