"""Scalar covariates: numbers, or categories with an effect for each level but the first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.dataset.responses import TEXT, check_count, kind_of, per_curve
from flirti_engine.errors import InputError, SampleError, quote

Column = Floats | list[str]
# The intercept's column for a single curve is made once, since most predictions are of one.
_ONE: Floats = np.ones((1, 1))
_ONE.flags.writeable = False

MAX_COLUMNS = 200
# A column that the others explain up to this share of its spread has no effect of its own.
REDUNDANT = 1e-7


@dataclass(frozen=True)
class Covariate:
    name: str
    levels: list[str] | None  # None for a number

    @property
    def effects(self) -> Sequence[str | None]:
        """The level that each of its columns stands for."""
        return [None] if self.levels is None else self.levels[1:]

    def columns(self, values: Column) -> Floats:
        """Return its columns of the design matrix: the numbers, or an indicator of each level but one."""
        place = _place(self.name)
        is_text = isinstance(values, list)
        if is_text != (self.levels is not None):
            raise InputError(f"{place} must hold {'text' if self.levels else 'numbers'}, as in training")
        if self.levels is None:
            return np.asarray(values, np.float64)[:, None]
        code_of = {level: index for index, level in enumerate(self.levels)}
        codes = np.array([code_of.get(str(value), -1) for value in values])
        if codes.min() < 0:
            raise SampleError.of(place, codes.argmin(), "is a level that the training data do not have")
        return np.asarray(codes[:, None] == np.arange(1, len(code_of)), np.float64)


def read_columns(covariates: Mapping[str, ArrayLike] | None, count: int) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name, values in ({} if covariates is None else covariates).items():
        if kind_of(values, _place(name)) == TEXT:
            check_count(np.asarray(values, object), _place(name), count)
            columns[str(name)] = [str(value) for value in np.asarray(values, object)]
        else:
            columns[str(name)] = per_curve(values, _place(name), count)
    return columns


def describe(columns: Mapping[str, Column]) -> list[Covariate]:
    return [
        Covariate(name, sorted(set(values)) if isinstance(values, list) else None)
        for name, values in columns.items()
    ]


def fixed_columns(covariates: Sequence[Covariate], columns: Mapping[str, Column], count: int) -> Floats:
    """Return a column of ones, and then the covariates' columns, matched by name."""
    if not (covariates or columns):
        return _ONE if count == 1 else np.ones((count, 1))
    check_names("covariates", [each.name for each in covariates], list(columns))
    return np.hstack([np.ones((count, 1)), *(each.columns(columns[each.name]) for each in covariates)])


def check_names(field: str, known: Sequence[str], given: Sequence[str]) -> None:
    for name in known:
        if name not in given:
            raise InputError(f"{field} lacks {quote(name)}, which the model needs")
    for name in given:
        if name not in known:
            raise InputError(f"{field} has {quote(name)}, which the model does not know")


def standardiser(covariates: Sequence[Covariate], fixed: Floats, weights: Floats) -> Floats:
    """Return M such that fixed @ M has standardised numeric covariates. M @ effects turns effects back."""
    matrix = np.eye(fixed.shape[1])
    levels = [level for each in covariates for level in each.effects]
    for column, level in enumerate(levels, 1):
        if level is None:
            mean = np.average(fixed[:, column], weights=weights)
            variance = np.average((fixed[:, column] - mean) ** 2, weights=weights)
            matrix[column, column] = 1.0 / np.sqrt(variance)
            matrix[0, column] = -mean * matrix[column, column]
    return matrix


def check_estimable(columns: Mapping[str, Column], used: Floats, spare_rows: int) -> None:
    """Raise InputError unless each column varies in a way of its own, in the rows with `used` above 0."""
    covariates = describe(columns)
    owners = [each.name for each in covariates for _ in each.effects]
    room = min(int(np.count_nonzero(used)) - spare_rows, MAX_COLUMNS)
    if len(owners) > room:
        raise InputError(f"covariates need {len(owners)} effects, but there is room for {max(room, 0)}")
    for each in covariates:
        if not each.effects:
            raise InputError(f"{_place(each.name)} is constant, so it has no effect of its own")
    fixed = fixed_columns(covariates, columns, len(used))[used > 0, 1:]
    centred = fixed - fixed.mean(axis=0)
    floors = REDUNDANT * np.linalg.norm(centred, axis=0) + 1e-13 * np.linalg.norm(fixed, axis=0)
    # R's diagonal has the length of what is left of each column after regression on those before it.
    remainders = np.linalg.qr(centred).R.diagonal()
    for name, remainder, floor in zip(owners, remainders, floors, strict=True):
        if abs(remainder) <= floor:
            raise InputError(f"{_place(name)} is constant, or follows from the covariates before it")


def _place(name: str) -> str:
    return f"covariates[{quote(str(name))}]"
