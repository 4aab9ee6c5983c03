"""A checked graph: all that is needed to run it, with nothing opened yet."""

import builtins
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..context import Context
from ..node import Monitor, Node, Playback
from ..stream import Stream
from .format import NodeSection


class Ref(NamedTuple):
    """An output port."""

    node: str
    port: str

    def __str__(self) -> str:
        return f"{self.node}.{self.port}"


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
    inputs: dict[str, Ref] = field(default_factory=dict)
    streams: dict[str, Stream] = field(default_factory=dict)
    """By port, without those that are unknown until the run starts."""
    notices: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    context: Context = field(default_factory=Context)
    paced_by_readers: bool = False
    """Only replays away from real speed are upstream, so waiting for a slow reader loses nothing."""
    length: float | None = None
    """Seconds of stream time, for a finite source."""

    @property
    def is_source(self) -> bool:
        return not self.node_class.inputs

    @property
    def is_playback(self) -> bool:
        return issubclass(self.node_class, Playback)

    @property
    def is_monitor(self) -> bool:
        return issubclass(self.node_class, Monitor)

    def build(self) -> Node:
        return self.node_class(**self.params)


@dataclass
class Plan:
    name: str
    path: Path
    network: Literal["local", "lab"]
    journal_seconds: float
    options: RunOptions
    nodes: dict[str, PlannedNode]
    """Each comes after all that it reads."""

    def readers(self, ref: Ref) -> list[tuple[PlannedNode, str]]:
        """The nodes that read a port, each with the name of its input."""
        return [
            (node, name)
            for node in self.nodes.values()
            for name, source in node.inputs.items()
            if source == ref and not node.is_monitor
        ]

    def downstream(self, name: str) -> list[PlannedNode]:
        reached = {name}
        for node in self.nodes.values():
            if any(ref.node in reached for ref in node.inputs.values()):
                reached.add(node.name)
        return [node for node in self.nodes.values() if node.name in reached - {name}]

    @property
    def length(self) -> float | None:
        """Seconds of stream time until the run ends by itself."""
        longest = max((node.length for node in self.nodes.values() if node.length is not None), default=None)
        return min((end for end in (longest, self.options.duration) if end is not None), default=None)
