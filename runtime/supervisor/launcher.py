"""Starts worker processes, and keeps a warm spare so that a restart need not wait for imports."""

import contextlib
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from ..link import Link, Message
from ..run_folder import RunFolder
from ..system import AUTOPSY_SIGNAL, own_process_group, without_redirector
from ..worker.roster import Roster
from .template import WORKER_COMMAND, Template, take_template, worker_environment

SPARE_RETRY_S = 5.0
AUTOPSY_PATIENCE_S = 0.25

Deliver = Callable[["WorkerProcess", Message | None], None]


class WorkerProcess:
    def __init__(self, early_log: Path, roster: Roster, template: Template | None, deliver: Deliver) -> None:
        with early_log.open("ab") as log:
            if forked := template and template.fork(roster.folder, log):
                pid, stdin, stdout = forked
                self._process = psutil.Process(pid)
            else:
                command, environment = without_redirector(list(WORKER_COMMAND), worker_environment())
                self._process = psutil.Popen(
                    [*command, str(roster.folder)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    env=environment,
                    **own_process_group(),
                )
                stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin and stdout
        self._roster = roster
        self.pid = self._process.pid
        self.link = Link(stdout, stdin, lambda message: deliver(self, message))

    def has_exited(self, patience: float = 0.0) -> bool:
        try:
            self._process.wait(patience)
        except psutil.TimeoutExpired:
            return False
        return True

    def kill(self) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process.kill()

    def kill_hung(self) -> None:
        """Its log gets the place where it was stuck, if it can still write that."""
        if AUTOPSY_SIGNAL:
            with contextlib.suppress(psutil.NoSuchProcess):
                self._process.send_signal(AUTOPSY_SIGNAL)
                self.has_exited(AUTOPSY_PATIENCE_S)
        self.kill()

    def end(self, patience: float) -> int:
        """The exit status, once the process is surely gone: there are never two copies of a node."""
        if not self.has_exited(patience):
            self.kill()
        self.link.close()
        self._roster.remove(self.pid)
        return int(self._process.wait() or 0)


class Launcher:
    def __init__(self, folder: RunFolder, locations: list[str], deliver: Deliver) -> None:
        self._folder, self._locations, self._deliver = folder, locations, deliver
        self._roster = Roster(folder.roster)
        self._template = take_template()
        self._spare: WorkerProcess | None = None
        self._spare_due = 0.0

    def _spawn(self, name: str) -> WorkerProcess:
        return WorkerProcess(self._folder.log(name), self._roster, self._template, self._deliver)

    def take(self, name: str) -> WorkerProcess:
        if self._spare and self._spare.has_exited():
            self._drop_spare()
        process, self._spare, self._spare_due = self._spare or self._spawn(name), None, 0.0
        self._roster.add(process.pid)
        return process

    def keep_spare(self) -> None:
        if (self._spare is None or self._spare.has_exited()) and time.monotonic() >= self._spare_due:
            self._drop_spare()
            self._spare, self._spare_due = self._spawn("_spare"), time.monotonic() + SPARE_RETRY_S
            self._spare.link.send("preload", locations=self._locations)

    def _drop_spare(self) -> None:
        if self._spare:
            self._spare.end(0)
            self._spare = None

    def close(self) -> None:
        self._drop_spare()
        if self._template:
            self._template.close()
