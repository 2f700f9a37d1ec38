"""The error of beta as n grows, in Case II with B-spline curves."""

import numpy as np

from benchmarks.paper.protocol import DEFAULT, PAPERS, SEED
from benchmarks.running import mean_and_error, print_table, spread_out
from flirti_engine import fit
from flirti_engine.simulate import Simulation, case_ii

SIZES = (50, 100, 200, 400, 800, 1600, 3200)
REPETITIONS = 30


def relative_errors(n: int, number: int) -> list[float]:
    random, study = np.random.default_rng([SEED, n, number]), Simulation(case_ii)
    training, validation = (study.dataset(n, random) for _ in range(2))
    models = [fit(training, options, validation=validation) for options in (PAPERS, DEFAULT)]
    t = np.linspace(0, 1, 1001)
    return [float(np.linalg.norm(each.beta(t) - case_ii(t)) / np.linalg.norm(case_ii(t))) for each in models]


def main() -> None:
    errors = np.array([spread_out(relative_errors, [(n, k) for k in range(REPETITIONS)]) for n in SIZES])
    rows = []
    for name, by_size in zip(("L", "Default"), errors.transpose(2, 0, 1), strict=True):
        slope = np.polyfit(np.log(SIZES), np.log(by_size.mean(axis=1)), 1)[0]
        rows.append(
            [name, *("{:.2f} ({:.2f})".format(*mean_and_error(each)) for each in by_size), f"{slope:.2f}"]
        )
    print_table(["n", *map(str, SIZES), "Exponent"], rows)
