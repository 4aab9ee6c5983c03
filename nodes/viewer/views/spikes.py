"""Overlaid spike waveforms, beside a raster by unit."""

import math
import re

import numpy as np
from PySide6.QtGui import QColor

from ....runtime import Chunk, Stream
from ...signal.common import Array
from .. import theme
from .plot_view import PlotView, colour
from .recent import Recent, largest, round_up
from .view import Settings

UNIT = re.compile(r"(?:(.+) )?(?:unit([1-4])|unsorted)")
MOST_OVERLAID = 60
SAME_SPIKE_S = 1e-5


class SpikesView(PlotView):
    """A page for each electrode. A spike takes the unit of the sorter's event that has its stamp."""

    weight = 2
    gaps_break_data = False

    @staticmethod
    def fits(stream: Stream) -> bool:
        meta, labels = stream.meta, stream.labels
        points = len(labels) - (several := len(meta.get("electrodes", ())) > 1)
        expected = [f"t{index - meta['crossing_index']:+d}" for index in range(points)]
        fitting = points > 1 and labels == expected + ["electrode"] * several
        return fitting and 0 < meta["waveform_rate"] < math.inf

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self.electrodes = [str(name) for name in stream.meta.get("electrodes", ())] or [""]
        points = np.arange(len(stream.channels) - (len(self.electrodes) > 1))
        self.milliseconds = (points - stream.meta["crossing_index"]) * 1000 / stream.meta["waveform_rate"]
        self.sorted = Recent(2)  # electrode and unit, where unit 0 is unsorted
        self.unit_count = 0
        self.thresholds: list[float] = []
        self.waveforms, self.raster = self.add_plot("{:g} ms"), self.add_plot()

    def span(self, settings: Settings) -> float:
        return settings.span

    def add_events(self, source: str, chunk: Chunk) -> None:
        times, rows = [], []
        for time, label in zip(chunk.times.tolist(), chunk.labels, strict=True):
            match = UNIT.fullmatch(str(label))
            if match and match[1] in (self.electrodes if len(self.electrodes) > 1 else [None]):
                times.append(time)
                rows.append((self.electrodes.index(match[1]) if match[1] else 0, int(match[2] or 0)))
        if rows:
            self.sorted.add(Chunk(np.array(rows), np.array(times)))
            self.unit_count = max(self.unit_count, *(unit for _, unit in rows))
            self.changed()

    def show_status(self, details: dict[str, object]) -> None:
        thresholds = details.get("thresholds_microvolts")
        if isinstance(thresholds, list) and thresholds != self.thresholds:
            self.thresholds = thresholds
            self.changed()

    def plot(self, now: float, settings: Settings) -> None:
        electrode = settings.page % len(self.electrodes)
        times, data = self.recent.between(now - settings.span, now)
        if len(self.electrodes) > 1:
            own = data[:, -1] == electrode
            times, data = times[own], data[own, :-1]
        units = self._units(times, electrode)
        inks = [theme.FAINT if self.unit_count else theme.TEXT, *map(colour, range(self.unit_count))]
        names = ["unsorted" if self.unit_count else "spikes", *(f"unit{n}" for n in range(1, len(inks)))]
        reach = round_up(1.05 * largest(np.append(data, self.thresholds))) / settings.gain
        self.waveforms.begin((self.milliseconds[0], self.milliseconds[-1]), (-reach, reach))
        self.begin_scrolling(self.raster, now, settings, (0.5 - len(inks), 0.5))
        self.raster.name_rows([(-unit, name) for unit, name in enumerate(names)])
        for unit, ink in enumerate(inks):
            self._overlay(data[-MOST_OVERLAID:][units[-MOST_OVERLAID:] == unit], ink)
            ticks = times[units == unit] - now
            ends = np.tile([-unit - 0.3, -unit + 0.3], len(ticks))
            self.raster.line(np.repeat(ticks, 2), ends, ink, 1, "pairs")
        for level in self.thresholds:
            self.waveforms.rule(level, theme.WARNING, dashed=True)
        self.legend.show_entries(
            [
                (self.electrodes[electrode], theme.TEXT),
                (self.unit, theme.FAINT),
                ("thresholds" if self.thresholds else "", theme.WARNING),
                (f"{len(times)} spikes in {settings.span:g} s", theme.FAINT),
            ]
        )

    def _units(self, times: Array, electrode: int) -> Array:
        if not len(times):
            return times
        stamps, rows = self.sorted.between(times[0] - SAME_SPIKE_S, times[-1] + SAME_SPIKE_S)
        own = rows[:, 0] == electrode
        stamps, units = np.append(stamps[own], np.inf), np.append(rows[own, 1], 0)
        nearest = np.searchsorted(stamps, times - SAME_SPIKE_S)
        return np.where(stamps[nearest] <= times + SAME_SPIKE_S, units[nearest], 0)

    def _overlay(self, waveforms: Array, ink: str) -> None:
        faded = QColor(ink)
        faded.setAlpha(170)
        apart = np.column_stack([waveforms, np.full(len(waveforms), np.nan)])
        self.waveforms.line(np.tile(np.append(self.milliseconds, 0), len(apart)), apart.ravel(), faded, 1)
