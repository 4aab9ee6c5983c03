"""The FFT's fixed-point model against numpy's floating-point FFT."""

import numpy as np
import pytest

from lslgraph.drivers.fpga.fixed_fft import POINTS, SPECTRUM_BITS, SPECTRUM_SCALE, spectrum

LOWEST, HIGHEST = -(2**23), 2**23 - 1


def reference(counts):
    hann = np.hanning(POINTS + 1)[:-1, None]
    return SPECTRUM_SCALE * np.fft.rfft((counts - counts.mean(axis=0)) * hann, axis=0)


def worst_relative_mean_square_error(counts):
    re, im = spectrum(counts)
    exact = reference(counts)
    return np.max(np.sum(abs(re + 1j * im - exact) ** 2, axis=0) / np.sum(abs(exact) ** 2, axis=0))


def sinusoids(amplitude):
    """Four sinusoids in each of 64 channels."""
    random = np.random.default_rng(1)
    cycles, phases = random.uniform(1, 127, (4, 1, 64)), random.uniform(0, 2 * np.pi, (4, 1, 64))
    angles = 2 * np.pi * cycles * np.arange(POINTS)[:, None] / POINTS + phases
    return np.rint(amplitude * np.sin(angles).sum(axis=0)).astype(np.int64)


# At a gain of 24, 1,000 counts are 22 microvolts.
@pytest.mark.parametrize(("amplitude", "offset"), [(2_000_000, 0), (1_000, 0), (1_000, 8_000_000)])
def test_the_error_on_sums_of_sinusoids_is_below_1e_7(amplitude, offset):
    assert worst_relative_mean_square_error(sinusoids(amplitude) + offset) < 1e-7


def test_the_error_on_full_scale_noise_is_below_1e_7():
    counts = np.random.default_rng(2).integers(LOWEST, HIGHEST + 1, (POINTS, 64), dtype=np.int32)
    assert worst_relative_mean_square_error(counts) < 1e-7


def test_the_input_that_drives_each_bin_furthest_fits_the_output():
    weights = reference(np.eye(POINTS))
    directions = np.concatenate([weights.real, -weights.real, weights.imag[1:-1], -weights.imag[1:-1]])
    counts = np.where(directions.T > 0, HIGHEST, LOWEST)
    assert np.abs(spectrum(counts)).max() < 2 ** (SPECTRUM_BITS - 1)
    assert worst_relative_mean_square_error(counts) < 1e-7


def test_a_constant_has_no_spectrum():
    assert not np.any(spectrum(np.tile([LOWEST, 12345, HIGHEST], (POINTS, 1))))


@pytest.mark.parametrize("shape", [(POINTS,), (POINTS - 1, 8)])
def test_a_window_of_another_shape_is_refused(shape):
    with pytest.raises(ValueError, match="a window has shape"):
        spectrum(np.zeros(shape, dtype=np.int64))
