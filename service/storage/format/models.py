"""The definition of a stored model. A change to its keys needs a step in `migrations`.

docs/reference/model-file.md says what each key means.
"""

from typing import Literal

from flirti_engine.curves import basis, preprocessing, sampling
from flirti_engine.dataset import covariates
from flirti_engine.model import curve_summary, fingerprints, outliers, results
from flirti_engine.model.model import Model as FittedModel
from flirti_engine.problem import options, terms
from service.storage.format import migrations
from service.storage.format.datasets import Array, CommonGrid
from service.storage.format.records import Format, Record, attribute


class Basis(Record):
    stands_for = basis.Basis
    start: float
    end: float
    cells: int
    degree: int
    periodic: bool
    cuts: tuple[float, ...] | None
    unmeasured: tuple[int, ...]


class Sampling(Record):
    stands_for = sampling.Sampling
    t: Array | None
    start: float
    end: float
    step: float


class SavitzkyGolay(Record):
    stands_for = preprocessing.SavitzkyGolay
    window: int
    degree: int
    derivative: int


class Preprocessing(Record):
    stands_for = preprocessing.Preprocessing
    range: tuple[float, float] | None
    snv: bool
    savitzky_golay: SavitzkyGolay | None


class Term(Record):
    stands_for = terms.Term
    name: str | None
    unit: str | None
    basis: Basis
    sampling: Sampling
    preprocessing: Preprocessing
    working_points: Array | None
    scale: float
    windows: Array | None


class Covariate(Record):
    stands_for = covariates.Covariate
    name: str
    levels: list[str] | None


class PredictorOptions(Record):
    stands_for = options.PredictorOptions
    periodic: bool
    preprocessing: Preprocessing | None


class Options(Record):
    stands_for = options.FitOptions
    method: Literal["lasso", "dantzig"]
    family: str
    derivatives: list[int]
    extra_derivatives: dict[int, float | None] | None
    omegas: list[float] | None
    lambdas: list[float] | None
    lambda_rule: Literal["grid", "theorem2"]
    sigma: float | None
    phi: float | None
    grid_size: int | None
    basis_degree: int
    periodic: bool
    preprocessing: Preprocessing | Literal["auto"] | None
    predictors: dict[str, PredictorOptions] | None
    adaptive: bool
    selection: Literal["parsimonious", "min_cv"]
    folds: int | list[int] | None
    nested_folds: int
    bootstrap: int
    bands: Literal["varied_tuning", "fixed_tuning"]
    permutations: int
    seed: int
    outliers: Literal["warn", "drop"]
    exclude: list[str | int] | None
    serial: bool
    transform: Literal["none", "sqrt", "log", "auto"]
    windows: int | None
    max_window_width: float | None


class Coefficients(Record):
    stands_for = results.Coefficients
    eta: Array
    fixed_effects: Array


class Draws(Record):
    stands_for = results.Draws
    eta: Array
    fixed_effects: Array


class Tuning(Record):
    stands_for = results.Tuning
    derivative: int
    omega: float
    lambda_: float
    extra_derivatives: dict[int, float]


class Metrics(Record):
    stands_for = results.Metrics
    r2: float
    cv_error: float | None
    cv_error_is_optimistic: bool
    nested_cv_error: float | None
    null_cv_error: float
    degrees_of_freedom: int
    zero_share: float
    sigma: float | None
    cv_error_without_suspects: float | None


class Baseline(Record):
    stands_for = results.Baseline
    method: Literal["pls", "ridge"]
    components: int | None
    cv_error: float
    cv_error_without_suspects: float | None
    is_clearly_better: bool
    is_clearly_worse: bool | None


class Suspect(Record):
    stands_for = results.Suspect
    index: int
    id: str | None
    reasons: list[Literal["response", "curve"]]
    observed: float | None
    predicted: float | None
    place: str | None


class TrainingRanges(Record):
    stands_for = results.TrainingRanges
    sizes: Array
    fixed: Array


class Certificate(Record):
    stands_for = results.Certificate
    certified: bool
    gap: float
    solver: Literal["compiled", "cvxpy"]
    fallbacks: int


class Candidate(Record):
    stands_for = results.Candidate
    tuning: Tuning
    cv_error: float
    degrees_of_freedom: int
    zero_share: float


class HeldOut(Record):
    stands_for = results.HeldOut
    y: Array
    linear: Array
    weights: Array
    rows: Array | None


class TrainingMeans(Record):
    stands_for = results.TrainingMeans
    fixed: Array
    cell_products: list[Array]


class CurveDistribution(Record):
    stands_for = outliers.CurveDistribution
    centre: Array
    axes: Array
    spreads: Array
    limit: float


class Fingerprints(Record):
    stands_for = fingerprints.Fingerprints
    axes: Array
    scores: Array
    y: Array
    ids: Array | None


class CurveSummary(Record):
    stands_for = curve_summary.CurveSummary
    response_name: str | None
    count: int
    y: Array
    curves: list[CommonGrid]
    spans: list[Array] | None
    fingerprints: Fingerprints | None
    offset_name: str | None


class Detail(Record):
    stands_for = results.Detail
    resolution: Array
    spread: Array
    observed: Array | None
    probabilities: Array | None


class Grouping(Record):
    stands_for = results.Grouping
    count: int
    largest: int
    cause: Literal["given", "same_curve", "same_response"]


class Adjustment(Record):
    stands_for = results.Adjustment
    parent: str | None
    samples: int
    shift: float
    slope: float
    error_before: float
    noise: float
    centre: float
    slope_error: float


class Procedure(Record):
    stands_for = results.Procedure
    version: str | None
    selector: Literal["reference", "held_out"]
    folds: int | None
    adjustments: int


class PermutationTest(Record):
    stands_for = results.PermutationTest
    p_value: float
    observed_r2: float
    permuted_r2: Array


class CurveFit(Record):
    stands_for = results.CurveFit
    coefficients: Coefficients
    average: Coefficients
    tuning: Tuning
    metrics: Metrics
    certificate: Certificate
    candidates: list[Candidate]
    means: TrainingMeans
    draws: Draws | None
    details: list[Detail] | None


class Model(Record):
    stands_for = FittedModel
    terms: list[Term]
    covariates: list[Covariate]
    classes: list[str] | list[bool] | None
    has_offset: bool
    options: Options
    line: Coefficients = attribute("coefficients")
    average: Coefficients
    tuning: Tuning
    metrics: Metrics
    certificate: Certificate
    candidates: list[Candidate]
    held_out: HeldOut
    typical: TrainingMeans = attribute("means")
    cloud: CurveDistribution = attribute("curve_distribution")
    portrait: CurveSummary = attribute("curve_summary")
    draws: Draws | None
    details: list[Detail] | None
    permutation_test: PermutationTest | None
    warnings: list[str]
    class_fits: list[CurveFit] | None
    suspects: list[Suspect] | None
    baseline: Baseline | None
    ranges: TrainingRanges | None
    grouping: Grouping | None
    design_effect: float | None
    transform: Literal["none", "sqrt", "log"]
    window_errors: list[float] | None
    adjustment: Adjustment | None
    procedure: Procedure | None


MODEL: Format[FittedModel] = Format(Model, migrations.OF_MODELS)
