"""What a worker is told about its node. Every field is a JSON value."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from ..contract.context import Context, Timing
from ..system.priority import Priority

CONTEXT_FIELDS = (
    "graph",
    "node",
    "first_of_type",
    "sim",
    "arm",
    "synthetic",
    "real_time",
    "services",
    "network",
)


def context_to_json(context: Context) -> dict[str, Any]:
    return {name: getattr(context, name) for name in CONTEXT_FIELDS} | {"timing": asdict(context.timing)}


def context_from_json(fields: dict[str, Any]) -> Context:
    return replace(Context(**fields), timing=Timing(**fields["timing"]))


@dataclass
class Assignment:
    location: str
    params: dict[str, Any]
    context: dict[str, Any]
    """The plain fields of the node's Context."""
    folder: str
    inputs: dict[str, str]
    """The port that each input reads, as `node.port`."""
    awaited: dict[str, list[tuple[str, str]]]
    """For each output, the readers (node and input) that it must not overrun."""
    listeners: dict[str, list[tuple[str, str]]]
    """For each output, the readers that wait on a bell."""
    journal_seconds: float
    identity: str
    network: Literal["local", "lab"]
    outlets: int
    peers: list[str]
    run_has_begun: bool
    length: float | None
    """Seconds of stream time after which a Playback stops."""
    merges: bool
    reads_journals: bool
    priority: Priority | None
    """None leaves it as the process was started."""
    lease: str | None
    """An Actuator's file."""
    keeps_lease: bool
    """It records a real Actuator's output."""
