"""Several nodes in one process. Each is a whole worker on a thread of its own, with its own checkpoints.

A writer that would ring the bell of a resting neighbour takes that neighbour's steps itself, which spares
the waking of a thread. Whenever it cannot, it rings, so nothing but speed depends on this.
"""

import queue
import sys
import threading
import time
from collections.abc import Callable

from ..contract.actuator import acts_on_subject
from ..contract.node import Device, Playback, acts_by_clock
from ..system.mailbox import Mailbox
from ..transport.bell import Bell, Wishes, knock
from .assignment import Assignment
from .budgets import Allowance, printing
from .event_handler import ABORT_DEADLINE_S, EventHandler
from .live_node import LiveNode
from .post import Post
from .states import State
from .worker import Worker

# A writer has its own work too. Readers that need more of its time than this are left to their own threads.
MOST_LENT_S, LENT_SHARE = 0.05, 0.7
MOST_LENT_STEPS = 8
VOUCH_EVERY_S = 0.2
# How long a node that computes may keep the interpreter from one that is due. Python's default is 5 ms.
SWITCH_S = 0.001


class PatientBell(Bell):
    """It only notes that its node wants to rest, since the thread that asks may be a neighbour's."""

    rest_s = 0.0

    def wait(self, wishes: Wishes, has_news: Callable[[], bool], timeout: float) -> None:
        self.wish(wishes)
        self.rest_s = 0.0 if has_news() else timeout


class SharingWorker(Worker):
    def __init__(self, assignment: Assignment, post: Post, neighbours: dict[float, "SharingWorker"]) -> None:
        super().__init__(assignment, post)
        self._bell, self._neighbours = PatientBell(), neighbours
        neighbours[self._bell.port] = self
        # Its own thread lets go of this only to rest.
        self._turn = threading.Lock()
        self._turn.acquire()
        self._wakes_at = 0.0
        self._takes_help = False
        self._fault: BaseException | None = None
        self._lent, self._may_lend = Allowance(MOST_LENT_S, LENT_SHARE), True
        self._is_lending = False

    def _bring_to_life(self) -> LiveNode:
        printing.log = self._post.printed
        live = super()._bring_to_life()
        node, live.bell = live.runner.node, self._bell
        self._takes_help = not (isinstance(node, Playback) or node.records)
        is_wanted_at_once = (
            acts_on_subject(type(node))
            or acts_by_clock(type(node))
            or (isinstance(node, Device) and node.services)
        )
        # Behind a fast replay a reader may have to wait for others, and one of those may be the writer.
        if not (is_wanted_at_once or self._assignment.awaited):
            live.wake = self._hand_on
        return live

    def _work(self) -> None:
        bell = self._bell
        bell.rest_s = 0.0
        super()._work()
        if (rest_s := bell.rest_s) > 0:
            self._wakes_at = time.monotonic() + rest_s
            self._turn.release()
            bell.sleep(rest_s)
            self._turn.acquire()
            if self._fault:
                raise self._fault

    def _hand_on(self, bell: float) -> None:
        reader = self._neighbours.get(bell)
        if reader is None or not (self._may_lend or self._lent.left() > 0):
            return knock(bell)
        self._is_lending, began = True, time.monotonic()
        is_done = reader._take_steps()
        self._is_lending, printing.log = False, self._post.printed
        self._lent.spend(time.monotonic() - began)
        self._may_lend = self._lent.left() > 0
        if not is_done:
            knock(bell)

    def _take_steps(self) -> bool:
        """On a neighbour's thread. False if its own has to be woken."""
        if not (self._takes_help and self._turn.acquire(False)):
            return False
        bell, printing.log = self._bell, self._post.printed
        try:
            for _ in range(MOST_LENT_STEPS):
                if self._state is not State.RUNNING or self._held or not self._messages.empty():
                    break
                bell.rest_s = 0.0
                Worker._work(self)
                if bell.rest_s > 0:
                    return time.monotonic() + bell.rest_s >= self._wakes_at
        except (Exception, SystemExit) as error:
            self._fault, self._takes_help = error, False
        finally:
            self._turn.release()
        return False

    def vouch(self) -> None:
        """The watchdog is to blame the node that hangs, and not the one whose thread it has."""
        if self._is_lending:
            self._reporter.busy(0)


def run_together(assignments: list[Assignment], events: EventHandler) -> int:
    """The exit status. A fault in one node ends them all."""
    sys.setswitchinterval(SWITCH_S)
    neighbours: dict[float, SharingWorker] = {}
    workers = [
        SharingWorker(*pair, neighbours) for pair in zip(assignments, events.posts.values(), strict=True)
    ]
    ended: Mailbox[SharingWorker] = Mailbox()
    statuses: dict[SharingWorker, int] = {}

    def run(worker: SharingWorker) -> None:
        try:
            statuses[worker] = worker.run()
        finally:
            ended.put(worker)

    for worker, name in zip(workers, events.posts, strict=True):
        threading.Thread(target=run, args=(worker,), name=name, daemon=True).start()
    deadline = None
    while workers and (deadline is None or time.monotonic() < deadline):
        try:
            workers.remove(worker := ended.get(VOUCH_EVERY_S))
        except queue.Empty:
            for worker in workers:
                worker.vouch()
            continue
        if statuses.get(worker, 1) and not worker.has_left and deadline is None:
            deadline = time.monotonic() + ABORT_DEADLINE_S
            events.tell_all({"kind": "terminate"})
    return int(deadline is not None)
