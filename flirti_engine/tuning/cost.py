"""About how long each stage of a fit takes on one core, and how much memory it needs.

The constants come from timing random walks of 100 to 100,000 curves and 100 to 600 cells.
"""

from dataclasses import dataclass

from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import DEFAULT_FOLDS, FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning import grids

PATHS_PER_PILOT = 3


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


def expected_cost(study: Study, options: FitOptions) -> Cost:
    rows, cells = len(study.sample), study.space.size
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
    glm_copies = 9 if is_default else 4 * (folds + 1)
    copies = glm_copies if is_glm else 3  # of the design matrix
    pilots = (folds + 1) * quadratic_path + 2 * factoring
    return Cost(
        transform=3 * pilots if options.transform == "auto" else 0.0,
        pretreatment=betas * pretreatments * pilots,
        search=betas * search,
        nested=betas * search * options.nested_folds,
        bootstrap=betas * bands,
        permutations=betas * options.permutations * permutation * max(pretreatments, 1),
        memory=8.0 * cells * (copies * rows + 8 * (folds + 1) * min(cells, rows)),
    )
