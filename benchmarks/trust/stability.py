"""How much a fit depends on the random numbers of the folds and the sampler, and on the direction of t."""

from itertools import combinations
from unittest.mock import patch

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants

SEEDS = 10


def marks(name: str, seed: int) -> Floats:
    """Return beta's support, and the findings' signs, in each cell. Odd seeds fit with t mirrored."""
    data = real_data.load(name)
    direction = -1 if seed % 2 else 1
    dataset = make_dataset(
        common_grid(direction * data.t, data.x), data.y, groups=data.scalars.get("subject")
    )
    with patch.object(constants, "RANDOM_STREAM", seed):
        effect = fit(dataset, FitOptions(family=real_data.family(name), seed=seed, folds=3)).effect()
    signs = np.zeros(len(effect.centres))
    for finding in effect.findings() or ():
        signs[(finding.start < effect.centres) & (effect.centres < finding.end)] = finding.sign
    return np.array([effect.beta() != 0, signs])[:, ::direction]


def mean_jaccard(fits: list[Floats]) -> str:
    overlaps = [
        np.sum(a * b > 0) / np.sum((a != 0) | (b != 0))
        for a, b in combinations(fits, 2)
        if a.any() or b.any()
    ]
    return f"{np.mean(overlaps):.2f}" if overlaps else "none"


def main() -> None:
    fits = [spread_out(marks, [(name, seed) for seed in range(SEEDS)]) for name in real_data.NAMES]
    rows = [
        [title, *(mean_jaccard([each[part] for each in own]) for own in fits)]
        for part, title in enumerate(("beta's support", "findings"))
    ]
    print_table(["Overlap of", *real_data.NAMES], rows)
