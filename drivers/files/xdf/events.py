"""The event streams of an XDF file, and which of them a replay plays."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..channels import listed
from ..errors import RecordingError
from ..recording import Annotation
from .index import XdfStream

MARKERS_PORT, RUN_EVENTS = ".markers", "_events"


def port_of(stream: XdfStream) -> str | None:
    """`node` or `node.port`, for a stream that a graph of ours sent."""
    is_ours = stream.field("source_id").startswith("lslgraph:") or (
        stream.field("uid") == stream.field("source_id") and stream.field("created_at") == "0"
    )
    return stream.name.partition(".")[2] or None if is_ours else None


def has_markers_port(stream: XdfStream) -> bool:
    return (port_of(stream) or "").endswith(MARKERS_PORT)


def stimuli(
    path: Path,
    streams: Sequence[XdfStream],
    events: Mapping[str, list[Annotation]],
    wanted: Sequence[str] | None,
    notices: list[str],
) -> list[Annotation]:
    """Each stimulus once. `events` are by their stream's name."""
    by_name = {stream.name: stream for stream in streams if stream.name in events}
    if wanted is not None:
        names = {port_of(stream) or name: name for name, stream in by_name.items()}
        if unknown := [name for name in wanted if name not in names and name not in by_name]:
            problem = f"it has no event stream '{unknown[0]}'. Choose from: {listed(list(names)) or 'none'}"
            raise RecordingError(path, problem, "markers")
        return [event for name in dict.fromkeys(names.get(n, n) for n in wanted) for event in events[name]]
    chosen, derived = list[Annotation](), dict[str, list[Annotation]]()
    marks: list[Annotation] = []
    for name, stream in by_name.items():
        port = port_of(stream)
        if port == RUN_EVENTS:
            marks += [event for event in events[name] if not event.label.startswith("gap: ")]
        elif port is None or has_markers_port(stream) or not _is_made_by_node(stream):
            chosen += [] if port and events.get(name + MARKERS_PORT) else events[name]
        elif events[name]:
            derived[port] = events[name]
    if derived:
        fate = "are left out" if chosen else "carry that name in their labels"
        notices.append(
            f"the events that the graph of {path.name} made, on {listed(list(derived))}, {fate}. "
            "`markers` names the streams to play as they are"
        )
    named = (Annotation(time, f"{port}: {label}") for port in derived for time, label in derived[port])
    return (chosen or list(named)) + marks


def _is_made_by_node(stream: XdfStream) -> bool:
    """The main port of an `lsl_input` has its sender's channels instead."""
    return (stream.channel_fields("label"), stream.channel_fields("type")) == (["label"], ["Marker"])
