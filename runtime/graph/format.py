"""The keys of a graph file. docs/reference/graphs.md is their manual."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from ..contract.params import STRICT_KEYS, Duration
from ..system.priority import Priority

GRAPH_FORMAT = 1
MAX_NODES = 500
MAX_NAME_LENGTH = 64


def check_name(name: str) -> str:
    """Names become file names and parts of LSL queries."""
    if not (name[:1].isalnum() and name.replace("_", "").replace("-", "").isalnum()):
        raise ValueError(f"'{name}' cannot be a name. Use letters, digits, _ and -, a letter or digit first")
    if len(name.encode()) > MAX_NAME_LENGTH:
        raise ValueError(f"'{name[:20]}...' is too long for a name. The limit is {MAX_NAME_LENGTH} bytes")
    return name


def _never(value: object) -> object:
    if isinstance(value, str | bool) and value != "never":
        raise ValueError(f"found {value!r}. Write `never`, or for example {{max: 5, within: 60 s}}")
    return {"max": 0} if value == "never" else value


Name = Annotated[str, AfterValidator(check_name)]
PositiveDuration = Annotated[Duration, Field(gt=0)]


class Section(BaseModel):
    model_config = STRICT_KEYS


class Restart(Section):
    max: int = Field(5, ge=0, description="Restarts allowed within the window.")
    within: PositiveDuration = Field(60.0, description="The window.")


class Simulation(Section):
    type: str = Field(description="The node type that stands in under --sim.")
    input: str | list[str] | dict[str, str] | None = Field(None, description="In place of the node's own.")
    params: dict[str, Any] | None = None


class NodeSection(Section):
    type: str = Field(description="A built-in type, a plug-in, or file.py:Class beside the graph.")
    input: str | list[str] | dict[str, str] | None = Field(
        None, description="`node` or `node.port`, a list of them, a mapping from input port to one, or `all`."
    )
    params: dict[str, Any] | None = None
    simulate: Simulation | None = None
    host: str | None = Field(None, description="One of `hosts`. The default is this machine.")
    process: Name | None = Field(None, description="Nodes with the same name here share one process.")
    restart: Annotated[
        Restart, BeforeValidator(_never, json_schema_input_type=Restart | Literal["never"])
    ] = Field(default_factory=lambda: Restart.model_validate({}))
    watchdog: Annotated[Duration, Field(ge=0.5)] = Field(
        5.0, description="A node that does not answer for this long is killed and restarted."
    )
    start_timeout: PositiveDuration = Field(60.0, description="How long the node may take to get ready.")


class Host(Section):
    ssh: str = Field(pattern=r"^[^-\s]\S*$", description="The destination, as the ssh command takes it.")
    python: str = Field(
        "python3", min_length=1, description="The interpreter or environment that has lslgraph."
    )
    folder: str = Field("~/lslgraph-runs", min_length=1, description="Where the host keeps its run folders.")
    address: str | None = Field(None, description="Its IPv4 address, if not the one at which SSH reaches it.")
    grace: Annotated[Duration, Field(ge=5)] = Field(
        60.0, description="How long it carries on without a link."
    )


class GraphFile(Section):
    format: int = Field(1, ge=1, le=GRAPH_FORMAT, description="The version of the file's format.")
    name: Name | None = Field(None, description="Begins each stream's name. The default is the file's name.")
    description: str | None = None
    include: str | list[str] | None = Field(None, description="Files with more nodes, hosts and vars.")
    vars: dict[str, Any] | None = Field(None, description="Values for ${name}. --var overrides them.")
    network: Literal["local", "lab"] | None = Field(None, description="This machine only, or the whole LAN.")
    journal: Annotated[Duration, Field(ge=1)] = Field(
        60.0, description="How much of each stream is kept for a node that has to catch up."
    )
    priority: Priority = Field("normal", description="`high` puts the run ahead of other programs.")
    hosts: dict[str, Any] | None = None
    nodes: dict[str, Any] | None = None
