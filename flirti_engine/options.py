"""What can be asked of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from flirti_engine.dataset import Dataset
from flirti_engine.errors import InputError

Selection = Literal["parsimonious", "min_cv"]

MAX_DERIVATIVE = 4
MAX_GRID_SIZE = 2000
MAX_FOLDS = 1000
MAX_RESAMPLES = 10_000
MAX_CANDIDATES = 200


@dataclass(frozen=True)
class FitOptions:
    """None means automatic. docs/api.md describes each option."""

    derivatives: Sequence[int] = (1, 2, 3, 4)
    omegas: Sequence[float] | None = None
    lambdas: Sequence[float] | None = None
    grid_size: int | None = None
    adaptive: bool = True
    selection: Selection = "parsimonious"
    folds: int | None = None
    bootstrap: int = 200
    seed: int = 0

    def check(self, dataset: Dataset) -> None:
        """Raise InputError for all that can be known to fail before fitting."""
        _check_list("derivatives", self.derivatives, Integral, 1, MAX_DERIVATIVE)
        if self.omegas is not None:
            _check_list("omegas", self.omegas, Real, 1e-12, 1e18)
        if self.lambdas is not None:
            _check_list("lambdas", self.lambdas, Real, 1e-120, 1e120)
        if self.grid_size is not None:
            _check_number("grid_size", self.grid_size, Integral, max(self.derivatives) + 1, MAX_GRID_SIZE)
        if self.folds is not None:
            _check_number("folds", self.folds, Integral, 2, MAX_FOLDS)
            if self.folds > len(dataset.y):
                raise InputError(f"folds is {self.folds}, but there are only {len(dataset.y)} curves")
        _check_choice("selection", self.selection, get_args(Selection))
        _check_number("bootstrap", self.bootstrap, Integral, 0, MAX_RESAMPLES)
        _check_number("seed", self.seed, Integral, 0, 2**63 - 1)


def _check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}")


def _check_number(name: str, value: float, kind: type, low: float, high: float) -> None:
    if not (isinstance(value, kind) and low <= value <= high):
        wanted = "a whole number" if kind is Integral else "a number"
        raise InputError(f"{name} must be {wanted} from {low} to {high}")


def _check_list(name: str, values: Sequence[float], kind: type, low: float, high: float) -> None:
    if not (hasattr(values, "__len__") and 1 <= len(values) <= MAX_CANDIDATES):
        raise InputError(f"{name} must be a list of 1 to {MAX_CANDIDATES} candidates")
    for index, value in enumerate(values):
        _check_number(f"{name}[{index}]", value, kind, low, high)
