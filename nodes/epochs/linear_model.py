"""A trained linear classifier: how it is fitted and applied."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..signal.common import Array
from .model_file import ModelFile

Method = Literal["lda", "logistic", "ridge", "svm"]

SKLEARN_MODULES = ("sklearn.discriminant_analysis", "sklearn.linear_model", "sklearn.svm")
# An epoch that spans this many times a channel's median span is taken for an artefact.
ARTEFACT_FACTOR = 5.0
# A filter leaves rounding noise on a flat channel. This is relative to the liveliest channel.
FLAT_FRACTION = 1e-6


class LinearModel(ModelFile):
    """`weights` is (channels, bins). `spans` is each channel's median from peak to peak, or 0 if unused."""

    format: Literal["lslgraph-classifier-1"]  # pyright: ignore[reportIncompatibleVariableOverride]
    method: Method
    window: tuple[float, float]
    baseline: tuple[float, float] | None
    bins: int
    weights: list[list[float]]
    intercept: float
    spans: list[float]

    def fits_together(self) -> bool:
        return np.shape(self.weights) == (len(self.channels), self.bins) == (len(self.spans), self.bins)

    def score(self, features: Array) -> float:
        """Positive for a target. NaN if a channel that the model uses is."""
        used = np.array(self.spans) > 0
        return float(np.sum(features[used] * np.array(self.weights)[used]) + self.intercept)


def typical_spans(spans: Array) -> Array:
    """Each channel's median over (epochs, channels), or 0 for one that is mostly flat or NaN."""
    medians = np.median(np.nan_to_num(spans), axis=0)
    return np.where(medians > FLAT_FRACTION * medians.max(), medians, 0.0)


def is_clean(spans: Array, typical: Array) -> NDArray[np.bool_]:
    """Whether no used channel of an epoch is NaN, flat or far wider than usual."""
    ordinary = (spans > FLAT_FRACTION * typical) & (spans <= ARTEFACT_FACTOR * typical)
    return np.asarray(ordinary[..., typical > 0].all(axis=-1) & typical.any())


def fit(method: Method, features: Array, is_target: NDArray[np.bool_]) -> tuple[Array, float]:
    """Weights and intercept for (epochs, features). Zero divides the classes as if equally frequent."""
    from sklearn.exceptions import ConvergenceWarning

    mean, scale = features.mean(axis=0), features.std(axis=0)
    scale[scale == 0] = 1.0
    with warnings.catch_warnings():
        # Iterations are capped so that training cannot stall the stream.
        warnings.simplefilter("ignore", ConvergenceWarning)
        estimator = _estimator(method, features.shape[1]).fit((features - mean) / scale, is_target)
    weights = np.ravel(estimator.coef_) / scale
    intercept = np.ravel(estimator.intercept_)[0] - weights @ mean
    if method == "lda":
        intercept -= np.log(is_target.sum() / (~is_target).sum())
    return weights, float(intercept)


def _estimator(method: Method, features: int) -> Any:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression, RidgeClassifier
    from sklearn.svm import LinearSVC

    if method == "lda":
        return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    if method == "logistic":
        return LogisticRegression(C=1 / features, class_weight="balanced", max_iter=200)
    if method == "ridge":
        return RidgeClassifier(alpha=features, class_weight="balanced")
    return LinearSVC(C=0.1 / features, class_weight="balanced", max_iter=200, random_state=0)
