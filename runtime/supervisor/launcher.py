"""Starts worker processes, and keeps a warm spare so that a restart need not wait for imports.

Starting, signalling and waiting happen on threads, since any of them can take for ever on a stalled disk.
"""

import contextlib
import os
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import psutil

from ..runs.folder import RunFolder
from ..system.link import Link, Message
from ..system.processes import (
    AUTOPSY_SIGNAL,
    describe_exit,
    end_children,
    own_process_group,
    without_redirector,
)
from ..worker.roster import Roster
from .template import WORKER_COMMAND, take_template, worker_environment

SPARE_RETRY_S = 5.0
AUTOPSY_PATIENCE_S = 0.25
LAST_WORDS_S = 0.5

Deliver = Callable[["WorkerProcess", Message], None]
Spawned = tuple[psutil.Process, IO[bytes], IO[bytes]]


class WorkerProcess:
    """`deliver` gets each of its messages and last, once it is surely gone, one of the kind `exit`."""

    def __init__(self, spawn: Callable[[], Spawned], roster: Roster, deliver: Deliver) -> None:
        self.nodes: list[str] = []
        self.pid: int | None = None
        self.killed_at: float | None = None
        self.has_exited = threading.Event()
        self._process: psutil.Process | None = None
        self._link: Link | None = None
        self._early: list[tuple[str, dict[str, Any]]] = []
        self._lock = threading.Lock()
        threading.Thread(target=self._live, args=(spawn, roster, deliver), daemon=True).start()

    def send(self, kind: str, **fields: Any) -> None:
        with self._lock:
            if self._link:
                self._link.send(kind, **fields)
            else:
                self._early.append((kind, fields))

    def drop(self, node: str) -> None:
        """End one node, and with the last of them the process."""
        self.nodes = [each for each in self.nodes if each != node]
        if self.nodes:
            self.send("leave", to=node)
        else:
            self.kill()

    def kill(self, is_hung: bool = False) -> None:
        """The log of a hung one gets the place where it was stuck, if it can still write that."""
        with self._lock:
            self.killed_at = self.killed_at or time.monotonic()
        if self._process:
            with contextlib.suppress(psutil.NoSuchProcess):
                if is_hung and AUTOPSY_SIGNAL:
                    self._process.send_signal(AUTOPSY_SIGNAL)
                    threading.Timer(AUTOPSY_PATIENCE_S, self.kill).start()
                else:
                    self._process.kill()

    def _live(self, spawn: Callable[[], Spawned], roster: Roster, deliver: Deliver) -> None:
        try:
            process, stdin, stdout = spawn()
        except (OSError, psutil.Error) as error:
            how = f"could not be started: {error}"
        else:
            with self._lock:
                self._process, self.pid = process, process.pid
                link = self._link = Link(stdout, stdin, lambda said: deliver(self, said) if said else None)
                for kind, fields in self._early:
                    link.send(kind, **fields)
            if self.killed_at:
                self.kill()
            roster.add(process.pid)
            # Not the end of its pipe, which a child of the node can keep open.
            how = describe_exit(int(process.wait() or 0))
            end_children(process.pid)
            roster.remove(process.pid)
            link.close()
            link.wait_for_end(LAST_WORDS_S)
        self.has_exited.set()
        deliver(self, {"kind": "exit", "how": how})


class Launcher:
    def __init__(self, folder: RunFolder, locations: list[str], deliver: Deliver) -> None:
        self._folder, self._locations, self._deliver = folder, locations, deliver
        self._roster = Roster(folder.roster)
        self._template, self._forking = take_template(), threading.Lock()
        self._living: list[WorkerProcess] = []
        self._spare: WorkerProcess | None = None
        self._spare_due = 0.0

    def take(self, nodes: list[str]) -> WorkerProcess:
        spare, self._spare, self._spare_due = self._spare, None, 0.0
        process = spare if spare and not spare.has_exited.is_set() else self._start(nodes[0])
        process.nodes = nodes
        return process

    def keep_spare(self) -> None:
        if (self._spare is None or self._spare.has_exited.is_set()) and time.monotonic() >= self._spare_due:
            self._spare, self._spare_due = self._start("_spare"), time.monotonic() + SPARE_RETRY_S
            self._spare.send("preload", locations=self._locations)

    def close(self, patience: float) -> None:
        """Waits for the processes, which have been told to abort, and kills those that do not."""
        if self._spare:
            self._spare.kill()
        for wait in (patience, LAST_WORDS_S):
            deadline = time.monotonic() + wait
            for process in self._living:
                if not process.has_exited.wait(max(0.0, deadline - time.monotonic())):
                    process.kill()
        if self._template:
            self._template.close()

    def _start(self, name: str) -> WorkerProcess:
        process = WorkerProcess(lambda: self._spawn(self._folder.log(name)), self._roster, self._deliver)
        self._living = [*(each for each in self._living if not each.has_exited.is_set()), process]
        return process

    def _spawn(self, early_log: Path) -> Spawned:
        try:
            log = early_log.open("ab")
        except OSError:  # a full disk must not prevent a restart
            log = Path(os.devnull).open("ab")  # noqa: SIM115
        with log:
            with self._forking:
                forked = self._template and self._template.fork(self._roster.folder, log)
            if forked:
                return psutil.Process(forked[0]), *forked[1:]
            command, environment = without_redirector(list(WORKER_COMMAND), worker_environment())
            process = psutil.Popen(
                [*command, str(self._roster.folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                **own_process_group(),
            )
            return process, process.stdin, process.stdout
