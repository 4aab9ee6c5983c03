"""Power on a logarithmic axis."""

import numpy as np

from ...signal.common import Array

DEEPEST_DB = 80


def decibels(power: Array) -> Array:
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def decibel_range(levels: Array, gain: float) -> tuple[float, float]:
    """Whole tens that hold the levels. Gain narrows the range about its middle."""
    known = levels[np.isfinite(levels)]
    high = 10 * np.floor(known.max() / 10) + 10 if known.size else 30
    low = max(10 * np.floor(known.min() / 10), high - DEEPEST_DB) if known.size else 0
    middle, reach = (high + low) / 2, (high - low) / 2 / gain + 1
    return float(middle - reach), float(middle + reach)
