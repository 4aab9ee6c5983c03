"""What the views that are made of plots have in common."""

from collections import deque
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from ....runtime import Chunk, Gap, Stream
from ...signal.common import Array
from .. import theme
from .recent import Recent
from .units import symbol
from .view import Settings, View

MOST_GAPS = 100
SLOW_SPANS = 6


def colour(number: int) -> str:
    return theme.SERIES[number % len(theme.SERIES)]


def page_of(count: int, size: int, page: int) -> tuple[range, str]:
    """The items on a page, and a caption for when there are other pages."""
    pages = -(-count // size)
    first = page % pages * size
    return range(first, min(count, first + size)), f"page {page % pages + 1}/{pages}" if pages > 1 else ""


class Legend(QWidget):
    """A line of coloured words. It paints them itself, so that none is read as HTML."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: list[tuple[str, str]] = []
        self.setFixedHeight(self.fontMetrics().height() + 6)

    def show_entries(self, entries: Sequence[tuple[str, str]]) -> None:
        if (shown := [entry for entry in entries if entry[0]]) != self.entries:
            self.entries = shown
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.BACKGROUND))
            left = 10
            for text, ink in self.entries:
                painter.setPen(QColor(ink))
                painter.drawText(left, self.fontMetrics().ascent() + 4, text)
                left += self.fontMetrics().horizontalAdvance(text) + 12


class Plot:
    """Axes whose items are reused from one picture to the next: `begin`, add what is seen, then `end`."""

    def __init__(self, item: Any, x_format: str) -> None:
        self.item, self.box = item, item.getViewBox()
        self._items: dict[type, list[Any]] = {}
        self._used: dict[type, int] = {}
        item.setMenuEnabled(False)
        item.setMouseEnabled(False, False)
        item.hideButtons()
        item.disableAutoRange()
        for side in ("left", "bottom"):
            axis = item.getAxis(side)
            axis.setPen(theme.LINE)
            axis.setTextPen(theme.FAINT)
            axis.setStyle(maxTextLevel=0, maxTickLevel=0, tickLength=4)
            axis.setTickDensity(1.5)
        item.getAxis("left").setWidth(50)
        item.getAxis("bottom").tickStrings = lambda values, *_: [x_format.format(x + 0) for x in values]

    def begin(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        self._used = dict.fromkeys(self._items, 0)
        self.box.setRange(xRange=x, yRange=y, padding=0)

    def end(self) -> None:
        for kind, items in self._items.items():
            for number, item in enumerate(items):
                item.setVisible(number < self._used[kind])

    def _next(self, kind: type) -> Any:
        items, used = self._items.setdefault(kind, []), self._used.get(kind, 0)
        if used == len(items):
            items.append(kind())
            self.box.addItem(items[-1], ignoreBounds=True)
        self._used[kind] = used + 1
        return items[used]

    def line(self, x: Any, y: Any, ink: Any, width: float = 1.5, connect: str = "finite") -> None:
        x, y = np.asarray(x, float), np.asarray(y, float)
        if np.isfinite(y).any():
            pen = pg.mkPen(ink, width=width)
            # Smoothing a long line costs more than it shows.
            self._next(pg.PlotCurveItem).setData(x, y, pen=pen, connect=connect, antialias=len(x) < 400)

    def rule(self, position: float, ink: str, upright: bool = False, dashed: bool = False) -> None:
        rule = self._next(pg.InfiniteLine)
        rule.setAngle(90 if upright else 0)
        rule.setPos(position)
        rule.setPen(pg.mkPen(ink, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine))
        rule.setZValue(-1 if ink == theme.LINE else 1)

    def text(self, x: float, y: float, text: str, ink: str, anchor: tuple[float, float] = (0, 0)) -> None:
        item = self._next(pg.TextItem)
        item.setPlainText(text)
        item.setColor(ink)
        item.setAnchor(anchor)
        item.setPos(x, y)
        item.setZValue(2)

    def block(self, x: tuple[float, float], y: tuple[float, float], ink: str, alpha: int = 255) -> None:
        fill = QColor(ink)
        fill.setAlpha(alpha)
        item = self._next(_Block)
        item.setOpts(x0=[x[0]], x1=[x[1]], y0=[y[0]], y1=[y[1]], brush=fill)

    def name_rows(self, ticks: Sequence[tuple[float, str]]) -> None:
        axis = self.item.getAxis("left")
        axis.setTicks([list(ticks)])
        metrics = self.item.getViewWidget().fontMetrics()
        axis.setWidth(min(140, max([36, *(metrics.horizontalAdvance(text) for _, text in ticks)]) + 22))


class _Block(pg.BarGraphItem):
    def __init__(self) -> None:
        super().__init__(x0=[0], x1=[0], y0=[0], y1=[0], pen=pg.mkPen(None))
        self.setZValue(-2)


class PlotView(View):
    """A legend above plots. A subclass says which streams it `fits`, and how to `plot` them."""

    scrolls = True
    gaps_break_data = True
    """False where a row stands by itself, and stays true after a gap."""

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self.recent = Recent(len(stream.channels))
        self.gaps: deque[Gap] = deque(maxlen=MOST_GAPS)
        self.unit = symbol(stream.channels[0].unit)
        self.legend, self.canvas = Legend(), pg.GraphicsLayoutWidget()
        self.canvas.setBackground(theme.BACKGROUND)
        self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.canvas.ci.setContentsMargins(2, 6, 16, 2)
        self.plots: list[Plot] = []
        self._drawn: Hashable = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.legend)
        layout.addWidget(self.canvas)

    @staticmethod
    def fits(stream: Stream) -> bool:
        raise NotImplementedError

    def plot(self, now: float, settings: Settings) -> None:
        raise NotImplementedError

    def add_plot(self, x_format: str = "{:g} s") -> Plot:
        self.plots.append(Plot(self.canvas.ci.addPlot(enableMenu=False), x_format))
        return self.plots[-1]

    def changed(self) -> None:
        self._drawn = None

    def add(self, item: Chunk | Gap) -> None:
        if isinstance(item, Chunk):
            self.recent.add(item)
        else:
            self.gaps.append(item)
            if self.gaps_break_data:
                self.recent.add_break(item)
        self.changed()

    def span(self, settings: Settings) -> float:
        return settings.span * SLOW_SPANS

    def draw(self, now: float, settings: Settings) -> None:
        pixel = now * self.width() // self.span(settings) if self.scrolls else None
        state = (pixel, self.recent.count_until(now), settings, self.width(), self.height())
        if state != self._drawn:
            self._drawn = state
            self.plot(now, settings)
            for plot in self.plots:
                plot.end()

    def visible(self, now: float, settings: Settings) -> tuple[Array, Array]:
        """Seconds from now, and rows. One more sample takes a line up to the left edge."""
        margin = 1 / self.stream.rate if self.stream.rate else 0
        times, data = self.recent.between(now - self.span(settings) - margin, now)
        return times - now, data

    def begin_scrolling(self, plot: Plot, now: float, settings: Settings, y: tuple[float, float]) -> None:
        span = self.span(settings)
        plot.begin((-span, 0), y)
        for gap in self.gaps:
            if gap.end > now - span and gap.start < now:
                start = max(gap.start - now, -span)
                end = max(min(gap.end - now, 0), start + span / 300)
                plot.block((start, end), y, theme.WARNING, 45)
