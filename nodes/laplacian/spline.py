"""The Laplacian of disc electrodes, by spherical splines."""

import itertools
from typing import Annotated

import numpy as np
from pydantic import Field

from ...drivers.electrodes.positions import HEAD_RADIUS_CM, in_metres
from ...runtime import Channel, Chunk, Stream
from ..signal.common import Array
from .discs import MIN_ELECTRODES, DiscLaplacian
from .spherical_spline import kernel, laplacian_matrix
from .units import LAPLACIAN, per_square_cm

# BLAS rounds differently for different numbers of rows. Up to this size, going row by row costs little.
MAX_ROW_BY_ROW = 64


class SplineLaplacian(DiscLaplacian):
    """The negative surface Laplacian at each disc electrode, so that a source is positive.

    Positions come from `montage` or `positions`, or else with the input, or else from 10-05 names as files
    spell them (`EEG Fp1-Ref`, `Fc5.`, `T3`). An electrode that is NaN stays NaN, and the others are
    estimated without it. One that is flat or saturated spreads to the others: put it in `exclude`.
    """

    stiffness: Annotated[int, Field(ge=2, le=10)] = 4
    """The spline's order m. A higher one is smoother."""
    smoothing: Annotated[float, Field(ge=1e-12, le=1)] = 1e-5
    """The regularisation lambda."""
    terms: Annotated[int, Field(ge=1, le=500)] = 50
    """How many Legendre polynomials to sum."""
    head_radius_cm: Annotated[float, Field(ge=0.1, le=100)] = HEAD_RADIUS_CM
    """Radius of the head. It only scales the output."""

    def describe(self) -> Stream:
        discs, directions = self._discs(), self._directions()
        unit = per_square_cm(discs)
        self._tell_what_is_left_out()
        channels = tuple(
            Channel(
                disc.label, unit, LAPLACIAN, self._own_position(disc) or in_metres(at, self.head_radius_cm)
            )
            for disc, at in zip(discs, directions, strict=True)
        )
        return Stream(channels, self.input.rate, self.input.type)

    def open(self) -> None:
        # The matrices follow from the parameters, so they are made here, where they are not saved.
        self.columns = np.array(self._columns())
        directions = self._directions()
        self.potential_kernel = kernel(directions, self.stiffness, self.terms)
        self.laplacian_kernel = kernel(directions, self.stiffness - 1, self.terms) / self.head_radius_cm**2
        self.matrix = laplacian_matrix(self.potential_kernel, self.laplacian_kernel, self.smoothing)
        self.partial_columns = np.arange(len(self.columns))
        self.partial_matrix = self.matrix

    def on_change(self, names: set[str]) -> None:
        self.open()

    def on_reshape(self, port: str) -> None:
        self.open()

    def process(self, chunk: Chunk) -> Chunk:
        takes_all = len(self.columns) == chunk.data.shape[1]
        data = (chunk.data if takes_all else chunk.data.take(self.columns, axis=1)).astype(float, copy=False)
        finite = np.isfinite(data)
        if finite.all():
            return chunk.with_data(_apply(self.matrix, data))
        result = np.full(data.shape, np.nan)
        changes = np.flatnonzero((finite[1:] != finite[:-1]).any(axis=1)) + 1
        for start, stop in itertools.pairwise([0, *changes, len(data)]):
            good = np.flatnonzero(finite[start])
            if len(good) >= MIN_ELECTRODES:
                result[start:stop, good] = _apply(self._matrix_for(good), data[start:stop].take(good, axis=1))
        return chunk.with_data(result)

    def _matrix_for(self, good: np.ndarray) -> Array:
        if len(good) == len(self.columns):
            return self.matrix
        if not np.array_equal(good, self.partial_columns):
            among = np.ix_(good, good)
            self.partial_columns = good
            self.partial_matrix = laplacian_matrix(
                self.potential_kernel[among], self.laplacian_kernel[among], self.smoothing
            )
        return self.partial_matrix


def _apply(matrix: Array, data: Array) -> Array:
    return (data[:, None, :] @ matrix)[:, 0] if len(matrix) <= MAX_ROW_BY_ROW else data @ matrix


NODE_TYPES = {"spline_laplacian": SplineLaplacian}
