"""A checked graph: all that is needed to run it, with nothing opened yet."""

import builtins
import functools
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import networkx as nx

from ..contract.actuator import Actuator
from ..contract.context import Context, Timing
from ..contract.node import Monitor, Node, Playback, trait
from ..contract.params import params_model
from ..contract.registry import CodeFile
from ..contract.stream import Stream
from ..system.priority import Priority
from .format import Host, NodeSection


class Ref(NamedTuple):
    """An output port."""

    node: str
    port: str

    def __str__(self) -> str:
        return f"{self.node}.{self.port}"


def flow_graph(inputs: Mapping[str, Iterable[Ref]]) -> "nx.DiGraph[str]":
    """An edge from each node to those that read it."""
    return nx.DiGraph(
        {name: [ref.node for ref in refs if ref.node in inputs] for name, refs in inputs.items()}
    ).reverse()


class Route(NamedTuple):
    """A port that is read on another host than its own. The launching machine is the host with no name."""

    ref: Ref
    from_host: str
    to_host: str
    is_paced: bool
    keeps_horizon: bool

    def __str__(self) -> str:
        return f"{self.ref}>{self.to_host}"

    @property
    def reader(self) -> tuple[str, str]:
        """The node and input that it counts as, where it is sent from."""
        return f"_to_{self.to_host}", str(self.ref)


@dataclass(frozen=True)
class RunOptions:
    sim: bool = False
    offline: bool = False
    arm: bool = False
    headless: bool = False
    duration: float | None = None


@dataclass
class PlannedNode:
    name: str
    type: str
    location: str
    node_class: builtins.type[Node]
    params: dict[str, Any]
    """As given, in JSON values, with paths made absolute."""
    folder: Path
    section: NodeSection
    host: str = ""
    has_unknown_input: bool = False
    inputs: dict[str, Ref] = field(default_factory=dict)
    streams: dict[str, Stream] = field(default_factory=dict)
    """By port, without those that are unknown until the run starts."""
    notices: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    context: Context = field(default_factory=Context)
    paced_by_readers: bool = False
    """Only replays away from real speed are upstream, so waiting for a slow reader loses nothing."""
    is_real: bool = False
    """It is an actuator, and no dry run."""
    keeps_lease: bool = False
    """It records the output of a real actuator, which is armed only for as long as it does."""
    length: float | None = None
    """Seconds of stream time, for a finite source."""

    lead: float = 0.0
    jitter: float = 0.0
    """How much further ahead than its lead it may stamp."""

    @property
    def is_source(self) -> bool:
        return not self.node_class.inputs or self.is_playback

    @property
    def timing(self) -> Timing:
        return self.context.timing

    @property
    def merges(self) -> bool:
        """LSL can wait for neither a horizon, nor several inputs, nor an exact time."""
        has_several = len(self.inputs) > 1 and not self.node_class.records
        return has_several or self.timing.in_order or self.timing.keeps_horizon or self.is_actuator

    @property
    def watched(self) -> dict[str, Ref]:
        """Its inputs, and the entries of its cycle."""
        return self.inputs | {f"_{entry}": Ref(*entry.split(".", 1)) for entry in self.timing.entries}

    @property
    def is_playback(self) -> bool:
        return issubclass(self.node_class, Playback)

    @property
    def directs_run(self) -> bool:
        """It gives the experiment's course, so the run ends with it, whatever other sources have left."""
        return self.is_playback and trait(self.node_class, "_directs_run") is True

    @property
    def is_monitor(self) -> bool:
        return issubclass(self.node_class, Monitor)

    @property
    def is_actuator(self) -> bool:
        return issubclass(self.node_class, Actuator)

    @property
    def code_files(self) -> list[Path]:
        """The user's own files that it names: its class's, and any in its parameters."""
        values = vars(params_model(self.node_class).model_validate(self.params)).values()
        names = [self.location, *(value for value in values if isinstance(value, CodeFile))]
        return [Path(file) for name in names if (file := name.rpartition(":")[0]).endswith(".py")]

    @property
    def plugin_file(self) -> Path | None:
        """Its module, if it is a plug-in's."""
        module = self.node_class.__module__
        is_plugin = self.location.startswith(f"{module}:") and not module.startswith("lslgraph.")
        return Path(file) if is_plugin and (file := sys.modules[module].__file__) else None

    def build(self) -> Node:
        node = self.node_class(**self.params)
        node.context = self.context
        return node


@dataclass
class Plan:
    name: str
    path: Path
    network: Literal["local", "lab"]
    journal_seconds: float
    options: RunOptions
    nodes: dict[str, PlannedNode]
    """Each comes after all that it reads, but for feedback."""

    hosts: dict[str, Host] = field(default_factory=dict)
    """Those that have a node."""
    routes: list[Route] = field(default_factory=list)
    peers: list[str] = field(default_factory=list)
    """The addresses of all hosts, once they have been reached."""
    here: str = ""
    is_part: bool = False
    priority: Priority = "normal"

    def part(self, host: str) -> "Plan":
        """What one host runs. It shares its nodes with the whole."""
        nodes = {name: node for name, node in self.nodes.items() if node.host == host}
        options = replace(self.options, duration=self.length)
        return replace(self, nodes=nodes, here=host, options=options, is_part=True)

    def awaited(self, ref: Ref) -> list[tuple[str, str]]:
        """Who takes a port's samples on this host: its readers, and the routes that leave from here."""
        leaving = [route.reader for route in self.routes if route.ref == ref and route.from_host == self.here]
        return [(node.name, name) for node, name in self.readers(ref) if node.host == self.here] + leaving

    def listeners(self, ref: Ref) -> list[tuple[str, str]]:
        """Who may wait for a port on a bell, on this host."""
        routes = [each for each in self.routes if each.ref == ref and each.from_host == self.here]
        nodes = [node for node in self.nodes.values() if node.host == self.here and not node.is_monitor]
        # A writer may do its neighbours' work, so it wakes the others first.
        nodes.sort(key=lambda node: self.is_beside(node, ref.node))
        return [route.reader for route in routes if route.keeps_horizon] + [
            (node.name, name)
            for node in nodes
            for name, source in node.watched.items()
            if source == ref and (self.reads_journals(node) or not node.context.real_time)
        ]

    def is_beside(self, node: PlannedNode, other: str) -> bool:
        """They share a process."""
        shared = node.section.process
        return shared is not None and other in self.nodes and self.nodes[other].section.process == shared

    def reads_journals(self, node: PlannedNode) -> bool:
        """It waits on a bell, and not in LSL."""
        is_fed_within = any(self.is_beside(node, ref.node) for ref in node.inputs.values())
        return node.merges or node.node_class.records or is_fed_within

    def stages(self) -> list[list[str]]:
        """Upstream first. The nodes of a cycle make one stage."""
        merged, places = nx.condensation(self.graph), {name: at for at, name in enumerate(self.nodes)}
        stages = {key: sorted(names, key=places.__getitem__) for key, names in merged.nodes("members")}
        order = nx.lexicographical_topological_sort(merged, lambda key: places[stages[key][0]])
        return [stages[key] for key in order]

    def readers(self, ref: Ref) -> list[tuple[PlannedNode, str]]:
        """The nodes that read a port, each with the name of its input."""
        return [
            (node, name)
            for node in self.nodes.values()
            for name, source in node.inputs.items()
            if source == ref and not node.is_monitor
        ]

    def recorders_of(self, name: str) -> list[PlannedNode]:
        return [
            node
            for node in self.nodes.values()
            if node.node_class.records and any(ref.node == name for ref in node.inputs.values())
        ]

    def downstream(self, name: str) -> list[PlannedNode]:
        reached = nx.descendants(self.graph, name)
        return [node for node in self.nodes.values() if node.name in reached]

    @functools.cached_property
    def graph(self) -> "nx.DiGraph[str]":
        return flow_graph({name: node.inputs.values() for name, node in self.nodes.items()})

    @property
    def outlets(self) -> int:
        """The most LSL outlets that the nodes, the routes and the run's own events need."""
        return 1 + len(self.routes) + sum(len(node.node_class.outputs) for node in self.nodes.values())

    @property
    def length(self) -> float | None:
        """Seconds of stream time until the run ends by itself."""
        if self.is_part:
            return self.options.duration  # the length of the whole
        courses = [node.length for node in self.nodes.values() if node.directs_run]
        if not courses or None in courses:
            courses = [node.length for node in self.nodes.values() if not node.directs_run]
        longest = max((length for length in courses if length is not None), default=None)
        return min((end for end in (longest, self.options.duration) if end is not None), default=None)
