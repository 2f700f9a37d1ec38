"""The permutation test on the weather curves: its level with a y of noise, and its verdict on the real y."""

from dataclasses import replace

import numpy as np

from benchmarks import real_data
from benchmarks.paper.protocol import SEED
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, fit
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.estimation.paths import fit_once
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.inference import permutation
from flirti_engine.model.model import Model
from flirti_engine.parallel.progress import Progress
from flirti_engine.problem.study import make_study

SIMULATIONS, MORE_SIMULATIONS = 500, 2000
PERMUTATIONS = 19  # the fewest with which a p-value can be 0.05
# The test's statistic does not depend on the search, so a short one will do.
OPTIONS = FitOptions(selection="min_cv", adaptive=False, folds=3, bootstrap=0, permutations=PERMUTATIONS)


def p_value_at_fixed_tuning(dataset: Dataset, model: Model, random: np.random.Generator) -> float:
    """The test as the paper describes it."""
    study, hits = make_study(dataset, model.options), 0
    for _ in range(PERMUTATIONS):
        sample = replace(study.sample, y=random.permutation(dataset.y))
        training = TrainingSet.of(sample, study.space, model.options)
        hits += (
            training.datafit.explained_shares(fit_once(training, model.tuning))[0] >= model.metrics.r2 - 1e-9
        )
    return (1 + hits) / (1 + PERMUTATIONS)


def rejections(weather: Dataset, number: int) -> tuple[bool, bool]:
    random = np.random.default_rng([SEED, number])
    noise = replace(weather, y=random.standard_normal(len(weather.y)))
    model = fit(noise, replace(OPTIONS, seed=number))
    assert model.permutation_test is not None
    return model.permutation_test.p_value <= 0.05, p_value_at_fixed_tuning(noise, model, random) <= 0.05


def rejects(weather: Dataset, number: int) -> bool:
    """Our test alone, which needs no search at all."""
    noise = replace(weather, y=np.random.default_rng([SEED, number]).standard_normal(len(weather.y)))
    options, seed = replace(OPTIONS, seed=number), np.random.SeedSequence(number)
    study = make_study(noise, options)
    test = permutation.test([study], options, seed, Progress({permutation.STAGE: 1}, None))
    return test.p_value <= 0.05


def main() -> None:
    weather = real_data.load("weather").dataset()
    ours, papers = np.mean(spread_out(rejections, [(weather, k) for k in range(SIMULATIONS)]), axis=0)
    more = np.mean(spread_out(rejects, [(weather, SIMULATIONS + k) for k in range(MORE_SIMULATIONS)]))
    total = SIMULATIONS + MORE_SIMULATIONS
    pooled = (SIMULATIONS * ours + MORE_SIMULATIONS * more) / total
    test = fit(weather, FitOptions(bootstrap=0, permutations=500)).permutation_test
    assert test is not None
    rows = [
        [f"Rejections at the 5% level in {total:,} null simulations", f"{pooled:.1%}"],
        [f"The same in {SIMULATIONS}, with the tuning held fixed as in the paper", f"{papers:.1%}"],
        ["Weather, p-value with 500 permutations", f"{test.p_value:.3f}"],
    ]
    print_table(["Measure", "Value"], rows)
