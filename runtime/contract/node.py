"""The Node contract. docs/start/writing-nodes.md is its manual."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import Field

from .chunk import Chunk, Gap
from .context import Context
from .params import Duration, params_model
from .stream import Stream

Kind = Literal["signal", "events", "any"]
Output = Chunk | Gap | Mapping[str, Chunk | Gap] | Iterable[Any] | None
"""A chunk for the main port, a mapping from port to chunk, several of those in order, or nothing."""

# Nodes were released before Node had these, so they stay free as names of parameters.
LATER_NAMES = {
    "held_from",
    "in_order",
    "optional_inputs",
    "lead",
    "labels_sent",
    "labels_awaited",
    "due_at",
    "on_due",
}

# What a few built-in nodes tell the runtime beyond the contract, as attributes. None of it is public.
Trait = Literal[
    "_gives_cues",  # a Playback that is no simulation of the subject
    "_directs_run",  # the run ends with it
    "_waits_in_begin",  # a Device that needs no rest between attempts to connect
    "_companion_files",  # gives the files that travel to another host with those that it names
    "_has_window",  # it needs its process's main thread
    "_jitter_in_time",  # how much further ahead than its lead it may stamp
    "_lead_in_time",  # `lead`, for a node that was released with a parameter of that name
]

LabelSets = Mapping[str, Collection[str] | None]
"""The labels of events, by port. None, or no entry, stands for any."""

Method = TypeVar("Method", bound=Callable[..., str | None])


def command(method: Method) -> Method:
    """Offer a method to `lslgraph send`. Its arguments are validated, and what it returns is the reply."""
    method.__dict__["is_command"] = True
    return method


class Node:
    """One step of an experiment.

    Annotated class attributes are the parameters. Instance attributes are the state, which is saved
    about once a second and comes back after a crash; those that `open` creates are not saved.
    The order of calls is `describe`, `setup`, `open`, any number of `process`, `finish`, `close`.
    """

    inputs: ClassVar[Mapping[str, Kind]] = {"input": "signal"}
    """Input ports. A single port called `*` takes a list, and each input is named by its reference."""
    optional_inputs: ClassVar[tuple[str, ...]] = ()
    """The input ports that may be left unconnected."""
    in_order: ClassVar[bool] = False
    """Its inputs are merged by stamp, with events before samples at equal stamps."""
    outputs: ClassVar[Mapping[str, Kind]] = {"signal": "signal"}
    """Output ports, the main one first."""
    adjustable: ClassVar[tuple[str, ...] | None] = None
    """The parameters that `lslgraph set` may change. None means all."""
    records: ClassVar[bool] = False
    """Takes `input: all` and the run's own events, and prefers large chunks to low latency."""
    preload: ClassVar[tuple[str, ...]] = ()
    """Slow modules that the node imports late. The spare process imports them ahead of a restart."""

    def __init__(self, **params: Any) -> None:
        self.context = Context()
        self.input_streams: dict[str, Stream] = {}
        vars(self).update(params_model(type(self)).model_validate(params))

    @property
    def input(self) -> Stream:
        """The shape of the first input."""
        return next(iter(self.input_streams.values()))

    def describe(self) -> Stream | Mapping[str, Stream] | None:
        """The shape of the main output, or of several by port; event ports may be left out.

        Raise NodeError for parameters that do not fit the input. Open no device and set no state.
        """
        like_input = self.input_streams and next(iter(self.outputs.values()), "events") != "events"
        return self.input.as_float() if like_input else None

    def lead(self) -> float:
        """The least that an output is stamped after the input that causes it. Negative for before."""
        return 0.0

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        """The labels that its outputs can carry, given those of its inputs."""
        return {}

    def labels_awaited(self) -> LabelSets:
        """The labels that it acts on, by input. `check` tells of one that can never come."""
        return {}

    def claimed_files(self) -> list[str]:
        """The files that the node will write, relative to the run folder. No two nodes may share one."""
        return []

    def settle(self, earlier_files: list[str]) -> Mapping[str, Any]:
        """Parameters that are fixed once, at launch, given the files that neighbouring runs have claimed."""
        return {}

    def setup(self) -> None:
        """Create the state."""

    def open(self) -> None:
        """Open files and devices. After a crash, the state has been restored by now."""

    def process(self, chunk: Chunk) -> Output:
        """Handle the next samples of one input. The result must not depend on how they were cut."""
        raise NotImplementedError(f"{type(self).__name__} needs a process(self, chunk) method")

    def on_gap(self, port: str, gap: Gap) -> Output:
        """Samples are missing from an input: forget what spans them. The runtime passes the gap on."""

    def held_from(self) -> float | None:
        """The stamp of the oldest output that it is holding back for later, if there is any."""

    def due_at(self) -> float | None:
        """When, by `context.now`, it next has to act without any input. Only a live run asks."""

    def on_due(self) -> Output:
        """That time has come. An Actuator is called a moment early, and waits for the rest of it."""

    def on_change(self, names: set[str]) -> None:
        """These parameters have just been given new values."""
        self.setup()

    def on_reshape(self, port: str) -> None:
        """This input has started afresh, perhaps with another shape; `input_streams` has the new one."""
        self.setup()

    def tick(self) -> None:
        """Called several times a second, with or without input, for housekeeping. It emits nothing."""

    def status(self) -> Mapping[str, Any]:
        """JSON values to show in `lslgraph status`."""
        return {}

    def finish(self) -> Output:
        """Every input has ended."""

    def close(self) -> None:
        """Make outputs safe and release what `open` took. Called after a fault too, if `open` returned."""

    def log(self, event: str, **details: Any) -> None:
        """Add a line to the run's event log. Give `time` to say when it happened in stream time."""
        self.context.report({"event": event, **details})

    def notice(self, message: str) -> None:
        """Tell the experimenter something. From `describe`, it shows in `lslgraph check`."""
        self.log("notice", message=message)


def own_method(node_class: type[Node], name: str) -> Callable[..., Any] | None:
    """One of Node's later methods, if the class overrides it. An older node may use the name otherwise."""
    method, base = getattr(node_class, name), getattr(Node, name)
    if method is base or not inspect.isfunction(method) or getattr(method, "is_command", False):
        return None
    return method if method.__code__.co_argcount == base.__code__.co_argcount else None


def trait(node: Node | type[Node], name: Trait) -> Any:
    return getattr(node, name, None)


def acts_by_clock(node_class: type[Node]) -> bool:
    return all(own_method(node_class, name) for name in ("due_at", "on_due"))


def own_setting(node_class: type[Node], name: str) -> Any:
    """One of Node's later class attributes. An older node may have a parameter of that name."""
    value, default = getattr(node_class, name), getattr(Node, name)
    is_own = isinstance(value, bool if isinstance(default, bool) else tuple | list | set)
    return value if is_own and name not in params_model(node_class).model_fields else default


class Playback(Node):
    """A source whose samples are a function of time: a file or a simulation.

    The runtime paces it, adds the run's start time to its stamps, and resumes it exactly after a crash.
    If it has inputs, `process` gets each item, in its own time, when it has played to its stamp plus `lead`.
    """

    inputs = {}
    adjustable = ()

    speed: Annotated[float, Field(gt=0)] = 1.0
    """Multiple of real time. Stamps keep the source's own spacing."""
    interval: Annotated[Duration, Field(gt=0, le=1)] = 0.01
    """Wall time between chunks."""

    def length(self) -> float | None:
        """Seconds until the source ends, just past its last sample, or None if it never does."""
        return None

    def generate(self, start: float, stop: float) -> Output:
        """Everything with `start <= time < stop`, in seconds from zero. Each call goes on from the last."""
        raise NotImplementedError(f"{type(self).__name__} needs a generate(self, start, stop) method")

    @staticmethod
    def sample_range(start: float, stop: float, rate: float) -> range:
        """The numbers of the evenly spaced samples that fall in a call to `generate`."""
        return range(math.ceil(start * rate - 1e-6), math.ceil(stop * rate - 1e-6))


def plays_subject(node_class: type[Node]) -> bool:
    """It stands in for a measurement. A Playback that gives the experiment's cues does not."""
    return issubclass(node_class, Playback) and trait(node_class, "_gives_cues") is not True


class Device(Node):
    """A live source. What it sends while its node is down is lost, and marked as a gap.

    `describe` may return None until `open` has been called. After a DeviceError or a silence, the
    runtime calls `close`, `open` and `begin` again, with back-off.
    """

    inputs = {}
    adjustable = ()

    has_emulator: ClassVar[bool] = False
    """Under `context.sim` it needs no hardware, and keeps time only by `context.now` and `context.sleep`."""
    services: ClassVar[tuple[str, ...]] = ()
    """Methods that other nodes may call through `context.ask`. `lslgraph send` cannot reach them."""

    def on_change(self, names: set[str]) -> None:
        self.context.reopen = True

    def begin(self) -> None:
        """Start acquiring: every node is ready."""

    def read(self, timeout: float) -> Output:
        """Wait up to `timeout` seconds for samples, and stamp them by the clock `context.now`."""
        raise NotImplementedError(f"{type(self).__name__} needs a read(self, timeout) method")

    def silence_limit(self) -> float | None:
        """Seconds without a sample that mean the link is dead, or None while silence is normal."""
        stream = self.describe()
        if isinstance(stream, Mapping):
            stream = stream.get(next(iter(self.outputs)))
        return max(2.0, 5 / stream.rate) if stream and stream.rate else None


class Monitor(Node):
    """Shows a run to a person. The run never waits for it, and does not fail with it.

    It gets no chunks: its inputs name the streams that it should tap.
    """

    inputs = {"*": "any"}
    outputs = {}
    adjustable = ()

    def show(self, seconds: float) -> bool:
        """Run for about this long. False once there is nothing to show any more."""
        raise NotImplementedError
