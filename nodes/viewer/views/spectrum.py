"""The latest spectrum of each channel."""

import re

import numpy as np

from ....runtime import Stream
from ...signal.bands import BAND_POWER
from .. import theme
from .decibels import decibel_range, decibels
from .plot_view import PlotView, colour, page_of
from .view import Settings

BIN = re.compile(r"(.+) (\d+(?:\.\d+)?(?:e[+-]\d+)?)Hz")
PER_PAGE = 8
SCALE_WINDOWS = 10


class SpectrumView(PlotView):
    scrolls = False

    @staticmethod
    def fits(stream: Stream) -> bool:
        return stream.type == BAND_POWER and all(map(BIN.fullmatch, stream.labels))

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        cells = [label.rpartition(" ") for label in stream.labels]
        self.hertz = np.array([float(name.removesuffix("Hz")) for _, _, name in cells])
        self.columns: dict[str, list[int]] = {}
        for column in np.argsort(self.hertz, kind="stable").tolist():
            self.columns.setdefault(cells[column][0], []).append(column)
        self.axes = self.add_plot("{:g} Hz")

    def plot(self, now: float, settings: Settings) -> None:
        shown, page = page_of(len(self.columns), PER_PAGE, settings.page)
        names = list(self.columns)[shown.start : shown.stop]
        # Several windows set the scale, or it would jump with each.
        lately = self.recent.between(-np.inf, now)[1][-SCALE_WINDOWS:]
        on_page = np.concatenate([self.columns[name] for name in names])
        levels = decibels(self.recent.last(now))
        self.axes.begin(
            (0, self.hertz.max() or 1), decibel_range(decibels(lately[:, on_page]), settings.gain)
        )
        for number, name in enumerate(names):
            self.axes.line(self.hertz[self.columns[name]], levels[self.columns[name]], colour(number), 1)
        key = [(name, colour(number)) for number, name in enumerate(names)]
        self.legend.show_entries([(f"dB re 1 {self.unit}", theme.FAINT), *key, (page, theme.FAINT)])
