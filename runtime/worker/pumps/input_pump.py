"""Feeds a node from LSL, whose receive buffer is the data queue, or from the journal where that is nearer."""

import time
from typing import Any

from ...contract.chunk import Chunk, Gap
from ...contract.context import RUN_EVENTS
from ...runs.events import GapFound
from ...transport.bell import SAMPLES
from ...transport.input_port import Boundary, InputPort, Item, Loss
from ...transport.lsl import local_clock
from ..live_node import LiveNode
from .chunk_size import ChunkSize
from .pace import Pace
from .pump import STEP_TIMEOUT_S, Pump

RECORDING_INTERVAL_S = 0.02
# LSL handles samples one by one. A fast replay that brings so much at a time is read from the journal.
FLOOD_BYTES = 64 << 10
# Waking costs CPU. After this many wakings for nothing, a node rests more, unless a lease needs it.
SILENT_STEPS, SILENT_TIMEOUT_S, ALERT_TIMEOUT_S = 40, 0.25, 0.025


class InputPump(Pump):
    """For a node with one input, and the base of the pumps for more."""

    def __init__(self, live: LiveNode) -> None:
        super().__init__(live)
        self.open_inputs = dict(live.inputs)
        self._real_time = self.runner.node.context.real_time
        is_alert = live.assignment.lease or live.assignment.keeps_lease
        self._silent_timeout = ALERT_TIMEOUT_S if is_alert else SILENT_TIMEOUT_S
        self._timeout = min(self._silent_timeout, STEP_TIMEOUT_S)
        self.empty_steps = 0
        self.sizes = {name: self._first_size(port) for name, port in live.inputs.items()}
        self._busy_s = 0.0
        self._pace = Pace(live.reporter.warn)
        self._first = next(iter(live.inputs), "")
        self._reads_journals = live.assignment.reads_journals

    def _first_size(self, port: InputPort) -> ChunkSize:
        return ChunkSize(port.journal.stream.rate, is_live=self._real_time and not self.runner.node.records)

    @property
    def has_only_run_events(self) -> bool:
        return self.open_inputs.keys() <= {RUN_EVENTS}

    def timeout(self, draining: bool) -> float:
        return self._silent_timeout if self.empty_steps > SILENT_STEPS and not draining else self._timeout

    def step(self, draining: bool) -> bool:
        name = self._first
        port = self.open_inputs[name]
        if not self._reads_journals:
            item = port.next(self.timeout(draining), self.sizes[name].most)
            if not self._real_time and type(item) is Chunk and item.data.nbytes >= FLOOD_BYTES:
                self._reads_journals = True
                port.live.disconnect()
        elif port.has_item():
            item = port.next_in_journal(self.sizes[name].most)
        else:
            self.empty_steps += 1
            self.live.bell.wait([(port.bookmark, SAMPLES)], port.has_item, self.timeout(draining))
            return False
        if type(item) is Chunk:
            self.empty_steps = 0
            self._take_chunk(name, port, item)
            return False
        self.take(name, item)
        return not self.open_inputs

    def take(self, name: str, item: Item | None) -> None:
        live, port = self.live, self.live.inputs[name]
        self.empty_steps = self.empty_steps + 1 if item is None else 0
        if type(item) is Chunk:
            self._take_chunk(name, port, item)
        elif isinstance(item, Gap):
            live.catch_up.is_repeat = port.position.index < port.done_until
            self._feed(name, item)
        elif isinstance(item, Loss):
            live.catch_up.give_up()
            self._feed(name, item.gap)
            live.reporter.event(GapFound.of(port.journal.stream.name, item.gap, item.samples))
            live.checkpoint(wait=True)
        elif item is Boundary.RESHAPE:
            live.restart_from_input(name)
            self.sizes[name] = self._first_size(port)
        elif item is Boundary.END:
            del self.open_inputs[name]

    def _take_chunk(self, name: str, port: InputPort, chunk: Chunk) -> None:
        self.live.catch_up.before_input(name, chunk.index)
        newest = chunk.times.item(-1)
        began = time.perf_counter()
        self._feed(name, chunk)
        port.bookmark.consume(port.position.index, newest)
        self._busy_s += (took := time.perf_counter() - began)
        self.sizes[name].fit(len(chunk.times), took)
        if self.is_lag_wanted:
            now = local_clock() if self._real_time else port.journal.stamp(port.journal.head - 1)
            self.lag, self.is_lag_wanted = now - newest, False

    def _feed(self, name: str, item: Chunk | Gap) -> None:
        self.live.reporter.hold_lines()
        try:
            self.process(name, item)
        finally:
            self.live.reporter.release_lines()

    def process(self, name: str, item: Chunk | Gap) -> None:
        self.live.send(self.runner.feed(name, item))

    def status(self) -> dict[str, Any]:
        ports = [port for name, port in self.live.inputs.items() if name != RUN_EVENTS]
        backlog = max((port.backlog_s for port in ports if self._real_time), default=0.0)
        return self._pace.status(time.monotonic(), backlog, self._busy_s) | {
            "received": sum(port.position.index for port in ports),
            "from_journal": sum(port.from_journal for port in ports),
            "inputs_ended": self.has_only_run_events,
        }


class RecordingPump(InputPump):
    """Each input in turn, with a rest between rounds so that chunks are large."""

    def __init__(self, live: LiveNode) -> None:
        super().__init__(live)
        self._round: list[str] = []

    def step(self, draining: bool) -> bool:
        ports = self.open_inputs.values()
        if not self._round:
            self._round = list(self.open_inputs)
            if self.empty_steps >= len(ports):
                wishes = [(port.bookmark, SAMPLES) for port in ports]
                self.live.bell.wait(
                    wishes, lambda: any(port.has_item() for port in ports), self.timeout(draining)
                )
            elif not any(port.is_far_behind for port in ports):
                time.sleep(RECORDING_INTERVAL_S)
        name = self._round.pop()
        self.take(name, self.open_inputs[name].next_in_journal(self.sizes[name].most))
        return not self.open_inputs
