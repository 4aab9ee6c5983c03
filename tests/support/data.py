"""Real recordings, which live outside the project."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("LSLGRAPH_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))


def hdf5():
    """h5py. Skips the test on a Python for which it is not installed."""
    return pytest.importorskip("h5py", reason="needs the hdf5 extra")


def real_recording(name):
    """The path of a real recording. Skips the test where it is absent, or cannot be read."""
    if name.endswith((".snirf", ".mat")):
        hdf5()
    path = DATA / name
    if not path.is_file():
        pytest.skip(f"needs the real recording {name}; LSLGRAPH_TEST_DATA names its folder")
    return path
