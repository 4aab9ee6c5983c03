"""Turns the supervisor's commands, its death, and signals into messages on the nodes' queues."""

import faulthandler
import os
import signal
import sys
import threading

from ..system.link import Message, link_to_parent
from ..system.mailbox import Mailbox
from ..system.processes import AUTOPSY_SIGNAL, STOP_SIGNALS, bind_children, end_children
from .post import Post
from .roster import Roster

ABORT_DEADLINE_S = 2.3


class EventHandler:
    def __init__(self, roster: Roster) -> None:
        self._roster, self._has_heard = roster, False
        self._reaper = threading.Thread(target=roster.reap, daemon=True)
        self.messages: Mailbox[Message] = Mailbox()
        """For the process, until it has been assigned its nodes."""
        self.posts: dict[str, Post] = {}
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: self.tell_all({"kind": "terminate"}))
        if sys.platform != "win32":  # so that a node can end the processes that it forks
            os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
        bind_children()
        faulthandler.enable()
        if AUTOPSY_SIGNAL and sys.platform != "win32":
            faulthandler.register(AUTOPSY_SIGNAL, chain=True)
        self._linking = threading.Lock()  # a message can arrive before the link is ours
        with self._linking:
            self._link = link_to_parent(self._deliver)

    def _deliver(self, message: Message | None) -> None:
        if message is None:
            # A worker that was never spoken to may be a fork that came too late for a living supervisor.
            if self._has_heard:
                self._reaper.start()
            message = {"kind": "abort", "cause": "SUPERVISOR"}
        self._has_heard = True
        if message["kind"] == "abort":
            # This timer needs no Python to run, so it also ends a node that hangs from now on.
            faulthandler.dump_traceback_later(ABORT_DEADLINE_S, exit=True)
        if message["kind"] == "assign":
            names = [each["context"]["node"] for each in message["assignments"]]
            with self._linking:
                self.posts = {name: Post(self._link, name) for name in names}
            self.messages.put(message)
        elif "to" in message:
            self.posts[message["to"]].deliver(message)
        else:
            self.tell_all(message)

    def tell_all(self, message: Message) -> None:
        self.messages.put(message)
        for post in self.posts.values():
            post.deliver(message)

    def close(self) -> None:
        self._roster.remove(os.getpid())
        self._link.close(timeout=1.0)
        if self._reaper.ident:  # the supervisor is dead, and cannot do this for us
            self._reaper.join()
            end_children(os.getpid())
