"""One band's power as a bar that the subject can follow from the chair."""

import numpy as np

from ....runtime import Stream
from ...signal.bands import BAND_POWER
from .. import theme
from .plot_view import PlotView
from .recent import largest, round_up
from .view import Settings

# A bar that rescales itself quickly would hide the very change that the subject works for.
SCALE_SECONDS = 300.0


class FeedbackView(PlotView):
    weight = 2
    scrolls = False

    @staticmethod
    def fits(stream: Stream) -> bool:
        return stream.type == BAND_POWER and len(stream.channels) == 1

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self.axes = self.add_plot("{:g}")
        self.axes.item.hideAxis("left")
        self.canvas.ci.setContentsMargins(16, 6, 16, 2)

    def plot(self, now: float, settings: Settings) -> None:
        lately = self.recent.between(now - SCALE_SECONDS, now)[1]
        known, value = lately[np.isfinite(lately)], float(self.recent.last(now)[0])
        # The percentile keeps a blink from shrinking the bar for minutes.
        usual = largest(np.percentile(known, [95])) if known.size else 1.0
        full = round_up(1.1 * usual) / settings.gain
        self.axes.begin((0, full), (0, 1))
        self.axes.block((0, full), (0.05, 1), theme.PANEL)
        if value > 0:
            self.axes.block((0, min(value, full)), (0.05, 1), theme.GOOD)
        if known.size:
            self.axes.rule(float(np.median(known)), theme.TEXT, upright=True, dashed=True)
        reading = (
            (f"{value:.4g} {self.unit}", theme.GOOD) if np.isfinite(value) else ("no data", theme.WARNING)
        )
        self.legend.show_entries([(self.stream.labels[0], theme.TEXT), ("┆ median", theme.FAINT), reading])
