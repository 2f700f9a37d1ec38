"""Predictions for new curves."""

from typing import Any, Literal

from pydantic import ConfigDict

from api_schemas.common import Level, Listed, Reply, Text
from api_schemas.datasets import Curves, Labels, Rows, Scalar


class PredictionRequest(Rows):
    model_config = ConfigDict(json_schema_extra={"examples": [{"curves": [[2, 3, 4, 5]], "level": 0.8}]})

    predictors: dict[str, Curves] | None = None
    """For a model with named predictors, in place of `t` and `curves`."""
    covariates: dict[Text, Listed[Scalar | None]] | None = None  # type: ignore[assignment]
    """The model's covariates by name, with a value for each curve. A curve with `null` cannot be used."""
    offset: Listed[float | None] | None = None  # type: ignore[assignment]
    """A known term of each curve's prediction, on the link's scale. A curve with `null` cannot be used."""
    level: Level | None = None
    """Asks for intervals that should hold this share of new responses, or for `binomial` the probability."""
    averaged: bool = False
    """Predict by the reference, a posterior mean of beta, in place of the sparse fit. It has no zeros."""
    explain: bool = False
    """Break each prediction down into the contributions of beta's regions and of the covariates."""
    skip_unusable: bool = False
    """Give a curve that cannot be used null in each list and an entry in `errors`, and predict the rest."""


class UnusableCurve(Reply):
    index: int
    """Its position in the reply's lists, counted from 0."""
    id: str | None
    detail: str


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
    places: list[str] | None = None
    """Where each curve stands in its file, such as `row 12`. Null for JSON."""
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
    errors: list[UnusableCurve] | None = None
    """With `skip_unusable`: the curves that have no prediction, and why."""


class PartialContribution(Contribution):
    values: list[float | None]  # type: ignore[assignment]


class PartialExplanation(Explanation):
    contributions: list[PartialContribution]  # type: ignore[assignment]


class PartialPredictions(Predictions):
    """The reply if `skip_unusable` has skipped curves. Each of those has null in every list of results."""

    predictions: list[float | None]  # type: ignore[assignment]
    probabilities: list[list[float] | None] | None = None  # type: ignore[assignment]
    labels: list[str | None] | list[bool | None] | None  # type: ignore[assignment]
    lower: list[float | None] | None  # type: ignore[assignment]
    upper: list[float | None] | None  # type: ignore[assignment]
    outlying: list[bool | None]  # type: ignore[assignment]
    explanation: PartialExplanation | None


def result_lists(reply: Predictions) -> list[list[Any]]:
    """Return the reply's own lists that hold a result for each curve."""
    lists = [reply.predictions, reply.probabilities, reply.labels, reply.lower, reply.upper, reply.outlying]
    if reply.explanation:
        lists += [part.values for part in reply.explanation.contributions]
    return [each for each in lists if isinstance(each, list)]
