"""Where on a rhythm's wave the triggers fell."""

from collections import deque

import numpy as np

from ....runtime import Chunk, Stream
from ...phase.hindsight import PHASE, circular_spread, reach, true_phases
from ...signal.common import Array
from .. import theme
from .plot_view import PlotView, colour
from .recent import largest, round_up
from .units import symbol
from .view import Settings

MOST_TRIGGERS, CYCLES_SHOWN, BIN_DEGREES = 500, 30, 15


class PhaseView(PlotView):
    """The signal with a tick at each event, beside a histogram of their true phases on one cycle.

    The events are the stimulator's, if the window has its `sent`. Otherwise they are the node's own.
    """

    weight = 2

    @staticmethod
    def fits(stream: Stream) -> bool:
        if stream.type != PHASE or stream.labels[-1] != "input":
            return False
        (low, high), delay = stream.meta["band"], stream.meta["delay"]
        return 0 < low < high < stream.rate and reach((low, high)) * stream.rate < 1e5 and delay >= 0

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self.band, self.delay = tuple(stream.meta["band"]), stream.meta["delay"]
        self.unit, self.state = symbol(stream.channels[-1].unit), ""
        self.trace, self.cycle = self.add_plot(), self.add_plot("{:g}°")
        self.cycle.item.hideAxis("left")
        self.cycle.item.getAxis("bottom").setTicks([[(x, f"{x}°") for x in range(-90, 271, 90)]])
        layout = getattr(self.canvas.ci, "layout")  # noqa: B009
        layout.setColumnStretchFactor(0, 2)
        layout.setColumnStretchFactor(1, 1)
        self.shows_sent, self.scored_until = False, -np.inf
        self.moments: deque[float] = deque(maxlen=MOST_TRIGGERS)
        self.phases: deque[float] = deque(maxlen=MOST_TRIGGERS)

    def add_events(self, source: str, chunk: Chunk) -> None:
        is_sent = source.endswith(".sent")
        if is_sent and not self.shows_sent:
            self.shows_sent, self.scored_until = True, -np.inf
            self.moments.clear()
            self.phases.clear()
        if is_sent or not self.shows_sent:
            wanted = "stim" if is_sent else self.stream.meta.get("label")
            self.moments.extend(chunk.times[[label == wanted for label in chunk.labels]].tolist())

    def show_status(self, details: dict[str, object]) -> None:
        self.state = str(details.get("rhythm", ""))

    def span(self, settings: Settings) -> float:
        return settings.span / Settings().span * CYCLES_SHOWN / np.sqrt(np.prod(self.band))

    def _signal(self, start: float, end: float) -> tuple[Array, Array]:
        times, rows = self.recent.between(start + self.delay, end + self.delay)
        return times - self.delay, rows[:, -1]

    def _score(self, now: float) -> None:
        """A phase is known only once enough has come after it."""
        margin, moments = reach(self.band), np.array(self.moments)
        due = moments[(moments > self.scored_until) & (moments <= now - self.delay - margin)]
        if len(due):
            signal = self._signal(due.min() - margin, due.max() + margin)
            phases = true_phases(*signal, self.stream.rate, self.band, due)
            self.phases.extend(phases[np.isfinite(phases)].tolist())
            self.scored_until = due.max()

    def plot(self, now: float, settings: Settings) -> None:
        self._score(now)
        times, values = self._signal(now - self.span(settings), now)
        known = values[np.isfinite(values)]
        values = values - (known.mean() if len(known) else 0)
        top = round_up(largest(values)) / settings.gain
        self.begin_scrolling(self.trace, now, settings, (-top, top))
        self.trace.line(times - now, values, colour(0), 1)
        ticks = np.array([moment - now for moment in self.moments if moment > now - self.span(settings)])
        self.trace.line(ticks.repeat(2), np.tile([-top, top], len(ticks)), theme.WARNING, 1, "pairs")
        self._plot_cycle()
        what, summary = "sent" if self.shows_sent else "triggers", ""
        if self.phases:
            mean, deviation = circular_spread(np.array(self.phases))
            summary = f"last {len(self.phases)} {what}: {(mean + 90) % 360 - 90:.0f}° ± {deviation:.0f}°"
        self.legend.show_entries(
            [(self.unit, theme.FAINT), (self.state, theme.TEXT), (summary, theme.WARNING)]
        )

    def _plot_cycle(self) -> None:
        edges = np.arange(-90, 271, BIN_DEGREES)
        counts = np.histogram((np.array(self.phases) + 90) % 360 - 90, edges)[0]
        self.cycle.begin((-90, 270), (0, 1.05))
        for left, height in zip(edges.tolist(), (counts / max(1, counts.max())).tolist(), strict=False):
            if height:
                self.cycle.block((left + 1, left + BIN_DEGREES - 1), (0, height), theme.WARNING, 170)
        degrees = np.linspace(-90, 270, 73)
        self.cycle.line(degrees, 0.5 + 0.5 * np.cos(np.radians(degrees)), colour(0))
