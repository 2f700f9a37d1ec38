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

DEFAULT_FOLDS = 10
MAX_DERIVATIVE = 4
MAX_BASIS_DEGREE = 3
MAX_GRID_SIZE = 2000
MAX_FOLDS = 1000
MAX_NESTED_FOLDS = 20
MAX_RESAMPLES = 10_000
MAX_CANDIDATES = 200
WEIGHT_RANGE = (1e-12, 1e18)


@dataclass(frozen=True, kw_only=True)
class PredictorOptions:
    periodic: bool = False
    preprocessing: Preprocessing | None = None


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """None means automatic. docs/api.md describes each option."""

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

    @property
    def fold_count(self) -> int | None:
        """If `folds` is a number."""
        return None if isinstance(self.folds, Sized) else self.folds

    def for_predictor(self, name: str | None) -> PredictorOptions:
        steps = None if self.preprocessing == "auto" else self.preprocessing
        shared = PredictorOptions(periodic=self.periodic, preprocessing=steps)
        return shared if name is None else (self.predictors or {}).get(name, shared)

    def main_derivatives(self) -> list[int]:
        """The candidates for d. One that is penalised as an extra is none."""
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
        for own in map(self.for_predictor, [None, *(self.predictors or ())]):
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
