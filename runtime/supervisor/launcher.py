"""Starts worker processes, and keeps a warm spare so that a restart need not wait for imports."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import psutil

from ..link import Link, Message
from ..system import own_process_group

# Every node is a process already. Thread pools inside them would only fight over the cores.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

Deliver = Callable[["WorkerProcess", Message | None], None]


class WorkerProcess:
    def __init__(self, early_log: Path, deliver: Deliver) -> None:
        with early_log.open("ab") as log:
            # -P: a file in the working folder must not shadow a library.
            self._popen = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "lslgraph.runtime.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=ONE_THREAD | dict(os.environ) | {"PYTHONIOENCODING": "utf-8:backslashreplace"},
                **own_process_group(),
            )
        assert self._popen.stdout and self._popen.stdin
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
        return self._popen.wait()


class Launcher:
    def __init__(self, spare_log: Path, locations: list[str], deliver: Deliver) -> None:
        self._spare_log, self._locations, self._deliver = spare_log, locations, deliver
        self._spare: WorkerProcess | None = None
        self._told: list[tuple[int, float]] = []

    def take(self, log: Path) -> WorkerProcess:
        spare, self._spare = self._spare, None
        if spare and not spare.has_exited():
            return spare
        if spare:
            spare.end(0)
        return WorkerProcess(log, self._deliver)

    def keep_spare(self, workers: list[WorkerProcess]) -> None:
        """The spare also learns which processes to clear up if the supervisor dies."""
        if self._spare is None or self._spare.has_exited():
            self.close()
            self._spare, self._told = WorkerProcess(self._spare_log, self._deliver), []
            self._spare.link.send("preload", locations=self._locations)
        identities = [(worker.pid, worker.created) for worker in workers]
        if identities != self._told:
            self._spare.link.send("workers", workers=identities)
            self._told = identities

    def close(self) -> None:
        if self._spare:
            self._spare.end(0)
            self._spare = None
