"""About how long each stage of a fit takes on one core, and how much memory it needs.

The constants come from timing random walks of 100 to 100,000 curves and 100 to 600 cells.
"""

from dataclasses import dataclass, replace

from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import DEFAULT_FOLDS, FitOptions, is_automatic
from flirti_engine.problem.study import Study
from flirti_engine.tuning import grids

PATHS_PER_PILOT = 3


@dataclass(frozen=True)
class Cost:
    pretreatment: float  # in seconds, as are the next four
    search: float
    nested: float
    bootstrap: float
    permutations: float
    memory: float  # in bytes, beyond what the processes need when idle

    @property
    def seconds(self) -> float:
        return self.pretreatment + self.search + self.nested + self.bootstrap + self.permutations


def fold_count(study: Study, options: FitOptions) -> int:
    return (options.fold_count or DEFAULT_FOLDS) if study.fold_labels is None else len(set(study.fold_labels))


def expected_cost(study: Study, options: FitOptions) -> Cost:
    if count := study.class_count:
        one = expected_cost(replace(study, class_count=0), replace(options, family="gaussian"))
        seconds = (
            count * each
            for each in (one.pretreatment, one.search, one.nested, one.bootstrap, one.permutations)
        )
        return Cost(*seconds, memory=one.memory)  # type: ignore[misc]
    n, cells, penalties = len(study.sample), study.space.size, len(grids.penalties(options))
    folds = 0 if study.validation is not None else fold_count(study, options)
    is_glm, is_default = not FAMILIES[options.family].is_quadratic, is_automatic(options)
    quadratic_path = 1e-4 * cells * (min(cells, n) / 100) ** 0.6 * (3 if options.method == "dantzig" else 1)
    exact_path = quadratic_path * (3 + n * cells / 2e4) if is_glm else quadratic_path
    reading = 1e-7 * n * cells  # one pass that factors all the curves
    if is_default:
        followed = penalties if options.omegas else min(penalties, grids.CROSS_VALIDATED_PATHS)
        paths = penalties + (followed + PATHS_PER_PILOT) * (folds + 1)
        search = (paths * quadratic_path + reading) * (2 if is_glm else 1) + 4 * reading * is_glm
    else:
        length = 1.0 if options.lambdas is None else min(len(options.lambdas) / 20 + 0.1, 2.0)
        search = (folds + 1) * (penalties * length * exact_path + PATHS_PER_PILOT * quadratic_path) + reading
    refit = (0.4 if is_default else 1.7) * exact_path + reading  # the default's refits need no pilot
    draw = refit if options.bands == "fixed_tuning" else 6e-4 + 5.5e-7 * n
    copies = 3 if not is_glm else 9 if is_default else 4 * (folds + 1)
    return Cost(
        pretreatment=4 * ((folds + 1) * quadratic_path + 2 * reading) * (options.preprocessing == "auto"),
        search=search,
        nested=search * options.nested_folds,
        bootstrap=options.bootstrap * draw,
        permutations=options.permutations * (len(options.main_derivatives()) * exact_path / 2 + reading),
        memory=8.0 * cells * (copies * n + 8 * (folds + 1) * min(cells, n)),
    )
