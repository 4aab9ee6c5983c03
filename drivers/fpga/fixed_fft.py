"""Bit-exact model of the gateware's windowed FFT, and the constants that the two share."""

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

POINTS = 256
STAGES = 8
SAMPLE_BITS = 24
# Bits kept below one converter count, so that rounding stays under the converter's own noise.
FRACTION_BITS = 2
SPECTRUM_SCALE = 1 << FRACTION_BITS
# Signed width of a bin's real or imaginary part.
SPECTRUM_BITS = SAMPLE_BITS + STAGES + FRACTION_BITS
# With 16 fraction bits, +1 and -1 are both exact in a multiplier's signed 18-bit port.
COEFFICIENT_BITS = 18
COEFFICIENT_FRACTION_BITS = 16


def _quantise(values: NDArray[np.floating]) -> Integers:
    return np.rint(values * (1 << COEFFICIENT_FRACTION_BITS)).astype(np.int64)


_ANGLES = 2 * np.pi * np.arange(POINTS) / POINTS
HANN = _quantise(0.5 - 0.5 * np.cos(_ANGLES))
TWIDDLE_RE = _quantise(np.cos(_ANGLES[: POINTS // 2]))
TWIDDLE_IM = _quantise(-np.sin(_ANGLES[: POINTS // 2]))
_BIT_REVERSED = np.array([int(f"{index:0{STAGES}b}"[::-1], 2) for index in range(POINTS)])


def spectrum(counts: NDArray[np.integer]) -> tuple[Integers, Integers]:
    """Real and imaginary parts, each (129, channels), of one (256, channels) window of 24-bit counts.

    They approximate `SPECTRUM_SCALE * rfft((counts - mean) * periodic Hann)`.
    """
    if counts.ndim != 2 or len(counts) != POINTS:
        raise ValueError(f"a window has shape ({POINTS}, channels), not {counts.shape}")
    # Without its first sample, an electrode's offset cannot leak through the rounded coefficients.
    levelled = counts.astype(np.int64) - counts[0].astype(np.int64)
    re = _round_off(levelled * HANN[:, None], COEFFICIENT_FRACTION_BITS - FRACTION_BITS)
    im = np.zeros_like(re)
    for stage in range(STAGES):
        re, im = _butterflies(re, im, stage)
    one_sided = _BIT_REVERSED[: POINTS // 2 + 1]
    re, im = re[one_sided], im[one_sided]
    # Under a Hann window the mean adds half the window's sum to bin 0 and takes a quarter from bin 1.
    total = levelled.sum(axis=0)
    re[0] -= total * (SPECTRUM_SCALE // 2)
    re[1] += total * (SPECTRUM_SCALE // 4)
    return re, im


def _butterflies(re: Integers, im: Integers, stage: int) -> tuple[Integers, Integers]:
    """One radix-2 stage of decimation in frequency."""
    blocks = 1 << stage
    halves = (blocks, 2, POINTS // blocks // 2, re.shape[1])
    upper_re, lower_re = re.reshape(halves).swapaxes(0, 1)
    upper_im, lower_im = im.reshape(halves).swapaxes(0, 1)
    twiddle_re, twiddle_im = TWIDDLE_RE[::blocks, None], TWIDDLE_IM[::blocks, None]
    difference_re, difference_im = upper_re - lower_re, upper_im - lower_im
    turned_re = _round_off(difference_re * twiddle_re - difference_im * twiddle_im, COEFFICIENT_FRACTION_BITS)
    turned_im = _round_off(difference_re * twiddle_im + difference_im * twiddle_re, COEFFICIENT_FRACTION_BITS)
    return (
        np.stack([upper_re + lower_re, turned_re], axis=1).reshape(re.shape),
        np.stack([upper_im + lower_im, turned_im], axis=1).reshape(im.shape),
    )


def _round_off(values: Integers, bits: int) -> Integers:
    return (values + (1 << (bits - 1))) >> bits
