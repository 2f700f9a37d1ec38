"""About how long each stage of a fit takes on one core, and how much memory it needs.

The constants come from timing random walks of 100 to 100,000 curves and 100 to 900 cells, and
benchmarks/speed/estimates.py compares them with what a fit takes.
"""

from dataclasses import dataclass

from flirti_engine.bayes.constants import MOST_ATOMS
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import DEFAULT_FOLDS, FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.problem.terms import MOST_CELLS
from flirti_engine.tuning import grids

PATHS_PER_PILOT = 3
# The default's shortcuts for fine grids leave this share of its search.
SHARE_LEFT_IF_FINE = 0.4
ATOMS_PER_CELL = 8


@dataclass(frozen=True)
class Cost:
    transform: float  # in seconds, as are the next five
    pretreatment: float
    search: float
    nested: float
    bootstrap: float
    permutations: float
    memory: float  # in bytes, beyond what the processes need when idle

    @property
    def seconds(self) -> float:
        return (
            self.transform
            + self.pretreatment
            + self.search
            + self.nested
            + self.bootstrap
            + self.permutations
        )


def fold_count(study: Study, options: FitOptions) -> int:
    return (options.fold_count or DEFAULT_FOLDS) if study.fold_labels is None else len(set(study.fold_labels))


def expected_bytes(dataset: Dataset, study: Study, options: FitOptions, cells: int | None = None) -> float:
    """Return the memory that the curves and their fit take together."""
    curves = sum(predictor.curves.t.nbytes + predictor.curves.x.nbytes for predictor in dataset.predictors)
    return curves + expected_cost(study, options, cells).memory


def work(study: Study, options: FitOptions, cells: int) -> int:
    """Return a job's paths, resamples and permutations, times its curves and cells."""
    paths = len(grids.penalties(options)) * (fold_count(study, options) + 1) * (1 + options.nested_folds)
    fits = paths + options.bootstrap + options.permutations * len(options.main_derivatives())
    return (study.class_count or 1) * fits * len(study.sample) * cells


def expected_cost(study: Study, options: FitOptions, cells: int | None = None) -> Cost:
    """Return the cost of a fit on the study's own cells, or on so many if the grid is refined."""
    rows, cells = len(study.sample), cells or study.space.size
    folds = 0 if study.validation is not None else fold_count(study, options)
    betas = study.class_count or 1  # each class is fitted by least squares
    is_glm = not (study.class_count or FAMILIES[options.family].is_quadratic)
    is_default = grids.is_automatic(options)

    quadratic_path = (
        1e-4 * cells * (min(cells, rows) / 100) ** 0.6 * (3 if options.method == "dantzig" else 1)
    )
    exact_path = quadratic_path * (3 + rows * cells / 2e4) if is_glm else quadratic_path
    factoring = 1e-7 * rows * cells  # one pass that factors all the curves
    penalties = len(grids.penalties(options))
    if is_default:
        followed = penalties if options.omegas else min(penalties, grids.CROSS_VALIDATED_PATHS)
        paths = penalties + (followed + PATHS_PER_PILOT) * (folds + 1)
        search = paths * quadratic_path + factoring
        if cells > MOST_CELLS * len(study.terms):
            search *= SHARE_LEFT_IF_FINE
        if is_glm:
            search = 2 * search + 4 * factoring
    else:
        length = 1.0 if options.lambdas is None else min(len(options.lambdas) / 20 + 0.1, 2.0)
        search = (folds + 1) * (
            penalties * length * exact_path + PATHS_PER_PILOT * quadratic_path
        ) + factoring

    refit = (0.4 if is_default else 1.7) * exact_path + factoring  # the default's refits need no pilot
    long_chains = 0.3 + 5e-3 * cells + 4 * factoring if options.bootstrap else 0.0
    bands = options.bootstrap * refit if options.bands == "fixed_tuning" else long_chains
    permutation = len(options.main_derivatives()) * exact_path / 2 + factoring
    pretreatments = 4 if options.preprocessing == "auto" else 0
    pilots = (folds + 1) * quadratic_path + 2 * factoring
    return Cost(
        transform=3 * pilots if options.transform == "auto" else 0.0,
        pretreatment=betas * pretreatments * pilots,
        search=betas * search,
        nested=betas * search * options.nested_folds,
        bootstrap=betas * bands,
        permutations=betas * options.permutations * permutation * max(pretreatments, 1),
        memory=8.0 * _numbers_held(study, options, cells, is_glm),
    )


def _numbers_held(study: Study, options: FitOptions, cells: int, is_glm: bool) -> float:
    """Return the most numbers that a fit in one process holds at once."""
    rows, betas = len(study.sample), study.class_count or 1
    training_sets = 1 if study.validation is not None else fold_count(study, options) + 1
    is_default = grids.is_automatic(options)
    copies = 3.0 if study.class_count else 2.0  # of the design matrix
    if is_glm:  # only the default approximates its folds, and the others each hold their rows twice
        copies += 2.0 if is_default else 2.2 * training_sets
    if options.preprocessing == "auto":
        copies += 2.0
    compressed = (3 if is_default else 6) * betas * training_sets * min(cells, rows) * cells
    gram_matrices = 2 * min(ATOMS_PER_CELL * cells, MOST_ATOMS) ** 2
    states_and_draws = betas * cells * (38_000 if options.bootstrap else 6_000)
    predictions = 3e6 if is_glm else 0.0  # a batch of them, with the steps to their deviance
    return copies * rows * cells + compressed + gram_matrices + states_and_draws + predictions
