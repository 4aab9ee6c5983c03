"""Calls a node and holds it to the contract. Workers, offline runs and the test kit all go through here."""

import dataclasses
import json
import math
import pickle
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

import numpy as np

from .actuator import Actuator, check_signal, disarm, take_lease
from .chunk import Chunk, Gap
from .context import Context
from .errors import NodeError, hint
from .held_gaps import Emission, HeldGaps
from .lease import Cause
from .node import Device, Node, Output, Playback, acts_by_clock, own_method, plays_subject, trait
from .registry import describe_exception
from .stream import Stream, Synthetic

MAX_CHANNELS = 1_000_000
STAMP_DTYPE, TEXT_DTYPE = np.dtype(np.float64), np.dtype(object)
# Hosts' clocks agree better than this.
ECHO_MARGIN_S = 0.01
RUNTIME_ATTRIBUTES = {"context", "input_streams"}


class Runner:
    is_waiting = False
    """See WaitingRunner."""

    def __init__(self, node: Node, context: Context, inputs: Mapping[str, Stream]) -> None:
        self.node = node
        node.context = context
        node.input_streams = dict(inputs)
        self.streams: dict[str, Stream] = {}
        self.is_open = False
        self.lead = 0.0
        self._main_port = next(iter(node.outputs), "")
        self._layouts: dict[str, tuple[int, np.dtype[Any]]] = {}
        self._unsaved = set(RUNTIME_ATTRIBUTES)
        self._held_gaps, self._held_from = HeldGaps(), own_method(type(node), "held_from")
        self._needs_no_input = isinstance(node, Actuator) or acts_by_clock(type(node))

    def describe(self) -> dict[str, Stream]:
        """The output streams, without those whose shape is not known yet."""
        node = self.node
        described = node.describe()
        if isinstance(node, Actuator):
            check_signal(node)
        self.lead = lead_of(node)
        if isinstance(described, Stream):
            described = {self._main_port: described}
        streams = {}
        for port, kind in node.outputs.items():
            stream = (described or {}).get(port, Stream.events() if kind == "events" else None)
            if stream is not None:
                if not 0 < len(stream.channels) <= MAX_CHANNELS:
                    raise NodeError(f"output '{port}' would have {len(stream.channels)} channels")
                streams[port] = stream
            elif self.is_open or not isinstance(node, Device):
                raise NodeError(f"describe() gives no Stream for the output '{port}'")
        self.streams = self.named(streams)
        self._layouts = {port: (len(stream.channels), stream.dtype) for port, stream in self.streams.items()}
        return self.streams

    def named(self, streams: Mapping[str, Stream]) -> dict[str, Stream]:
        """The streams as other processes will see them."""
        context = self.node.context
        return {
            port: stream.replace(
                channels=tuple(stream.channels),
                rate=float(stream.rate),
                meta=json.loads(json.dumps(stream.meta)),
                name=f"{context.graph}.{context.node}" + ("" if port == self._main_port else f".{port}"),
                source_id="",
                synthetic=self._synthetic(streams),
            )
            for port, stream in streams.items()
        }

    def _synthetic(self, outputs: Mapping[str, Stream]) -> Synthetic:
        """All outputs inherit it from any input, so that no node can pass a simulation off as measured."""
        node = self.node
        marks: list[Synthetic] = [
            each.synthetic for each in (*outputs.values(), *node.input_streams.values())
        ]
        if plays_subject(type(node)) or (isinstance(node, Device) and node.has_emulator and node.context.sim):
            marks.append("simulated")
        return cast(Synthetic, max(marks, key=bool, default=""))

    def start(self, state: bytes | None = None) -> None:
        """Bring the node to where it can take data: afresh, or from a snapshot."""
        if state is not None:
            # The parameters may have been changed since launch, and the shapes follow from them.
            attributes, self._held_gaps = pickle.loads(state)
            vars(self.node).update(attributes)
        self.describe()
        if state is None:
            self.node.setup()
        self.open()

    def open(self) -> None:
        before = set(vars(self.node))
        try:
            if callable(self.node.open):  # or it is a parameter
                self.node.open()
        finally:
            self._unsaved |= set(vars(self.node)) - before
        self.is_open = True
        if isinstance(self.node, Device):
            self.describe()
        elif isinstance(self.node, Actuator):
            take_lease(self.node)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            if callable(self.node.close):
                self.node.close()

    def snapshot(self) -> bytes:
        state = {name: value for name, value in vars(self.node).items() if name not in self._unsaved}
        try:
            return pickle.dumps((state, self._held_gaps), pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise NodeError(
                f"the node's state cannot be saved: {error}. Create files, ports and functions in open()"
            ) from None

    def change(self, params: dict[str, Any], names: list[str]) -> bool:
        """Give parameters new values, if they are new. If the node cannot take them, it is left as it was."""
        node, validated = self.node, type(self.node)(**params)
        changes = {
            name: getattr(validated, name)
            for name in names
            if getattr(node, name) != getattr(validated, name)
        }
        if not changes:
            return False
        before = dict(vars(node))
        if self._unsaved == RUNTIME_ATTRIBUTES:  # or what `open` made may share objects with the state
            before |= pickle.loads(self.snapshot())[0]
        try:
            vars(node).update(changes)
            if lead_of(node) != self.lead and node.context.timing.keeps_horizon:
                raise NodeError("that would change its lead, on which the nodes downstream rely")
            self.describe()
            node.on_change(set(changes))
        except Exception as error:
            vars(node).clear()
            vars(node).update(before)
            self.describe()
            raise error if isinstance(error, NodeError) else NodeError(describe_exception(error)) from None
        return True

    def feed(self, port: str, item: Chunk | Gap) -> list[Emission]:
        if self.is_waiting:
            return []
        if isinstance(item, Gap):
            return self._feed_gap(port, item)
        item.port = port
        item.data.setflags(write=False)
        item.times.setflags(write=False)
        emissions = self.collect(self.node.process(item))
        return self._held_gaps.place(emissions, self.held_from()) if self._held_gaps else emissions

    def act(self) -> list[Emission]:
        return self._held_gaps.place(self.collect(self.node.on_due()), self.held_from())

    def _feed_gap(self, port: str, gap: Gap) -> list[Emission]:
        if gap.is_new_sender:
            disarm(self.node, Cause.SENDER)
        flushed = self.collect(self.node.on_gap(port, gap))
        if isinstance(self.node, Playback) or self._has_gone_round(port, gap):
            return self._held_gaps.place(flushed, self.held_from())
        if gap.is_new_sender:
            self._held_gaps.new_sender_at = gap.end
        ahead = max(0.0, self.lead)
        passed_on = dataclasses.replace(gap, start=gap.start + ahead, end=gap.end + ahead, is_passed_on=True)
        if gap.is_new_sender or self.held_from() >= gap.end:
            return self._held_gaps.place(flushed, self.held_from()) + [
                (each, passed_on) for each in self.streams
            ]
        self._held_gaps.add(self.streams, passed_on)
        return self._held_gaps.place(flushed, self.held_from())

    def _has_gone_round(self, port: str, gap: Gap) -> bool:
        """A gap stops at a feedback input. News of another sender must reach the whole cycle first."""
        timing = self.node.context.timing
        is_echo = gap.end <= self._held_gaps.new_sender_at + timing.lap + ECHO_MARGIN_S
        return port in timing.feedback and (is_echo or not gap.is_new_sender)

    def horizon(self, taken_until: float) -> float:
        """That of its outputs, once it has had all input before this stamp."""
        # In a cycle, a node that holds back until more input comes would be waiting for itself.
        if self._held_from is None or (self.node.context.timing.lap and not self._needs_no_input):
            return taken_until + self.lead
        return min(taken_until + self.lead, self.held_from())

    def held_from(self) -> float:
        held_from = self._held_from(self.node) if self._held_from else None
        return math.inf if held_from is None else held_from

    def finish(self) -> list[Emission]:
        return self._held_gaps.place(self.collect(self.node.finish()), math.inf)

    def collect(self, output: Output, must_copy: bool = False) -> list[Emission]:
        """What a node returned, as checked chunks in the formats that it declared."""
        if output is None:
            return []
        if isinstance(output, (Chunk, Gap)):
            emissions = self._checked(self._main_port, output)
        elif isinstance(output, Mapping):
            emissions = [emission for port, item in output.items() for emission in self._checked(port, item)]
        elif isinstance(output, np.ndarray | str) or not isinstance(output, Iterable):
            raise NodeError(f"the node returned a {type(output).__name__}. Return chunk.with_data(...)")
        else:
            # A generator may fill the same arrays again for its next chunk.
            must_copy |= isinstance(output, Iterator)
            return [emission for part in output for emission in self.collect(part, must_copy)]
        if must_copy:
            return [(port, item.copy() if isinstance(item, Chunk) else item) for port, item in emissions]
        return emissions

    def _checked(self, port: Any, item: Any) -> list[Emission]:
        if port not in self._layouts:
            raise NodeError(f"the node has no output '{port}'. {hint(port, self._layouts)}")
        width, dtype = self._layouts[port]
        if type(item) is Chunk and _is_as_declared(item, width, dtype):
            return [(port, Chunk(item.data, item.times))]
        if isinstance(item, Gap):
            return [
                (
                    port,
                    dataclasses.replace(
                        item, reason=item.reason or "missing in the source", is_passed_on=False
                    ),
                )
            ]
        if not isinstance(item, Chunk):
            raise NodeError(f"output '{port}' was given a {type(item).__name__}, not a Chunk")
        if not len(item.times) and not len(item.data):
            return []
        data = np.asarray(item.data)
        if data.shape != (len(item.times), width):
            raise NodeError(
                f"output '{port}' was given data of shape {data.shape} with {len(item.times)} times, but has "
                f"{width} channels. Data is (samples, channels); describe() declares the channels"
            )
        if dtype.hasobject:
            data = np.array([[str(text) for text in row] for row in data], dtype=object)
        elif data.dtype != dtype and not np.can_cast(data.dtype, dtype, "same_kind"):
            raise NodeError(f"output '{port}' is {dtype} but was given {data.dtype}. See Stream.as_float()")
        return [
            (port, Chunk(np.ascontiguousarray(data, dtype), np.ascontiguousarray(item.times, STAMP_DTYPE)))
        ]


def feedback_stream(source: str, context: Context) -> Stream:
    """What a node knows of a feedback input before the cycle has been closed."""
    synthetic = "simulated" if context.synthetic else ""
    return Stream.events().replace(name=f"{context.graph}.{source}", synthetic=synthetic)


def lead_of(node: Node) -> float:
    method = own_method(type(node), "lead") or trait(type(node), "_lead_in_time")
    lead = method(node) if method else None
    if isinstance(lead, float) and not math.isfinite(lead):
        raise NodeError(f"lead() gives {lead}. It must be a finite number of seconds")
    return float(lead) if isinstance(lead, int | float) else 0.0


def _is_as_declared(chunk: Chunk, width: int, dtype: np.dtype[Any]) -> bool:
    """Numbers that need no converting. benchmarks/shortcuts.py has what telling that quickly buys."""
    data, times = chunk.data, chunk.times
    return (
        type(data) is type(times) is np.ndarray
        and data.dtype is dtype is not TEXT_DTYPE
        and times.dtype is STAMP_DTYPE
        and data.shape == (len(times) or -1, width)
        and data.flags.c_contiguous
    )
