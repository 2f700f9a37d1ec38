"""The parts of a fitted model. None of them needs a solver."""

from dataclasses import dataclass, field
from typing import Literal

from flirti_engine.arrays import Floats
from flirti_engine.penalty import Penalty


@dataclass(frozen=True)
class Tuning:
    derivative: int
    omega: float
    lambda_: float
    extra_derivatives: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, penalty: Penalty, lambda_: float) -> "Tuning":
        return cls(penalty.derivative, penalty.omega, float(lambda_), penalty.extra_derivatives)

    @property
    def penalty(self) -> Penalty:
        return Penalty(self.derivative, self.omega, self.extra_derivatives)


@dataclass(frozen=True)
class Metrics:
    r2: float  # the share of the deviance explained, on the training curves
    cv_error: float | None  # mean deviance; None if a fold could not be certified
    degrees_of_freedom: int
    zero_share: float  # of the domain
    sigma: float | None  # the noise level behind Theorem 2's lambda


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
    fixed_effects: Floats


@dataclass(frozen=True)
class PermutationTest:
    p_value: float
    observed_r2: float
    permuted_r2: Floats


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
    labels: list[str] | list[bool] | None  # the likelier class, if the training y had labels
    warnings: list[str]
