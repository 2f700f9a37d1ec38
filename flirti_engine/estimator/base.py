"""What the estimators share: fitting to a table of curves, and reading the result."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from joblib import parallel_config
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from flirti_engine import sentences
from flirti_engine.arrays import Floats
from flirti_engine.curves.preprocessing import Preprocessing
from flirti_engine.curves.sampled import MIN_POINTS, CommonGrid, common_grid
from flirti_engine.dataset.dataset import MIN_CURVES, Dataset, make_dataset
from flirti_engine.errors import InputError
from flirti_engine.estimator import frames
from flirti_engine.estimator.titles import is_same_title, points_in
from flirti_engine.fitting import fit
from flirti_engine.model import labels
from flirti_engine.model.effect import Effect
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from flirti_engine.model.results import Coefficients, Finding, Predictions, Region
from flirti_engine.problem.options import Bands, FitOptions, Outliers, Selection
from flirti_engine.problem.penalised import Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Covariates = Mapping[str, ArrayLike] | None  # a DataFrame will do
_BLOCK = 500  # unit curves that are integrated at once


@dataclass(kw_only=True, repr=False, eq=False)
class FLiRTI(BaseEstimator):  # type: ignore[misc]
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
    preprocessing: Preprocessing | Literal["auto"] | None = None
    outliers: Outliers = "warn"
    adaptive: bool = True
    selection: Selection = "parsimonious"
    folds: int | Sequence[int] | None = None
    nested_folds: int = 0
    bootstrap: int = 200
    bands: Bands = "varied_tuning"
    permutations: int = 0
    averaged: bool = False
    random_state: int | np.random.RandomState | None = 0
    n_jobs: int | None = None

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        covariates: Covariates = None,
        X_val: ArrayLike | None = None,
        y_val: ArrayLike | None = None,
        sample_weight_val: ArrayLike | None = None,
        offset_val: ArrayLike | None = None,
        covariates_val: Covariates = None,
    ) -> Self:
        """`X_val` and `y_val` choose the tuning in place of folds. `weights` is `sample_weight`."""
        if (X_val is None) != (y_val is None):
            raise InputError("X_val and y_val must be given together")
        if weights is not None and sample_weight is not None:
            raise InputError("weights and sample_weight are the same thing. Give one")
        if X_val is not None and (offset is None, covariates is None) != (
            offset_val is None,
            covariates_val is None,
        ):
            raise InputError("With X_val, offset goes with offset_val, and covariates with covariates_val")
        weights = sample_weight if weights is None else weights
        dataset = self._dataset(
            X, y, True, offset=offset, weights=weights, groups=groups, covariates=covariates
        )
        companions = {"offset": offset_val, "weights": sample_weight_val, "covariates": covariates_val}
        validation = None if X_val is None else self._dataset(X_val, y_val, False, **companions)
        with parallel_config(**({} if self.n_jobs is None else {"n_jobs": self.n_jobs})):
            self.model_ = fit(dataset, FitOptions(**self._options()), validation=validation)
        self.t_, self.beta_ = self.model_.effect().centres, self._each(Model.beta, np.array)
        self.findings_ = self._each(lambda part: part.effect().findings(), list)
        self.intercept_ = self._each(lambda part: float(self._coefficients(part).fixed_effects[0]), np.array)
        return self

    @property
    def coef_(self) -> Floats:
        """`X @ coef_ + intercept_` is the prediction on the link's scale, less covariates and offset."""
        check_is_fitted(self)
        (term,), count = self.model_.terms, len(self._points)
        if term.preprocessing.snv:
            raise AttributeError("With SNV the model is not linear in X, so it has no coef_. See beta_")
        blocks = (np.eye(min(_BLOCK, count - start), count, start) for start in range(0, count, _BLOCK))
        eta = self._each(lambda part: self._coefficients(part).eta, np.array)
        return np.hstack([eta @ term.integrals(common_grid(self._points, each)).T for each in blocks])

    def predict_interval(
        self,
        X: ArrayLike,
        level: float = 0.95,
        *,
        offset: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> Floats:
        """A row of lower and upper limits for each curve: of its y, or of a class's probability.

        That is the second of two classes, or the likeliest of more.
        """
        found = self._predictions(X, offset, covariates, level)
        if found.lower is None or found.upper is None:
            raise InputError("Intervals for probabilities need bootstrap above 0")
        return np.column_stack([found.lower, found.upper])

    def evaluate(
        self,
        X: ArrayLike,
        y: ArrayLike,
        level: float = 0.95,
        *,
        offset: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> Evaluation:
        """A test set's figures, such as `rmse`, `bias`, `slope` and `rpd`, or `accuracy` for classes."""
        check_is_fitted(self)
        test = self._dataset(X, y, False, offset=offset, covariates=covariates, for_fitting=False)
        return self.model_.evaluate(test, level, averaged=self.averaged)

    def summary(self) -> str:
        """The findings, the regions, the accuracy and the warnings, in words."""
        check_is_fitted(self)
        return "\n".join(
            [*sentences.summary(self.model_), *(f"Warning: {each}" for each in self.model_.warnings)]
        )

    def findings_frame(self, level: float = 0.95) -> Any:
        check_is_fitted(self)
        if self.model_.effect().findings(level) is None:
            raise InputError("Findings need bootstrap above 0, and the default bands")
        return self._frame(lambda effect: frames.stretches(Finding, effect.findings(level) or ()))

    def regions_frame(self, level: float = 0.95) -> Any:
        check_is_fitted(self)
        return self._frame(lambda effect: frames.stretches(Region, effect.regions(level)))

    def beta_frame(self, level: float = 0.95) -> Any:
        check_is_fitted(self)
        return self._frame(lambda effect: frames.beta(effect, level))

    def plot(self, level: float = 0.95, *, ax: "Axes | None" = None, label: object = None) -> "Figure | Axes":
        """A new pyplot figure of the findings, beta and its band, over some of the training curves.

        With `ax`, the curves are left out and the rest is drawn there. `label` picks a class.
        """
        check_is_fitted(self)
        from flirti_engine import plot  # slow to load

        model = self.model_.for_class(label)
        if ax is None:
            return plot.draw_effect(plot.pyplot_figure(), model, level=level)
        return plot.draw_beta_alone(ax, model.effect(), level)

    def _coefficients(self, model: Model) -> Coefficients:
        return model.average if self.averaged else model.coefficients

    def _each(self, read: Callable[[Model], Any], gather: Callable[[list[Any]], Any]) -> Any:
        """What is read from the model, or gathered from its classes if each has a curve."""
        found = [read(part) for _, part in labels.by_class(self.model_)]
        return gather(found) if len(found) > 1 else found[0]

    def _frame(self, read: Callable[[Effect], Any]) -> Any:
        return self._each(lambda part: read(part.effect()), partial(frames.by_class, self.model_.classes))

    def _options(self) -> dict[str, Any]:
        own = ("t", "domain", "averaged", "n_jobs", "random_state")
        shared = {name: value for name, value in self.get_params().items() if name not in own}
        seed = self.random_state
        return shared | {
            "seed": seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31 - 1)
        }

    def _dataset(self, X: ArrayLike, y: ArrayLike | None, first: bool, **companions: Any) -> Dataset:
        limits = {
            "ensure_min_samples": MIN_CURVES if companions.get("for_fitting", True) else 1,
            "ensure_min_features": MIN_POINTS,
        }
        name, index = getattr(y, "name", None), list(getattr(X, "index", ())) if hasattr(X, "columns") else []
        x, y = validate_data(
            self, X, y, reset=first, dtype=np.float64, ensure_all_finite="allow-nan", **limits
        )
        if first:
            self._titles = list(getattr(X, "columns", ()))
            self._points, self._unit = self._axis(x.shape[1])
        self._check_titles(X)
        return make_dataset(
            self._curves(x),
            self._numbers(np.asarray(y), first),
            self.domain,
            unit=self._unit,
            response_name=name if isinstance(name, str) else None,
            ids=None if index == list(range(len(index))) else list(map(str, index)),
            **companions,
        )

    def _axis(self, count: int) -> tuple[NDArray[Any], str | None]:
        if self.t is not None:
            return np.array(self.t), None
        titled = points_in(self._titles)
        stretches = (self.domain, getattr(self.preprocessing, "range", None))
        # A stretch that misses the titles altogether counts the columns.
        if titled and all(
            each[0] < titled[0].max() and titled[0].min() < each[1] for each in stretches if each is not None
        ):
            return titled
        return np.arange(count), None

    def _check_titles(self, X: ArrayLike) -> None:
        """scikit-learn checks only those that are text. Mere positions, as after a pipeline's step, pass."""
        titles = list(getattr(X, "columns", ()))
        if titles == self._titles or any(each == list(range(len(each))) for each in (titles, self._titles)):
            return
        for given, known in zip(titles, self._titles, strict=True):
            if not is_same_title(given, known):
                raise InputError(f"X has the column {given!r} where the training curves had {known!r}")

    def _numbers(self, y: NDArray[Any], first: bool) -> Floats:
        return y.astype(np.float64)

    def _predictions(
        self, X: ArrayLike, offset: ArrayLike | None, covariates: Covariates, level: float | None = None
    ) -> Predictions:
        check_is_fitted(self)
        x = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        self._check_titles(X)
        if offset is None and self.model_.has_offset:
            warnings.warn(
                "The model was fitted with an offset. Pass offset=, or it is taken as 0.", stacklevel=3
            )
        return self.model_.predict(
            self._curves(x), level, offset=offset, covariates=covariates, averaged=self.averaged
        )

    def _curves(self, x: Floats) -> CommonGrid:
        # scikit-learn expects gaps to be allowed anywhere, so a lone point counts as a flat curve.
        lone = np.isfinite(x).sum(axis=1, keepdims=True) == 1
        return common_grid(self._points, np.where(lone, np.nansum(x, axis=1, keepdims=True), x))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
