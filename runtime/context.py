"""What a node may know about the run around it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# Every node with `records = True` gets this extra input: marks, restarts, gaps and changed parameters.
RUN_EVENTS = "_events"


@dataclass
class Context:
    graph: str = "graph"
    node: str = "node"
    folder: Path = Path()
    """The run folder. It does not exist yet when `describe` is called."""
    scratch: Path = Path()
    """A folder of the node's own that outlives a crash and is removed after the run."""
    sim: bool = False
    offline: bool = False
    arm: bool = False
    """The run was started with --arm."""
    restarted: bool = False
    synthetic: bool = False
    """A simulation or a replay is upstream."""
    real_time: bool = True
    """Stamps can be compared with `now()`. They cannot offline, or behind a replay at another speed."""
    now: Callable[[], float] = time.monotonic
    """The clock of the stamps, in seconds."""
    report: Callable[[dict[str, Any]], None] = field(default=lambda event: None)
    """Where `Node.log` and `Node.notice` deliver."""
