"""A run as one HTML page that needs no other file. All text passes through `escape`."""

import collections
import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from ..drivers.files.recording import Annotation
from ..drivers.files.xdf.overview import BINS, Overview, StreamOverview
from ..nodes.viewer.wording import TROUBLE
from ..runtime.contract.awaited import HAS_APPEARED
from ..runtime.graph.description import drawing_order
from .drawing import graph_figure
from .pictures import as_html

MOST_ROWS, MOST_MARKS, MOST_MARK_LABELS = 1000, 400, 16
MOST_TROUBLES = 40
TROUBLE_KINDS = {*TROUBLE, "late", "unrecorded", "epoch_skipped"} - {"disarmed"}
ROUTINE_REASONS = ("start", "end", "artefact", HAS_APPEARED)
LEFT, ROW, TOP, BOTTOM = 150, 34, 16, 20
STYLE = """
body { font: 15px system-ui, sans-serif; color: #1b212a; max-width: 1100px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #d5dae1 }  h3 { margin-bottom: 0.2em }
table { border-collapse: collapse }  th, td { text-align: left; padding: 3px 18px 3px 0; vertical-align: top }
td { border-top: 1px solid #e6e9ee; overflow-wrap: anywhere; min-width: 6em }
svg { width: 100% }  svg text { font-size: 11px; fill: #5c6878 }
.trace { stroke: #1f6fa8; fill: none }  .mark { stroke: #d9534f; opacity: 0.6 }  .gap { fill: #f0b429; opacity: 0.35 }
"""  # noqa: E501

Event = dict[str, Any]


def page(
    run: Mapping[str, Any],
    graph: Mapping[str, Any],
    events: list[Event],
    files: Mapping[str, Overview | str],
    more_html: str = "",
) -> str:
    """`files` has each recording's overview, or the reason why there is none."""
    origin = next((event["time"] for event in events if event["event"] == "start"), 0.0)
    end = next((event for event in events if event["event"] == "end"), None)
    disarmings = [event for event in events if event["event"] == "disarmed" and not event["asked_for"]]
    troubles = _troubles(events, files)
    if any(event["event"] == "failed" for event in events) or (end and end["exit_status"]):
        outcome = "failed"
    elif disarmings:
        outcome = "ran to its end, but was disarmed"
    else:
        outcome = "ran to its end, with trouble" if troubles else "clean"
    facts = [
        ("Started", run["started"]),
        ("Outcome", outcome if end or run["options"].get("offline") else "it has not ended, or was cut off"),
        *(("DISARMED", _disarming(event, origin)) for event in disarmings[:MOST_MARK_LABELS]),
        *(("TROUBLE", trouble) for trouble in troubles),
        ("Command", " ".join(run["command"])),
        ("Machine", f"{run['host']}, {run['system']}"),
        ("Versions", ", ".join(f"{name} {version}" for name, version in run["versions"].items())),
    ]
    parts = [
        f"<h1>{escape(run['graph'])}</h1>",
        _table([], facts),
        "<h2>Graph</h2>",
        _graph(run["graph"], graph["nodes"]),
    ]
    gaps = [event for event in events if event["event"] == "gap" and "end" in event]
    for name, file in files.items():
        parts.append(f"<h2>{escape(name)}</h2>")
        parts += [f"<p>{escape(file)}</p>"] if isinstance(file, str) else _recording(file, origin, gaps)
    parts.append(more_html)
    for title, kinds in [
        ("Stimulations", ("stim", "sham", "blocked", "disarmed")),
        ("Gaps", ("gap",)),
        (
            "Restarts and failures",
            ("crash", "data_lost", "restart", "failed", "disconnected", "link_down", "link_failed"),
        ),
        ("Marks, changes and commands", ("mark", "set", "send", "reshape")),
        ("Notices", ("notice", "warning", "sender", "left_out", "unrecorded")),
    ]:
        rows = [_event_row(event, origin) for event in events if event["event"] in kinds]
        parts += [f"<h2>{title}: {len(rows)}</h2>", _table(["Time", "Node", "Event", "Details"], rows)]
    head = f'<meta charset="utf-8"><title>{escape(run["graph"])}</title><style>{STYLE}</style>'
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n'
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _troubles(events: list[Event], files: Mapping[str, Overview | str]) -> list[str]:
    """The first of each kind, node by node."""
    found: dict[tuple[str, ...], list[Event]] = {}
    for event in events:
        kind = event["event"]
        if kind in TROUBLE_KINDS and event.get("reason") not in ROUTINE_REASONS:
            found.setdefault((event.get("node", ""), kind, str(event.get("cause", ""))), []).append(event)
    troubles = [
        ": ".join(
            filter(None, [node, kind.replace("_", " "), str(first.get("message") or first.get("reason", ""))])
        )
        + (f" (and {len(others):,} more)" if others else "")
        for (node, kind, _), (first, *others) in found.items()
    ]
    for name, file in files.items():
        troubles += [file] if isinstance(file, str) else [f"{name}: {notice}" for notice in file.notices]
    return troubles[:MOST_TROUBLES]


def _disarming(event: Event, origin: float) -> str:
    return f"{event['node']}, at {event['time'] - origin:.1f} s: {event['message']}"


def _table(headings: Sequence[str], rows: Sequence[Iterable[object]]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    more = f"<p>events.jsonl has {len(rows) - MOST_ROWS:,} more.</p>" if len(rows) > MOST_ROWS else ""
    body = "".join(row("td", cells) for cells in rows[:MOST_ROWS])
    return f"<table>{row('th', headings)}{body}</table>{more}" if rows else ""


def _event_row(event: Event, origin: float) -> list[str]:
    hidden = ("event", "node", "time", "wall_time", "traceback", "start", "end")
    details = ", ".join(f"{key}: {value}" for key, value in event.items() if key not in hidden)
    return [f"{event['time'] - origin:.3f} s", event.get("node", ""), event["event"], details]


def inputs_of(node: Mapping[str, Any]) -> list[str]:
    given = node.get("input", [])
    return list(given.values() if isinstance(given, dict) else given)


def _graph(name: str, nodes: Mapping[str, Any]) -> str:
    wired, rows = {}, []
    for key, node in nodes.items():
        inputs = inputs_of(node)
        wired[key] = {"type": PureWindowsPath(node["type"]).name, "inputs": {each: each for each in inputs}}
        params = ", ".join(
            f"{param}: {json.dumps(value, ensure_ascii=False)}" for param, value in node["params"].items()
        )
        rows.append([key, node["type"], ", ".join(inputs), params])
    order = drawing_order(
        {key: [ref.partition(".")[0] for ref in node["inputs"]] for key, node in wired.items()}
    )
    image = as_html(graph_figure(name, {key: wired[key] for key in order}), "The graph")
    return image + _table(["Node", "Type", "Inputs", "Parameters"], rows)


def _recording(file: Overview, origin: float, gaps: list[Event]) -> list[str]:
    rows = []
    for stream in file.streams:
        span = stream.last - stream.first
        measured = f"{(stream.count - 1) / span:,.3f}/s" if span > 0 else ""
        counts = collections.Counter(label for _, label in stream.events).most_common(6)
        labels = ", ".join(f"{count} {label}" for label, count in counts)
        nominal = f"{stream.rate:g} Hz" if stream.rate else "irregular"
        rows.append(
            [stream.name, len(stream.labels), f"{stream.count:,}", nominal, measured, labels or stream.unit]
        )
    parts = [f"<p>{escape(notice)}</p>" for notice in file.notices]
    parts.append(
        _table(["Stream", "Channels", "Samples", "Nominal rate", "Measured rate", "Unit or events"], rows)
    )
    # Rare events first, so that a seizure is never crowded out by flashes.
    marks = [event for stream in sorted(file.streams, key=lambda each: each.count) for event in stream.events]
    for stream in file.streams:
        if stream.shown and stream.count:
            which = f"{len(stream.shown)} of {len(stream.labels)} channels, each scaled to its own range"
            parts += [
                f"<h3>{escape(stream.name)}</h3><small>{which}</small>",
                _picture(file, stream, origin, marks, gaps),
            ]
    return parts


def _picture(
    file: Overview, stream: StreamOverview, origin: float, marks: list[Annotation], gaps: list[Event]
) -> str:
    def x_of(time: float) -> float:
        return LEFT + BINS * min(1.0, max(0.0, (time - file.start) / (file.end - file.start)))

    bottom = TOP + ROW * len(stream.shown)
    shapes = [
        f'<rect class="gap" x="{x_of(gap["start"]):.1f}" y="{TOP}" height="{bottom - TOP}" '
        f'width="{max(1.0, x_of(gap["end"]) - x_of(gap["start"])):.1f}"/>'
        for gap in gaps[:MOST_MARKS]
    ]
    for row, channel in enumerate(stream.shown):
        top = TOP + ROW * row
        shapes.append(f'<text x="0" y="{top + ROW / 2 + 4}">{escape(stream.labels[channel][:24])}</text>')
        shapes.append(f'<path class="trace" d="{_envelope(stream, row, top, file)}"/>')
    labelled: list[float] = []
    for time, label in marks[:MOST_MARKS]:
        x = x_of(time)
        shapes.append(f'<path class="mark" d="M{x:.1f} {TOP}V{bottom}"><title>{escape(label)}</title></path>')
        if len(labelled) < MOST_MARK_LABELS and all(abs(x - other) > 70 for other in labelled):
            labelled.append(x)
            shapes.append(f'<text x="{x:.1f}" y="11" text-anchor="middle">{escape(label[:14])}</text>')
    for time in np.linspace(file.start, file.end, 7):
        shapes.append(
            f'<text x="{x_of(time):.0f}" y="{bottom + 15}" text-anchor="middle">{time - origin:.1f} s</text>'
        )
    return f'<svg viewBox="0 0 {LEFT + BINS + 40} {bottom + BOTTOM}">{"".join(shapes)}</svg>'


def _envelope(stream: StreamOverview, row: int, top: float, file: Overview) -> str:
    """A path through each bin's lowest and highest value, broken where samples are missing."""
    bins = np.flatnonzero(np.isfinite(stream.lows[:, row]))
    if not len(bins):
        return ""
    lows, highs = stream.lows[bins, row], stream.highs[bins, row]
    scale = (ROW - 4) / ((highs.max() - lows.min()) or 1.0)
    lows_y, highs_y = (top + ROW - 2 - (values - lows.min()) * scale for values in (lows, highs))
    spacing = BINS / (file.end - file.start) / stream.rate if stream.rate else np.inf
    joined = np.diff(bins, prepend=-np.inf) < 1.5 * spacing + 1
    steps = zip(joined, bins, lows_y, highs_y, strict=True)
    return "".join(
        f"{'L' if join else 'M'}{LEFT + x} {low:.1f}V{high - 0.1:.1f}" for join, x, low, high in steps
    )
