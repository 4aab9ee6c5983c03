import itertools
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# LSL broadcasts by default. This keeps the tests, and every program that they start, on this machine.
os.environ["LSLAPICFG"] = str(Path(__file__).parent / "support" / "loopback.cfg")

# No test opens a window on the developer's screen.
os.environ.pop("DISPLAY", None)
os.environ.pop("WAYLAND_DISPLAY", None)

pytest.register_assert_rewrite("support")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_control_folder(monkeypatch):
    """No test can see, let alone stop, a run that is not its own. The path is short, as sockets need."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        monkeypatch.setenv("LSLGRAPH_CONTROL_DIR", folder)
        yield


@pytest.fixture
def start(tmp_path):
    """Starts graphs in the background, and ends whatever is left of them."""
    from support.live import LiveRun

    runs, numbers = [], itertools.count(1)

    def start_run(graph, *arguments, prefix=()):
        runs.append(LiveRun(graph, tmp_path / f"run{next(numbers)}", *arguments, prefix=prefix))
        return runs[-1]

    yield start_run
    for run in runs:
        run.kill_everything()


@pytest.fixture
def lab(tmp_path):
    from support.lab import Lab

    with Lab(tmp_path) as lab:
        yield lab
