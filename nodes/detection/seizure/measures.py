"""What the presets measure in windows. Each result is (windows, channels), or has one more axis."""

import numpy as np

from ...signal.common import Array
from .windows import Windows

TINY = 1e-100
# The autocorrelation is read at this rate, whatever the signal's.
LAG_HZ = 200


def line_lengths(windows: Windows, parts: int) -> Array:
    """The log of the squared mean slope in each part, the newest last. NaN where it is mostly blank."""
    size = windows.slopes.shape[-1] // parts
    total, count = (
        values[..., -parts * size :].reshape(*values.shape[:2], parts, size).sum(axis=-1)
        for values in (np.abs(windows.slopes), windows.present)
    )
    return np.where(count >= size / 3, 2 * np.log(total / np.maximum(count, 1) + TINY), np.nan)


def spectrum(windows: Windows, top_hz: float, taper: bool, padding: int = 1) -> tuple[Array, Array]:
    """Frequencies from 0 to `top_hz`, and the signal's power at each, in a unit that depends on the rate."""
    length = windows.slopes.shape[-1]
    slopes = windows.slopes * np.hanning(length + 2)[1:-1] if taper else windows.slopes
    hertz: Array = np.fft.rfftfreq(padding * length, 1 / windows.rate).astype(np.float64)
    hertz = hertz[hertz <= top_hz + hertz[1] / 2]
    waves = np.fft.rfft(slopes, padding * length)[..., : len(hertz)]
    # Undoes the taking of differences.
    gain = np.append(0, np.sin(np.pi * hertz[1:] / windows.rate) ** -2)
    present = np.maximum(windows.present.sum(axis=-1, keepdims=True), 1)
    return hertz, (waves.real**2 + waves.imag**2) * gain / present + TINY


def rhythm(windows: Windows, band: tuple[float, float], lags_s: tuple[float, float]) -> Array:
    """The autocorrelation's highest peak between two lags: about 0.2 for noise, and over 0.4 for a rhythm."""
    hertz, power = spectrum(windows, band[1], taper=False, padding=2)
    # Weighted by frequency, which makes ordinary EEG nearly white.
    power = power * np.where(hertz > band[0] - hertz[1] / 2, hertz, 0)
    first, last = (round(lag * LAG_HZ) for lag in lags_s)
    correlation = power @ np.cos(2 * np.pi * np.outer(hertz, np.arange(last) / LAG_HZ))
    is_past_first_zero = np.logical_or.accumulate(correlation < 0, axis=-1)[..., first:]
    return (correlation[..., first:] * is_past_first_zero).max(axis=-1) / correlation[..., 0]


def unevenness(windows: Windows) -> Array:
    """The log of the slope's RMS over its mean size: low for a steady wave, and high for pops and bursts."""
    count = np.maximum(windows.present.sum(axis=-1), 1)
    squares, sizes = (windows.slopes**2).sum(axis=-1), np.abs(windows.slopes).sum(axis=-1)
    return np.log((np.sqrt(squares * count) + TINY) / (sizes + TINY))
