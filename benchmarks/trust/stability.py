"""How much the support depends on the seed of the folds."""

from itertools import combinations

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, fit

SEEDS = 10


def support(name: str, seed: int) -> set[int]:
    model = fit(
        real_data.load(name).dataset(), FitOptions(family=real_data.family(name), bootstrap=0, seed=seed)
    )
    return set(np.flatnonzero(model.beta()).tolist())


def mean_jaccard(name: str) -> float:
    supports = spread_out(support, [(name, seed) for seed in range(SEEDS)])
    return float(np.mean([len(a & b) / len(a | b) if a | b else 1.0 for a, b in combinations(supports, 2)]))


def main() -> None:
    print_table(
        ["Data", *real_data.NAMES],
        [["Mean Jaccard index", *(f"{mean_jaccard(name):.2f}" for name in real_data.NAMES)]],
    )
