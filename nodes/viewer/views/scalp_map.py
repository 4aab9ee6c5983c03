"""Values at electrodes, painted on a head seen from above with the nose up."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from ...signal.common import Array
from .. import theme
from .plot_view import Plot

PIXELS = 128
# MNE's head frame has its origin between the ears, below the centre of the skull.
SKULL_CENTRE_M = (0.0, 0.015, 0.04)
COLOURS = pg.ColorMap([0, 0.5, 1], [theme.ACCENT, theme.LINE, theme.DANGER])


def flatten(positions: Array) -> Array:
    """Points in the unit circle, whose distance from its middle is the angle from the vertex."""
    x, y, z = (positions - SKULL_CENTRE_M).T
    radius, bearing = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    radius *= 0.9 / max(1.0, radius.max())
    return np.column_stack([radius * np.cos(bearing), radius * np.sin(bearing)])


class ScalpMap:
    def __init__(self, plot: Plot, positions: Array) -> None:
        self.plot, self.points = plot, flatten(positions)
        plot.item.hideAxis("left")
        plot.item.hideAxis("bottom")
        plot.box.setAspectLocked(True)
        self.image: Any = pg.ImageItem(axisOrder="row-major")
        self.image.setZValue(-3)
        plot.box.addItem(self.image)
        plot.box.addItem(pg.ScatterPlotItem(pos=self.points, size=3, pen=None, brush=theme.TEXT))
        x, y = np.meshgrid(*[np.linspace(-1, 1, PIXELS)] * 2)
        self.inside = np.hypot(x, y) <= 1
        self.distances = np.hypot(x[..., None] - self.points[:, 0], y[..., None] - self.points[:, 1])
        apart = np.linalg.norm(self.points[:, None] - self.points, axis=2)
        self.spacing = float(np.clip(np.median(np.sort(apart, axis=1)[:, 1]), 0.1, 0.5))

    def show(self, values: Array, reach: float) -> None:
        self.plot.begin((-1.08, 1.08), (-1.08, 1.18))
        angles = np.linspace(0, 2 * np.pi, 90)
        self.plot.line(np.cos(angles), np.sin(angles), theme.FAINT)
        self.plot.line([-0.13, 0, 0.13], [0.99, 1.14, 0.99], theme.FAINT)
        known = np.isfinite(values)
        self.image.setVisible(bool(known.any()))
        if not known.any():
            return
        distances = self.distances[..., known] / self.spacing
        weights = 1 / (distances**2 + 0.5) ** 3
        field = (weights * values[known]).sum(axis=2) / weights.sum(axis=2)
        pixels: Any = COLOURS.map(np.clip(0.5 + field / (2 * reach), 0, 1))
        # The colour fades out where no electrode is near, as nothing is known there.
        pixels[..., 3] = 255 * np.clip(3 - 2 * distances.min(axis=2), 0, 1) * self.inside
        self.image.setImage(pixels, levels=(0, 255))
        self.image.setRect(QRectF(-1, -1, 2, 2))
