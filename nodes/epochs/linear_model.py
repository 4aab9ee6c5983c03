"""A trained linear classifier: how it is fitted, applied, and kept as JSON."""

import importlib
import warnings
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ...runtime import NodeError

Array = NDArray[np.float64]
Method = Literal["lda", "logistic", "ridge", "svm"]

SKLEARN_MODULES = ("sklearn.discriminant_analysis", "sklearn.linear_model", "sklearn.svm")
# An epoch that spans this many times a channel's median span is taken for an artefact.
ARTEFACT_FACTOR = 5.0
# A filter leaves rounding noise on a flat channel. This is relative to the liveliest channel.
FLAT_FRACTION = 1e-6
MAX_FILE_BYTES = 2**22


class LinearModel(BaseModel):
    """`weights` is (channels, bins). `spans` is each channel's median from peak to peak, or 0 if unused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format: Literal["lslgraph-classifier-1"]
    method: Method
    channels: list[str] = Field(min_length=1)
    units: list[str]
    rate: float
    window: tuple[float, float]
    baseline: tuple[float, float] | None
    bins: int
    weights: list[list[float]]
    intercept: float
    spans: list[float]

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if {len(self.units), len(self.weights), len(self.spans)} != {len(self.channels)}:
            raise ValueError("units, weights and spans need an entry for each channel")
        if any(len(row) != self.bins for row in self.weights):
            raise ValueError("a channel needs a weight for each bin")
        return self

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                return cls.model_validate_json(file.read(MAX_FILE_BYTES).removeprefix(b"\xef\xbb\xbf"))
        except OSError as error:
            raise NodeError(f"cannot read {path}: {error.strerror}", "load") from None
        except ValidationError as error:
            first = error.errors()[0]
            problem = " ".join([*map(str, first["loc"]), first["msg"]])
            raise NodeError(
                f"{path.name} is not a classifier's model ({problem}). Give the .model.json file of a run",
                "load",
            ) from None

    def write(self, path: Path) -> None:
        # A crash must not leave half a model.
        draft = path.with_name(path.name + ".part")
        draft.write_text(self.model_dump_json(indent=1), encoding="utf-8")
        draft.replace(path)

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


def import_sklearn() -> None:
    for name in SKLEARN_MODULES:
        importlib.import_module(name)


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
