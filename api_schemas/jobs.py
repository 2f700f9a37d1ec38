"""Fit options and jobs."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from api_schemas.common import Listed, Reply, Request, Text

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Options(Request):
    method: Literal["lasso"] = "lasso"
    family: Literal["gaussian"] = "gaussian"
    derivatives: Listed[int] = Field([1, 2, 3, 4])
    """Candidates for d, the derivative of beta that is kept sparse: 1 gives steps, 2 straight pieces."""
    omegas: Listed[float] | None = None
    """Candidates for the weight of beta's own size in the penalty. Automatic by default."""
    lambdas: Listed[float] | None = None
    """Candidates for the penalty's strength. Automatic by default."""
    grid_size: int | None = None
    """The number of cells. Automatic by default."""
    adaptive: bool = True
    """Penalise beta less where a pilot fit is large. `false` is the paper's penalty."""
    selection: Literal["parsimonious", "min_cv"] = "parsimonious"
    """`parsimonious` charges a candidate for its complexity. `min_cv` is the paper's rule."""
    folds: int | None = None
    """10 by default, or one for each curve if there are fewer."""
    bootstrap: int = 200
    """The number of resamples; 0 for no bands."""
    permutations: Literal[0] = 0
    seed: int = 0
    """The same request gives the same model, whatever the number of workers."""


class JobRequest(Options):
    model_config = ConfigDict(json_schema_extra={"examples": [{"dataset_id": "$DATASET", "bootstrap": 100}]})

    dataset_id: Text


class Job(Reply):
    id: str
    dataset_id: str
    status: Status
    progress: float
    """The share of the work that is done."""
    stage: str
    model_id: str | None
    """Set once the job has succeeded."""
    error: str | None
    """Set once the job has failed."""
    options: dict[str, object]
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
