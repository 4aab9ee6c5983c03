"""Covariance matrices as features. pyriemann is slow to import, so that is left until it is needed."""

import numpy as np

from ..signal.common import Array

LIBRARIES = (
    "pyriemann.spatialfilters",
    "pyriemann.tangentspace",
    "sklearn.covariance",
    "sklearn.discriminant_analysis",
    "sklearn.linear_model",
)


def covariances(windows: Array) -> Array:
    """Of (windows, channels, samples), shrunk by Chen's OAS rule, so that none is singular."""
    centred = windows - windows.mean(axis=-1, keepdims=True)
    channels, samples = windows.shape[-2:]
    plain = centred @ centred.swapaxes(-1, -2) / samples
    # scikit-learn's `oas` takes one window a call, and its checks cost a hundred times what this does.
    level = np.trace(plain, axis1=-2, axis2=-1)[..., None, None] / channels + 1e-150
    square = (plain**2).mean(axis=(-2, -1), keepdims=True)
    excess = (samples + 1) * (square - level**2 / channels)
    shrinkage = (square + level**2) / np.maximum(excess, square + level**2)
    return (1 - shrinkage) * plain + shrinkage * level * np.eye(channels)


def mean_of(matrices: Array) -> Array:
    """The log-Euclidean mean needs no iteration, so its time is known."""
    from pyriemann.tangentspace import TangentSpace

    return TangentSpace(metric="logeuclid").fit(matrices).reference_


def tangent_vectors(matrices: Array, reference: Array) -> Array:
    from pyriemann.tangentspace import TangentSpace

    space = TangentSpace(metric="riemann")
    space.reference_ = reference
    return space.transform(matrices)


def fit_linear(features: Array, classes: Array, is_logistic: bool) -> tuple[Array, Array]:
    """Weights (features, classes) and intercepts, whose softmax takes the classes as equally likely."""
    import warnings

    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression

    count = len(np.unique(classes))
    if is_logistic:
        estimator = LogisticRegression(class_weight="balanced", max_iter=100)
    else:
        estimator = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    with warnings.catch_warnings():
        # Iterations are capped so that training cannot stall the stream.
        warnings.simplefilter("ignore")
        estimator.fit(features, classes)
    weights, intercepts = np.array(estimator.coef_).T, np.array(estimator.intercept_)
    if count == 2:
        weights, intercepts = np.hstack([0 * weights, weights]), np.array([0, intercepts[0]])
    return weights, intercepts if is_logistic else intercepts - np.log(np.bincount(classes.astype(int)))


def softmax(scores: Array) -> Array:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)
