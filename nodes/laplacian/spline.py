"""The Laplacian of disc electrodes, by spherical splines."""

import itertools
from typing import Annotated

import numpy as np
from pydantic import Field

from ...drivers.eeg import positions, rings
from ...runtime import Channel, Chunk, Node, NodeError, Stream
from ...runtime.errors import hint
from ..signal.common import Labels
from .scalp_channels import is_on_scalp
from .spherical_spline import Array, directions_from_centre, kernel, laplacian_matrix
from .units import LAPLACIAN, per_square_cm

MIN_ELECTRODES, MAX_ELECTRODES = 4, 1024
# BLAS rounds differently for different numbers of rows. Up to this size, going row by row costs little.
MAX_ROW_BY_ROW = 64


class SplineLaplacian(Node):
    """The negative surface Laplacian at each disc electrode, so that a source is positive.

    Positions come with the input, or else from 10-05 names as files spell them (`EEG Fp1-Ref`, `Fc5.`,
    `T3`). An electrode that is NaN stays NaN, and the others are estimated without it.
    """

    exclude: Labels = []
    """Channels to leave out: bad electrodes, and those that are not on the scalp."""
    stiffness: Annotated[int, Field(ge=2, le=10)] = 4
    """The spline's order m. A higher one is smoother."""
    smoothing: Annotated[float, Field(ge=1e-12, le=1)] = 1e-5
    """The regularisation lambda."""
    terms: Annotated[int, Field(ge=1, le=500)] = 50
    """How many Legendre polynomials to sum."""
    head_radius_cm: Annotated[float, Field(ge=0.1, le=100)] = positions.HEAD_RADIUS_CM
    """Radius of the head. It only scales the output."""

    def describe(self) -> Stream:
        discs = [self.input.channels[column] for column in self._columns()]
        directions = _directions(discs)
        unit = per_square_cm(discs)
        if skipped := sum(map(rings.is_difference, set(self.input.labels) - set(self.exclude))):
            self.notice(f"the {skipped} ring differences are left out; the {len(discs)} discs are used")
        channels = tuple(
            Channel(
                disc.label, unit, LAPLACIAN, disc.position or positions.in_metres(at, self.head_radius_cm)
            )
            for disc, at in zip(discs, directions, strict=True)
        )
        return Stream(channels, self.input.rate, self.input.type)

    def open(self) -> None:
        # The matrices follow from the parameters, so they are made here, where they are not saved.
        self.columns = np.array(self._columns())
        directions = _directions([self.input.channels[column] for column in self.columns])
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
        data = chunk.data.take(self.columns, axis=1).astype(np.float64, copy=False)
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

    def _columns(self) -> list[int]:
        self.input.indices(self.exclude, "exclude")
        labels = self.input.labels
        columns = [
            column
            for column, label in enumerate(labels)
            if label not in self.exclude
            and not rings.is_difference(label)
            and is_on_scalp(self.input.channels[column])
        ]
        if len(columns) < MIN_ELECTRODES and rings.labelled_pairs(labels):
            raise NodeError(
                f"the input has ring differences and {len(columns)} discs, but a spline needs "
                f"{MIN_ELECTRODES}. Use tripolar_laplacian for rings, or give a sim_eeg `electrodes: discs`"
            )
        if not MIN_ELECTRODES <= len(columns) <= MAX_ELECTRODES:
            raise NodeError(
                f"a spline needs {MIN_ELECTRODES} to {MAX_ELECTRODES} electrodes, and has {len(columns)}",
                "exclude" if self.exclude else None,
            )
        return columns


def _apply(matrix: Array, data: Array) -> Array:
    return (data[:, None, :] @ matrix)[:, 0] if len(matrix) <= MAX_ROW_BY_ROW else data @ matrix


def _directions(discs: list[Channel]) -> Array:
    """Where each electrode lies, seen from the centre of the head."""
    _require_one_reference(discs)
    if all(disc.position and np.isfinite(disc.position).all() for disc in discs):
        fitted = directions_from_centre(np.array([disc.position for disc in discs]))
        if fitted is not None:
            return fitted
    standard = positions.standard_positions()
    sites: dict[str, str] = {}
    unknown = []
    for label in (disc.label for disc in discs):
        name, _ = positions.split_label(label)
        if name is None:
            unknown.append(label)
        elif name in sites:
            raise NodeError(f"'{sites[name]}' and '{label}' are both at {name}. Put one in `exclude`")
        else:
            sites[name] = label
    if unknown:
        free = [name for name in standard if name not in sites]
        lines = [f"electrode '{label}' has no known position. {_guess(label, free)}" for label in unknown]
        way_out = (
            "Positions are known for 10-20, 10-10 and 10-05 names. "
            f"To leave these channels out, give this node `exclude: {unknown}`"
        )
        raise NodeError("\n".join([*map(str.rstrip, lines), way_out]))
    return np.array([standard[name] for name in sites])


def _guess(label: str, names: list[str]) -> str:
    """A close name, but not a list of hundreds for each electrode."""
    advice = hint(label, names)
    return advice if advice.endswith("?") else ""


def _require_one_reference(discs: list[Channel]) -> None:
    references = {positions.split_label(positions.split_label(disc.label)[1])[0]: disc for disc in discs}
    examples = [disc.label for reference, disc in references.items() if reference]
    if len(examples) > 1:
        raise NodeError(
            f"'{examples[0]}' and '{examples[1]}' have different references, as in a bipolar montage. "
            "A spline needs electrodes that are recorded against one reference"
        )
