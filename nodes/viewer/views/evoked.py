"""Evoked averages, with a scalp map at their peak."""

from typing import Any

import numpy as np

from ....runtime import Stream
from .. import theme
from .plot_view import PlotView
from .recent import largest, round_up
from .scalp_map import ScalpMap
from .view import Settings

FEWEST_FOR_A_MAP = 3


def _positions(stream: Stream) -> dict[int, list[float]]:
    given = enumerate(stream.meta.get("positions", ()))
    return {row: [float(x) for x in position] for row, position in given if position is not None}


class EvokedView(PlotView):
    """Every channel overlaid, and the one with the peak picked out. A page for each label."""

    weight = 2
    scrolls = False
    gaps_break_data = False

    @staticmethod
    def fits(stream: Stream) -> bool:
        if stream.type != "Evoked":
            return False
        meta, times = stream.meta, np.array(stream.meta["times"], float)
        size = len(meta.get("labels") or [""]) * len(meta["channels"]) * len(times)
        placed = all(
            row < len(meta["channels"]) and len(position) == 3 and np.isfinite(position).all()
            for row, position in _positions(stream).items()
        )
        timed = times.ndim == 1 and len(times) > 1 and bool(np.isfinite(times).all())
        return placed and timed and size == len(stream.channels)

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self.labels = [str(label) for label in stream.meta.get("labels") or [""]]
        self.electrodes = [str(name) for name in stream.meta["channels"]]
        self.milliseconds = 1000 * np.array(stream.meta["times"], float)
        self.epochs: dict[str, int] = {}
        self.axes = self.add_plot("{:g} ms")
        positions = _positions(stream)
        self.placed, self.map = list(positions), None
        if len(positions) >= FEWEST_FOR_A_MAP:
            self.map = ScalpMap(self.add_plot(), np.array(list(positions.values())))
            grid: Any = self.canvas.ci.layout
            for column, share in enumerate((2, 1)):
                grid.setColumnStretchFactor(column, share)

    def show_status(self, details: dict[str, object]) -> None:
        epochs = details.get("epochs")
        if isinstance(epochs, dict) and epochs != self.epochs:
            self.epochs = dict(epochs)
            self.changed()

    def plot(self, now: float, settings: Settings) -> None:
        page, times = settings.page % len(self.labels), self.milliseconds
        averages = self.recent.last(now).reshape(len(self.labels), len(self.electrodes), -1)
        average, label = averages[page], self.labels[page]
        # The labels share a scale, so that paging compares them.
        reach = round_up(largest(averages)) / settings.gain
        self.axes.begin((times[0], times[-1]), (-1.05 * reach, 1.05 * reach))
        self.axes.rule(0, theme.LINE)
        self.axes.rule(0, theme.LINE, upright=True)
        # A response follows its marker, unless the whole window lies before it.
        size = np.nan_to_num(np.abs(average)) * ((times >= 0) | (times[-1] < 0))
        row, peak = divmod(int(size.argmax()), len(times))
        summary = ("waiting for an epoch", theme.FAINT)
        if np.isfinite(average).any():
            for trace in average:
                self.axes.line(times, trace, "#566476", 1)
            self.axes.line(times, average[row], theme.SERIES[1], 2)
            self.axes.rule(times[peak], theme.FAINT, upright=True, dashed=True)
            where = f"{self.electrodes[row]} {average[row, peak]:.3g} {self.unit} at {times[peak]:.0f} ms"
            summary = (where, theme.SERIES[1])
        if self.map:
            self.map.show(average[self.placed, peak], largest(average[:, peak]) / settings.gain)
        count = f"n = {self.epochs[label]}" if label in self.epochs else ""
        pages = f"page {page + 1}/{len(self.labels)}" if len(self.labels) > 1 else ""
        title = label or "latest label"
        self.legend.show_entries([(title, theme.TEXT), (count, theme.FAINT), summary, (pages, theme.FAINT)])
