"""The regressor and the classifier."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.multiclass import check_classification_targets

from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.dataset.responses import MAX_CLASSES, Classes
from flirti_engine.errors import InputError
from flirti_engine.estimator.base import Covariates, FLiRTI
from flirti_engine.model.prediction import likeliest
from flirti_engine.problem.options import LambdaRule


@dataclass(kw_only=True, repr=False, eq=False)
class FLiRTIRegressor(RegressorMixin, FLiRTI):  # type: ignore[misc]
    """Regresses y on curves, one to a row of X, with a beta(t) that is exactly zero where it can be.

    `t` gives the columns' sampling points. By default they are a DataFrame's titles, or else 0, 1, 2, ...
    NaN in X is a gap. The other parameters are the fit options of docs/api.md, with `random_state` as
    the seed. `averaged` predicts by the average of many fits.

    After `fit`, `findings_` lists the stretches that hold an effect at level 0.95. `beta_` holds beta at
    the cell centres `t_`, and `model_` has the bands, the regions, the tuning and the certificate.
    """

    family: Literal["gaussian", "poisson"] = "gaussian"
    lambda_rule: LambdaRule = "grid"
    sigma: float | None = None
    phi: float | None = None

    def predict(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> Floats:
        return self._predictions(X, offset, covariates).values

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> float:
        """R squared."""
        predicted = self.predict(X, offset=offset, covariates=covariates)
        return float(r2_score(y, predicted, sample_weight=sample_weight))


@dataclass(kw_only=True, repr=False, eq=False)
class FLiRTIClassifier(ClassifierMixin, FLiRTI):  # type: ignore[misc]
    """Like FLiRTIRegressor, for classes. With two, beta raises the log odds of the second of `classes_`.

    With more, `beta_`, `coef_`, `intercept_` and `findings_` have an entry for each class.
    """

    def decision_function(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> Floats:
        """The log odds of the second of two classes, or a score for each of more."""
        return self._predictions(X, offset, covariates).linear

    def predict_proba(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> Floats:
        found = self._predictions(X, offset, covariates)
        return (
            np.column_stack([1.0 - found.values, found.values])
            if found.probabilities is None
            else found.probabilities
        )

    def predict(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> NDArray[Any]:
        codes = likeliest(self.decision_function(X, offset=offset, covariates=covariates))
        return np.asarray(self.classes_[codes])

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> float:
        """The share of the curves that are put in their class."""
        predicted = self.predict(X, offset=offset, covariates=covariates)
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"family": "binomial" if len(self.classes_) == 2 else "multinomial"}

    def _dataset(self, X: ArrayLike, y: ArrayLike | None, first: bool, **companions: Any) -> Dataset:
        return replace(super()._dataset(X, y, first, **companions), classes=self._labels())

    def _labels(self) -> Classes | None:
        """A stored model's labels are booleans or text. It needs none for 0 and 1."""
        labels = self.classes_.tolist()
        if isinstance(labels[0], bool):
            return [False, True]
        return None if labels == [0, 1] else list(map(str, labels))

    def _numbers(self, y: NDArray[Any], first: bool) -> Floats:
        check_classification_targets(y)
        if first:
            self.classes_ = np.unique(y)
        if len(self.classes_) == 1:
            raise InputError("y has only one class, so there is nothing to explain")
        if len(self.classes_) > MAX_CLASSES:
            raise InputError(f"y has {len(self.classes_)} classes, but there can be {MAX_CLASSES}")
        if not np.isin(y, self.classes_).all():
            raise InputError("There is a class that the training data do not have")
        return np.searchsorted(self.classes_, y).astype(np.float64)
