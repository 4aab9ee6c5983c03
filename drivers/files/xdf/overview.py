"""Each stream of an XDF file in brief, from one pass in bounded memory: its counts, envelope and events."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...streams.findings import Findings
from ..recording import Annotation
from .index import XdfStream, index_streams
from .judging import StreamClock, Survey, holds_markers

BINS, CHANNELS_SHOWN = 900, 8


@dataclass
class StreamOverview:
    name: str
    rate: float
    labels: list[str]
    unit: str
    count: int = 0
    first: float = 0.0
    last: float = 0.0
    events: list[Annotation] = field(default_factory=list)
    shown: list[int] = field(default_factory=list)
    """The channels in the envelope, spread over the stream."""
    lows: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    highs: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    """(bins, shown channels); NaN where a bin has no sample."""


@dataclass
class Overview:
    start: float
    end: float
    streams: list[StreamOverview]
    notices: list[str]
    """Each is trouble."""


def overview(path: Path, advance: Callable[[int, int], None] = lambda done, total: None) -> Overview:
    notices: list[str] = []
    streams = index_streams(path, notices)
    findings = {stream.id: Findings() for stream in streams}
    clocks = {}
    for stream in streams:
        clocks[stream.id] = clock = StreamClock(stream, findings[stream.id])
        if clock.is_foreign:  # It is drawn where it arrived.
            clocks[stream.id] = StreamClock(stream, findings[stream.id], restamp=True)

    def read(stream: XdfStream, block: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        values, stamps = stream.read_block(block)
        return values, clocks[stream.id].recorder_times(stamps, stream.positions[block])

    edges = [read(stream, block)[1][block] for stream in streams if stream.positions for block in (0, -1)]
    start, end = float(min(edges, default=0.0)), float(max(edges, default=0.0))
    result = Overview(start, max(end, start + 1e-3), [_begin(stream) for stream in streams], notices)
    done, total = 0, sum(len(stream.positions) for stream in streams)
    for stream, brief in zip(streams, result.streams, strict=True):
        survey = Survey(stream.rate, findings[stream.id])
        for block in range(len(stream.positions)):
            values, stamps = read(stream, block)
            if stream.rate and not holds_markers(stream):
                survey.add(stamps)
            brief.first, brief.last = brief.first if block else float(stamps[0]), float(stamps[-1])
            brief.count += len(stamps)
            if stream.layout.is_text:
                brief.events += map(Annotation, stamps.tolist(), map(", ".join, values))
            else:
                bins = np.clip((stamps - start) / (result.end - start) * BINS, 0, BINS - 1).astype(int)
                shown = values[:, brief.shown].astype(np.float64)
                shown[~np.isfinite(shown)] = np.nan
                runs = np.flatnonzero(np.diff(bins, prepend=-1))
                np.fmin.at(brief.lows, bins[runs], np.fmin.reduceat(shown, runs))
                np.fmax.at(brief.highs, bins[runs], np.fmax.reduceat(shown, runs))
            advance(done := done + 1, total)
        notices += [f"'{stream.name}' {found.message}" for found in findings[stream.id].take()]
    return result


def _begin(stream: XdfStream) -> StreamOverview:
    width = stream.layout.width
    labels = [label or f"ch{number}" for number, label in enumerate(stream.channel_fields("label"), 1)]
    brief = StreamOverview(stream.name, stream.rate, labels, stream.field("desc/channels/channel/unit"))
    if not stream.layout.is_text:
        brief.shown = np.linspace(0, width - 1, min(width, CHANNELS_SHOWN)).round().astype(int).tolist()
        brief.lows, brief.highs = np.full((2, BINS, len(brief.shown)), np.nan)
    return brief
