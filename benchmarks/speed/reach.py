"""Up to how many cells the compiled solvers certify whole paths, without help from cvxpy."""

from itertools import product

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from benchmarks.speed.fits import NAMES
from flirti_engine import FitOptions
from flirti_engine.bayes.pilot import with_pilot_weights
from flirti_engine.estimation import paths
from flirti_engine.estimation.paths import Path
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.problem.penalised import Method
from flirti_engine.problem.penalty import Penalty
from flirti_engine.problem.study import make_study
from flirti_engine.solvers.certificate import GAPS, TOLERANCE
from flirti_engine.solvers.certified import CertifiedSolver
from flirti_engine.tuning import grids

METHODS: tuple[Method, ...] = ("lasso", "dantzig")
CELLS = (200, 300, 500, 1000, 2000)
DECADES = {"lasso": paths.DECADES, "dantzig": 6}  # further down, rounding hides the Dantzig constraints
DERIVATIVES = (1, 2, 3, 4)
MOST_DEGREES = 20


def _fails(training: TrainingSet, penalty: Penalty) -> bool:
    form, method = (
        penalty.form(training.space, training.datafit.spread, training.cell_weights),
        training.method,
    )
    problem, solver = (
        form.problem(training.datafit.squares.design, training.datafit.squares.target),
        CertifiedSolver(method),
    )
    lambdas = Path(training, penalty).automatic_lambdas()
    for lambda_ in lambdas[: DECADES[method] * paths.LAMBDAS_PER_DECADE + 1, None]:
        found = solver.attempt(problem, lambda_)
        if GAPS[method](problem, lambda_, found)[0] > TOLERANCE:
            return True
        if found.degrees_of_freedom[0] >= MOST_DEGREES:
            break
    return False


def _failures(method: Method, cells: int, name: str) -> list[int]:
    options = FitOptions(method=method, grid_size=cells)
    study = make_study(real_data.load(name).dataset(), options)
    training = with_pilot_weights(TrainingSet.of(study.sample, study.space, options))
    return [
        sum(_fails(training, Penalty(d, omega)) for omega in grids.omegas(d, options)) for d in DERIVATIVES
    ]


def main() -> None:
    rows = []
    for method, cells in product(METHODS, CELLS):
        counts = spread_out(_failures, [(method, cells, name) for name in NAMES])
        rows.append([f"{method}, p = {cells:,}", *map(sum, zip(*counts, strict=True))])
    print_table(
        [f"Paths that fail, of {len(NAMES) * len(grids.KAPPAS)}", *(f"d = {d}" for d in DERIVATIVES)], rows
    )
