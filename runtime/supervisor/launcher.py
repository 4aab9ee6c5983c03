"""Starts worker processes, and keeps a warm spare so that a restart need not wait for imports."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from ..link import Link, Message
from ..run_folder import RunFolder
from ..system import own_process_group
from ..worker.roster import Roster

SPARE_RETRY_S = 5.0
# Every node is a process already. Thread pools inside them would only fight over the cores.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

Deliver = Callable[["WorkerProcess", Message | None], None]


class WorkerProcess:
    def __init__(self, early_log: Path, roster: Roster, deliver: Deliver) -> None:
        with early_log.open("ab") as log:
            # -P: a file in the working folder must not shadow a library.
            self._popen = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "lslgraph.runtime.worker", str(roster.folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=ONE_THREAD | dict(os.environ) | {"PYTHONIOENCODING": "utf-8:backslashreplace"},
                **own_process_group(),
            )
        assert self._popen.stdout and self._popen.stdin
        self._roster = roster
        self.pid = self._popen.pid
        self.created = 0.0
        with contextlib.suppress(psutil.Error):
            self.created = psutil.Process(self.pid).create_time()
        self.link = Link(self._popen.stdout, self._popen.stdin, lambda message: deliver(self, message))

    def has_exited(self) -> bool:
        return self._popen.poll() is not None

    def kill(self) -> None:
        self._popen.kill()

    def end(self, patience: float) -> int:
        """The exit status, once the process is surely gone: there are never two copies of a node."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._popen.wait(patience)
        self._popen.kill()
        self.link.close()
        self._roster.remove(self.pid)
        return self._popen.wait()


class Launcher:
    def __init__(self, folder: RunFolder, locations: list[str], deliver: Deliver) -> None:
        self._folder, self._locations, self._deliver = folder, locations, deliver
        self._roster = Roster(folder.roster)
        self._spare: WorkerProcess | None = None
        self._spare_due = 0.0

    def _spawn(self, name: str) -> WorkerProcess:
        return WorkerProcess(self._folder.log(name), self._roster, self._deliver)

    def take(self, name: str) -> WorkerProcess:
        if self._spare and self._spare.has_exited():
            self.close()
        process, self._spare, self._spare_due = self._spare or self._spawn(name), None, 0.0
        self._roster.add(process.pid, process.created)
        return process

    def keep_spare(self) -> None:
        if (self._spare is None or self._spare.has_exited()) and time.monotonic() >= self._spare_due:
            self.close()
            self._spare, self._spare_due = self._spawn("_spare"), time.monotonic() + SPARE_RETRY_S
            self._spare.link.send("preload", locations=self._locations)

    def close(self) -> None:
        if self._spare:
            self._spare.end(0)
            self._spare = None
