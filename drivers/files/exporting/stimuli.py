"""Sorts the event streams of a recording, so that each stimulus appears once and nothing passes for one.

docs/reference/export.md has the rules as a table.
"""

import bisect
import enum
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from ..channels import listed
from ..xdf.events import RUN_EVENTS
from .contents import Event
from .run import Port, Run

OUR_PORTS = (".markers", ".labels", ".sent", f".{RUN_EVENTS}")
FIRST_PORTS = ("events", "signal", "cues")
RELAYS = ("delay", "gate", "merge")
EPOCH_NODES = ("evoked", "classifier", "speller", "decoder")
# These make their own events, whatever they listen to.
ORIGINATORS = ("sim_eeg", "protocol", "keyboard", "stimulator", "screen")
PRESENTERS = ("screen", "tone")
# A cue that is stamped ahead may be shown a frame before its stamp.
EARLY_S = 0.05
SAME_STIMULUS_S = 0.5


class Role(enum.IntEnum):
    """In the order of their claim to a label."""

    DELIVERED = enum.auto()
    """Another stream's events, at the time at which they reached the subject."""
    ORIGINAL = enum.auto()
    PASSED = enum.auto()
    """Other streams' events, with their stamps."""
    MOVED = enum.auto()
    """Other streams' events, with other stamps."""
    DERIVED = enum.auto()


@dataclass
class Track:
    """The events of one stream."""

    name: str
    events: list[Event]
    role: Role = Role.ORIGINAL
    origins: list[str] = field(default_factory=list)
    """The streams whose events it repeats, nearest first."""
    repeats_recorded: bool = False
    """All that it repeats is in the recording too."""
    cut_by: list[str] = field(default_factory=list)
    """The nodes that made epochs at its events."""


def describe_tracks(streams: dict[str, list[Event]], run: Run | None, notices: list[str]) -> list[Track]:
    """`streams` are by their names in the recording."""
    if run is None:
        return _by_names_alone(streams, notices)
    tracks = {
        str(run.port(name) or name): Track(str(run.port(name) or name), events)
        for name, events in streams.items()
    }

    def name_of(port: Port) -> str:
        # A graph may name a node's first output, which the stream's name leaves out.
        return port.node if str(port) not in tracks and port.name in FIRST_PORTS else str(port)

    def walk(name: str, found: list[str]) -> bool:
        """Adds the origins of a stream, and tells whether each way back meets a recorded one."""
        sources = [name_of(port) for port in _role(Port.parse(name), run)[1]]
        fresh = [source for source in sources if source not in found]
        found += fresh
        return bool(sources) and all([walk(source, found) or source in tracks for source in fresh])

    for track in tracks.values():
        track.role = _role(Port.parse(track.name), run)[0]
        track.repeats_recorded = walk(track.name, track.origins)
    for name, node in run.nodes.items():
        if node.type in EPOCH_NODES and (port := node.inputs.get("markers")) and name_of(port) in tracks:
            tracks[name_of(port)].cut_by.append(name)
        if node.is_dry_run and any(t.events and Port.parse(t.name).node == name for t in tracks.values()):
            notices.append(f"'{name}' was a dry run: no trigger left for its `stim` events")
    return list(tracks.values())


def _role(port: Port, run: Run) -> tuple[Role, list[Port]]:
    """With the ports whose events it repeats."""
    if (node := run.nodes.get(port.node)) is None:
        return Role.ORIGINAL, []
    if node.type == "stimulator" and port.name == "sent":
        return Role.DELIVERED, [Port(port.node)]
    if node.type in PRESENTERS and port.name != "keys":
        return Role.DELIVERED, [cues for key, cues in node.inputs.items() if key != "feedback"]
    if node.type == "lsl_input" and not port.name:
        return Role.PASSED, [Port(port.node, "markers")]
    if node.type in RELAYS:
        sources = [source for key, source in node.inputs.items() if key != "control"]
        return Role.MOVED if node.type == "delay" else Role.PASSED, sources
    if node.type in EPOCH_NODES and port.name == "labels":
        return Role.MOVED, [markers for key, markers in node.inputs.items() if key == "markers"]
    return Role.ORIGINAL if node.type in ORIGINATORS or not node.inputs else Role.DERIVED, []


def _by_names_alone(streams: dict[str, list[Event]], notices: list[str]) -> list[Track]:
    """For other programs' files, and for ours away from their run folders."""
    has_markers = any(events and name.endswith(".markers") for name, events in streams.items())
    graphs = {name.partition(".")[0] for name in streams if name.endswith(OUR_PORTS)}
    tracks, unknown = [], []
    for name, events in streams.items():
        graph, _, rest = name.partition(".")
        port = Port.parse(rest)
        if graph not in graphs or not rest:
            tracks.append(Track(name, events, Role.ORIGINAL))
        elif port.name == "sent":
            tracks.append(Track(rest, events, Role.DELIVERED, [port.node]))
        elif port.name == "labels":
            tracks.append(Track(rest, events, Role.MOVED, repeats_recorded=has_markers))
        elif port.name in ("markers", "keys") or port.node == RUN_EVENTS or f"{name}.sent" in streams:
            tracks.append(Track(rest, events, Role.ORIGINAL))
        else:
            tracks.append(Track(rest, events, Role.DERIVED if has_markers else Role.PASSED))
            unknown += [rest] * bool(events)
    if unknown:
        notices.append(f"without the run's folder, it is unknown what made {listed(unknown)}. See --events")
    return tracks


def choose_events(tracks: list[Track], stimuli: list[str] | None, notices: list[str]) -> list[Event]:
    """`stimuli` names the streams whose labels stay as they are. By default, the roles decide."""
    chosen = _Chosen()
    by_name = {track.name: track for track in tracks}
    # Where a cue is delivered twice, it belongs to the delivery that follows it most directly.
    delivered = [track for track in tracks if track.role is Role.DELIVERED]
    delivered.sort(key=lambda track: (not track.name.endswith(".sent"), len(track.origins)))
    for track in delivered if stimuli is None else ():
        _supersede(track, [by_name[name] for name in track.origins if name in by_name], notices)
    others = sorted((t for t in tracks if t.role is not Role.DELIVERED), key=lambda t: (t.role, not t.cut_by))
    left_out = []
    for track in sorted(delivered + others, key=lambda track: track.name not in (stimuli or ())):
        is_copy = track.role in (Role.PASSED, Role.MOVED) and track.repeats_recorded
        is_stimuli = stimuli is None and not is_copy and (track.role <= Role.PASSED or track.cut_by)
        if not track.events:
            continue
        if track.name in (stimuli or ()):
            chosen.add(track, set())
        elif (is_copy and not track.cut_by) or chosen.has_all(track):
            left_out.append(track.name)
        elif is_stimuli or track.name == RUN_EVENTS:
            chosen.add(track, chosen.taken(track))
        else:
            chosen.add(track, {event.label for event in track.events})
    if left_out:
        notices.append(f"these streams repeat other events, and are left out: {listed(left_out)}")
    if chosen.renamed:
        names = listed([f"'{label}'" for label in chosen.renamed])
        notices.append(f"so as not to pass for stimuli, these events have their stream's name: {names}")
    notices += chosen.epoch_notices
    return sorted(chosen.events, key=lambda event: event.time)


class _Chosen:
    def __init__(self) -> None:
        self.events: list[Event] = []
        self.renamed: dict[str, None] = {}
        self.epoch_notices: list[str] = []
        self._spans = defaultdict[str, list[tuple[float, float]]](list)
        self._plain = Counter[tuple[float, str]]()

    def has_all(self, track: Track) -> bool:
        """True if each of its events is there already. Two detectors or stimulators may agree, though."""
        return track.role not in (Role.DERIVED, Role.DELIVERED) and _keys(track.events) <= self._plain

    def taken(self, track: Track) -> set[str]:
        """Its labels that another stream uses at the same time. One that follows another is its sequel."""
        slack = SAME_STIMULUS_S if track.role is Role.ORIGINAL else float("inf")
        return {
            label
            for label, (first, last) in _spans(track.events).items()
            if any(first - slack <= end and start <= last + slack for start, end in self._spans[label])
        }

    def add(self, track: Track, foreign: set[str]) -> None:
        """The `foreign` labels, and events that are no stimuli, get the stream's name."""
        plain = [event for event in track.events if event.is_stimulus and event.label not in foreign]
        # No slash, since MNE would take each part for a tag, and select these along with the stimuli.
        named = [
            event._replace(label=f"{track.name}: {event.label}", is_stimulus=False)
            for event in track.events
            if not event.is_stimulus or event.label in foreign
        ]
        is_log = track.name == RUN_EVENTS
        self.events += [event._replace(is_stimulus=not is_log) for event in plain] + named
        self.renamed |= dict.fromkeys(event.label for event in named)
        self._plain += _keys(plain)
        for label, span in _spans(plain).items():
            self._spans[label].append(span)
        if named and track.cut_by:
            self.epoch_notices.append(
                f"'{track.cut_by[0]}' cut its epochs at the events of {track.name}, such as "
                f"'{named[0].label}'. --events {track.name} makes those the stimuli"
            )


def _keys(events: list[Event]) -> Counter[tuple[float, str]]:
    return Counter((round(event.time, 5), event.label) for event in events)


def _spans(events: list[Event]) -> dict[str, tuple[float, float]]:
    firsts = {event.label: event.time for event in reversed(events)}
    return {event.label: (firsts[event.label], event.time) for event in events}


def _supersede(delivered: Track, origins: list[Track], notices: list[str]) -> None:
    """Takes from the origins what was delivered. What is left of those labels never reached the subject."""
    given = defaultdict[str, list[int]](list)
    for number, event in enumerate(delivered.events):
        given[event.label].append(number)
    for origin in origins:
        stands_for_original = origin.role is Role.PASSED and not origin.repeats_recorded
        if origin.role is not Role.ORIGINAL and not stands_for_original:
            continue
        events, replaced = list(origin.events), set[int]()
        for label, numbers in given.items():
            asked = [number for number, event in enumerate(events) if event.label == label]
            times = [delivered.events[number].time for number in numbers]
            for cue, shown in _pairs([events[number].time for number in asked], times):
                replaced.add(asked[cue])
                lasting = max(events[asked[cue]].duration, delivered.events[numbers[shown]].duration)
                delivered.events[numbers[shown]] = delivered.events[numbers[shown]]._replace(duration=lasting)
        origin.events = [
            event._replace(is_stimulus=event.is_stimulus and event.label not in given)
            for number, event in enumerate(events)
            if number not in replaced or origin.cut_by
        ]
        if replaced:
            notices.append(f"{len(replaced)} events of {origin.name} have their times from {delivered.name}")


def _pairs(asked: list[float], delivered: list[float]) -> list[tuple[int, int]]:
    """Each delivery goes with the latest request before it that is still free."""
    if len(asked) == len(delivered):
        return [(number, number) for number in range(len(asked))]
    pairs, free, known = [], list[int](), 0
    for number, time in enumerate(delivered):
        reach = bisect.bisect_right(asked, time + EARLY_S)
        free += range(known, reach)
        known = reach
        if free:
            pairs.append((free.pop(), number))
    return pairs
