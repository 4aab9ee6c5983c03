"""The run's event log, and which of its lines become markers in the recording."""

import contextlib
import datetime
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .chunk import Gap
from .context import RUN_EVENTS
from .link import json_line
from .stream import Stream

Event = dict[str, Any]


def gap_event(stream: str, gap: Gap) -> Event:
    span = {"start": gap.start, "end": gap.end, "duration": gap.end - gap.start}
    return {"event": "gap", "stream": stream, "time": gap.start, **span, "reason": gap.reason}


def run_events_stream(graph: str) -> Stream:
    return Stream.events().replace(name=f"{graph}.{RUN_EVENTS}")


def marker_label(event: Event) -> str | None:
    """The label that stands for an event in the recording, or None if it is only logged."""
    match event:
        case {"event": "mark", "label": label}:
            return label
        case {"event": "gap", "stream": stream, "duration": float(duration)}:
            return f"gap: {stream} {duration:.3f} s"
        case {"event": "set", "node": node, "param": param, "value": value}:
            return f"set: {node}.{param}={value if isinstance(value, str) else json.dumps(value)}"
        case {"event": "send", "node": node, "command": command, "arguments": arguments}:
            return " ".join(["send:", node, command, *arguments])
        case {"event": "restart" | "failed" | "reshape" as kind, "node": node}:
            return f"{kind}: {node}"
        case {"event": "link_down" | "link_up" | "link_failed" as kind, "message": message}:
            return f"{kind}: {message}"
    return None


class EventLog:
    def __init__(self, path: Path, listen: Callable[[Event], None]) -> None:
        self._file = path.open("xb", buffering=0)
        self._listen = listen

    def write(self, event: Event) -> None:
        wall_time = datetime.datetime.now().astimezone().isoformat(timespec="milliseconds")
        # On a full disk the run goes on, and the listener still shows the event.
        with contextlib.suppress(OSError):
            self._file.write(json_line({"wall_time": wall_time, **event}).encode() + b"\n")
        self._listen(event)

    def close(self) -> None:
        self._file.close()
