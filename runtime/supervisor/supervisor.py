"""A live run, as a queued state machine: the start barrier, the decision to stop, and the ordered drain."""

import contextlib
import dataclasses
import functools
import gc
import queue
import socket
import time
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from ..contract.lease import Cause
from ..graph.plan import Plan
from ..runs.control import ControlServer
from ..runs.events import End, Event, Line, Reshape, Start, Unrecorded, from_json, warning
from ..runs.folder import RunFolder
from ..runs.folder_watch import FolderWatch
from ..runs.outcome import Observer, Outcome
from ..system.link import Message, strict_json
from ..system.mailbox import Mailbox
from ..system.priority import set_priority
from ..system.processes import uptime
from ..system.stop_signals import on_stop_signal
from ..transport import lsl
from ..worker.states import State
from .launcher import WorkerProcess
from .leases import Condition, recorder_conditions
from .phases import ASKED_TO_STOP, BEFORE_START, DRAINING, SHOWN_AS, TRANSITIONS, Phase, Trigger
from .progress import Progress
from .requests import Requests
from .run_log import RunLog
from .slot import Slot
from .workers import ABORT_PATIENCE_S, Workers

LEASE_TICK_S, TICK_S, STEADY_TICK_S = 0.04, 0.1, 0.25
STATUS_INTERVAL_S = 0.25


class Supervisor:
    """Everything happens on the thread that calls `run`. Other threads only add to the inbox and the log."""

    def __init__(
        self,
        plan: Plan,
        folder: RunFolder,
        observer: Observer,
        identity: str = "",
        remote: Mapping[str, Slot] = {},
    ) -> None:
        self._plan, self._folder, self._observer = plan, folder, observer
        self._identity = identity or f"lslgraph:{socket.gethostname()}:{uuid.uuid4().hex[:12]}"
        self._inbox: Mailbox[Callable[[], None]] = Mailbox()
        self._workers = Workers(plan.part(plan.here), folder, self._identity, self._deliver, self._report)
        self._every_slot = {name: remote.get(name) or self._workers.slots[name] for name in plan.nodes}
        self._slots = {name: slot for name, slot in self._every_slot.items() if not slot.node.is_monitor}
        self._own = [slot for slot in self._workers.slots.values() if not slot.node.is_monitor]
        self._leases = self._workers.leases
        self._requests = Requests(plan, self._every_slot, self._leases, self._report)
        self._has_leases = any(node.is_real for node in plan.nodes.values())
        self._phase, self._entered_at = Phase.STARTING, 0.0
        self._outcome = Outcome()
        self._progress = Progress(self._slots, plan)
        self._final_status: Future[Message] = Future()

    def run(self) -> Outcome:
        plan, folder = self._plan, self._folder
        lsl.configure(plan.network, plan.outlets, plan.peers)
        with contextlib.ExitStack() as stack:
            stack.enter_context(
                on_stop_signal(lambda: self._inbox.put(lambda: self._ask_to_stop(Trigger.INTERRUPT)))
            )
            self._log = RunLog(plan, folder, self._identity, self._has_leases, self._observer.event)
            self._control = ControlServer(
                plan.name, folder.path, plan.is_part, self._leases.by_node, self._serve
            )
            stack.callback(self._control.close)
            stack.callback(self._conclude)
            stack.callback(FolderWatch(folder.path, self._write).close)
            self._open()
            if plan.priority == "high" and (remedy := set_priority("high")):
                self._report(warning(f"the system refuses `priority: high`, so it stays normal. {remedy}"))
            for slot in reversed(self._own):
                self._workers.start(slot, run_has_begun=False)
            gc.freeze()  # or a full collection, over all the imports, would hold up the loop
            gc.enable()
            self._loop()
        return self._outcome

    def _open(self) -> None:
        """With several hosts: reach the others."""

    def _close(self) -> None:
        """With several hosts: gather what they leave. The workers here have gone."""

    def _is_over(self) -> bool:
        return all(slot.is_final for slot in self._slots.values())

    @property
    def _has_begun(self) -> bool:
        return bool(self._progress.origin)

    def _loop(self) -> None:
        shown_at = 0.0
        while not self._is_over():
            is_timed = self._plan.length is not None or any(slot.restart_at for slot in self._own)
            tick = TICK_S if is_timed or self._phase is not Phase.RUNNING else STEADY_TICK_S
            with contextlib.suppress(queue.Empty):
                self._inbox.get(timeout=LEASE_TICK_S if self._has_leases else tick)()
            self._look_for_triggers()
            self._act()
            if time.monotonic() - shown_at >= STATUS_INTERVAL_S:
                shown_at = time.monotonic()
                self._observer.status(self.status())

    def _look_for_triggers(self) -> None:
        states = {slot.state for slot in self._slots.values()}
        if State.FAILED in states:
            self._fire(Trigger.NODE_FAILED)
        if states == {State.READY}:
            self._fire(Trigger.ALL_READY)
        if self._phase is Phase.RUNNING and self._progress.has_ended():
            self._fire(Trigger.DATA_ENDED)

    def _ask_to_stop(self, trigger: Trigger) -> None:
        self._fire(trigger)

    def _fire(self, trigger: Trigger, origin: float = 0.0) -> None:
        before, phase = self._phase, TRANSITIONS.get((self._phase, trigger), self._phase)
        if phase is before:
            return
        self._phase, self._entered_at = phase, time.monotonic()
        if phase in ASKED_TO_STOP:
            self._leases.stop()
        if trigger is Trigger.ALL_READY:
            self._progress.origin = origin or lsl.local_clock()
            self._report(Start(time=self._progress.origin))
        # Readers go before their sources, and sources stop before their readers.
        slots = self._workers.slots.values()
        for slot in reversed(slots) if phase is Phase.RUNNING else slots:
            if slot.node.is_monitor:
                self._workers.start(slot, True) if phase is Phase.RUNNING else slot.give_up()
            elif phase is Phase.ABORTING:
                slot.send("abort") if slot.process else slot.give_up()
            elif slot.is_up:
                self._tell_phase(slot)

    def _tell_phase(self, slot: Slot) -> None:
        if self._has_begun:
            kind = "pause" if slot.is_paused else "go"
            slot.send(kind if self._phase is Phase.RUNNING else "drain", origin=self._progress.origin)

    def _act(self) -> None:
        """What the present phase does at every turn."""
        if self._has_begun:
            self._leases.renew(self._conditions)
        self._leases.log_news(self._stream_time)
        if self._phase is not Phase.ABORTING:
            self._workers.watch(self._has_begun)
        elif time.monotonic() - self._entered_at > ABORT_PATIENCE_S:
            for slot in self._own:
                slot.give_up("was killed, as it did not stop in time" if self._has_begun else "")
        if self._phase in (*DRAINING, Phase.ABORTING):
            self._workers.end_streams_of_absent()
            left = [slot for slot in self._slots.values() if not slot.is_final]
            if all(
                slot.node.node_class.records and slot.is_up and slot.pulse.get("inputs_ended")
                for slot in left
            ):
                self._log.end_markers()

    def _conditions(self, actuator: str) -> list[Condition]:
        recorders = [self._every_slot[node.name] for node in self._plan.recorders_of(actuator)]
        found_at = uptime() if self._control.is_findable() else 0.0
        listing = found_at, Cause.UNREACHABLE, "its listing was removed"
        return [*recorder_conditions(recorders), self._log.condition, listing]

    def _deliver(self, process: WorkerProcess, message: Message) -> None:
        """On the process's thread. Log lines go straight to the log, so that no command waits behind them."""
        if message["kind"] == "line":
            self._write(
                Line.of(message["line"], message["sender"]), may_be_left_out=not message["is_essential"]
            )
        else:
            self._inbox.put(functools.partial(self._on_message, process, message))

    def _on_message(self, process: WorkerProcess, message: Message) -> None:
        if message["kind"] == "exit":
            return self._on_exit(self._workers.slots_in(process), message["how"])
        slot = self._workers.slots[message["sender"]]
        if slot.process is not process:
            return
        slot.take(message)
        match message:
            case {"kind": "state", "state": State.READY}:
                self._requests.on_ready(slot)
                self._tell_phase(slot)
            case {"kind": "state"}:
                if slot.is_final and slot.node.is_monitor:
                    slot.give_up()
                self._workers.update_writers(slot)
                self._requests.on_settled(slot)
            case {"kind": "event", "event": event}:
                self._report(from_json(event | {"node": slot.name}))
            case {"kind": "reply"}:
                self._requests.on_reply(slot, message)
            case {"kind": "ask"}:
                self._requests.relay(process, message)
            case {"kind": "fault", "traceback": ""} if not self._has_begun and slot.node.has_unknown_input:
                self._outcome.is_bad_graph = True

    def _on_exit(self, slots: list[Slot], how: str) -> None:
        cause = next((slot for slot in slots if slot.fault or slot.is_restart_wanted), None)
        is_aborting = self._phase is Phase.ABORTING
        for slot in slots:
            if not (self._has_begun or slot.fault) and (is_aborting or (cause and cause.fault)):
                slot.give_up()
            # A fault before the run has begun is a mistake to mend, and would only happen again.
            slot.on_exit(how, not is_aborting and (self._has_begun or not slot.fault), cause)
            self._workers.update_writers(slot)
            self._requests.on_exit(slot)

    def _write(self, event: Event, may_be_left_out: bool = False) -> Event:
        """From any thread."""
        event = dataclasses.replace(event, time=self._stream_time()) if event.time is None else event
        self._log.write(event, may_be_left_out)
        return event

    def _report(self, event: Event) -> None:
        self._write(event)
        if event.failure:
            self._outcome.failures.append(event.failure)
        if isinstance(event, Reshape):
            self._leases.revoke_all(Cause.SHAPE)

    def _report_soon(self, event: Event) -> None:
        """For other threads."""
        self._inbox.put(functools.partial(self._report, event))

    def _stream_time(self) -> float:
        return self._progress.stream_time()

    def _serve(self, request: Message) -> Message:
        """On the asker's thread."""
        if "answer" in (request := self._requests.prepare(request)):
            return request["answer"]
        answer: Future[Message] = Future()
        self._inbox.put(functools.partial(self._on_request, request, answer))
        answer.result()
        if request["kind"] in ("mark", "set", "send", "restart"):
            self._log.wait_written()
        return self._final_status.result() if request["kind"] == "stop" else answer.result()

    def _on_request(self, request: Message, answer: "Future[Message]") -> None:
        if request["kind"] == "stop":
            self._ask_to_stop(Trigger.STOP)
        if request["kind"] in ("status", "stop"):
            answer.set_result(self.status())
        elif self._phase in (*BEFORE_START, Phase.RUNNING) or request.get("command") == "disarm":
            self._requests.take(request, answer)
        else:
            answer.set_result({"error": "the run is stopping"})

    def status(self) -> dict[str, Any]:
        state: str = SHOWN_AS.get(self._phase, self._phase)
        if any(slot.state is State.FAILED for slot in self._slots.values()) and state == Phase.RUNNING:
            state = "degraded"
        elif self._outcome.failures and state == Phase.STOPPED:
            state = "failed"
        return {
            "graph": self._plan.name,
            "state": state,
            "folder": str(self._folder.path),
            "played": self._progress.played(),
            "length": self._plan.length,
            "failures": self._outcome.failures,
            "nodes": {name: self._leases.status_of(slot) for name, slot in self._every_slot.items()},
        }

    def _conclude(self) -> None:
        self._log.wait_written()
        unrecorded = self._workers.close()
        self._leases.close(self._stream_time)
        if unrecorded := unrecorded if self._has_begun and self._outcome.failures else set():
            self._report(
                Unrecorded(
                    f'some data is only in the journals. To add it: lslgraph repair "{self._folder.path}"'
                )
            )
        self._close()
        self._phase = TRANSITIONS[self._phase, Trigger.ALL_GONE]
        self._report(End(self._outcome.exit_status))
        # Removing the working files makes room for lines that have had to wait.
        self._outcome.failures += self._log.close(lambda: self._folder.remove_work(unrecorded))
        status = self.status()
        with contextlib.suppress(OSError):
            self._folder.status.write_text(strict_json(status) + "\n", encoding="utf-8")
        self._observer.status(status)
        self._final_status.set_result(status)
