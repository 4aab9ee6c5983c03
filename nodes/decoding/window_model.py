"""From a window of signal to a probability for each label."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from ..epochs.model_file import ModelFile, Numbers
from ..signal.common import Array
from .geometry import covariances, fit_linear, mean_of, softmax, tangent_vectors

Method = Literal["riemann", "csp", "ssvep"]
CSP_FILTERS = 6
HARMONICS, SUB_BANDS, HIGHEST_HZ = 4, 3, 90.0
# Untrained, the probabilities are the correlations to this power: they rank, and are not calibrated.
UNTRAINED_SHARPNESS = 4.0


class WindowModel(ModelFile):
    format: Literal["lslgraph-decoder-1"] = "lslgraph-decoder-1"  # pyright: ignore[reportIncompatibleVariableOverride]
    usual_spans: Numbers
    method: Method
    labels: list[str] = Field(min_length=2)
    frequencies: list[float]
    band: tuple[float, float]
    trial: tuple[float, float]
    window: float = Field(gt=0)
    basis: Numbers
    """The tangent space's reference, or the spatial filters."""
    weights: Numbers
    intercepts: Numbers

    def scores(self, summaries: Array) -> Array:
        """(windows, labels)"""
        return _features(self.method, self.basis, summaries) @ self.weights + self.intercepts

    def fits_together(self) -> bool:
        is_ssvep = self.method == "ssvep"
        summary = np.zeros(len(self.frequencies)) if is_ssvep else np.eye(len(self.channels))
        chances = softmax(self.scores(summary[None])).reshape(len(self.labels))
        return self.usual_spans.shape == (len(self.channels),) and bool(np.isfinite(chances).all())


def summarise(method: Method, windows: Array, rate: float, frequencies: list[float]) -> Array:
    """All that a method needs of (windows, channels, samples)."""
    if method == "ssvep":
        return np.log(_correlations(windows, rate, frequencies) + 1e-12)
    return covariances(windows)


def prepare(method: Method, trials: list[Array]) -> tuple[Array, list[Array]]:
    """What needs no labels, and so serves every fold: the basis, and each trial's data."""
    if method != "riemann":
        return np.empty(0), trials
    reference = mean_of(np.concatenate(trials))
    return reference, [tangent_vectors(matrices, reference) for matrices in trials]


def fit(summaries: Array, classes: Any, about: dict[str, Any]) -> WindowModel:
    method, basis = about["method"], about["basis"]
    if method == "csp":
        basis = _csp_filters(summaries, classes)
    weights, intercepts = fit_linear(_features(method, basis, summaries), classes, method == "riemann")
    return WindowModel.model_validate(about | {"basis": basis, "weights": weights, "intercepts": intercepts})


def _csp_filters(matrices: Array, classes: Any) -> Array:
    """With more than two classes, each against the rest: joint diagonalisation could take too long."""
    from pyriemann.spatialfilters import CSP

    present = np.unique(classes)
    contrasts = [classes == each for each in present[len(present) == 2 :]]
    count = max(2, CSP_FILTERS // len(contrasts))
    return np.vstack([CSP(count).fit(matrices, contrast).filters_ for contrast in contrasts])


def _features(method: Method, basis: Array, summaries: Array) -> Array:
    if summaries.ndim == 2:
        return summaries
    if method == "riemann":
        return tangent_vectors(summaries, basis)
    return np.log(((basis @ summaries) * basis).sum(axis=-1))


def _correlations(windows: Array, rate: float, frequencies: list[float]) -> Array:
    """Filter-bank canonical correlation (Chen et al. 2015), as (windows, frequencies)."""
    from scipy.signal import butter, sosfiltfilt

    highest, lowest = min(HIGHEST_HZ, 0.45 * rate), min(frequencies)
    turns = 2 * np.pi * np.arange(windows.shape[-1])[:, None] / rate
    references = []
    for frequency in frequencies:
        angles = turns * [n * frequency for n in range(1, HARMONICS + 1) if n * frequency < highest]
        references.append(_orthonormal(np.hstack([np.sin(angles), np.cos(angles)])))
    total = np.zeros((len(windows), len(frequencies)))
    for number in range(1, SUB_BANDS + 1):
        # Each band begins a little below one harmonic of the lowest frequency.
        if (edge := (0.92 * number - 0.15) * lowest) < 0.8 * highest:
            sections = butter(4, [edge, highest], "bandpass", fs=rate, output="sos")
            spaces = _orthonormal(
                sosfiltfilt(sections, windows, padlen=windows.shape[-1] // 8).swapaxes(1, 2)
            )
            for column, reference in enumerate(references):
                correlation = np.linalg.svd(reference.T @ spaces, compute_uv=False)[:, 0]
                total[:, column] += (number**-1.25 + 0.25) * correlation**2
    return total


def _orthonormal(columns: Array) -> Array:
    """A basis of their span. A direction that a common reference has emptied is left at zero."""
    basis, sizes, _ = np.linalg.svd(columns - columns.mean(axis=-2, keepdims=True), full_matrices=False)
    return basis * (sizes > 1e-6 * sizes[..., :1])[..., None, :]
