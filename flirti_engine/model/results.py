"""The parts of a fitted model. None of them needs a solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.naming import sample_name
from flirti_engine.problem.design import Sample
from flirti_engine.problem.penalty import Penalty


@dataclass(frozen=True)
class Tuning:
    """The penalty's form, and its strength `lambda_`."""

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
class Coefficients:
    """Beta's coefficients in its basis, with the effects that are not penalised."""

    eta: Floats
    fixed_effects: Floats  # the intercept, and then the covariates'

    def linear(self, sample: Sample) -> Floats:
        return np.asarray(sample.offset + sample.fixed @ self.fixed_effects + sample.integrals @ self.eta)


@dataclass(frozen=True)
class Metrics:
    r2: float  # the share of the deviance explained, on the training curves
    cv_error: float | None  # mean deviance; None if a fold could not be certified
    cv_error_is_optimistic: bool  # since it also chose the tuning
    nested_cv_error: float | None
    null_cv_error: float  # of the model with beta = 0
    degrees_of_freedom: int
    zero_share: float  # of the domain
    sigma: float | None  # the noise level behind Theorem 2's lambda
    cv_error_without_suspects: float | None = None  # if any were dropped. The other errors still count them

    @property
    def held_out_error(self) -> float | None:
        """The nested error if there is one, since it is not optimistic, and else `cv_error`."""
        return self.cv_error if self.nested_cv_error is None else self.nested_cv_error

    @property
    def cv_r2(self) -> float | None:
        """The held-out R-squared: the share of `null_cv_error` that the curves explain."""
        if self.held_out_error is None or not self.null_cv_error > 0:
            return None
        explained = 1 - self.held_out_error / self.null_cv_error
        return explained if math.isfinite(explained) else None


@dataclass(frozen=True)
class Baseline:
    """The held-out error of the standard method, on the same folds."""

    method: Literal["pls", "ridge"]
    components: int | None  # of PLS
    cv_error: float
    cv_error_without_suspects: float | None
    is_clearly_better: bool
    is_clearly_worse: bool | None = None  # None before format 3


@dataclass(frozen=True)
class Suspect:
    """A training row that looks wrong."""

    index: int
    id: str | None
    reasons: list[Literal["response", "curve"]]
    observed: float | None  # these two are None for classes
    predicted: float | None  # by a fit that has not seen it
    place: str | None = None  # such as "row 12", unless it has an id of its own

    @property
    def name(self) -> str:
        return sample_name(self.id, self.place, self.index)


@dataclass(frozen=True)
class TrainingRanges:
    """The ranges of the training data. Each row has a low end, the median and a high end."""

    sizes: Floats  # for each term, of the length of a curve's integrals
    fixed: Floats  # for each unpenalised column


@dataclass(frozen=True)
class Certificate:
    """An independent check that the fit solves its optimisation problem."""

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
    """Betas and fixed effects that the data allow, one to a row."""

    eta: Floats
    fixed_effects: Floats

    @classmethod
    def joined(cls, parts: Sequence["Draws"]) -> "Draws":
        return cls(np.vstack([each.eta for each in parts]), np.vstack([each.fixed_effects for each in parts]))

    def first(self, count: int) -> "Draws":
        return Draws(self.eta[:count], self.fixed_effects[:count])


@dataclass(frozen=True)
class PermutationTest:
    p_value: float
    observed_r2: float
    permuted_r2: Floats


@dataclass(frozen=True)
class Size:
    """The change in y, on the link's scale, if a stretch of the curve rises by one standard deviation."""

    estimate: float
    lower: float | None
    upper: float | None
    standard_deviation: float  # of the training curves' means over the stretch


@dataclass(frozen=True)
class Detail:
    """What a predictor's training curves can show."""

    resolution: Floats  # for each cell, in units of t
    spread: Floats  # spread.T @ spread is the covariance of the curves' means over the cells
    # Models of format 2 have neither of these.
    observed: Floats | None = None  # for each cell, the share of the curves that were measured there
    # The probability of an effect in each stretch, by sign (+, -), first cell and length less 1.
    probabilities: Floats | None = None


@dataclass(frozen=True)
class Grouping:
    """The groups of rows that stayed together."""

    count: int
    largest: int  # the number of rows in the largest
    cause: Literal["given", "same_curve", "same_response"]


@dataclass(frozen=True)
class Procedure:
    """What a description of the methods needs, and the options leave open."""

    version: str | None  # of FLiRTI; None if it ran without being installed
    selector: Literal["reference", "held_out"]  # what the candidates were judged by
    folds: int | None  # None if a validation set was held out
    adjustments: int = 0  # how often the fit has been adjusted since


@dataclass(frozen=True)
class Window:
    """A stretch on which a model of windows has a constant beta."""

    predictor: str | None
    start: float
    end: float


@dataclass(frozen=True)
class Adjustment:
    """How a model was corrected for another instrument, or for a later batch."""

    parent: str | None  # the name or id of the model that was corrected
    samples: int  # the scans of one sample count as one
    # On the link's scale, a prediction is `shift` plus `slope` times the parent's.
    shift: float
    slope: float  # exactly 1 unless the samples showed another clearly
    error_before: float  # the parent's mean deviance on these samples
    noise: float  # the root mean square of a Pearson residual, behind the prediction intervals
    centre: float  # the samples' mean corrected prediction, on the link's scale and without the offset
    slope_error: float  # the likely error of the slope, as a share of it


@dataclass(frozen=True)
class TotalEffect:
    """The integral of beta over a stretch: what a curve that is higher by one all through it adds."""

    start: float
    end: float
    effect: float
    lower: float | None
    upper: float | None
    warnings: list[str]


@dataclass(frozen=True)
class Region:
    """A longest stretch in which the fitted beta is positive, negative or zero."""

    start: float
    end: float
    sign: Literal[-1, 0, 1]
    shape: str
    effect: float  # the integral of beta: what a curve that is higher by one all through the region adds
    lower: float | None
    upper: float | None
    size: Size | None
    established: bool | None  # whether a finding backs it


@dataclass(frozen=True)
class Finding:
    """Somewhere in this stretch, beta has an effect of this sign."""

    start: float
    end: float
    sign: Literal[-1, 1]
    probability: float  # the share of the draws that have one
    size: Size


@dataclass(frozen=True)
class Interchangeable:
    """At least one of these stretches holds an effect, but the data cannot tell which."""

    stretches: list[Finding]
    probability: float


@dataclass(frozen=True)
class SignShares:
    """The shares of the draws in which beta has each sign, at each point."""

    positive: Floats
    negative: Floats
    zero: Floats


@dataclass(frozen=True)
class CovariateEffect:
    name: str
    level: str | None
    effect: float
    lower: float | None
    upper: float | None


@dataclass(frozen=True)
class HeldOut:
    """Each held-out curve, with its prediction on the link's scale at the chosen tuning."""

    y: Floats
    linear: Floats
    weights: Floats
    # Each one's index in the training dataset. It is None for any other dataset, and before format 3.
    rows: Floats | None = None


@dataclass(frozen=True)
class TrainingMeans:
    """The means over the training curves, from which explanations are measured."""

    fixed: Floats
    cell_products: list[Floats]  # for each predictor, the integral of X beta over each cell


@dataclass(frozen=True)
class Contribution:
    kind: Literal["region", "covariate", "offset"]
    name: str | None  # of the predictor or covariate
    start: float | None
    end: float | None
    values: Floats  # for each curve


@dataclass(frozen=True)
class Explanation:
    """On the link's scale, the baseline and the contributions add up to the prediction."""

    baseline: float  # the prediction for the mean training curve
    contributions: list[Contribution]


@dataclass(frozen=True)
class Predictions:
    values: Floats  # on the scale of y
    lower: Floats | None
    upper: Floats | None
    labels: list[str] | list[bool] | None  # the likeliest class, if the training y had labels
    outlying: Flags  # whether each row is unlike the training data, or lacks a stretch that matters
    explanation: Explanation | None
    warnings: list[str]
    linear: Floats  # the values on the link's scale
    probabilities: Floats | None = None  # of each class. `values` then has that of the likeliest


@dataclass(frozen=True)
class CurveFit:
    """What belongs to one beta. A multinomial model has one for each class."""

    coefficients: Coefficients
    average: Coefficients  # the reference, a posterior mean of beta
    tuning: Tuning
    metrics: Metrics  # for a class, of the regression of its indicator
    certificate: Certificate
    candidates: list[Candidate]
    means: TrainingMeans
    draws: Draws | None
    details: list[Detail] | None
