"""The true zeros that the default finds, the support that it loses, and what it makes of noise."""

import numpy as np

from benchmarks.running import mean_and_error, print_table, spread_out
from benchmarks.trust.shapes import SHAPES, fit_simulated
from flirti_engine import FitOptions
from flirti_engine.simulate import Simulation, case_i, case_ii

REPETITIONS = 50
TRUTHS = {name: SHAPES[name] for name in ("Case II", "two bumps", "two steps", "triangle")} | {
    "Case II, rich curves": Simulation(case_ii, "rich")
}
NOISES = ((Simulation(case_i, "rich"), 50), (Simulation(case_i, "bspline"), 200))


def zeros(simulation: Simulation, n: int, number: int) -> tuple[list[bool], list[bool]]:
    """Whether beta is zero, in the cells where it truly is, and in the others."""
    effect = fit_simulated(simulation, n, number, FitOptions(bootstrap=0)).effect()
    zero, truly = effect.beta() == 0, simulation.beta(effect.centres) == 0
    return zero[truly].tolist(), zero[~truly].tolist()


def main() -> None:
    rows = []
    for name, simulation in TRUTHS.items():
        runs = spread_out(zeros, [(simulation, 200, k) for k in range(REPETITIONS)])
        shares = ([100 * float(np.mean(run[side])) for run in runs] for side in (0, 1))
        rows.append([name, *("{:.0f}% ({:.0f})".format(*mean_and_error(each)) for each in shares)])
    print_table(["Truth", "Zero region found", "Support lost"], rows)
    rows = []
    for simulation, n in NOISES:
        runs = spread_out(zeros, [(simulation, n, k) for k in range(2 * REPETITIONS)])
        rows.append([f"{simulation.kind}, n = {n}", f"{np.mean([all(run[0]) for run in runs]):.0%}"])
    print_table(["Curves, with a y of pure noise", "Empty model"], rows)
