"""How much a response to a flash speaks for its having lit the wanted letter.

Two scores are added. Shrinkage LDA on the waveform is the surer with a poor subject, and the tangent space
of xDAWN covariances the quicker with a good one.
"""

from typing import Any, Literal

import numpy as np

from ..epochs.model_file import ModelFile, Numbers
from ..signal.common import Array
from .geometry import covariances, fit_linear, mean_of, tangent_vectors

EPOCH_S, BINS = 0.78125, 50
XDAWN_FILTERS, MOST_WAVEFORMS = 2, 12


class FlashModel(ModelFile):
    format: Literal["lslgraph-speller-1"] = "lslgraph-speller-1"  # pyright: ignore[reportIncompatibleVariableOverride]
    usual_spans: Numbers
    """Each channel's median from peak to peak."""
    waveform_weights: Numbers
    """(channels, BINS / 2)"""
    filters: Numbers
    prototypes: Numbers
    reference: Numbers
    tangent_weights: Numbers
    intercept: float

    def scores(self, epochs: Array) -> Array:
        """Of (epochs, channels, BINS)."""
        vectors = tangent_vectors(_beside(self.prototypes, self.filters @ epochs), self.reference)
        by_waveform = np.einsum("ecb,cb->e", _halved(epochs), self.waveform_weights)
        return by_waveform + vectors @ self.tangent_weights + self.intercept

    def fits_together(self) -> bool:
        scores = self.scores(np.random.default_rng(0).normal(size=(1, len(self.channels), BINS)))
        return self.usual_spans.shape == (len(self.channels),) and bool(np.isfinite(scores).all())

    def rescaled(self, scores: Array, is_target: Any) -> "FlashModel":
        """So that its scores are log likelihood ratios, given scores of flashes that it had not seen."""
        targets, others = scores[is_target], scores[~is_target]
        variance = (targets.var() * len(targets) + others.var() * len(others)) / len(scores)
        slope = max(0.0, targets.mean() - others.mean()) / (variance or 1.0)
        middle = (targets.mean() + others.mean()) / 2
        weights = {name: slope * getattr(self, name) for name in ("waveform_weights", "tangent_weights")}
        return self.model_copy(update=weights | {"intercept": float(slope * (self.intercept - middle))})


def fit(epochs: Array, is_target: Any, about: dict[str, Any]) -> FlashModel:
    from pyriemann.spatialfilters import Xdawn

    channels = epochs.shape[1]
    overall = covariances(np.hstack(list(epochs)))
    xdawn: Any = Xdawn(min(XDAWN_FILTERS, channels), baseline_cov=overall).fit(epochs, is_target)
    matrices = _beside(xdawn.evokeds_, xdawn.filters_ @ epochs)
    reference = mean_of(matrices)
    tangent, tangent_intercepts = fit_linear(tangent_vectors(matrices, reference), is_target, True)
    mixing: Any = np.eye(channels)
    if channels > MOST_WAVEFORMS:
        mixing = Xdawn(MOST_WAVEFORMS, classes=[True], baseline_cov=overall).fit(epochs, is_target).filters_
    waveforms = _halved(mixing @ epochs)
    weights, intercepts = fit_linear(waveforms.reshape(len(epochs), -1), is_target, False)
    return FlashModel(
        **about,
        waveform_weights=mixing.T @ np.diff(weights).reshape(waveforms.shape[1:]),
        filters=xdawn.filters_,
        prototypes=xdawn.evokeds_,
        reference=reference,
        tangent_weights=np.diff(tangent).ravel(),
        intercept=np.diff(intercepts + tangent_intercepts).item(),
    )


def _beside(prototypes: Array, filtered: Array) -> Array:
    """With the mean responses beside it, an epoch's covariance holds its likeness to them."""
    repeated = np.broadcast_to(prototypes, (len(filtered), *prototypes.shape))
    return covariances(np.concatenate([repeated, filtered], axis=1))


def _halved(epochs: Array) -> Array:
    return (epochs[..., ::2] + epochs[..., 1::2]) / 2
