"""Feeds a node from its inputs' journals: one with several inputs, or with a part in stream time."""

import math
import time
from typing import Any

from ...contract.actuator import Actuator
from ...contract.chunk import Chunk, Gap
from ...contract.context import RUN_EVENTS
from ...contract.merge import Merge
from ...contract.node import Playback, acts_by_clock
from ...contract.runner import Emission
from ...system.processes import WAKING_MARGIN_S
from ...transport.bookmark import Bookmark
from ...transport.journal import DOWN, NEVER_QUIET
from ...transport.lanes import EntryLane, InputLane, wait_for_news
from ...transport.lsl import local_clock
from ..live_node import LiveNode
from ..step_log import NO_SAMPLES, WENT_DOWN
from .input_pump import InputPump

# Behind a replay that waits for its readers, a full journal is normal, and a stall has to last this long.
STALL_S = 10.0


class TimedPump(InputPump):
    """Also calls a node at the times that it names."""

    def __init__(self, live: LiveNode) -> None:
        super().__init__(live)
        self._is_timed = acts_by_clock(type(self.runner.node))
        self._is_actuator = isinstance(self.runner.node, Actuator)

    def time_left(self) -> float:
        due = self.runner.node.due_at() if self._is_timed else None
        return math.inf if due is None else due - WAKING_MARGIN_S * self._is_actuator - local_clock()

    def timeout(self, draining: bool) -> float:
        return max(0.0, min(super().timeout(draining), self.time_left()))

    def act_if_due(self) -> bool:
        if self.time_left() > 0:
            return False
        self.live.reporter.hold_lines()
        try:
            self._send(self.runner.act())
        finally:
            self.live.reporter.release_lines()
        return True

    def step(self, draining: bool) -> bool:
        self.act_if_due()
        return super().step(draining)

    def _send(self, emissions: list[Emission]) -> None:
        self.live.send(emissions)


class MergePump(TimedPump):
    def __init__(self, live: LiveNode) -> None:
        super().__init__(live)
        node, timing, folder = self.runner.node, live.timing, live.folder
        self.lanes = {name: InputLane(live.inputs[name]) for name in live.assignment.inputs}
        entries = []
        for source in timing.entries:
            live.wait_for_journal(source)
            entries.append(
                EntryLane(folder.journals, source, Bookmark(folder.bookmark(live.name, f"_{source}")))
            )
        self.merge = Merge(self.lanes, node, timing, entries)
        self.steps, self._names = live.catch_up.steps, list(self.lanes)
        self._watched = [*self.lanes.values(), *entries]
        self._lateness = live.progress.lateness
        self._stalled_at, self._stalled_since = math.nan, 0.0
        self._without: set[str] = set()
        self._said: set[tuple[str, str]] = set()

    def step(self, draining: bool) -> bool:
        merge = self.merge
        merge.origin = self.origin
        if self.steps and (logged := self.steps.to_repeat()):
            self.repeat(*logged)
            return False
        # An Actuator hears `disarm` between any two actions. Any other node must not starve its inputs.
        if self.act_if_due() and self._is_actuator:
            return False
        self.look()
        if merge.next is not None:
            self.take_next(merge.next, merge.limit, self.sizes[merge.next].most)
        elif crowded := merge.waits_for and self._crowded_lane():
            self.take_next(crowded, math.inf, self.sizes[crowded].most)
        else:
            self._send([])
            self.open_inputs = {name: lane.port for name, lane in self.lanes.items() if not lane.is_closed}
            if merge.has_ended and not (self._is_actuator and self.time_left() < math.inf):
                return True
            is_wanted = merge.waits_for or self.live.timing.keeps_horizon or self.live.timing.feedback
            self.wait(merge.horizon if is_wanted else None, self.timeout(draining))
        return False

    def look(self) -> None:
        self.merge.look()
        if self.live.timing.in_order:
            self._tell_of_absent()

    def wait(self, horizon: float | None, timeout: float) -> None:
        self.empty_steps += 1
        wait_for_news(self.live.bell, self._watched, horizon, timeout)

    def take_next(self, name: str, limit: float, most: int) -> None:
        lane = self.lanes[name]
        item = lane.take(limit, most)
        if self.steps and item is not None:
            self.steps.note(
                self._names.index(name), lane.port.position.index if type(item) is Chunk else NO_SAMPLES
            )
        self.take(name, item)

    def repeat(self, number: int, reached: float) -> None:
        assert self.steps
        port = self.lanes[name := self._names[number]].port
        if reached == WENT_DOWN:
            self.steps.repeated()
            return self._lose(name)
        item = port.next_in_journal(max(1, int(reached) - port.position.index))
        if port.position.index >= reached or type(item) is not Chunk:
            self.steps.repeated()
        self.take(name, item)

    def process(self, name: str, item: Chunk | Gap) -> None:
        self.note_lateness(name, item)
        emissions = self.runner.feed(name, item)
        if self.live.timing.keeps_horizon:
            self.merge.look()
        self._send(emissions)

    def _send(self, emissions: list[Emission]) -> None:
        merge = self.merge
        self._lateness.passed = max(self._lateness.passed, merge.horizon)
        self.live.send(emissions, self.runner.horizon(merge.horizon), DOWN if merge.is_down else NEVER_QUIET)

    def _crowded_lane(self) -> str | None:
        """To go on out of order is better than to lose input, or to wait for a writer that waits for us."""
        merge, now = self.merge, time.monotonic()
        if merge.bound != self._stalled_at:
            self._stalled_at, self._stalled_since = merge.bound, now
        if not (self.runner.node.context.real_time or now - self._stalled_since > STALL_S):
            return None
        for name, lane in self.lanes.items():
            if lane.is_crowded and merge.waits_for:
                self._warn_once(merge.waits_for, "has held it up for half a journal, and it waits no longer")
                return name
        return None

    def note_lateness(self, name: str, item: Chunk | Gap) -> None:
        if self.live.timing.in_order and type(item) is Chunk and (line := self._lateness.note(name, item)):
            self.runner.node.context.report(line)
            if not self.live.catch_up.is_repeat:
                self._warn_once(
                    name,
                    "has brought samples behind their time, which were taken as they came. The event log "
                    "lists them. If its source is slow to send, raise that source's `max_delay`",
                )

    def _tell_of_absent(self) -> None:
        for name, lane in self.lanes.items():
            is_absent = lane.is_down and lane.stamp == math.inf and not lane.is_closed and name != RUN_EVENTS
            if is_absent != (name in self._without):
                self._without ^= {name}
                if is_absent and self.steps:
                    self.steps.note(self._names.index(name), WENT_DOWN)
                    self._lose(name)
                    self.live.reporter.warn(
                        f"the input '{name}' is disconnected or has failed: going on without it"
                    )
                elif not lane.is_closed:
                    self.runner.node.log("input_back", input=name)
            if lane.quiet_in < 0 and (name, "quiet") not in self._said:
                self._said.add((name, "quiet"))
                self.runner.node.log(
                    "input_quiet", input=name, message="going on by the clock, less `max_delay`"
                )

    def _lose(self, name: str) -> None:
        """The gap itself comes only with the next sample, if ever. A gate has to close now."""
        if not isinstance(node := self.runner.node, Playback) and self.runner.is_open:
            gap = Gap(self.lanes[name].horizon, math.inf, "the input is down", is_passed_on=True)
            self.live.send(self.runner.collect(node.on_gap(name, gap)))

    def _warn_once(self, name: str, complaint: str) -> None:
        if (name, complaint) not in self._said:
            self._said.add((name, complaint))
            self.live.reporter.warn(f"the input '{name}' {complaint}")

    def status(self) -> dict[str, Any]:
        order = {
            "waits_for": self.merge.waits_for,
            "without": sorted(self._without),
            "late": dict(self._lateness.counts),
        }
        return super().status() | {name: value for name, value in order.items() if value}
