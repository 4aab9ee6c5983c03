"""Turns the supervisor's commands, its death, and signals into messages on the worker's queue."""

import contextlib
import faulthandler
import io
import itertools
import os
import queue
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

from ..contract.errors import NodeError
from ..system.link import Message, link_to_parent
from ..system.mailbox import Mailbox
from ..system.processes import AUTOPSY_SIGNAL, STOP_SIGNALS, bind_children, end_children
from .budgets import PrintBudget, Printer
from .roster import Roster

ABORT_DEADLINE_S = 2.3


class EventHandler:
    def __init__(self, roster: Roster) -> None:
        self._roster, self._has_heard = roster, False
        self._answers: Mailbox[Message] = Mailbox()
        self._questions = itertools.count()
        self._reaper = threading.Thread(target=roster.reap, daemon=True)
        self.messages: Mailbox[Message] = Mailbox()
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: self.messages.put({"kind": "terminate"}))
        if sys.platform != "win32":  # so that a node can end the processes that it forks
            os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
        bind_children()
        faulthandler.enable()
        if AUTOPSY_SIGNAL and sys.platform != "win32":
            faulthandler.register(AUTOPSY_SIGNAL, chain=True)
        self.link = link_to_parent(self._deliver)

    def _deliver(self, message: Message | None) -> None:
        if message is None:
            # A worker that was never spoken to may be a fork that came too late for a living supervisor.
            if self._has_heard:
                self._reaper.start()
            message = {"kind": "abort", "cause": "SUPERVISOR"}
        self._has_heard = True
        if message["kind"] == "answer":
            self._answers.put(message)
            return
        if message["kind"] == "abort":
            # This timer needs no Python to run, so it also ends a node that hangs from now on.
            faulthandler.dump_traceback_later(ABORT_DEADLINE_S, exit=True)
        self.messages.put(message)

    def ask(self, node: str, service: str, arguments: list[Any], timeout: float) -> Any:
        """Call another node's service, by way of the supervisor."""
        number, deadline = next(self._questions), time.monotonic() + timeout
        self.link.send("ask", id=number, node=node, service=service, arguments=arguments)
        try:
            # Answers that came too late for earlier questions are passed over.
            while (answer := self._answers.get(deadline - time.monotonic()))["id"] != number:
                pass
        except queue.Empty:
            raise NodeError(f"node '{node}' did not answer within {timeout:g} s") from None
        if "error" in answer:
            raise NodeError(answer["error"])
        return answer["value"]

    def close(self) -> None:
        self._roster.remove(os.getpid())
        self.link.close(timeout=1.0)
        if self._reaper.ident:  # the supervisor is dead, and cannot do this for us
            self._reaper.join()
            end_children(os.getpid())

    def log_to(self, path: Path) -> None:
        with contextlib.suppress(OSError), path.open("ab") as log:  # on a full disk, the early log will do
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        self.printed = PrintBudget(2)
        sys.stdout, sys.stderr = (
            io.TextIOWrapper(Printer(number, self.printed), "utf-8", "backslashreplace", write_through=True)
            for number in (1, 2)
        )
