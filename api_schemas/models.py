"""Fitted models, their curves and their predictions."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from api_schemas.common import Level, Reply
from api_schemas.datasets import Curves


class Tuning(Reply):
    derivative: int
    omega: float
    lambda_: float = Field(alias="lambda")


class Metrics(Reply):
    r2: float
    """On the training curves."""
    cv_error: float | None
    """Cross-validated mean squared error. It is optimistic, since it also chose the tuning."""
    degrees_of_freedom: int
    zero_share: float
    """The share of the domain on which beta is exactly zero."""


class Certificate(Reply):
    certified: bool
    gap: float
    """The most by which the objective can exceed its minimum, as a share of it."""
    solver: Literal["compiled", "cvxpy"]
    fallbacks: int
    """Solves that needed cvxpy, those in folds and resamples included."""


class Model(Reply):
    id: str
    dataset_id: str
    job_id: str
    created_at: datetime
    domain: list[float]
    grid_size: int
    intercept: float
    tuning: Tuning
    metrics: Metrics
    certificate: Certificate
    permutation_test: None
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
    """The centres of the cells."""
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
    """Asks for intervals that should hold this share of new responses."""


class Predictions(Reply):
    model_id: str
    ids: list[str] | None
    predictions: list[float]
    lower: list[float] | None
    upper: list[float] | None
    warnings: list[str]
