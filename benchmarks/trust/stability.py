"""How much the support depends on random numbers."""

from itertools import combinations
from unittest.mock import patch

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, fit
from flirti_engine.estimation import posterior

SEEDS = 10


def support(name: str, seed: int, stream: int) -> set[int]:
    with patch.object(posterior, "STREAM", stream):
        options = FitOptions(family=real_data.family(name), bootstrap=0, seed=seed, folds=3)
        return set(np.flatnonzero(fit(real_data.load(name).dataset(), options).beta()).tolist())


def mean_jaccard(name: str, vary_stream: bool) -> float:
    supports = spread_out(support, [(name, seed, seed * vary_stream) for seed in range(SEEDS)])
    return float(np.mean([len(a & b) / len(a | b) if a | b else 1.0 for a, b in combinations(supports, 2)]))


def main() -> None:
    rows = [
        [title, *(f"{mean_jaccard(name, vary_stream):.2f}" for name in real_data.NAMES)]
        for title, vary_stream in (("`seed`", False), ("`seed` and the sampler's own numbers", True))
    ]
    print_table(["What varies", *real_data.NAMES], rows)
