"""How much the support depends on the random numbers of the folds and the sampler."""

from itertools import combinations
from unittest.mock import patch

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, fit
from flirti_engine.bayes import constants

SEEDS = 10


def support(name: str, seed: int) -> set[int]:
    with patch.object(constants, "RANDOM_STREAM", seed):
        options = FitOptions(family=real_data.family(name), bootstrap=0, seed=seed, folds=3)
        return set(np.flatnonzero(fit(real_data.load(name).dataset(), options).beta()).tolist())


def mean_jaccard(name: str) -> float:
    supports = spread_out(support, [(name, seed) for seed in range(SEEDS)])
    return float(np.mean([len(a & b) / len(a | b) if a | b else 1.0 for a, b in combinations(supports, 2)]))


def main() -> None:
    print_table(list(real_data.NAMES), [[f"{mean_jaccard(name):.2f}" for name in real_data.NAMES]])
