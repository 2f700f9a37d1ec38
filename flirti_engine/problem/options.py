"""What can be asked of a fit."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from flirti_engine.curves.preprocessing import Preprocessing
from flirti_engine.errors import InputError, check_number
from flirti_engine.problem.families import FAMILIES, FamilyName
from flirti_engine.problem.penalised import Method

Selection = Literal["parsimonious", "min_cv"]
LambdaRule = Literal["grid", "theorem2"]
Outliers = Literal["warn", "drop"]
Bands = Literal["varied_tuning", "fixed_tuning"]
Transform = Literal["none", "sqrt", "log", "auto"]

DEFAULT_FOLDS = 10
MAX_DERIVATIVE = 4
MAX_BASIS_DEGREE = 3
MAX_GRID_SIZE = 2000
MAX_FOLDS = 1000
MAX_NESTED_FOLDS = 20
MAX_RESAMPLES = 10_000
MAX_CANDIDATES = 200
MAX_WINDOWS = 12
# A model of windows has no penalty and its own cells, so these options must keep their defaults.
NOT_WITH_WINDOWS = (
    "method",
    "extra_derivatives",
    "omegas",
    "lambdas",
    "lambda_rule",
    "grid_size",
    "basis_degree",
    "bands",
)
WEIGHT_RANGE = (1e-12, 1e18)


@dataclass(frozen=True, kw_only=True)
class PredictorOptions:
    """The options that can differ between the functional predictors of one fit.

    Parameters
    ----------
    periodic : bool, default=False
        Whether the end of this predictor's domain joins its start.
    preprocessing : Preprocessing, optional
        What is done to this predictor's curves before beta multiplies them.

    Examples
    --------
    >>> from flirti_engine import FitOptions, PredictorOptions
    >>> options = FitOptions(predictors={"temperature": PredictorOptions(periodic=True)})
    >>> options.for_predictor("temperature").periodic, options.for_predictor("spectrum").periodic
    (True, False)
    """

    periodic: bool = False
    preprocessing: Preprocessing | None = None


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The options of `fit`. The defaults choose the whole tuning from the data.

    With the lasso, a fit minimises deviance / (2 n) + lambda P(beta). The penalty P is omega times the
    integral of |beta|, plus the integral of the absolute d-th derivative of beta. The first term gives
    stretches where beta is exactly zero, and the second keeps the rest simple.

    Parameters
    ----------
    method : {"lasso", "dantzig"}, default="lasso"
        The lasso, or the Dantzig selector, which minimises the penalty subject to a bound of lambda on the
        residuals' correlation with each standardised column of the design matrix.
    family : {"gaussian", "binomial", "poisson", "multinomial"}, default="gaussian"
        The distribution of y: a measurement, one of two classes, a count, or one of 3 to 20 classes.
    derivatives : sequence of int, default=(1, 2, 3, 4)
        The candidates for d, the derivative of beta that is kept sparse. 1 gives steps, and 2 gives straight
        pieces.
    extra_derivatives : mapping of int to float or None, optional
        More derivatives to keep sparse at once, each with its weight in the penalty. A weight of None is
        omega ** (1 - k / d) for derivative k. These derivatives are no longer candidates for d.
    omegas : sequence of float, optional
        Up to 200 candidates for omega, the weight of beta's own size in the penalty. By default they are
        chosen to suit each d. 0 gives the paper's single-derivative estimator.
    lambdas : sequence of float, optional
        Up to 200 candidates for lambda, the strength of the penalty. By default they run down from a value
        that makes beta zero. With a single d, omega and lambda, exactly that fit is made.
    lambda_rule : {"grid", "theorem2"}, default="grid"
        "grid" searches for lambda. "theorem2" takes it from the noise level by the paper's Theorem 2, as
        sigma * sqrt(2 (1 + phi) log(p) / n) for p cells. It needs the gaussian family, and no `lambdas`.
    sigma : float, optional
        For "theorem2", the standard deviation of the noise. By default it is estimated on held-out curves.
    phi : float, optional
        For "theorem2", a margin that makes lambda larger. By default it is 0.
    grid_size : int, optional
        The number of equal cells that the domain is cut into, up to 2,000. By default there are as many as a
        curve has points, but from 20 to 100, unless finer or unequal cells predict clearly better.
    basis_degree : int, default=0
        Beta is constant in each cell (0), or is a B-spline of degree 1 to 3 with a knot at each cell's edge.
    periodic : bool, default=False
        Whether the domain's end joins its start, as a year's does.
    preprocessing : Preprocessing or "auto", optional
        What is done to the curves before beta multiplies them, in training and again at prediction. "auto"
        chooses by cross-validation among nothing, SNV, a first derivative, and both.
    predictors : mapping of str to PredictorOptions, optional
        For the predictors named here, these replace `periodic` and `preprocessing`.
    adaptive : bool, default=True
        Whether the penalty is lighter where a first estimate finds an effect. False is the paper's penalty.
    selection : {"parsimonious", "min_cv"}, default="parsimonious"
        "parsimonious" chooses the simplest fit that predicts about as well as the data allow. "min_cv", the
        paper's rule, chooses the least cross-validated error, which is often a wiggle without zeros.
    folds : int or sequence of int, optional
        The number of folds in cross-validation, or each curve's fold. By default there are 10, or one for
        each curve if there are fewer curves.
    nested_folds : int, default=0
        The number of outer folds, from 2 to 20, in which the whole tuning is repeated. That gives
        `metrics.nested_cv_error`, which is not optimistic. 0 leaves it out.
    bootstrap : int, default=200
        How many draws of beta the model keeps for its bands, up to 10,000. With the default `bands`
        nothing is resampled: this is the number of states of the Bayesian sampler from which draws are made,
        and at least 50 are taken. With "fixed_tuning" it is the number of bootstrap resamples. 0 gives no
        bands and no findings.
    bands : {"varied_tuning", "fixed_tuning"}, default="varied_tuning"
        "varied_tuning" draws beta from Bayesian posteriors, with a wild bootstrap of the residuals in some
        draws. The draws differ in where the effect lies, and do not depend on the chosen tuning.
        "fixed_tuning" is the paper's bootstrap, which refits the chosen tuning to resampled curves. Its bands
        are too narrow, and it gives no findings.
    permutations : int, default=0
        The number of permutations, up to 10,000, in the test of whether the curves say anything about y.
        0 leaves the test out.
    seed : int, default=0
        The seed of the folds, the draws and the permutations. The same data and options give the same model,
        with any number of workers.
    outliers : {"warn", "drop"}, default="warn"
        What to do with training rows that look wrong. Both name them in the model's `suspects`, and "drop"
        also fits without them.
    exclude : sequence of str or int, optional
        The ids of curves to leave out. If the dataset has no ids, give row numbers from 0.
    serial : bool, default=False
        Whether the rows are a series in time, in the order given. The folds are then blocks of consecutive
        rows, the permutation test shifts the series, and bands and findings allow for autocorrelation.
    transform : {"none", "sqrt", "log", "auto"}, default="none"
        For a skewed measurement, the scale on which y is fitted, and on which beta acts. Predictions,
        intervals and errors stay on y's own scale. "auto" chooses by the held-out error on that scale.
    windows : int, optional
        Makes beta constant on each of at most this many stretches, up to 12, and zero elsewhere. The model
        then says which few parts of the curve would be enough. It has no penalty and no findings.
    max_window_width : float, optional
        The greatest width of a window, in units of t. By default it is free.

    Examples
    --------
    These options ask for the paper's own procedure, with a beta made of straight pieces.

    >>> from flirti_engine import FitOptions
    >>> options = FitOptions(derivatives=[2], adaptive=False, selection="min_cv", bands="fixed_tuning")
    >>> options.main_derivatives()
    [2]
    """

    method: Method = "lasso"
    family: FamilyName = "gaussian"
    derivatives: Sequence[int] = (1, 2, 3, 4)
    extra_derivatives: Mapping[int, float | None] | None = None
    omegas: Sequence[float] | None = None
    lambdas: Sequence[float] | None = None
    lambda_rule: LambdaRule = "grid"
    sigma: float | None = None
    phi: float | None = None
    grid_size: int | None = None
    basis_degree: int = 0
    periodic: bool = False
    preprocessing: Preprocessing | Literal["auto"] | None = None
    predictors: Mapping[str, PredictorOptions] | None = None
    adaptive: bool = True
    selection: Selection = "parsimonious"
    folds: int | Sequence[int] | None = None
    nested_folds: int = 0
    bootstrap: int = 200
    bands: Bands = "varied_tuning"
    permutations: int = 0
    seed: int = 0
    outliers: Outliers = "warn"
    exclude: Sequence[str | int] | None = None
    serial: bool = False
    transform: Transform = "none"
    windows: int | None = None
    max_window_width: float | None = None

    @property
    def fold_count(self) -> int | None:
        """The number of folds if `folds` is a number, and otherwise None."""
        return None if isinstance(self.folds, Sized) else self.folds

    def for_predictor(self, name: str | None) -> PredictorOptions:
        """Return the options that hold for one predictor.

        Parameters
        ----------
        name : str or None
            The predictor's name, or None for a predictor without one.

        Returns
        -------
        PredictorOptions
            Its entry in `predictors`, or else the shared options. "auto" counts as no preprocessing here.
        """
        steps = None if self.preprocessing == "auto" else self.preprocessing
        shared = PredictorOptions(periodic=self.periodic, preprocessing=steps)
        return shared if name is None else (self.predictors or {}).get(name, shared)

    def main_derivatives(self) -> list[int]:
        """Return the candidates for d.

        Returns
        -------
        list of int
            The `derivatives` that are not among the `extra_derivatives`, in ascending order.
        """
        return sorted(set(map(int, self.derivatives)) - set(self.extra_derivatives or ()))

    def check(self) -> None:
        """Raise InputError for options that no dataset could be fitted with."""
        _check_choice("method", self.method, get_args(Method))
        _check_choice("family", self.family, list(FAMILIES))
        _check_choice("selection", self.selection, get_args(Selection))
        _check_choice("bands", self.bands, get_args(Bands))
        _check_choice("outliers", self.outliers, get_args(Outliers))
        if isinstance(self.exclude, str) or not isinstance(self.exclude, Sized | None):
            raise InputError("exclude must be a list of ids")
        self._check_penalty()
        self._check_lambdas()
        self._check_predictors()
        self._check_windows()
        _check_choice("transform", self.transform, get_args(Transform))
        if self.transform != "none" and not FAMILIES[self.family].is_quadratic:
            raise InputError(
                f"transform is for the gaussian family, since {self.family} has a scale of its own"
            )
        if self.grid_size is not None:
            highest = max(*self.derivatives, *(self.extra_derivatives or ()), 1)
            check_number("grid_size", self.grid_size, Integral, highest + 1, MAX_GRID_SIZE)
        check_number("basis_degree", self.basis_degree, Integral, 0, MAX_BASIS_DEGREE)
        if self.fold_count is not None:
            check_number("folds", self.fold_count, Integral, 2, MAX_FOLDS)
        check_number("nested_folds, unless it is 0,", self.nested_folds or 2, Integral, 2, MAX_NESTED_FOLDS)
        check_number("bootstrap", self.bootstrap, Integral, 0, MAX_RESAMPLES)
        check_number("permutations", self.permutations, Integral, 0, MAX_RESAMPLES)
        check_number("seed", self.seed, Integral, 0, 2**63 - 1)

    def _check_windows(self) -> None:
        if self.windows is None:
            if self.max_window_width is not None:
                raise InputError("max_window_width only has a meaning with windows")
            return
        check_number("windows", self.windows, Integral, 1, MAX_WINDOWS)
        if self.max_window_width is not None:
            check_number("max_window_width", self.max_window_width, Real, 1e-50, 1e51)
        for name in NOT_WITH_WINDOWS:
            given, default = getattr(self, name), getattr(FitOptions, name)
            if given is not None and (default is None or given != default):
                raise InputError(f"{name} has no meaning with windows, so leave one of them out")
        if any(self.for_predictor(name).periodic for name in [None, *(self.predictors or ())]):
            raise InputError("A window cannot pass the domain's end, so leave out periodic or windows")

    def _check_penalty(self) -> None:
        _check_list("derivatives", self.derivatives, Integral, 1, MAX_DERIVATIVE)
        if self.omegas is not None:
            _check_list("omegas", self.omegas, Real, 0, WEIGHT_RANGE[1])
            for index, omega in enumerate(self.omegas):
                check_number(f"omegas[{index}], unless it is 0,", omega or 1.0, Real, *WEIGHT_RANGE)
        if self.extra_derivatives is None:
            return
        if not isinstance(self.extra_derivatives, Mapping):
            raise InputError("extra_derivatives must map each derivative to its weight")
        for order, weight in self.extra_derivatives.items():
            check_number("each key of extra_derivatives", order, Integral, 1, MAX_DERIVATIVE)
            if weight is not None:
                check_number(f"extra_derivatives.{order}", weight, Real, *WEIGHT_RANGE)
        if not self.main_derivatives():
            raise InputError("derivatives needs a candidate that is not in extra_derivatives")
        if self.extra_derivatives and self.omegas is not None and 0 in self.omegas:
            raise InputError("omegas cannot hold 0, the single-derivative estimator, with extra_derivatives")

    def _check_predictors(self) -> None:
        for name in [None, *(self.predictors or ())]:
            own = self.for_predictor(name)
            if own.periodic and self.omegas is not None and 0 in self.omegas:
                raise InputError("omegas cannot hold 0 with periodic: that estimator starts from one end")
            if not isinstance(own.preprocessing, Preprocessing | None):
                raise InputError(
                    "preprocessing must be Preprocessing(...), or auto for all predictors at once"
                )
            if own.preprocessing and own.preprocessing.savitzky_golay:
                own.preprocessing.savitzky_golay.check()

    def _check_lambdas(self) -> None:
        _check_choice("lambda_rule", self.lambda_rule, get_args(LambdaRule))
        if self.lambdas is not None:
            _check_list("lambdas", self.lambdas, Real, 1e-120, 1e120)
        if self.lambda_rule == "grid":
            if self.sigma is not None or self.phi is not None:
                raise InputError("sigma and phi only have a meaning with lambda_rule theorem2")
            return
        if self.lambdas is not None or not FAMILIES[self.family].is_quadratic:
            raise InputError("lambda_rule theorem2 needs the gaussian family, and no lambdas")
        if self.sigma is not None:
            check_number("sigma", self.sigma, Real, 1e-50, 1e50)
        if self.phi is not None:
            check_number("phi", self.phi, Real, 0, 100)


def _check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}")


def _check_list(name: str, values: Sequence[float], kind: type, low: float, high: float) -> None:
    if not (hasattr(values, "__len__") and 1 <= len(values) <= MAX_CANDIDATES):
        raise InputError(f"{name} must be a list of 1 to {MAX_CANDIDATES} candidates")
    for index, value in enumerate(values):
        check_number(f"{name}[{index}]", value, kind, low, high)
