"""How the zeros that L finds in Case II depend on the least omega tried, which the paper does not give."""

from dataclasses import replace

import numpy as np

from benchmarks.paper.protocol import PAPERS, SEED, N
from benchmarks.running import print_table, spread_out
from flirti_engine import fit
from flirti_engine.simulate import CurveKind, Simulation, case_ii
from flirti_engine.tuning.grids import KAPPAS

KINDS: tuple[CurveKind, ...] = ("polynomial", "fourier", "bspline")
LEAST = (2.0, 14.0, 37.0, 100.0)
REPETITIONS = 40


def repetition(kind: CurveKind, number: int) -> list[list[float]]:
    """For each least kappa, the shares of the true zeros and of the true support that are zero."""
    random = np.random.default_rng([SEED, KINDS.index(kind), number])
    training, validation = (Simulation(case_ii, kind).dataset(N, random) for _ in range(2))
    candidates, shares = fit(training, PAPERS, validation=validation).candidates, []
    for least in LEAST:
        allowed = (each for each in candidates if each.tuning.omega >= least**each.tuning.derivative)
        best = min(allowed, key=lambda each: each.cv_error).tuning
        options = replace(PAPERS, derivatives=[best.derivative], omegas=[best.omega], lambdas=[best.lambda_])
        effect = fit(training, options, validation=validation).effect()
        zero, truly = effect.beta() == 0, case_ii(effect.centres) == 0
        shares.append([float(zero[truly].mean()), float(zero[~truly].mean())])
    return shares


def main() -> None:
    rows = []
    for kind in KINDS:
        means = 100 * np.mean(spread_out(repetition, [(kind, k) for k in range(REPETITIONS)]), axis=0)
        rows.append([kind, *(f"{found:.0f} / {lost:.0f}" for found, lost in means)])
    print_table(["Curves", *(f"kappa from {least:g} to {max(KAPPAS):g}" for least in LEAST)], rows)
