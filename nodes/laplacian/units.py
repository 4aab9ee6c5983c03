"""The unit of a Laplacian."""

from collections.abc import Iterable

from ...runtime import Channel, NodeError

LAPLACIAN = "CSD"
"""The channel type: current source density, the negative surface Laplacian."""


def per_square_cm(channels: Iterable[Channel]) -> str:
    """The unit of a Laplacian made from these channels. It is unknown if theirs is."""
    unit = shared_unit(channels)
    return unit and f"{unit}/cm^2"


def shared_unit(channels: Iterable[Channel]) -> str:
    examples = {channel.unit: channel.label for channel in channels}
    if len(examples) > 1:
        found = ", ".join(f"'{label}' in {unit or 'an unknown unit'}" for unit, label in examples.items())
        raise NodeError(f"channels of different units cannot be combined: {found}. Keep those of one unit")
    return next(iter(examples))
