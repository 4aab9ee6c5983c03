"""The report's polar histograms: the true phase at each stimulation that a phase_trigger timed."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from ..drivers.files.errors import RecordingError
from ..drivers.files.xdf.index import XdfStream, index_streams
from ..nodes.phase.hindsight import Array, circular_spread, reach, true_phases
from ..nodes.phase.trigger import PhaseTrigger
from ..runtime.contract.params import parse_duration
from .pictures import as_html
from .report_page import inputs_of

BINS = 24
Nodes = Mapping[str, Mapping[str, Any]]


def phase_section(nodes: Nodes, events: list[dict[str, Any]], recordings: Sequence[Path]) -> str:
    """HTML, or nothing for a graph in which no phase_trigger feeds a stimulator."""
    wiring = nx.DiGraph((ref.partition(".")[0], name) for name in nodes for ref in inputs_of(nodes[name]))
    parts = []
    for stimulator in (name for name in nodes if name in wiring and nodes[name]["type"] == "stimulator"):
        upstream = nx.ancestors(wiring, stimulator)
        triggers = [name for name in nodes if name in upstream and nodes[name]["type"] == "phase_trigger"]
        stims = [each for each in events if each["event"] == "stim" and each.get("node") == stimulator]
        latency = parse_duration(nodes[stimulator]["params"].get("latency", 0))
        stamps = np.array([each["time"] for each in stims])
        arrivals = np.array([each["sent"] + latency if "sent" in each else each["time"] for each in stims])
        for trigger in triggers:
            parts.append(f"<h3>{escape(stimulator)}, timed by {escape(trigger)}</h3>")
            try:
                streams = [stream for path in recordings for stream in index_streams(path, [])]
                own = arrivals if len(triggers) == 1 else arrivals[_are_from(trigger, stamps, streams)]
                parts.append(_result(trigger, nodes[trigger], own, streams))
            except (RecordingError, NotRecorded) as error:
                parts.append(f"<p>{escape(str(error))}</p>")
    return "\n".join(["<h2>Phase at each stimulation</h2>", *parts]) if parts else ""


class NotRecorded(Exception):
    pass


def _named(streams: list[XdfStream], reference: str) -> list[XdfStream]:
    """Streams that share a name are one, continued, or copies in several recordings."""
    found = [each for each in streams if each.name.partition(".")[2] == reference]
    return [each for each in found if each.path == found[0].path]


def _are_from(trigger: str, stamps: Array, streams: list[XdfStream]) -> Any:
    if not (found := _named(streams, trigger)):
        raise NotRecorded(f"Record {trigger} to tell its stimulations from the others.")
    own = np.sort(
        np.concatenate([[np.inf], *(times for each in found for _, times in each.all_as_recorded())])
    )
    return own[np.searchsorted(own, stamps - 1e-3)] <= stamps + 1e-3


def _result(name: str, node: Mapping[str, Any], moments: Array, streams: list[XdfStream]) -> str:
    params = node["params"]
    trigger = PhaseTrigger(**{key: params[key] for key in ("band", "phase", "ahead") if key in params})
    phases = np.concatenate([[], *_phases(name, node, trigger, np.sort(moments), streams)])
    if not len(phases := phases[np.isfinite(phases)]):
        return f"<p>Of {len(moments)} stimulations, none has enough signal around it.</p>"
    mean, deviation = circular_spread(phases - trigger.phase)
    lost = f" {len(moments) - len(phases)} more had too little signal around them." * (
        len(moments) > len(phases)
    )
    return (
        f"<p>{len(phases)} stimulations: mean {trigger.phase + mean:.1f}°, circular deviation "
        f"{deviation:.1f}°. The aim at launch was {trigger.phase:g}°.{lost} The phase is that of the "
        f"recorded signal at {trigger.band[0]:g} to {trigger.band[1]:g} Hz, filtered forwards and backwards, "
        "when the trigger left plus the stimulator's latency.</p>"
        + _histogram(phases, trigger.phase, trigger.phase + mean)
    )


def _phases(
    name: str, node: Mapping[str, Any], trigger: PhaseTrigger, moments: Array, streams: list[XdfStream]
) -> Iterator[Array]:
    """In one pass and bounded memory. The node's own copy of its input is the better, having no artefacts."""
    (source,), own = inputs_of(node), _named(streams, f"{name}.phase")
    if not (found := own or _named(streams, source) or _named(streams, source.removesuffix(".signal"))):
        raise NotRecorded(f"Record {name}.phase or {source} to see the phase.")
    margin = reach(trigger.band)
    for stream in found:
        labels = stream.channel_fields("label")
        wanted = "input" if own else node["params"].get("channel")
        if wanted and str(wanted) not in labels:
            continue  # after a change of shape
        column, delay = labels.index(str(wanted)) if wanted else 0, stream.meta["delay"] if own else 0.0
        times = values = np.empty(0)
        for number, (block, stamps) in enumerate(stream.all_as_recorded(), start=1):
            times, values = np.append(times, stamps - delay), np.append(values, block[:, column])
            ready = np.searchsorted(moments, times[-1] - margin * (number < len(stream.positions)))
            yield true_phases(times, values, stream.rate, trigger.band, moments[:ready])
            recent = times > times[-1] - 2 * margin
            moments, times, values = moments[ready:], times[recent], values[recent]


def _histogram(phases: Array, aim: float, mean: float) -> str:
    from matplotlib.figure import Figure

    width = 360 / BINS
    counts = np.bincount(np.round(phases / width).astype(int) % BINS, minlength=BINS)
    figure = Figure((4.4, 4), layout="constrained")
    axes: Any = figure.add_subplot(projection="polar")
    axes.set(theta_zero_location="N", theta_direction=-1, rlabel_position=(mean + 135) % 360)
    axes.set_thetagrids([0, 90, 180, 270], ["peak, 0°", "90°", "trough, 180°", "270°"])
    axes.bar(np.radians(np.arange(BINS) * width), counts, np.radians(width), color="#1f6fa8", ec="white")
    for label, angle, color, style in ("aim", aim, "#1b212a", "--"), ("mean", mean, "#d9534f", "-"):
        axes.plot(np.radians([angle, angle]), [0, counts.max()], style, color=color, label=label)
    axes.set_yticks(np.unique(np.ceil(counts.max() * np.array([0.5, 1]))))
    figure.legend(loc="lower right", frameon=False)
    return as_html(figure, "Polar histogram of the phases")
