"""The Laplacian of disc electrodes, by Hjorth's differences."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...drivers.files.channels import listed
from ...runtime import Channel, Chunk, NodeError, Stream
from ..signal.common import Label, SomeLabels
from .discs import DiscLaplacian
from .neighbours import surrounding
from .units import LAPLACIAN, shared_unit


class HjorthLaplacian(DiscLaplacian):
    """Each disc electrode minus the mean of its four neighbours, so that a source is positive.

    Electrodes on the edge of the cap have no estimate and are left out. The unit is the input's. An
    electrode that is NaN stays NaN; as a neighbour it is passed over, while more than half are left.
    """

    neighbours: Annotated[dict[Label, SomeLabels], Field(min_length=1)] | None = None
    """The electrodes to give, each with its neighbours, such as {C3: [F3, T7, Cz, P3]}. This needs no
    positions. By default they are found from the positions."""

    def describe(self) -> Stream:
        source, crosses = self.input.channels, self._crosses()
        if self.neighbours is None:
            self._tell_what_is_left_out()
            if edge := [source[column].label for column in self._columns() if column not in crosses]:
                self.notice(f"electrodes on the edge have no estimate and are left out: {listed(edge)}")
        unit = shared_unit(
            source[column] for centre, around in crosses.items() for column in (centre, *around)
        )
        centres = [source[column] for column in crosses]
        channels = tuple(Channel(disc.label, unit, LAPLACIAN, self._own_position(disc)) for disc in centres)
        return Stream(channels, self.input.rate, self.input.type)

    def setup(self) -> None:
        crosses = self._crosses()
        self.centres = np.array(list(crosses))
        self.counts = np.array([len(around) for around in crosses.values()])
        # Row k has every electrode's k-th neighbour, or -1 where it has fewer.
        self.around = np.full((self.counts.max(), len(crosses)), -1)
        for electrode, around in enumerate(crosses.values()):
            self.around[: len(around), electrode] = around

    def process(self, chunk: Chunk) -> Chunk:
        finite = np.isfinite(chunk.data)
        data = np.where(finite, chunk.data, 0).astype(np.float64, copy=False)
        total, present = np.zeros((2, len(data), len(self.centres)))
        for columns in self.around:
            total += data.take(columns, axis=1) * (columns >= 0)
            present += finite.take(columns, axis=1) & (columns >= 0)
        result = data.take(self.centres, axis=1) - total / np.maximum(present, 1)
        result[~finite.take(self.centres, axis=1) | (2 * present <= self.counts)] = np.nan
        return chunk.with_data(result)

    def _crosses(self) -> dict[int, list[int]]:
        """The columns of each electrode's neighbours, by its own column."""
        if self.neighbours is not None:
            return self._named_crosses(self.neighbours)
        columns = self._columns()
        found = surrounding(self._directions())
        if not found:
            raise NodeError(
                f"none of the {len(columns)} electrodes has four others around it. "
                "Name them in `neighbours`, such as {C3: [F3, T7, Cz, P3]}, or use spline_laplacian"
            )
        return {columns[row]: [columns[other] for other in around] for row, around in found.items()}

    def _named_crosses(self, neighbours: dict[str, list[str]]) -> dict[int, list[int]]:
        if self.montage is not None or self.positions is not None:
            raise NodeError(
                "`neighbours` takes the place of `montage` and `positions`. Keep one", "neighbours"
            )
        self.input.indices(self.exclude, "exclude")
        crosses = {}
        for label, around in neighbours.items():
            if label in around:
                raise NodeError(f"{label} is listed as its own neighbour. List only the others", "neighbours")
            if label in self.exclude:
                continue
            kept = [other for other in around if other not in self.exclude]
            if not kept:
                raise NodeError(f"every neighbour of {label} is excluded. Exclude it too", "exclude")
            centre, *columns = self.input.indices([label, *kept], "neighbours")
            crosses[centre] = columns
        if not crosses:
            raise NodeError("every electrode in `neighbours` is excluded. Keep at least one", "exclude")
        return crosses


NODE_TYPES = {"hjorth_laplacian": HjorthLaplacian}
