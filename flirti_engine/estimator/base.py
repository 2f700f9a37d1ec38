"""What the estimators share: fitting to a table of curves, and reading the result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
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
from flirti_engine.curves.sampled import MIN_POINTS, common_grid
from flirti_engine.dataset.dataset import MIN_CURVES, Dataset, make_dataset
from flirti_engine.errors import InputError
from flirti_engine.estimator import frames
from flirti_engine.estimator.alerts import warn
from flirti_engine.estimator.columns import Columns, row_names
from flirti_engine.fitting import fit
from flirti_engine.model import labels
from flirti_engine.model.effect import Effect
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from flirti_engine.model.results import Coefficients, Finding, Predictions, Region, TotalEffect
from flirti_engine.problem.options import Bands, FitOptions, Outliers, Selection
from flirti_engine.problem.penalised import Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Covariates = Mapping[str, ArrayLike] | None  # a DataFrame will do
_UNIT_CURVES_AT_ONCE = 500
_NOT_FIT_OPTIONS = ("t", "domain", "averaged", "n_jobs", "random_state")


@dataclass(kw_only=True, repr=False, eq=False)
class FLiRTI(BaseEstimator):  # type: ignore[misc]
    """The base of both estimators.

    Its fields are their parameters. Those that are not described here are described by `FitOptions`.

    Parameters
    ----------
    t : array-like of shape (n_points,), optional
        The sampling points of X's columns. By default they are read from a DataFrame's titles, such as 900,
        "900 nm" or dates. Otherwise they are 0, 1, 2 and so on.
    domain : (float, float), optional
        The stretch of t on which beta is defined. By default it is the range of the sampling points.
    averaged : bool, default=False
        Whether to predict by the reference in place of the sparse beta. The reference is a Bayesian posterior
        mean of beta, so it has no zeros. `coef_` and `intercept_` follow this choice, and `beta_` does not.
    random_state : int, RandomState or None, default=0
        The seed of the folds, the draws and the permutations.
    n_jobs : int, optional
        The number of joblib workers, or -1 for all cores. By default `joblib.parallel_config` decides. The
        result does not depend on it.
    """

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
    serial: bool = False
    windows: int | None = None
    max_window_width: float | None = None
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
        groups: ArrayLike | Literal["none"] | None = None,
        covariates: Covariates = None,
        X_val: ArrayLike | None = None,
        y_val: ArrayLike | None = None,
        sample_weight_val: ArrayLike | None = None,
        offset_val: ArrayLike | None = None,
        covariates_val: Covariates = None,
    ) -> Self:
        """Choose the tuning, fit beta and measure its uncertainty.

        Each doubt about the data or the model is raised as a `FLiRTIWarning`. If the fit fails, the estimator
        is left unfitted, even if it was fitted before.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The training curves, one to a row. NaN is a missing point. A DataFrame's index names the curves.
        y : array-like of shape (n_curves,)
            The response or the class of each curve.
        sample_weight : array-like of shape (n_curves,), optional
            How many times each curve counts. Scale weights that are only relative to a mean of 1.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. For counts it is the log of the exposure.
        weights : array-like of shape (n_curves,), optional
            Another name for `sample_weight`. Give only one of them.
        groups : array-like of shape (n_curves,) or "none", optional
            A label for each curve, such as its subject. A group's curves stay together in folds, and count as
            fewer independent curves in bands and findings. By default, rows that look like replicates are
            grouped. "none" takes every row as independent.
        covariates : mapping of str to array-like, or DataFrame, optional
            Unpenalised scalars by name: numbers, or strings for a category.
        X_val : array-like of shape (n_validation, n_points), optional
            Curves on which the tuning is scored in place of folds. The model is not trained on them.
        y_val : array-like of shape (n_validation,), optional
            The responses of `X_val`.
        sample_weight_val : array-like of shape (n_validation,), optional
            The weights of `X_val`.
        offset_val : array-like of shape (n_validation,), optional
            The offsets of `X_val`, which it needs if there is an `offset`.
        covariates_val : mapping of str to array-like, or DataFrame, optional
            The covariates of `X_val`, which it needs if there are `covariates`.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._whole_fit_or_none():
            if (X_val is None) != (y_val is None):
                raise InputError("X_val and y_val must be given together")
            if weights is not None and sample_weight is not None:
                raise InputError("weights and sample_weight are the same thing. Give one")
            offsets_match = (offset is None) == (offset_val is None)
            covariates_match = (covariates is None) == (covariates_val is None)
            if X_val is not None and not (offsets_match and covariates_match):
                raise InputError(
                    "With X_val, offset goes with offset_val, and covariates with covariates_val"
                )
            if isinstance(groups, str) and groups != "none":
                raise InputError('groups must have a label for each curve, or be "none"')
            weights = sample_weight if weights is None else weights
            independent_rows = isinstance(groups, str)
            dataset = self._dataset(
                X,
                y,
                reset=True,
                offset=offset,
                weights=weights,
                groups=None if independent_rows else groups,
                covariates=covariates,
            )
            validation = None
            if X_val is not None:
                validation = self._dataset(
                    X_val,
                    y_val,
                    reset=False,
                    offset=offset_val,
                    weights=sample_weight_val,
                    covariates=covariates_val,
                )
            self._fit(replace(dataset, independent_rows=independent_rows), validation)
        return self

    def _fit(self, dataset: Dataset, validation: Dataset | None) -> None:
        warn(dataset.warnings())
        if validation is not None:
            warn(f"X_val: {each}" for each in validation.warnings())
        if self.averaged and self.windows:
            raise InputError("averaged predictions use the whole curve, so leave out averaged or windows")
        workers = {} if self.n_jobs is None else {"n_jobs": self.n_jobs}
        with parallel_config(**workers):
            fitted = fit(dataset, FitOptions(**self._options()), validation=validation)
        self._adopt(fitted)

    def _adopt(self, fitted: Model) -> None:
        self.model_ = fitted
        windows = fitted.windows
        self.windows_ = None if windows is None else [(each.start, each.end) for each in windows]
        self.t_ = self.model_.effect().centres
        self.beta_ = self._per_class(Model.beta, np.array)
        self.findings_ = self._per_class(lambda model: model.effect().findings(), list)
        self.intercept_ = self._per_class(
            lambda model: float(self._coefficients(model).fixed_effects[0]), np.array
        )
        warn(self.model_.warnings)

    @contextmanager
    def _whole_fit_or_none(self) -> Iterator[None]:
        """Forget an earlier fit, and also the parts of this one if it fails or is interrupted."""
        self._forget_fit()
        try:
            yield
        except BaseException:
            self._forget_fit()
            raise

    def _forget_fit(self) -> None:
        """Delete the attributes by which scikit-learn tells that an estimator is fitted."""
        for name in list(vars(self)):
            if name.endswith("_") and not name.startswith("_"):
                delattr(self, name)

    @property
    def coef_(self) -> Floats:
        """The coefficients of X's columns.

        `X @ coef_.T + intercept_` is the prediction without covariates and offset, on the scale of the
        link or of the response's transform.
        """
        check_is_fitted(self)
        (term,) = self.model_.terms
        if term.preprocessing.snv:
            raise AttributeError("With SNV the model is not linear in X, so it has no coef_. See beta_")
        eta = self._per_class(lambda model: self._coefficients(model).eta, np.array)
        # A column's coefficient is the prediction for a curve that is 1 there and 0 elsewhere.
        points = self._columns.axis.points
        count = len(points)
        blocks = []
        for start in range(0, count, _UNIT_CURVES_AT_ONCE):
            unit_curves = np.eye(min(_UNIT_CURVES_AT_ONCE, count - start), count, start)
            blocks.append(eta @ term.integrals(common_grid(points, unit_curves)).T)
        return np.hstack(blocks)

    def predict_interval(
        self,
        X: ArrayLike,
        level: float = 0.95,
        *,
        offset: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> Floats:
        """Return an interval for each curve's response, or for the probability of its class.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The curves, one to a row, at the training points. NaN is a missing point.
        level : float, default=0.95
            The share of new responses, or of true probabilities, that the intervals should hold.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        ndarray of shape (n_curves, 2)
            The lower and upper limits. For a classifier they are of the probability of the second of two
            classes, or of the likeliest of more, and they need `bootstrap` above 0.
        """
        found = self._predictions(X, offset, covariates, level)
        assert found.lower is not None
        assert found.upper is not None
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
        """Measure how well a test set is predicted.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The curves, one to a row, at the training points. NaN is a missing point.
        y : array-like of shape (n_curves,)
            Their true responses or classes.
        level : float, default=0.95
            The level of the prediction intervals whose coverage is counted.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        Evaluation
            It has `rmse`, `bias`, `slope`, `sep`, `r2`, `rpd` and `coverage`, or for classes `accuracy`,
            `log_loss`, `auc` and `confusion`.
        """
        check_is_fitted(self)
        test = self._dataset(X, y, reset=False, offset=offset, covariates=covariates, for_fitting=False)
        evaluation = self.model_.evaluate(test, level, averaged=self.averaged)
        warn(evaluation.warnings)
        return evaluation

    def total_effect(
        self, start: float, end: float, level: float = 0.95, *, label: object = None
    ) -> TotalEffect:
        """Return the total effect of a stretch of the curve, which is the integral of beta over it.

        Parameters
        ----------
        start : float
            Where the stretch starts. Choose it before you see the fit.
        end : float
            Where it ends.
        level : float, default=0.95
            The level of the interval.
        label : object, optional
            With three or more classes, the class whose beta is read. By default it is the first.

        Returns
        -------
        TotalEffect
            Its `effect` is the change in the prediction, on beta's scale, if the curve is higher by one all
            through the stretch. `lower` and `upper` are None with `bootstrap=0`. For two classes, counts and
            a logarithm, their exponentials are ratios.
        """
        check_is_fitted(self)
        total = self.model_.for_class(label).effect().total(start, end, level)
        warn(total.warnings)
        return total

    def summary(self) -> str:
        """Describe the model in words.

        Returns
        -------
        str
            The findings, the regions, the accuracy and the warnings, each on a line.
        """
        check_is_fitted(self)
        cautions = [f"Warning: {each}" for each in self.model_.warnings]
        return "\n".join(sentences.summary(self.model_) + cautions)

    def findings_frame(self, level: float = 0.95) -> Any:
        """Return the findings as a table. They need draws with the default `bands`, and no `windows`.

        Parameters
        ----------
        level : float, default=0.95
            The share of the draws of beta that must have an effect in a stretch, and the level of `size`.

        Returns
        -------
        pandas.DataFrame
            A row for each finding, with `start`, `end`, `sign`, `probability`, `size`, `size_lower` and
            `size_upper`. With three or more classes there is also a column `class`.
        """
        check_is_fitted(self)
        if self.model_.effect().findings(level) is None:
            raise InputError("Findings need bootstrap above 0, the default bands, and no windows")
        return self._frame(lambda effect: frames.stretches(Finding, effect.findings(level) or ()))

    def regions_frame(self, level: float = 0.95) -> Any:
        """Return the stretches in which the fitted beta is positive, negative or zero, as a table.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals, and of the findings that establish a region.

        Returns
        -------
        pandas.DataFrame
            A row for each region, with `start`, `end`, `sign`, `shape`, `established`, beta's integral
            `effect` with `lower` and `upper`, and `size` with `size_lower` and `size_upper`. With three or
            more classes there is also a column `class`.
        """
        check_is_fitted(self)
        return self._frame(lambda effect: frames.stretches(Region, effect.regions(level)))

    def beta_frame(self, level: float = 0.95) -> Any:
        """Return beta and its pointwise band as a table.

        Parameters
        ----------
        level : float, default=0.95
            The level of the band.

        Returns
        -------
        pandas.DataFrame
            A row for the centre of each cell, with `t`, `beta`, `lower` and `upper`. With three or more
            classes there is also a column `class`.
        """
        check_is_fitted(self)
        return self._frame(lambda effect: frames.beta(effect, level))

    def plot(self, level: float = 0.95, *, ax: "Axes | None" = None, label: object = None) -> "Figure | Axes":
        """Draw the findings, beta and its band, above some of the training curves.

        Parameters
        ----------
        level : float, default=0.95
            The level of the band and the findings.
        ax : matplotlib.axes.Axes, optional
            Axes to draw on, without the curves. By default a new pyplot figure is made.
        label : object, optional
            With three or more classes, the class whose beta is drawn. By default it is the first.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            The new figure, or `ax` if it was given.
        """
        check_is_fitted(self)
        from flirti_engine import plot  # slow to load

        model = self.model_.for_class(label)
        if ax is None:
            return plot.draw_effect(plot.pyplot_figure(), model, level=level)
        return plot.draw_beta_alone(ax, model.effect(), level)

    def _coefficients(self, model: Model) -> Coefficients:
        return model.average if self.averaged else model.coefficients

    def _per_class(self, read: Callable[[Model], Any], gather: Callable[[list[Any]], Any]) -> Any:
        """Return what `read` gives for the model, or gather it from the classes if each has a beta."""
        results = [read(model) for _, model in labels.by_class(self.model_)]
        return gather(results) if len(results) > 1 else results[0]

    def _frame(self, read: Callable[[Effect], Any]) -> Any:
        return self._per_class(
            lambda model: read(model.effect()), lambda parts: frames.by_class(self.model_.classes, parts)
        )

    def _options(self) -> dict[str, Any]:
        """Return the arguments of FitOptions."""
        options = {name: value for name, value in self.get_params().items() if name not in _NOT_FIT_OPTIONS}
        if isinstance(self.random_state, Integral):
            return options | {"seed": self.random_state}
        return options | {"seed": check_random_state(self.random_state).randint(2**31 - 1)}

    def _dataset(
        self, X: ArrayLike, y: ArrayLike | None, *, reset: bool, for_fitting: bool = True, **columns: Any
    ) -> Dataset:
        """Check X and y, and make a dataset of them. `reset` marks the training data, as in scikit-learn."""
        response_name = getattr(y, "name", None)
        if not for_fitting:
            X = self._columns.completed(X, self.model_.terms[0])
        x, y = validate_data(
            self,
            X,
            y,
            reset=reset,
            dtype=np.float64,
            ensure_all_finite="allow-nan",
            ensure_min_samples=MIN_CURVES if for_fitting else 1,
            ensure_min_features=MIN_POINTS,
        )
        if reset:
            stretches = (self.domain, getattr(self.preprocessing, "range", None))
            self._columns: Columns = Columns.of(X, x.shape[1], self.t, stretches)
        self._columns.check(X)
        return make_dataset(
            self._columns.curves(x),
            self._encoded(np.asarray(y), reset),
            self.domain,
            unit=self._columns.axis.unit,
            response_name=response_name if isinstance(response_name, str) else None,
            ids=row_names(X),
            for_fitting=for_fitting,
            **columns,
        )

    def _encoded(self, y: NDArray[Any], reset: bool) -> Floats:
        return y.astype(np.float64)

    def _predictions(
        self, X: ArrayLike, offset: ArrayLike | None, covariates: Covariates, level: float | None = None
    ) -> Predictions:
        check_is_fitted(self)
        X = self._columns.completed(X, self.model_.terms[0])
        x = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        self._columns.check(X)
        found = self.model_.predict(
            self._columns.curves(x),
            level,
            offset=offset,
            covariates=covariates,
            averaged=self.averaged,
            ids=row_names(X),
        )
        if level is not None and found.lower is None:
            raise InputError("Intervals for probabilities need bootstrap above 0")
        warn(found.warnings)
        return found

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
