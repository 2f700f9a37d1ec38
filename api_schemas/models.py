"""Fitted models, their curves and their predictions."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from api_schemas.common import Level, Reply
from api_schemas.datasets import Curves, Labels


class Tuning(Reply):
    derivative: int
    omega: float
    lambda_: float = Field(alias="lambda")
    extra_derivatives: dict[int, float]
    """The weight of each further derivative in the penalty."""


class Metrics(Reply):
    r2: float
    """The share of the deviance explained, on the training curves."""
    cv_error: float | None
    """Held-out mean deviance (squared error for `gaussian`). Optimistic, since it also chose the tuning."""
    degrees_of_freedom: int
    zero_share: float
    """The share of the domain on which beta is exactly zero."""
    sigma: float | None
    """The noise level behind lambda, with the rule `theorem2`."""


class Certificate(Reply):
    certified: bool
    gap: float
    """The most by which the objective can exceed its minimum, as a share of it."""
    solver: Literal["compiled", "cvxpy"]
    fallbacks: int
    """Solves that needed cvxpy, those in folds and resamples included."""


class PermutationTest(Reply):
    p_value: float
    permutations: int
    observed_r2: float
    """The test's statistic: the best R-squared of a fit with at most five degrees of freedom."""


class Permutations(PermutationTest):
    model_id: str
    permuted_r2: list[float]
    """The same statistic for each permutation."""


class Candidate(Reply):
    tuning: Tuning
    cv_error: float
    degrees_of_freedom: int
    zero_share: float


class CrossValidation(Reply):
    model_id: str
    candidates: list[Candidate]
    """By derivative, then omega, then descending lambda."""
    chosen: Candidate | None
    """Null if no fit could be certified in all folds."""


class Model(Reply):
    id: str
    dataset_id: str
    validation_dataset_id: str | None
    job_id: str
    created_at: datetime
    domain: list[float]
    grid_size: int
    intercept: float
    classes: Labels | None
    """If y held labels: the two. Predictions are the probability of the second."""
    tuning: Tuning
    metrics: Metrics
    certificate: Certificate
    permutation_test: PermutationTest | None
    options: dict[str, object]
    warnings: list[str]


class Region(Reply):
    start: float
    end: float
    sign: Literal[-1, 0, 1]
    shape: str
    """`zero`, `constant`, `linear`, `quadratic` or `cubic`, with `piecewise` before it if it has knots."""


class Beta(Reply):
    model_id: str
    edges: list[float]
    """The borders of the cells."""
    t: list[float]
    """The points asked for, or the centres of the cells."""
    beta: list[float]
    level: float
    lower: list[float] | None
    """Pointwise; null without a bootstrap."""
    upper: list[float] | None
    regions: list[Region]
    """Stretches of one sign, which together cover the domain."""
    warnings: list[str]


class PredictionRequest(Curves):
    model_config = ConfigDict(json_schema_extra={"examples": [{"curves": [[2, 3, 4, 5]], "level": 0.8}]})

    level: Level | None = None
    """Asks for intervals that should hold this share of new responses, or for `binomial` the probability."""


class Predictions(Reply):
    model_id: str
    ids: list[str] | None
    predictions: list[float]
    """On the scale of y: probabilities for `binomial`."""
    labels: Labels | None
    """The likelier class of each curve, if y held labels."""
    lower: list[float] | None
    upper: list[float] | None
    warnings: list[str]
