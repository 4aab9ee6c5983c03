"""The history of each band's power."""

import numpy as np

from ....runtime import Stream
from ...signal.bands import BAND_POWER, channels_and_bands
from .. import theme
from .decibels import decibel_range, decibels
from .plot_view import PlotView, colour
from .view import Settings


class BandPowerView(PlotView):
    """A line for each band. The first page is the mean of the channels, and each has a page after it."""

    @staticmethod
    def fits(stream: Stream) -> bool:
        return stream.type == BAND_POWER and all(label.rpartition(" ")[0] for label in stream.labels)

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self.cells = channels_and_bands(stream)
        channels = list(dict.fromkeys(channel for channel, _ in self.cells))
        self.bands = list(dict.fromkeys(band for _, band in self.cells))
        self.pages = [None, *channels] if len(channels) > 1 else channels
        self.axes = self.add_plot()

    def plot(self, now: float, settings: Settings) -> None:
        chosen = self.pages[settings.page % len(self.pages)]
        times, power = self.visible(now, settings)
        levels = np.full((len(self.bands), len(times)), np.nan)
        for level, band in zip(levels, self.bands, strict=True):
            own = decibels(power[:, [name == band and chosen in (None, at) for at, name in self.cells]])
            # A mean of decibels, so that one noisy channel does not stand for all.
            counts = np.isfinite(own).sum(axis=1)
            np.divide(np.nansum(own, axis=1), counts, out=level, where=counts > 0)
        self.begin_scrolling(self.axes, now, settings, decibel_range(levels, settings.gain))
        for number, level in enumerate(levels):
            self.axes.line(times, level, colour(number))
        key = [(band, colour(number)) for number, band in enumerate(self.bands)]
        self.legend.show_entries([(f"{chosen or 'Mean'}, dB", theme.TEXT), *key])
