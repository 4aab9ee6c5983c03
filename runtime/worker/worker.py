"""The queued state machine: it takes messages in order, and between them lets the pump move data."""

import collections
import contextlib
import queue
import time
import traceback

from ..contract.actuator import Actuator, disarm
from ..contract.commands import RUNTIME_COMMANDS, call_command, call_if_offered
from ..contract.errors import DeviceError, NodeError, explain_fault
from ..contract.lease import Cause
from ..contract.node import Device, Monitor, Playback, acts_by_clock
from ..runs.events import CutShort
from ..system.link import Message
from ..transport import lsl
from ..transport.output_port import mark_down
from .assignment import Assignment
from .live_node import LiveNode
from .post import Post
from .pulses import Pulses
from .pumps.device_pump import DevicePump
from .pumps.input_pump import InputPump, RecordingPump
from .pumps.merge_pump import MergePump, TimedPump
from .pumps.monitor_pump import MonitorPump
from .pumps.playback_pump import PlaybackPump
from .pumps.pump import STEP_TIMEOUT_S, Pump
from .reporter import Reporter
from .states import FINAL, State, Trigger, advance

PUMPS = {Playback: PlaybackPump, Device: DevicePump, Monitor: MonitorPump}
MOVING = State.RUNNING, State.DRAINING
NEIGHBOUR_POLL_S = 0.002
REOPEN_INTERVAL_S = 1.0
# How long a worker that has to abort goes on draining. The event handler ends it soon afterwards.
ABORT_DRAIN_S = 1.5
# Destroying an outlet discards what it has not sent, and outside readers have no journal.
OUTSIDER_LINGER_S = 0.3


class Abandoned(Exception):
    """The worker was told to abort while it waited for another node."""


class Worker:
    live: LiveNode
    pump: Pump

    def __init__(self, assignment: Assignment, post: Post) -> None:
        self._assignment, self._post, self._messages = assignment, post, post.messages
        self._reporter = Reporter(post)
        self._state = State.STARTING
        self._held: collections.deque[Message] = collections.deque()
        self._abort_at: float | None = None
        self._pulses = Pulses(post, assignment.keeps_lease)
        self._actuator: Actuator | None = None
        self.has_left = False
        """It has ended alone, and leaves its process to any nodes that share it."""

    def run(self) -> int:
        """The exit status."""
        try:
            self._start()
            while self._state not in FINAL:
                if self._held or not self._messages.empty():
                    self._take_messages()
                self._work()
        except Abandoned:
            self._close_after_fault()
            return 1
        except (Exception, SystemExit) as error:
            self._fail(error)
            return 1
        self._linger()
        return 0

    def _start(self) -> None:
        self.live = self._bring_to_life()
        self.live.runner.node.context.ask = self._post.ask
        self._open()
        node = self.live.runner.node
        single = TimedPump if acts_by_clock(type(node)) else InputPump
        plain = MergePump if self._assignment.merges else RecordingPump if node.records else single
        self.pump = next((pump for kind, pump in PUMPS.items() if isinstance(node, kind)), plain)(self.live)
        self._actuator = node if isinstance(node, Actuator) else None
        self.live.report_shapes()
        self._trigger(Trigger.OPENED)

    def _bring_to_life(self) -> LiveNode:
        lsl.configure(self._assignment.network, self._assignment.outlets, self._assignment.peers)
        return LiveNode(self._assignment, self._reporter, self._wait_for_neighbour)

    def _open(self) -> None:
        """In mid-run, a device that is away is waited for; at launch it is a fault."""
        while True:
            try:
                return self.live.open()
            except DeviceError as error:
                if not self._assignment.run_has_begun:
                    raise
                for port in self.live.outputs:
                    mark_down(self.live.folder.journals, f"{self.live.name}.{port}")
                self._post.send("pulse", condition="reconnecting", trouble=str(error))
                self._receive(REOPEN_INTERVAL_S)
                self._wait_for_neighbour()

    def _work(self) -> None:
        runner = self.live.runner
        if (not runner.is_open or runner.node.context.reopen) and isinstance(self.pump, DevicePump):
            self._post.send("opening")
        if self._state in MOVING:
            if self.pump.step(self._state is State.DRAINING) or (self._abort_at and self._must_abort()):
                return self._finish()
        elif self._state is State.PAUSED:
            self.pump.step_paused()
        else:
            self._receive(STEP_TIMEOUT_S)
        if self._actuator:
            self._actuator.may_act()
        now = time.monotonic()
        self.live.checkpoint_if_due(now)
        if now >= self._pulses.due_at:
            if self.live.runner.is_open:
                self.live.runner.node.tick()
            self._pulse(is_routine=True)
            self._reporter.count_left_out()
            self._post.printed.trim()

    def _must_abort(self) -> bool:
        assert self._abort_at
        # The run's own events end only when the supervisor says so, and it may be dead.
        is_drained = (
            self.live.runner.node.records
            and isinstance(self.pump, InputPump)
            and self.pump.has_only_run_events
        )
        if not is_drained and time.monotonic() > self._abort_at:
            if self.pump.origin:
                self._reporter.event(CutShort("stopped before all of its input had arrived"))
            return True
        return is_drained

    def _finish(self) -> None:
        self.pump.finish()
        self.live.runner.close()
        for output in self.live.outputs.values():
            output.end()
        for port in self.live.inputs.values():
            port.live.disconnect()
        self._reporter.count_left_out(at_once=True)
        self._post.printed.trim()
        self._pulse()
        self._trigger(Trigger.FINISHED)

    def _linger(self) -> None:
        """Keep the outlets until the whole graph has drained."""
        with contextlib.suppress(Abandoned):
            while self._abort_at is None:
                self._receive(None)
        if any(output.has_readers() for output in self.live.outputs.values()):
            time.sleep(OUTSIDER_LINGER_S)

    def _fail(self, error: BaseException) -> None:
        self._close_after_fault()
        message, trace = explain_fault(error)
        self._post.printed.trim()
        self._post.printed.write(f"{trace or message}\n".encode(errors="backslashreplace"))
        self._state = advance(self._state, Trigger.FAULT)
        is_absent = isinstance(error, DeviceError) and not self._assignment.run_has_begun
        self._post.send("fault", message=message, traceback=trace, is_absent=is_absent)

    def _close_after_fault(self) -> None:
        try:
            if hasattr(self, "live"):
                self.live.catch_up.is_repeat = False
                self.live.runner.close()
        except Exception:
            traceback.print_exc()

    def _trigger(self, trigger: Trigger) -> bool:
        before, self._state = self._state, advance(self._state, trigger)
        if self._state is not before:
            self._post.send("state", state=self._state)
        return self._state is not before

    def _receive(self, timeout: float | None) -> None:
        try:
            message = self._messages.get(timeout=timeout)
        except queue.Empty:
            return
        if message["kind"] in ("terminate", "leave"):
            self.has_left = message["kind"] == "leave"
            raise Abandoned
        if message["kind"] in ("abort", "disarm") or message.get("command") == "disarm":
            # An `arm` that waits for the node to catch up must not have the last word.
            for arm in [held for held in self._held if held.get("command") == "arm"]:
                self._held.remove(arm)
                self._post.send("reply", id=arm["id"], error="it was disarmed before it could be armed")
        if message["kind"] == "abort":
            self._abort_at = self._abort_at or time.monotonic() + ABORT_DRAIN_S
            self._held.appendleft(message)
        else:
            self._held.append(message)

    def _wait_for_neighbour(self) -> None:
        self._receive(NEIGHBOUR_POLL_S)
        if self._abort_at and (self._state is State.STARTING or time.monotonic() > self._abort_at):
            self.has_left = True  # its neighbours are aborting too, and may have input to drain
            raise Abandoned
        if self._state is not State.STARTING and time.monotonic() >= self._pulses.due_at:
            self._pulse()

    def _take_messages(self) -> None:
        while not self._messages.empty():
            self._receive(0)
        for _ in range(len(self._held)):
            message = self._held.popleft()
            if self._is_too_early(message) and self._state is not State.PAUSED:
                self._held.append(message)
            else:
                self._handle(message)

    def _is_too_early(self, message: Message) -> bool:
        """A change must come after all that a predecessor has sent on, or the past would change."""
        is_change = message["kind"] == "set" or message.get("command") not in (
            None,
            "disarm",
            *RUNTIME_COMMANDS,
        )
        return is_change and self.live.catch_up.is_behind

    def _handle(self, message: Message) -> None:
        kind = message["kind"]
        if kind == "abort":
            disarm(self.live.runner.node, Cause[message.get("cause", "STOP")])
            self._trigger(Trigger.DRAIN)
        elif kind == "disarm":
            disarm(self.live.runner.node, Cause[message["cause"]])
        elif kind in ("set", "send"):
            try:
                self._post.send(
                    "reply", id=message["id"], text=self._serve(message), time=self.live.newest_stamp()
                )
            except NodeError as error:
                self._post.send("reply", id=message["id"], error=str(error))
        elif kind == "ask":
            self._answer(message)
        else:
            self.pump.origin = message["origin"]
            self._trigger(Trigger(kind))

    def _answer(self, question: Message) -> None:
        try:
            if self._abort_at is not None or not self.live.runner.is_open:
                raise NodeError("its device is not connected")
            value = getattr(self.live.runner.node, question["service"])(*question["arguments"])
            self._post.send("reply", id=question["id"], value=value)
        except NodeError as error:
            self._post.send("reply", id=question["id"], error=str(error))

    def _serve(self, request: Message) -> str:
        node, text = self.live.runner.node, ""
        if self._abort_at is not None and request.get("command") != "disarm":
            raise NodeError("it is stopping")
        if self._is_too_early(request):
            raise NodeError("it was restarted while paused, and has to catch up. Resume it first")
        if request["kind"] == "set":
            self.live.change(request["params"], request["names"])
        elif request["command"] in RUNTIME_COMMANDS:
            if not self._trigger(Trigger(request["command"])):
                raise NodeError(f"cannot {request['command']}: it is {self._state}")
            if not self.live.runner.is_waiting:
                call_if_offered(node, request["command"])
            if request["command"] == "resume":
                self.pump.resume()
        else:
            self.live.runner.require_started()
            node.context.asked_at = request.get("asked_at")
            text = call_command(node, request["command"], request["arguments"])
            self.live.checkpoint(wait=True)
        self._pulse()
        return text

    def _pulse(self, is_routine: bool = False) -> None:
        main = next(iter(self.live.outputs.values()), None)
        report = self.pump.status()
        report["samples"] = main.journal.head if main else report.get("received", 0)
        report["time"], report["lag"] = self.live.newest_stamp(), self.pump.lag
        runner = self.live.runner
        report |= {"condition": "waiting"} if runner.is_waiting else {"details": runner.node.status()}
        self._pulses.send(report, is_routine)
        self.pump.is_lag_wanted = True
