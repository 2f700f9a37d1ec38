"""A model's figures on a test set."""

from pydantic import ConfigDict, Field

from api_schemas.common import Listed, Reply, Text
from api_schemas.datasets import DatasetRequest, Labels, Scalar


class EvaluationRequest(DatasetRequest):
    """A test set as a dataset, whose `t` defaults to the training points, or else `dataset_id` alone."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"curves": [[2, 3, 4, 5], [1, 2, 2, 2]], "y": [5.2, 1.9]}]}
    )

    y: Listed[Scalar] = Field(default_factory=list)
    dataset_id: Text | None = None


class Evaluation(Reply):
    """A figure is null where the model's family has none, or the test set cannot give it."""

    model_id: str
    n: int
    rmse: float | None
    bias: float | None
    """The mean of the prediction less y."""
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
    """How many of the curves are unlike the training data."""
    warnings: list[str]
