"""The history of each unit's firing rate."""

from ....runtime import Stream
from .. import theme
from .plot_view import PlotView, colour, page_of
from .recent import largest, round_up
from .view import Settings

PER_PAGE = 4


class RatesView(PlotView):
    @staticmethod
    def fits(stream: Stream) -> bool:
        return stream.type == "FiringRate"

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self.axes = self.add_plot()

    def plot(self, now: float, settings: Settings) -> None:
        shown, page = page_of(len(self.stream.channels), PER_PAGE, settings.page)
        times, rates = self.visible(now, settings)
        top = round_up(largest(rates[:, shown])) / settings.gain
        self.begin_scrolling(self.axes, now, settings, (-0.04 * top, 1.04 * top))
        for number, column in enumerate(shown):
            self.axes.line(times, rates[:, column], colour(number))
        key = [(self.stream.labels[column], colour(number)) for number, column in enumerate(shown)]
        self.legend.show_entries([("spikes/s", theme.FAINT), *key, (page, theme.FAINT)])
