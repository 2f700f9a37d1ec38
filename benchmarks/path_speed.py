"""A path of 40 lambdas: the compiled solver, certificate included, against cvxpy with Clarabel."""

import time
import timeit
import warnings

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import real_data
from flirti_engine import FitOptions
from flirti_engine.arrays import Floats
from flirti_engine.paths import Path
from flirti_engine.penalty import Penalty
from flirti_engine.study import make_study
from flirti_engine.training import prepare

CASES = (("weather", 100), ("tecator", 100), ("gasoline", 200), ("weather", 365))
KAPPA = 20.0
SHARES = np.logspace(0, -4, 40)  # of the lambda that empties the model


def clarabel(
    loss: tuple[Floats, Floats], penalty: Penalty, lambdas: Floats, ours: Floats
) -> tuple[float, float]:
    """Its seconds, and the most by which our objective exceeds its own.

    Lambda is a parameter, the design is scaled to near one, and cvxpy's set-up is not timed.
    """
    design, target = loss
    size, scale = design.shape[1], np.abs(design).max()
    eta, strength = cp.Variable(size), cp.Parameter(nonneg=True, value=1.0)
    roughness = size**penalty.derivative / penalty.omega * cp.norm1(cp.diff(eta, penalty.derivative))
    misfit = cp.sum_squares(target - design / scale @ eta) / 2
    problem = cp.Problem(cp.Minimize(misfit + strength * (cp.norm1(eta) + roughness)))
    problem.get_problem_data(cp.CLARABEL)
    seconds, excess = 0.0, -np.inf
    for lambda_, our_eta in zip(lambdas, ours, strict=True):
        strength.value, start = lambda_ * penalty.omega / size / scale, time.perf_counter()
        try:
            best = problem.solve(solver=cp.CLARABEL, max_threads=1)
        except cp.SolverError:  # at d = 4
            best = np.inf
        seconds += time.perf_counter() - start
        eta.value = our_eta * scale
        excess = max(excess, problem.objective.value / best - 1)
    return seconds, excess


def compare(name: str, cells: int, derivative: int) -> tuple[float, float]:
    """Clarabel's time over ours: on the problem as stated, and given our compression of its rows."""
    dataset, penalty = real_data.load(name).dataset(), Penalty(derivative, KAPPA**derivative)
    options = FitOptions(adaptive=False, grid_size=cells)
    study = make_study(dataset, options)
    sample, training = study.sample, prepare(study.sample, study.space, options)
    lambdas = Path(training, penalty).emptying_lambda() * SHARES
    fits = Path(training, penalty).fit(lambdas)
    ours = float(np.median(timeit.repeat(lambda: Path(training, penalty).fit(lambdas), number=1, repeat=9)))
    design, target = (
        (each - each.mean(axis=0)) / len(sample) ** 0.5 for each in (sample.integrals, sample.y)
    )
    stated, excess = clarabel((design, target), penalty, lambdas, fits.eta)
    compressed, _ = clarabel((training.squares.design, training.squares.target), penalty, lambdas, fits.eta)
    if fits.fell_back.any() or not fits.certified.all() or excess > 1e-6:
        raise SystemExit(f"{name}, p = {cells}, d = {derivative}: the compiled solver's answer is not good")
    print(
        f"{name:9} p={cells} d={derivative}  {ours * 1e3:5.1f} ms  Clarabel {stated * 1e3:5.0f} ms "
        f"({stated / ours:3.0f}x), compressed {compressed / ours:3.0f}x  gap {fits.gaps.max():.0e}"
    )
    return stated / ours, compressed / ours


def main() -> None:
    warnings.simplefilter("ignore")  # Clarabel's "may be inaccurate"
    with threadpool_limits(1):
        ratios = [compare(name, cells, derivative) for name, cells in CASES for derivative in (1, 2, 3, 4)]
    stated, compressed = np.exp(np.log(ratios).mean(axis=0))
    print(f"Geometric mean: {stated:.0f}x, or {compressed:.0f}x if Clarabel gets the compressed rows")


if __name__ == "__main__":
    main()
