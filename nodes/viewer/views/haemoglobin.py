"""Oxy- and deoxyhaemoglobin, a row for each source-detector pair."""

import numpy as np

from ....runtime import Stream
from .. import theme
from .plot_view import PlotView, page_of
from .recent import largest, round_up
from .view import Settings

PER_PAGE = 4
COLOURS = {"hbo": theme.DANGER, "hbr": theme.ACCENT}


class HaemoglobinView(PlotView):
    @staticmethod
    def fits(stream: Stream) -> bool:
        return all(label.endswith((" hbo", " hbr")) for label in stream.labels)

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self.pairs: dict[str, dict[str, int]] = {}
        for column, label in enumerate(stream.labels):
            name, _, kind = label.rpartition(" ")
            self.pairs.setdefault(name, {})[kind] = column
        self.axes = self.add_plot()

    def plot(self, now: float, settings: Settings) -> None:
        shown, page = page_of(len(self.pairs), PER_PAGE, settings.page)
        names = list(self.pairs)[shown.start : shown.stop]
        times, data = self.visible(now, settings)
        columns = [column for name in names for column in self.pairs[name].values()]
        reach = round_up(largest(data[:, columns])) / settings.gain
        self.begin_scrolling(self.axes, now, settings, (0.5 - len(names), 0.5))
        self.axes.name_rows([(-row, name) for row, name in enumerate(names)])
        for row, name in enumerate(names):
            self.axes.rule(-row, theme.LINE)
            for kind, column in self.pairs[name].items():
                self.axes.line(times, data[:, column] / (2 * reach) - row, COLOURS[kind], 1)
            if len(times) and np.isnan(data[-2:, list(self.pairs[name].values())]).all():
                self.axes.text(0, -row, "no signal", theme.WARNING, (1, 0.5))
        scale = f"each row ±{reach:.3g} {self.unit}"
        self.legend.show_entries(
            [("HbO", COLOURS["hbo"]), ("HbR", COLOURS["hbr"]), (scale, theme.FAINT), (page, theme.FAINT)]
        )
