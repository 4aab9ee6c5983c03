"""One node's share of what its process has: messages to and from the supervisor, and a log file."""

import contextlib
import itertools
import os
import queue
import time
from pathlib import Path
from typing import Any

from ..contract.errors import NodeError
from ..system.link import Link, Message
from ..system.mailbox import Mailbox
from .budgets import PrintBudget


class Post:
    printed: PrintBudget

    def __init__(self, link: Link, name: str) -> None:
        self._link, self.name = link, name
        self.messages: Mailbox[Message] = Mailbox()
        self._answers: Mailbox[Message] = Mailbox()
        self._questions = itertools.count()

    def deliver(self, message: Message) -> None:
        (self._answers if message["kind"] == "answer" else self.messages).put(message)

    def send(self, kind: str, **fields: Any) -> None:
        self._link.send(kind, sender=self.name, **fields)

    def send_later(self, kind: str, **fields: Any) -> None:
        self._link.send_later(kind, sender=self.name, **fields)

    @property
    def is_clogged(self) -> bool:
        return self._link.is_clogged

    def ask(self, node: str, service: str, arguments: list[Any], timeout: float) -> Any:
        """Call another node's service, by way of the supervisor."""
        number, deadline = next(self._questions), time.monotonic() + timeout
        self.send("ask", id=number, node=node, service=service, arguments=arguments)
        try:
            # Answers that came too late for earlier questions are passed over.
            while (answer := self._answers.get(deadline - time.monotonic()))["id"] != number:
                pass
        except queue.Empty:
            raise NodeError(f"node '{node}' did not answer within {timeout:g} s") from None
        if "error" in answer:
            raise NodeError(answer["error"])
        return answer["value"]

    def open_log(self, path: Path, is_first: bool) -> None:
        """The first node's log also gets what libraries write, and the stacks of a crash."""
        descriptor = 2
        with contextlib.suppress(OSError), path.open("ab") as log:  # on a full disk, the early log will do
            if is_first:
                os.dup2(log.fileno(), 1)
                os.dup2(log.fileno(), 2)
            else:
                descriptor = os.dup(log.fileno())
        self.printed = PrintBudget(descriptor)
