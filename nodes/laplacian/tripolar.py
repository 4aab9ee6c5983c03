"""The Laplacian of tripolar concentric ring electrodes."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...drivers.electrodes import rings
from ...drivers.electrodes.positions import split_label
from ...drivers.files.channels import listed
from ...runtime import Channel, Chunk, Node, NodeError, Stream
from ..signal.common import Array, Label
from .scalp_channels import is_on_scalp
from .units import LAPLACIAN, per_square_cm

NAME_THE_PAIRS = "name them in `pairs`, such as {Cz: [<middle minus disc>, <outer minus disc>]}"


class TripolarLaplacian(Node):
    """The negative surface Laplacian under each tripolar ring electrode, so that a source is positive.

    An electrode takes two channels: middle ring minus disc, and outer ring minus disc. They are those
    named in `pairs`; or else those labelled `<name> middle-disc` and `<name> outer-disc`; or else
    consecutive channels, in that order, which give outputs `tripolar1`, `tripolar2` and so on.
    """

    pairs: Annotated[dict[Label, tuple[Label, Label]], Field(min_length=1)] | None = None
    """Each electrode's name with its two channels, middle ring first, such as {Cz: [ch1, ch2]}."""
    ring_radius_cm: Annotated[float, Field(ge=0.001, le=10)] = rings.RING_RADIUS_CM
    """Radius of the middle ring. The outer ring has twice this radius."""

    def describe(self) -> Stream:
        source, pairs = self.input.channels, self._columns()
        used = {column for pair in pairs.values() for column in pair}
        unused = [channel.label for column, channel in enumerate(source) if column not in used]
        if unused and self.pairs is None:
            self.notice(f"channels that are not ring differences are left out: {listed(unused)}")
        channels = tuple(
            Channel(name, per_square_cm([source[middle], source[outer]]), LAPLACIAN, source[middle].position)
            for name, (middle, outer) in pairs.items()
        )
        return Stream(channels, self.input.rate, self.input.type)

    def setup(self) -> None:
        self.middle, self.outer = np.array(list(self._columns().values())).T

    def process(self, chunk: Chunk) -> Chunk:
        data = chunk.data.astype(np.float64, copy=False)
        with np.errstate(invalid="ignore", over="ignore"):
            middle, outer = data.take(self.middle, axis=1), data.take(self.outer, axis=1)
            return chunk.with_data(ring_laplacian(middle, outer, self.ring_radius_cm))

    def _columns(self) -> dict[str, list[int]]:
        labels = self.input.labels
        if pairs := self.pairs or rings.labelled_pairs(labels):
            for name, (middle, outer) in pairs.items():
                if middle == outer:
                    raise NodeError(f"{name} has '{middle}' for both rings. Give two channels", "pairs")
            wanted = [label for pair in pairs.values() for label in pair]
            columns = self.input.indices(wanted, "pairs" if self.pairs else None)
            return {name: columns[2 * number : 2 * number + 2] for number, name in enumerate(pairs)}
        scalp = [column for column, channel in enumerate(self.input.channels) if is_on_scalp(channel)]
        if _are_discs([self.input.channels[column] for column in scalp]):
            raise NodeError(
                f"the input's channels ({', '.join(labels[:3])}) are disc electrodes, not ring differences. "
                "Use spline_laplacian for discs, or give a sim_eeg `electrodes: tripolar`. "
                f"If they are ring differences, {NAME_THE_PAIRS}"
            )
        if len(scalp) % 2 or not scalp:
            raise NodeError(
                f"the input has {len(scalp)} EEG channels, but an electrode takes two. "
                f"Keep only the ring differences with a select node, or {NAME_THE_PAIRS}"
            )
        return {f"tripolar{first // 2 + 1}": scalp[first : first + 2] for first in range(0, len(scalp), 2)}


def ring_laplacian(middle: Array, outer: Array, radius_cm: float) -> Array:
    """Minus the Laplacian, from each ring's potential less the disc's."""
    return (outer - 16 * middle) / (3 * radius_cm**2)


def _are_discs(channels: list[Channel]) -> bool:
    """Most channels are at sites of their own, whereas the two of a ring electrode would share one."""
    sites = {channel.position or split_label(channel.label)[0] for channel in channels}
    return 2 * len(sites - {None}) > len(channels)


NODE_TYPES = {"tripolar_laplacian": TripolarLaplacian}
