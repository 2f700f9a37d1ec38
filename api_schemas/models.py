"""Fitted models."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from api_schemas.common import Reply, Request, Text
from api_schemas.datasets import Labels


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
    """Held-out mean deviance, which for `gaussian` is the squared error."""
    cv_error_is_optimistic: bool
    """True if the same curves also chose among candidates."""
    nested_cv_error: float | None
    """With `nested_folds`: the error on curves that the tuning has not seen either."""
    null_cv_error: float
    """The held-out error of a model with beta = 0."""
    degrees_of_freedom: int
    zero_share: float
    """The share of the domain on which beta is exactly zero."""
    sigma: float | None
    """The noise level behind lambda, with the rule `theorem2`."""
    cv_error_without_suspects: float | None = None
    """The held-out error on the other rows, if suspects were dropped. The other errors count them."""
    cv_r2: float | None = None
    """The held-out R-squared: 1 - `cv_error` / `null_cv_error`, or with `nested_cv_error` if there is one."""


class Baseline(Reply):
    """The standard method, tuned on the same folds and with the same pretreatment."""

    method: str
    """`pls`, or `ridge` for classes and counts."""
    components: int | None
    """The number of PLS components."""
    cv_error: float
    cv_error_without_suspects: float | None
    is_clearly_better: bool
    is_clearly_worse: bool | None = None
    """Whether the model clearly beats this method. Null for a model that was stored before format 3."""


class Grouping(Reply):
    """The groups of rows that stayed together."""

    count: int
    largest: int
    """The number of rows in the largest group."""
    cause: str
    """`given` by the dataset, or found by the fit in rows with the `same_curve` or the `same_response`."""


class Suspect(Reply):
    index: int
    """The row's number in the dataset, counted from 0."""
    id: str | None
    place: str | None = None
    """Where it stood, such as `row 12` of a file, unless it has an id of its own. `exclude` takes this."""
    reasons: list[str]
    """What is odd: `response`, `curve` or both."""
    observed: float | None
    predicted: float | None
    """The prediction of a fit that has not seen this row. Null for classes, as is `observed`."""


class Certificate(Reply):
    certified: bool
    gap: float
    """The most by which the objective can exceed its minimum, as a share of it."""
    solver: Literal["compiled", "cvxpy"]
    fallbacks: int
    """Solves that needed cvxpy, those in folds and resamples included."""


class PermutationTest(Reply):
    p_value: float
    """It is approximate with covariates or `serial`."""
    permutations: int
    """With `serial` these are circular shifts, of which there can be fewer than were asked for."""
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
    """Sorted by derivative, then omega, then descending lambda."""
    chosen: Candidate | None
    """Null if no fit could be certified in all folds."""


class ModelPredictor(Reply):
    name: str | None
    domain: list[float]
    grid_size: int
    multiplies: str
    """The curve that beta is integrated against, after any preprocessing."""
    preprocessing: dict[str, object] | None = None
    """The steps that were given or chosen, as a job takes them."""


class CovariateEffect(Reply):
    name: str
    level: str | None
    """The level of a category, whose effect is measured from its first level in sorted order."""
    effect: float
    lower: float | None
    """The lower end of the 95% interval from the draws, which is extended to hold the effect."""
    upper: float | None


class ClassCurve(Reply):
    label: str
    intercept: float
    covariates: list[CovariateEffect]
    tuning: Tuning
    zero_share: float


class Model(Reply):
    id: str
    name: str | None
    """The name of its dataset, unless the model was renamed."""
    response_name: str | None
    dataset_id: str | None
    """Null for an imported model, as is `job_id`."""
    validation_dataset_id: str | None
    job_id: str | None
    created_at: datetime
    created_by: str | None = None
    """The name of the key that made it. Null if that key has no name, or there was none."""
    predictors: list[ModelPredictor]
    intercept: float
    covariates: list[CovariateEffect]
    classes: Labels | None
    """If y held labels: those, in order. With two, predictions are the probability of the second."""
    class_curves: list[ClassCurve] | None = None
    """For `multinomial`. The model's own `intercept`, `covariates` and `tuning` are the first class's."""
    tuning: Tuning
    metrics: Metrics
    baseline: Baseline | None = None
    suspects: list[Suspect] | None = None
    """Training rows that look wrong. Null if the model is from a version that did not look."""
    grouping: Grouping | None = None
    """Null if each row stood alone, and for a model that was stored before format 3."""
    design_effect: float | None = None
    """The number of rows that count as one in bands and findings. Null before format 3."""
    certificate: Certificate
    permutation_test: PermutationTest | None
    options: dict[str, object]
    warnings: list[str]


class ModelChange(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "moisture, spring batch"}]})

    name: Text | None
