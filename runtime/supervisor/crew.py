"""Keeps one process for each node: starts them, watches them, and restarts them within their budgets."""

import dataclasses
import socket
import time
import uuid
from collections.abc import Callable

from ..context import RUN_EVENTS
from ..events import Event
from ..graph.plan import Plan, Ref
from ..run_folder import RunFolder
from ..system import describe_exit
from ..transport.bookmark import Bookmark
from ..transport.output_port import end_abandoned
from ..worker.assignment import Assignment
from ..worker.states import State
from .launcher import Deliver, Launcher, WorkerProcess
from .slot import Slot

CONTEXT_FIELDS = (
    "graph",
    "node",
    "first_of_type",
    "sim",
    "arm",
    "synthetic",
    "real_time",
    "services",
    "network",
)
EXIT_PATIENCE_S = 0.5
LEAVE_PATIENCE_S = 2.5
SUSPENDED_AFTER_S = 1.0


class Crew:
    def __init__(
        self, plan: Plan, folder: RunFolder, identity: str, deliver: Deliver, report: Callable[[Event], None]
    ) -> None:
        self._plan, self._folder, self._report = plan, folder, report
        self.identity = identity or f"lslgraph:{socket.gethostname()}:{uuid.uuid4().hex[:12]}"
        self.outlets = plan.outlets
        self.slots = {name: Slot(node) for name, node in plan.nodes.items()}
        self.run_has_begun = False
        locations = list(dict.fromkeys(node.location for node in plan.nodes.values()))
        self._launcher = Launcher(folder, locations, deliver)
        self._bookmarks = {
            name: [Bookmark(folder.bookmark(name, key)) for key in self._inputs(slot)]
            for name, slot in self.slots.items()
        }
        self._watched_at = time.monotonic()

    def _inputs(self, slot: Slot) -> dict[str, str]:
        inputs = {name: str(ref) for name, ref in slot.node.inputs.items() if not slot.node.is_monitor}
        return inputs | ({RUN_EVENTS: RUN_EVENTS} if slot.node.node_class.records else {})

    def slot_of(self, process: WorkerProcess) -> Slot | None:
        return next((slot for slot in self.slots.values() if slot.process is process), None)

    def start(self, slot: Slot) -> None:
        node, plan = slot.node, self._plan
        ports = node.node_class.outputs if node.paced_by_readers else ()
        assignment = Assignment(
            location=node.location,
            params=node.params,
            context={name: getattr(node.context, name) for name in CONTEXT_FIELDS}
            | {"restarted": slot.restarts > 0},
            folder=str(self._folder.path),
            inputs=self._inputs(slot),
            awaited={port: plan.awaited(Ref(node.name, port)) for port in ports},
            journal_seconds=plan.journal_seconds,
            identity=self.identity,
            network=plan.network,
            outlets=self.outlets,
            peers=plan.peers,
            run_has_begun=self.run_has_begun,
            length=plan.length,
        )
        self._release_inputs(slot, False)
        slot.begin(self._launcher.take(node.name))
        slot.send("assign", assignment=dataclasses.asdict(assignment))

    def watch(self) -> None:
        """Kill what hangs, and start what is due."""
        now = time.monotonic()
        was_suspended, self._watched_at = now - self._watched_at > SUSPENDED_AFTER_S, now
        for slot in self.slots.values():
            if was_suspended:
                slot.heard_at = now  # the silence was ours
            if slot.process and (reason := slot.overdue(now)):
                slot.fault = slot.fault or {"message": reason}
                slot.process.kill_hung()
            elif slot.restart_at is not None and now >= slot.restart_at:
                slot.restarts += 1
                self.start(slot)
                self._report({"event": "restart", "node": slot.name, "restarts": slot.restarts})
        # Warming a spare takes a core, which a node that is starting needs more.
        if self.run_has_begun and not any(
            s.process and s.state is State.STARTING for s in self.slots.values()
        ):
            self._launcher.keep_spare()

    def bury(self, slot: Slot, may_restart: bool) -> None:
        """A node's process has gone. Afterwards the slot is final, or due to restart."""
        assert slot.process
        status = slot.process.end(EXIT_PATIENCE_S)
        slot.process, now = None, time.monotonic()
        if slot.is_final:
            return
        slot.state = State.STARTING
        if slot.is_restart_wanted and may_restart:
            slot.restart_at = now
            return
        fault = slot.fault or {"message": describe_exit(status)}
        slot.error = fault["message"]
        self._report(
            {
                "event": "crash",
                "node": slot.name,
                "message": slot.error,
                "traceback": fault.get("traceback", ""),
            }
        )
        # A fault before the run has begun is a mistake to mend, and would only happen again.
        may_restart = may_restart and (self.run_has_begun or slot.fault is None)
        delay = slot.budget.delay(now, now - (slot.ready_at or now)) if may_restart else None
        if delay is None:
            slot.state = State.STOPPED if slot.node.is_monitor else State.FAILED
            self._release_inputs(slot, True)
            kind = "warning" if slot.node.is_monitor else "failed"
            self._report({"event": kind, "node": slot.name, "message": slot.error})
        else:
            slot.restart_at = now + delay

    def _release_inputs(self, slot: Slot, released: bool) -> None:
        for bookmark in self._bookmarks[slot.name]:
            bookmark.release(released)

    def retire(self, slot: Slot) -> None:
        """Give a node up, and end its streams for it so that its readers can drain."""
        if slot.process:
            slot.process.end(0)
        slot.process = slot.restart_at = None
        slot.is_retired = True
        slot.state = slot.state if slot.is_final else State.STOPPED
        for port in slot.node.node_class.outputs:
            end_abandoned(self._folder.journals, str(Ref(slot.name, port)))

    def dismiss(self) -> None:
        self._launcher.close()
        for slot in self.slots.values():
            slot.send("leave")
        deadline = time.monotonic() + LEAVE_PATIENCE_S
        for slot in self.slots.values():
            if slot.process:
                slot.process.end(max(0.0, deadline - time.monotonic()))
        self._bookmarks.clear()  # Windows cannot remove a file that is mapped
