"""What a worker does while it has no node: it imports ahead, and outlives a dead supervisor to clear up."""

import contextlib
import importlib
import time

import psutil

from ..control import is_alive
from ..registry import load_class

# Workers leave by themselves before this, unless one is stuck where not even a thread can run.
REAP_AFTER_S = 2.0


def preload(locations: list[str]) -> None:
    # A failure here would happen again in the node's own start, where it is reported.
    for location in locations:
        with contextlib.suppress(Exception):
            for module in load_class(location).preload:
                importlib.import_module(module)


def reap(workers: list[tuple[int, float]]) -> None:
    """Kill the workers that are still there. Each is a process id with its creation time."""
    deadline = time.monotonic() + REAP_AFTER_S
    while (
        left := [pid for pid, created in workers if is_alive(pid, created)]
    ) and time.monotonic() < deadline:
        time.sleep(0.05)
    for pid in left:
        with contextlib.suppress(psutil.Error):
            psutil.Process(pid).kill()
