"""FLiRTI as scikit-learn estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from joblib import parallel_config
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from flirti_engine.arrays import Floats
from flirti_engine.curves.preprocessing import Preprocessing
from flirti_engine.curves.sampled import MIN_POINTS, CommonGrid, common_grid
from flirti_engine.dataset.dataset import MIN_CURVES, Dataset, make_dataset
from flirti_engine.errors import InputError
from flirti_engine.fitting import fit
from flirti_engine.problem.options import Bands, FitOptions, LambdaRule, Selection
from flirti_engine.problem.penalised import Method

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Covariates = Mapping[str, ArrayLike] | None  # a DataFrame will do


@dataclass(kw_only=True, repr=False, eq=False)
class _FLiRTI(BaseEstimator):  # type: ignore[misc]
    """The fields are the parameters, so that the estimators need not each list them twice."""

    t: ArrayLike | None = None
    domain: tuple[float, float] | None = None
    method: Method = "lasso"
    derivatives: Sequence[int] = (1, 2, 3, 4)
    extra_derivatives: Mapping[int, float | None] | None = None
    omegas: Sequence[float] | None = None
    lambdas: Sequence[float] | None = None
    grid_size: int | None = None
    basis_degree: int = 0
    periodic: bool = False
    preprocessing: Preprocessing | None = None
    adaptive: bool = True
    selection: Selection = "parsimonious"
    folds: int | Sequence[int] | None = None
    nested_folds: int = 0
    bootstrap: int = 200
    bands: Bands = "varied_tuning"
    permutations: int = 0
    averaged: bool = False
    random_state: int = 0
    n_jobs: int | None = None

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        offset: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        covariates: Covariates = None,
        X_val: ArrayLike | None = None,
        y_val: ArrayLike | None = None,
    ) -> Self:
        """`X_val` and `y_val` choose the tuning in place of folds."""
        if (X_val is None) != (y_val is None):
            raise InputError("X_val and y_val must be given together")
        dataset = self._dataset(
            X, y, True, offset=offset, weights=weights, groups=groups, covariates=covariates
        )
        validation = None if X_val is None else self._dataset(X_val, y_val, False)
        with parallel_config(**({} if self.n_jobs is None else {"n_jobs": self.n_jobs})):
            self.model_ = fit(dataset, FitOptions(**self._options()), validation=validation)
        self.t_, self.beta_ = self.model_.effect().centres, self.model_.beta()
        self.findings_ = self.model_.effect().findings()
        self.intercept_ = self.model_.intercept
        return self

    def plot(self, level: float = 0.95) -> "Figure":
        """A new pyplot figure of the findings, beta and its band, over some of the training curves."""
        check_is_fitted(self)
        from matplotlib import pyplot  # slow to load

        from flirti_engine.plot import draw_effect

        return draw_effect(pyplot.figure(), self.model_, level=level)

    def _options(self) -> dict[str, Any]:
        own = ("t", "domain", "averaged", "n_jobs", "random_state")
        shared = {name: value for name, value in self.get_params().items() if name not in own}
        return shared | {"seed": self.random_state}

    def _dataset(self, X: ArrayLike, y: ArrayLike | None, first: bool, **companions: Any) -> Dataset:
        limits = {"ensure_min_samples": MIN_CURVES, "ensure_min_features": MIN_POINTS}
        x, y = validate_data(
            self, X, y, reset=first, dtype=np.float64, ensure_all_finite="allow-nan", **limits
        )
        if first:
            self._points = np.arange(x.shape[1]) if self.t is None else np.array(self.t)
        return make_dataset(self._curves(x), self._numbers(np.asarray(y), first), self.domain, **companions)

    def _numbers(self, y: NDArray[Any], first: bool) -> Floats:
        return y.astype(np.float64)

    def _means(self, X: ArrayLike, offset: ArrayLike | None, covariates: Covariates) -> Floats:
        check_is_fitted(self)
        x = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        return self.model_.predict(
            self._curves(x), offset=offset, covariates=covariates, averaged=self.averaged
        ).values

    def _curves(self, x: Floats) -> CommonGrid:
        # scikit-learn expects gaps to be allowed anywhere, so a lone point counts as a flat curve.
        lone = np.isfinite(x).sum(axis=1, keepdims=True) == 1
        return common_grid(self._points, np.where(lone, np.nansum(x, axis=1, keepdims=True), x))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@dataclass(kw_only=True, repr=False, eq=False)
class FLiRTIRegressor(RegressorMixin, _FLiRTI):  # type: ignore[misc]
    """Regresses y on curves, one to a row of X, with a beta(t) that is exactly zero where it can be.

    `t` gives the columns' sampling points (0, 1, 2, ... by default), and NaN in X is a gap. The other
    parameters are the fit options of docs/api.md, with `random_state` as the seed. `averaged` predicts
    by the average of many fits.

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
        return self._means(X, offset, covariates)


@dataclass(kw_only=True, repr=False, eq=False)
class FLiRTIClassifier(ClassifierMixin, _FLiRTI):  # type: ignore[misc]
    """Like FLiRTIRegressor, for two classes. Beta raises the log odds of the second of `classes_`."""

    def predict_proba(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> Floats:
        second = self._means(X, offset, covariates)
        return np.column_stack([1.0 - second, second])

    def predict(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> NDArray[Any]:
        likelier = self.predict_proba(X, offset=offset, covariates=covariates).argmax(axis=1)
        return np.asarray(self.classes_[likelier])

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"family": "binomial"}

    def _numbers(self, y: NDArray[Any], first: bool) -> Floats:
        check_classification_targets(y)
        if first:
            self.classes_ = np.unique(y)
        if len(self.classes_) == 1:
            raise InputError("y has only one class, so there is nothing to explain")
        if len(self.classes_) > 2 or not np.isin(y, self.classes_).all():
            raise InputError("Only binary classification is supported. There are more than two classes.")
        return np.asarray(y == self.classes_[1], np.float64)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
