"""Fit options and jobs."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Discriminator, Field, Tag

from api_schemas.common import Listed, Reply, Request, Text
from api_schemas.datasets import Domain, Group

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Family = Literal["gaussian", "binomial", "poisson", "multinomial"]


Folds = Annotated[
    Annotated[int, Tag("<count>")] | Annotated[Listed[int], Tag("<labels>")],
    Discriminator(lambda value: "<labels>" if isinstance(value, list) else "<count>"),
]


class SavitzkyGolay(Request):
    window: int
    """An odd number of points."""
    degree: int = 2
    derivative: int = 0


class Preprocessing(Request):
    """The steps run in this order, in training and again at prediction."""

    range: Domain | None = None
    """The part of the domain to use."""
    snv: bool = False
    """Give each curve mean 0 and standard deviation 1."""
    savitzky_golay: SavitzkyGolay | None = None


class PredictorOptions(Request):
    periodic: bool = False
    """The domain's end joins its start, as a year's does."""
    preprocessing: Preprocessing | None = None


Pretreatment = Annotated[
    Annotated[Preprocessing, Tag("<steps>")] | Annotated[Literal["auto"], Tag("<auto>")],
    Discriminator(lambda value: "<auto>" if isinstance(value, str) else "<steps>"),
]


class Options(Request):
    periodic: bool = False
    """The domain's end joins its start, as a year's does."""
    preprocessing: Pretreatment | None = None
    """`auto` chooses among none, SNV and a first derivative by cross-validation."""
    outliers: Literal["warn", "drop"] = "warn"
    """What to do with training rows that look wrong: name them, or also fit without them."""
    exclude: Listed[Group] | None = None
    """The ids of curves to leave out. If the dataset has no ids, their numbers from 0."""
    method: Literal["lasso", "dantzig"] = "lasso"
    family: Family = "gaussian"
    """`binomial` is for two classes, `multinomial` for more, and `poisson` for counts."""
    derivatives: Listed[int] = Field([1, 2, 3, 4])
    """Candidates for d, the derivative of beta that is kept sparse: 1 gives steps, 2 straight pieces."""
    extra_derivatives: dict[Literal["1", "2", "3", "4"], float | None] | None = None
    """More derivatives to keep sparse at once, each with its weight; `null` for an automatic one."""
    omegas: Listed[float] | None = None
    """Candidates for the weight of beta's own size in the penalty. 0 is the single-derivative estimator."""
    lambdas: Listed[float] | None = None
    """Candidates for the penalty's strength. Automatic by default."""
    lambda_rule: Literal["grid", "theorem2"] = "grid"
    """`theorem2` takes lambda from the noise level, and does not search for it."""
    sigma: float | None = None
    """For `theorem2`: the standard deviation of the noise. Estimated by default."""
    phi: float | None = None
    """For `theorem2`: 0 by default; more gives a larger lambda."""
    grid_size: int | None = None
    """The number of cells. Automatic by default."""
    basis_degree: int = 0
    """Beta is made of steps (0), or of B-splines of degree 1 to 3."""
    predictors: dict[Text, PredictorOptions] | None = None
    """For the predictors named here, these replace `periodic` and `preprocessing`."""
    adaptive: bool = True
    """Penalise beta less where a pilot fit is large. `false` is the paper's penalty."""
    selection: Literal["parsimonious", "min_cv"] = "parsimonious"
    """`parsimonious` takes a simple fit that predicts like the best. `min_cv` is the paper's rule."""
    folds: Folds | None = None
    """The number of folds, 10 by default, or a list with each curve's fold."""
    nested_folds: int = 0
    """Repeat the whole tuning in this many outer folds, for an error that is not optimistic."""
    bootstrap: int = 200
    """The number of states of the Bayesian sampler, at least 50, from which draws of beta are made.

    The curves are not resampled, unless `bands` is `fixed_tuning`: then this is the number of resamples.
    0 gives no bands and no findings.
    """
    bands: Literal["varied_tuning", "fixed_tuning"] = "varied_tuning"
    """How the draws of beta behind the bands are made.

    `varied_tuning` draws from a Bayesian posterior, so the draws differ in where the effect lies. They do not
    depend on the chosen tuning. `fixed_tuning` is the paper's bootstrap, which refits that tuning to
    resampled curves. Its bands cover too little, and it gives no findings.
    """
    permutations: int = 0
    """The number of permutations in the test of whether the curves matter at all; 0 for no test."""
    seed: int = 0
    """The same request gives the same model, whatever the number of workers."""
    serial: bool = False
    """The rows are a series in time, in the order given. Folds, tests, bands and findings allow for it."""


class JobRequest(Options):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataset_id": "$DATASET", "bootstrap": 100, "permutations": 19}]}
    )

    dataset_id: Text
    validation_dataset_id: Text | None = None
    """A dataset that chooses the tuning in place of folds."""
    name: Text | None = None
    """What lists call the job and its model. By default the dataset's name."""


class Job(Reply):
    id: str
    dataset_id: str
    validation_dataset_id: str | None
    status: Status
    progress: float
    """The share of the work that is done."""
    stage: str
    """What the job is doing, in words. `compiling` is a wait for the solver, after an installation."""
    model_id: str | None
    """Set once the job has succeeded."""
    error: str | None
    """Set once the job has failed."""
    options: dict[str, object]
    created_at: datetime
    created_by: str | None = None
    """The name of the key that started it. Null if that key has no name, or there was none."""
    started_at: datetime | None
    finished_at: datetime | None
    queue_position: int | None = None
    """The number of unfinished jobs ahead of this one: 0 once it runs, and null once it has ended."""
    estimated_seconds: float | None = None
    """Roughly how long a running job still needs."""
    name: str | None = None
