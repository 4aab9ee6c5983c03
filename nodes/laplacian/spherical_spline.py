"""The mathematics of Perrin's spherical splines."""

import numpy as np
from numpy.polynomial.legendre import legval

from ..signal.common import Array


def kernel(directions: Array, exponent: int, terms: int) -> Array:
    """The spline's function g of the angle between every two of the unit vectors `directions`."""
    degrees = np.arange(1.0, terms + 1)
    weights = (2 * degrees + 1) / (degrees * (degrees + 1)) ** exponent / (4 * np.pi)
    return np.asarray(legval(np.clip(directions @ directions.T, -1, 1), np.r_[0, weights]))


def laplacian_matrix(potential_kernel: Array, laplacian_kernel: Array, smoothing: float) -> Array:
    """The matrix that takes a row of potentials to a row of negative Laplacians."""
    count = len(potential_kernel)
    # The border holds the spline's constant term, and the condition that its weights add up to zero.
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = potential_kernel + smoothing * np.eye(count)
    system[count, count] = 0
    weights = np.linalg.solve(system, np.eye(count + 1, count))[:count]
    return np.ascontiguousarray((laplacian_kernel @ weights).T)
