"""The supervisor's record of one node, across its processes. Only its own methods change it."""

import collections
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ..contract.stream_codec import from_json
from ..graph.plan import PlannedNode
from ..runs.events import Crash, Event, Failed, Restart, warning
from ..system.link import Message
from ..system.processes import uptime
from ..worker.pulses import QUIET_INTERVAL_S
from ..worker.states import FINAL, State
from .launcher import WorkerProcess
from .restart_budget import RestartBudget

RATE_SPAN_S = 3.0
STUCK_AFTER_S = 2.0
PULSE_FIELDS = (
    "samples",
    "lag",
    "load",
    "from_journal",
    "trouble",
    "slow",
    "waits_for",
    "without",
    "late",
    "details",
)


class Slot:
    def __init__(self, node: PlannedNode, report: Callable[[Event], None]) -> None:
        self.node, self.name, self._report = node, node.name, report
        self.process: WorkerProcess | None = None
        self.state = State.STARTING
        self.restarts = self.shapes = 0
        """`shapes` counts how often the node has reported its streams."""
        self.restart_at: float | None = None
        self.is_paused = self.is_restart_wanted = self._is_stuck = False
        self.fault: Message | None = None
        """Why the present process is ending, if that is known."""
        self.error = ""
        self.pulse: Message = {}
        self.working_at = uptime()
        """When it was last known to be taking its input."""
        self._budget = RestartBudget(node.section.restart)
        self._heard_at = 0.0
        self._ready_at: float | None = None
        self._counts: collections.deque[tuple[float, int]] = collections.deque()

    @property
    def is_final(self) -> bool:
        return self.state in FINAL

    @property
    def is_up(self) -> bool:
        """There is a process that takes requests."""
        return self.process is not None and self.state is not State.STARTING and not self.is_final

    def send(self, kind: str, **fields: Any) -> None:
        if self.process:
            self.process.send(kind, to=self.name, **fields)

    def forward(self, request: Message, answer: "Future[Message]") -> bool:
        """True if the node is another supervisor's, and the request has gone there."""
        return False

    def start(self, process: WorkerProcess) -> None:
        if self.restart_at is not None:
            self.restarts += 1
            self._report(Restart(self.restarts, node=self.name))
        self.process, self.state, self._heard_at = process, State.STARTING, time.monotonic()
        self.restart_at = self.fault = self._ready_at = None
        self.is_restart_wanted = self._is_stuck = False
        self.pulse.pop("inputs_ended", None)

    def restart(self) -> None:
        """On request. A node that has failed gets a new budget."""
        if self.process:
            self.is_restart_wanted = True
            self.process.send("terminate")
        else:
            self._budget = RestartBudget(self.node.section.restart)
            self.state, self.restart_at = State.STARTING, time.monotonic()

    def take(self, message: Message) -> None:
        """What its process says of itself."""
        self._heard_at = now = time.monotonic()
        match message:
            case {"kind": "pulse"}:
                self.pulse, self.working_at = message, uptime() if self.is_up else self.working_at
                if "samples" in message and self.state is not State.READY:
                    self._counts.append((now, message["samples"]))
                while len(self._counts) > 2 and now - self._counts[0][0] > RATE_SPAN_S:
                    self._counts.popleft()
            case {"kind": "state", "state": State.READY}:
                self.state, self._ready_at, self.working_at = State.READY, now, uptime()
                self.pulse.pop("trouble", None)
            case {"kind": "state", "state": state}:
                self.state, self.is_paused = State(state), state == State.PAUSED
            case {"kind": "shapes", "streams": streams}:
                self.node.streams = {port: from_json(stream) for port, stream in streams.items()}
                self.shapes += 1
            case {"kind": "busy", "seconds": seconds}:
                self._heard_at += seconds
            case {"kind": "opening"}:  # a device may take as long as it may at launch
                self._heard_at += max(0.0, self.node.section.start_timeout - self.node.section.watchdog)
            case {"kind": "fault"}:
                self.fault = message

    def watch(self, now: float, was_away: bool) -> bool:
        """Kill a process that hangs, and say so. `was_away` says that a silence was the supervisor's own."""
        self._heard_at = now if was_away else self._heard_at
        # A window stands still for as long as it is dragged, on some systems.
        if self.process is None or self.is_final or self.node.is_monitor:
            return False
        if self.process.killed_at:
            if now - self.process.killed_at > STUCK_AFTER_S and not self._is_stuck:
                self._is_stuck = True
                self.error = f"its process {self.process.pid} cannot be ended. It may be waiting for a disk"
                self._report(warning(self.error, self.name))
        elif self.blame_if_silent(now):
            self.process.kill(is_hung=True)
            return True
        return False

    def blame_if_silent(self, now: float, share: float = 1.0) -> bool:
        """True if it has used up this share of the silence that it is allowed."""
        section, is_starting = self.node.section, self.state is State.STARTING
        limit = section.start_timeout if is_starting else section.watchdog
        rest = QUIET_INTERVAL_S if self.pulse.get("quiet") and self.is_up else 0
        if now - self._heard_at <= share * limit + rest:
            return False
        why = (
            "was not ready within its start_timeout"
            if is_starting
            else "hung: no sign of life within its watchdog time"
        )
        self.fault = self.fault or {"message": f"{why} of {limit:g} s"}
        return True

    def on_exit(self, how: str, may_restart: bool, because_of: "Slot | None" = None) -> None:
        """Afterwards it is final, or due to restart. What a neighbour has caused costs it nothing."""
        self.process, now = None, time.monotonic()
        if self.is_final:
            return
        self.state, delay = State.STARTING, 0.0
        if because_of and not (self.fault or self.is_restart_wanted):
            self.error = f"ended with '{because_of.name}', whose process it shares"
            if not may_restart or (because_of.fault and not self.node.section.restart.max):
                delay = None
        elif not (self.is_restart_wanted and may_restart):
            fault = self.fault or {"message": how}
            self.error = fault["message"]
            if may_restart or not fault.get("is_absent"):  # a device that is missing at launch is no crash
                self._report(Crash(self.error, fault.get("traceback", ""), node=self.name))
            delay = self._budget.delay(now, now - (self._ready_at or now)) if may_restart else None
        if delay is None:
            self.give_up(self.error)
        else:
            self.restart_at = now + delay

    def give_up(self, error: str = "") -> None:
        """No process will run it any more, unless `restart` says so. With an error, it has failed."""
        if self.process:
            self.process.drop(self.name)
        self.process = self.restart_at = None
        if not self.is_final:
            self.state, self.error = (
                State.FAILED if error and not self.node.is_monitor else State.STOPPED,
                error,
            )
            if error:
                self._report(
                    warning(error, self.name) if self.node.is_monitor else Failed(error, node=self.name)
                )

    def give_up_if_absent(self) -> None:
        """A run that drains waits for no device, and for no process that cannot die."""
        if self._is_stuck:
            self.give_up(self.error)
        elif self.state is State.STARTING and self.node.is_source and not self.node.is_playback:
            self.give_up()
        elif self.state is State.STARTING and "trouble" in self.pulse:
            self.give_up(self.pulse["trouble"])

    def status(self) -> dict[str, Any]:
        state: str = self.state
        if self._is_stuck and not self.is_final:
            state = "stuck"
        elif self.state is State.STARTING and (self.restarts or self.restart_at):
            state = "restarting"
        elif self.state is State.RUNNING:
            state = self.pulse.get("condition", state)
        rate = 0.0
        if len(self._counts) > 1 and self.is_up:
            (first_time, first_count), (last_time, last_count) = self._counts[0], self._counts[-1]
            rate = (last_count - first_count) / max(last_time - first_time, 0.1)
        return {
            "state": state,
            "pid": self.process.pid if self.process and not self.is_final else None,
            "restarts": self.restarts,
            "type": self.node.type,
            "rate": rate,
            "silent_for": max(0.0, time.monotonic() - self._heard_at) if self.is_up else 0.0,
            **({"process": self.node.section.process} if self.node.section.process else {}),
            **{field: self.pulse[field] for field in PULSE_FIELDS if field in self.pulse},
            **({"error": self.error} if self.state is State.FAILED else {}),
        }
