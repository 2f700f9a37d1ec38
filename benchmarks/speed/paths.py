"""Paths of 40 lambdas on one core: the compiled solvers, certificates included, against general ones."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import real_data
from benchmarks.running import print_table
from benchmarks.speed import rivals
from benchmarks.speed.timing import geometric_mean, in_turns, require
from flirti_engine import FitOptions
from flirti_engine.arrays import Floats
from flirti_engine.estimation.paths import Path
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.problem.penalised import Method
from flirti_engine.problem.penalty import Penalty
from flirti_engine.problem.study import make_study

CASES = (("weather", 100), ("tecator", 100), ("gasoline", 200), ("weather", 365))
KAPPA = 20.0
ROUNDS = 3
SHARES = np.logspace(0, -4, 40)  # of the lambda that empties the model


@dataclass(frozen=True)
class Race:
    ours: float
    rival: float
    compressed: float  # the rival's seconds if it gets our compression of the rows


def _race(method: Method, name: str, cells: int, derivative: int) -> Race:
    options, penalty = (
        FitOptions(method=method, adaptive=False, grid_size=cells),
        Penalty(derivative, KAPPA**derivative),
    )
    study = make_study(real_data.load(name).dataset(), options)
    sample, training = study.sample, TrainingSet.of(study.sample, study.space, options)
    lambdas = Path(training, penalty).automatic_lambdas()[0] * SHARES
    fits = Path(training, penalty).fit(lambdas)
    design, target = (
        (each - each.mean(axis=0)) / len(sample) ** 0.5 for each in (sample.integrals, sample.y)
    )
    solver = rivals.clarabel if method == "lasso" else rivals.highs
    rounds = []
    for _ in range(ROUNDS):
        rival, curves = solver(design, target, penalty, lambdas)
        rounds.append([*in_turns([lambda: Path(training, penalty).fit(lambdas)], 3), rival])
    ours, rival = np.min(rounds, axis=0)

    def objective(eta: Floats) -> Floats:
        size = penalty.omega / cells * np.abs(eta).sum(axis=1)
        size += cells ** (derivative - 1) * np.abs(np.diff(eta, derivative)).sum(axis=1)
        return np.asarray(
            size if method == "dantzig" else ((target - eta @ design.T) ** 2).sum(axis=1) / 2 + lambdas * size
        )

    # HiGHS gains a little by passing its limits within its tolerance.
    slack, case = 1e-6 if method == "lasso" else 1e-3, f"{name}, p = {cells}, d = {derivative}"
    require(fits.certified.all() and not fits.fell_back.any(), f"{case} is not certified")
    require(np.isfinite(curves[:, 0]).mean() > 0.5, f"the rival fails on {case}")
    require(
        not (objective(fits.eta) > (1 + slack) * objective(curves)).any(), f"the rival does better on {case}"
    )
    if method == "dantzig":
        return Race(ours, rival, rival)
    compressed = training.datafit.squares.design, training.datafit.squares.target
    return Race(ours, rival, min(solver(*compressed, penalty, lambdas)[0] for _ in range(ROUNDS)))


def _table(method: Method, rival: str, cases: tuple[tuple[str, int], ...]) -> list[Race]:
    rows, every = [], []
    for name, cells in cases:
        with threadpool_limits(1):
            races = [_race(method, name, cells, derivative) for derivative in (1, 2, 3, 4)]
        every += races
        ours, theirs = sorted(1e3 * each.ours for each in races), sorted(1e3 * each.rival for each in races)
        rows.append(
            [
                f"{name}, {cells}",
                f"{ours[0]:.1f}-{ours[-1]:.1f}",
                f"{theirs[0]:.0f}-{theirs[-1]:.0f}",
                _ratio(races),
            ]
        )
    print_table(
        ["Data, p", f"{method.capitalize()}, ms", f"{rival}, ms", "Ratio"],
        [*rows, ["all", "", "", _ratio(every)]],
    )
    return every


def _ratio(races: list[Race]) -> str:
    return f"{geometric_mean([each.rival / each.ours for each in races]):.0f}"


def lasso() -> None:
    races = _table("lasso", "Clarabel", CASES)
    ratio = geometric_mean([each.compressed / each.ours for each in races])
    print(f"With compressed rows for Clarabel: {ratio:.0f}")


def dantzig() -> None:
    _table("dantzig", "HiGHS", CASES[:3])
