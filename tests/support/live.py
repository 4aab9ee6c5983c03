"""Drives the installed `lslgraph` command as a user would."""

import contextlib
import functools
import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil
import pyxdf

from lslgraph.runtime.contract.errors import UserError
from lslgraph.runtime.runs.control import running_graphs, running_in

from .systems import IS_WINDOWS, IS_WINE, OWN_CONSOLE, press_ctrl_c

LSLGRAPH = str(Path(sys.executable).with_name("lslgraph.exe" if IS_WINDOWS else "lslgraph"))
# Under Wine, every look at a file or a process is a call to one server, which the run needs too.
HANG_S, WAIT_S, POLL_S = (360, 240, 0.1) if IS_WINE else (90, 60, 0.01)


def lslgraph(*arguments, cwd=None):
    command = [LSLGRAPH, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=HANG_S)


def write(path, text):
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def wait_for(condition, what="the condition", timeout=WAIT_S):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(POLL_S)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def load_recording(folder, name="recording.xdf", **options):
    """The streams as pyxdf reads them with its default settings, by their names without the graph's."""
    streams = {}
    for stream in pyxdf.load_xdf(Path(folder) / name, **options)[0]:
        key = stream["info"]["name"][0].partition(".")[2]
        while key in streams:
            key += "'"
        streams[key] = stream
    return streams


def labels(stream):
    return [sample[0] for sample in stream["time_series"]]


def read_events(folder, kind=None):
    path = Path(folder) / "events.jsonl"
    lines = path.read_text(encoding="utf-8").split("\n")[:-1] if path.exists() else []
    return [event for event in map(json.loads, lines) if kind in (None, event["event"])]


def assert_same_streams(folder, reference_folder, names=None):
    """Two runs recorded the same events, and the same values and times to float rounding."""
    actual, reference = load_recording(folder), load_recording(reference_folder)
    origins = [read_events(run, "start")[0]["time"] for run in (folder, reference_folder)]
    for name in names or reference:
        ours, theirs = actual[name], reference[name]
        times = ours["time_stamps"] - origins[0], theirs["time_stamps"] - origins[1]
        np.testing.assert_allclose(*times, rtol=0, atol=1e-6, err_msg=name)
        if isinstance(theirs["time_series"], list):
            assert labels(ours) == labels(theirs), name
        else:
            np.testing.assert_allclose(ours["time_series"], theirs["time_series"], 1e-9, 1e-9, err_msg=name)


class LiveRun:
    """`lslgraph run` in the background."""

    def __init__(self, graph, out, *arguments, prefix=()):
        self.out = Path(out)
        self._output = self.out.with_name(self.out.name + ".txt")
        with self._output.open("wb") as output:
            command = [*prefix, LSLGRAPH, "run", str(graph), "--out", str(out), *map(str, arguments)]
            self.popen = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, **OWN_CONSOLE
            )
        self._started = psutil.Process(self.popen.pid)
        self._seen = set()

    @functools.cached_property
    def process(self):
        """The supervisor. On Windows, lslgraph.exe only starts it."""
        return (
            psutil.Process(wait_for(self._listing, "the run to listen").pid) if IS_WINDOWS else self._started
        )

    def _listing(self):
        if IS_WINDOWS:
            return running_in(self.out)
        return next((graph for graph in running_graphs() if graph.pid == self.popen.pid), None)

    @property
    def output(self):
        return self._output.read_text(encoding="utf-8")

    def command(self, *arguments):
        return lslgraph(*arguments, "--run", self.out)

    def status(self):
        """What `lslgraph status --json` prints, without starting a process. None if the run is not up."""
        self.children()
        if graph := self._listing():
            with contextlib.suppress(UserError):
                return graph.ask("status", HANG_S)
        return None

    def wait_until(self, condition, what="the run"):
        """The first status that meets the condition."""

        def attempt():
            assert self.popen.poll() is None, f"the run ended before {what}:\n{self.output}"
            return (status := self.status()) and condition(status) and status

        return wait_for(attempt, what)

    def wait_played(self, seconds):
        return self.wait_until(lambda status: status["played"] >= seconds, f"{seconds} s were played")

    def wait_node(self, name, **fields):
        """The node's status, once it has these values."""
        return self.wait_until(lambda s: fields.items() <= s["nodes"][name].items(), f"{name} had {fields}")[
            "nodes"
        ][name]

    def node_process(self, name):
        return psutil.Process(self.wait_node(name, state="running")["pid"])

    def children(self):
        """Every process of the run that has been seen so far."""
        with contextlib.suppress(psutil.NoSuchProcess):
            self._seen.update(self._started.children(recursive=True))
        return self._seen

    def finish(self):
        """The exit status."""
        return self.popen.wait(HANG_S)

    def press_ctrl_c(self):
        press_ctrl_c(self.popen)

    def stop(self):
        if IS_WINDOWS:  # where `terminate` kills
            self.press_ctrl_c()
        else:
            self.popen.terminate()
        return self.finish()

    def kill_everything(self):
        processes = [self._started, *self.children()]
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess, psutil.AccessDenied):  # Windows, as it exits
                process.kill()
        self.popen.wait()
        if IS_WINDOWS:  # which keeps their files until they have gone
            wait_for(lambda: all(map(is_gone, processes)), "the run's processes to go")
