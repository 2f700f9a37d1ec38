"""Predictions for new curves."""

from typing import Literal

from pydantic import ConfigDict

from api_schemas.common import Level, Reply
from api_schemas.datasets import Curves, Labels, Rows


class PredictionRequest(Rows):
    model_config = ConfigDict(json_schema_extra={"examples": [{"curves": [[2, 3, 4, 5]], "level": 0.8}]})

    predictors: dict[str, Curves] | None = None
    """For a model with named predictors, in place of `t` and `curves`."""
    level: Level | None = None
    """Asks for intervals that should hold this share of new responses, or for `binomial` the probability."""
    averaged: bool = False
    """Predict by the reference, a posterior mean of beta, in place of the sparse fit. It has no zeros."""
    explain: bool = False
    """Break each prediction down into the contributions of beta's regions and of the covariates."""


class Contribution(Reply):
    kind: Literal["region", "covariate", "offset"]
    name: str | None
    """The name of the predictor or covariate."""
    start: float | None
    end: float | None
    values: list[float]
    """For each curve: what this part adds, beyond what it adds for the mean training curve."""


class Explanation(Reply):
    """On the link's scale, the baseline and the contributions add up to the prediction."""

    baseline: float
    """The prediction for the mean training curve."""
    contributions: list[Contribution]


class Predictions(Reply):
    model_id: str
    ids: list[str] | None
    predictions: list[float]
    """On the scale of y: probabilities for `binomial`, and that of the likeliest class for `multinomial`."""
    classes: Labels | None = None
    probabilities: list[list[float]] | None = None
    """For `multinomial`: a row for each curve, in the order of `classes`."""
    labels: Labels | None
    """The likeliest class of each curve, if y held labels."""
    lower: list[float] | None
    upper: list[float] | None
    outlying: list[bool]
    """Whether each row is unlike the training data, or lacks a stretch that matters. `warnings` says why."""
    explanation: Explanation | None
    warnings: list[str]
