"""The parts of a fitted model. None of them needs a solver."""

from dataclasses import dataclass
from typing import Literal

from flirti_engine.arrays import Floats


@dataclass(frozen=True)
class Tuning:
    derivative: int
    omega: float
    lambda_: float


@dataclass(frozen=True)
class Metrics:
    r2: float  # on the training curves
    cv_error: float | None  # mean squared error; None if a fold could not be certified
    degrees_of_freedom: int
    zero_share: float  # of the domain


@dataclass(frozen=True)
class Certificate:
    certified: bool
    gap: float  # the most by which the objective can exceed its minimum, as a share of it
    solver: Literal["compiled", "cvxpy"]
    fallbacks: int  # solves that needed cvxpy, those in folds and resamples included


@dataclass(frozen=True)
class Candidate:
    """One point of the cross-validation surface."""

    tuning: Tuning
    cv_error: float
    degrees_of_freedom: int
    zero_share: float


@dataclass(frozen=True)
class Draws:
    """The bootstrap's fits, one to a row."""

    eta: Floats
    intercepts: Floats


@dataclass(frozen=True)
class Region:
    start: float
    end: float
    sign: Literal[-1, 0, 1]
    shape: str


@dataclass(frozen=True)
class Predictions:
    values: Floats
    lower: Floats | None
    upper: Floats | None
    warnings: list[str]
