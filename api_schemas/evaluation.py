"""A model's figures on a test set."""

from pydantic import ConfigDict, Field

from api_schemas.common import Listed, Reply, Text
from api_schemas.datasets import DatasetRequest, Labels, Scalar


class EvaluationRequest(DatasetRequest):
    """A test set as a dataset, whose `t` defaults to the training points, or else `dataset_id` alone."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"curves": [[2, 3, 4, 5], [1, 2, 2, 2], [3, 3, 6, 7]], "y": [5.2, 1.9, 7.1]}]
        }
    )

    y: Listed[Scalar] = Field(default_factory=list)
    dataset_id: Text | None = None


class WorstSample(Reply):
    index: int
    """The row's number in the test set, counted from 0."""
    id: str | None
    place: str | None = None
    """Where it stood, such as `row 12` of a file, unless it has an id of its own."""
    observed: float | str | bool
    predicted: float | str | bool
    """For classes, this and `observed` are labels."""
    probability: float | None
    """For classes, the probability that the model gave to the true one."""


class Evaluation(Reply):
    """A figure is null where the model's family has none, or the test set cannot give it."""

    model_id: str
    n: int
    rmse: float | None
    bias: float | None
    """The mean of the prediction less y."""
    bias_is_clear: bool | None = None
    """Whether the bias is beyond chance and large enough to matter, so that `adjust` would help."""
    slope: float | None
    """The slope of the regression of y on the prediction."""
    sep: float | None
    """The standard deviation of the errors."""
    r2: float | None
    rpd: float | None
    """The standard deviation of y, over `sep`."""
    level: float
    coverage: float | None
    """The share of the responses within their prediction intervals at `level`."""
    deviance: float | None
    """The mean deviance, for counts."""
    log_loss: float | None
    accuracy: float | None
    auc: float | None
    classes: Labels | None
    confusion: list[list[float]] | None
    """A row for each true class and a column for each predicted one, in the order of `classes`."""
    outlying: int
    """How many of the curves are unlike the training data, or lack a stretch that the model needs."""
    worst: list[WorstSample] = Field(default_factory=list)
    """The five samples with the largest deviances, the worst first."""
    warnings: list[str]
