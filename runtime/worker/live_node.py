"""A live node with its output ports and its checkpoints."""

import functools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..contract.actuator import disarm
from ..contract.awaited import WaitingRunner, is_awaited
from ..contract.chunk import Chunk
from ..contract.context import Essential
from ..contract.lease import Cause, Lease
from ..contract.node import Playback
from ..contract.registry import load_class
from ..contract.runner import Emission, feedback_stream
from ..contract.stamp_check import StampCheck, stamp_fault
from ..contract.stream import Stream
from ..contract.stream_codec import to_json
from ..runs.events import DataLost, GapFound, Reshape
from ..runs.folder import RunFolder
from ..transport.bell import Bell, knock
from ..transport.bookmark import Bookmark, Position
from ..transport.input_port import InputPort
from ..transport.journal import NEVER_QUIET, journal_path
from ..transport.lsl import local_clock
from ..transport.output_port import Journals, OutputPort
from .assignment import Assignment, context_from_json
from .catch_up import CatchUp
from .checkpoint import Checkpoints
from .reporter import Reporter
from .step_log import CAPACITY, StepLog

CHECKPOINT_INTERVAL_S = 1.0
# A large state is saved less often, so that it takes no more than this of the node's time and of the disk.
SHARE_OF_TIME, BYTES_PER_SECOND = 0.05, 8e6
SLOW_SNAPSHOT_S = 0.1
# A node that starts only when its input appears may take longer to do so than its watchdog allows.
LATE_START_S = 60.0


class LiveNode:
    """`wait` is called, again and again, whenever the node has to wait for another node."""

    def __init__(self, assignment: Assignment, reporter: Reporter, wait: Callable[[], None]) -> None:
        self.assignment, self.reporter = assignment, reporter
        self.name: str = assignment.context["node"]
        folder = RunFolder(Path(assignment.folder))
        self._checkpoints = Checkpoints(folder.checkpoint(self.name), reporter.warn)
        self._save_at = self._save_took = 0.0
        self._saved_steps = 0
        self._save_by: list[tuple[Position, int]] = []
        self._save_wanted = self._has_warned_of_state = False
        self.progress, self._restored = self._checkpoints.load()
        node = load_class(assignment.location)(**assignment.params)

        context = context_from_json(assignment.context)
        context.folder, context.scratch = folder.path, folder.scratch(self.name)
        context.now, context.report, context.save = local_clock, self._log, self._want_save
        context.fail = lambda message: reporter.event(DataLost(message))
        context.lease = Lease(Path(assignment.lease) if assignment.lease else None)
        self.folder, self.timing, self._wait = folder, context.timing, wait
        self.wake: Callable[[float], None] = knock
        """Called with the bell of each reader that waits for what has been sent."""

        journals = Journals(folder.journals, assignment.journal_seconds, assignment.identity)
        self.outputs: dict[str, OutputPort] = {}
        for port in node.outputs:
            position = self.progress.outputs.setdefault(port, Position())
            awaited, listeners = (
                [Bookmark(folder.bookmark(*reader)) for reader in readers.get(port, [])]
                for readers in (assignment.awaited, assignment.listeners)
            )
            self.outputs[port] = OutputPort(
                journals, f"{self.name}.{port}", position, awaited, wait, listeners=listeners
            )

        self._watched_outputs = [
            output
            for port, output in self.outputs.items()
            if self.timing.keeps_horizon or assignment.listeners.get(port)
        ]

        steps = StepLog(folder.step_log(self.name), self.progress) if self.timing.in_order else None
        self.catch_up, self._stamps = CatchUp(self.outputs, steps, reporter.warn), StampCheck(node)
        self.inputs: dict[str, InputPort] = {}
        # Feedback exists only once the node's own outputs do.
        streams = {
            name: feedback_stream(source, context) if name in self.timing.feedback else self._connect(name)
            for name, source in assignment.inputs.items()
        }
        self.runner = WaitingRunner(node, context, streams)

    @functools.cached_property
    def bell(self) -> Bell:
        return Bell()

    def _connect(self, name: str) -> Stream:
        source, position = self.assignment.inputs[name], self.progress.inputs.setdefault(name, Position())
        self.wait_for_journal(source, position.epoch)
        port = InputPort(
            self.folder.journals, source, position, Bookmark(self.folder.bookmark(self.name, name))
        )
        self.inputs[name] = port
        self.catch_up.add_input(name, port)
        return port.journal.stream

    def wait_for_journal(self, source: str, epoch: int = 0) -> None:
        while not journal_path(self.folder.journals, source, epoch).exists():
            self._wait()

    def open(self) -> None:
        self.runner.start(self._restored)
        for name, output in self.outputs.items():
            output.attach(self.runner.streams[name])
        self.checkpoint(wait=True)
        for name in self.timing.feedback:
            self._connect(name)
            self.restart_from_input(name)
        if not (self.runner.node.context.restarted or self.assignment.reads_journals):
            for port in self.inputs.values():
                port.live.connect()

    def _log(self, line: dict[str, Any]) -> None:
        if isinstance(line, Essential) or not self.catch_up.is_repeat:
            self.reporter.line(line)

    def _want_save(self) -> None:
        self._save_wanted = True

    def send(
        self, emissions: list[Emission], horizon: float | None = None, delay: float = NEVER_QUIET
    ) -> None:
        """Send on the results of a step, which ends it."""
        self.catch_up.is_repeat = False
        for name, item in emissions:
            output = self.outputs[name]
            if isinstance(item, Chunk):
                output.emit(item)
            elif output.emit_gap(item) and not item.is_passed_on:
                self.reporter.event(GapFound.of(output.journal.stream.name, item), may_be_left_out=True)
        for output in self._watched_outputs:
            if horizon is not None and self.timing.keeps_horizon:
                output.advance(horizon, delay)
            output.ring(self.wake)
        if (complaint := self._stamps.complaint(emissions)) and not self._has_bad_input():
            self.reporter.warn(complaint)

    def _has_bad_input(self) -> bool:
        journals = [port.journal for port in self.inputs.values()]
        return any(stamp_fault(each.stamps(each.oldest(), each.head), -math.inf) for each in journals)

    def report_shapes(self) -> None:
        self.reporter.shapes({port: to_json(stream) for port, stream in self.runner.streams.items()})

    def checkpoint(self, wait: bool) -> None:
        indices = {name: port.position.index for name, port in self.inputs.items()}

        def release_input() -> None:
            for name, index in indices.items():
                self.inputs[name].bookmark.save(index)

        # Behind a fast replay, a second can be more than the whole journal.
        self._save_by = [
            (port.position, port.position.index + port.journal.capacity // 4) for port in self.inputs.values()
        ]
        self._saved_steps = self.progress.steps
        if self._save_took > SLOW_SNAPSHOT_S:
            self.reporter.busy(10 * self._save_took)
        began, cpu_seconds, state = time.monotonic(), time.thread_time(), self.runner.snapshot()
        cost = time.thread_time() - cpu_seconds
        self._checkpoints.save(self.progress, state, release_input, wait)
        self._save_took, self._save_wanted = time.monotonic() - began, False
        rest = max(CHECKPOINT_INTERVAL_S, cost / SHARE_OF_TIME, len(state) / BYTES_PER_SECOND)
        self._save_at = time.monotonic() + rest
        if rest > 2 * CHECKPOINT_INTERVAL_S and not self._has_warned_of_state:
            self._has_warned_of_state = True
            self.reporter.warn(
                f"saving its state of {len(state) / 1e6:.1f} MB stops it for {self._save_took:.2f} s, "
                "and is done less often. Keep less in its attributes, or make what is constant in open()"
            )

    def checkpoint_if_due(self, now: float) -> None:
        is_due = now >= self._save_at or self.progress.steps - self._saved_steps > CAPACITY // 4
        for position, index in self._save_by:
            is_due = is_due or position.index >= index
        if self._save_wanted or (is_due and not self._checkpoints.is_busy):
            self.checkpoint(wait=self._save_wanted)

    def renew_outputs(self, all_of_them: bool = False) -> None:
        """Start a new epoch on the ports whose shape has changed, and save that before any reader sees it."""
        streams = self.runner.streams
        before = {name: output.journal.stream for name, output in self.outputs.items()}
        changed = [name for name in before if streams[name] != before[name]]
        # A sender that has only now appeared may be a simulation, and every port has to say so.
        is_marked = any(streams[name].synthetic != before[name].synthetic for name in before)
        renewed = list(self.outputs) if all_of_them or is_marked else changed
        for name in renewed:
            self.outputs[name].position.epoch += 1
            self.outputs[name].position.gaps = 0
        self.checkpoint(wait=True)
        for name in renewed:
            self.outputs[name].attach(streams[name])
        if changed:
            self.report_shapes()
        for name in changed:
            if not is_awaited(before[name]):
                self.reporter.event(Reshape(streams[name].name, streams[name].labels, streams[name].rate))

    def restart_from_input(self, name: str) -> None:
        node = self.runner.node
        stream = node.input_streams[name] = self.inputs[name].journal.stream
        # On feedback, the node's own fresh start comes round. Only a simulation that has entered is news.
        is_known = not stream.synthetic or all(
            each.journal.stream.synthetic for each in self.outputs.values()
        )
        if is_known and (name in self.timing.feedback or isinstance(node, Playback)):
            return
        disarm(node, Cause.SHAPE)
        if self.runner.is_waiting:
            self.reporter.busy(LATE_START_S)
        if not self.runner.wake():
            self.runner.describe()
            node.on_reshape(name)
        self.renew_outputs(all_of_them=True)

    def change(self, params: dict[str, Any], names: list[str]) -> None:
        if self.runner.change(params, names):
            self.renew_outputs()

    def newest_stamp(self) -> float | None:
        stamps = [port.bookmark.stamp for port in self.inputs.values() if port.bookmark.consumed]
        stamps = stamps or [output.last_stamp for output in self.outputs.values()]
        return max((stamp for stamp in stamps if stamp is not None), default=None)
