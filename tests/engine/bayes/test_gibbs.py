from itertools import product

import numpy as np
import pytest
from scipy.special import betaln, softmax

from flirti_engine.bayes import gibbs

SLOTS, RATIO, NOISE, EMPTY_WEIGHT = 3, 30.0, 0.02, 4.0


@pytest.fixture(scope="module")
def subset():
    random = np.random.default_rng(0)
    columns = random.standard_normal((12, 4)) / 4 + random.standard_normal((12, 1)) / 4
    target = columns[:, 0] - columns[:, 2] + random.standard_normal(12) / 5
    return gibbs.Subset.empty(columns.T @ columns, target @ columns / np.linalg.norm(target), SLOTS)


def test_chain_has_the_mean_that_enumeration_gives(subset):
    prior, logs, means = np.array([0.1, 0.2, 0.3, 0.4]), [], []
    for slots in product(range(-1, 4), repeat=SLOTS):
        held = [column for column in slots if column >= 0]
        precision = subset.gram[np.ix_(held, held)] + np.eye(len(held)) / RATIO
        amplitudes = np.linalg.solve(precision, subset.products[held])
        evidence = (amplitudes @ subset.products[held] / NOISE - np.linalg.slogdet(precision * RATIO)[1]) / 2
        logs.append(
            evidence + np.log(prior[held]).sum() + betaln(1 + len(held), EMPTY_WEIGHT + SLOTS - len(held))
        )
        means.append(np.bincount(np.array(held, int), amplitudes, 4))
    random, sweeps = np.random.default_rng(1), 100_000
    numbers = gibbs.RandomNumbers.drawn(sweeps, SLOTS, 1.0, random)
    chain = gibbs.States.blank(sweeps, SLOTS)
    start = gibbs.Start(np.zeros(SLOTS, bool), NOISE, RATIO, sweeps)
    gibbs.run_chain(subset, gibbs.Prior(prior, EMPTY_WEIGHT, 1.0, 1e12, NOISE, NOISE), start, numbers, chain)
    held, exact = chain.columns >= 0, softmax(logs) @ means
    assert np.abs(exact).max() > 0.3
    assert np.bincount(chain.columns[held], chain.amplitudes[held]) / sweeps == pytest.approx(exact, abs=0.01)


def test_search_finds_the_two_columns_that_made_the_target(subset):
    columns, amplitudes = np.full((2, 2), -1), np.zeros((2, 2))
    gibbs.best_subsets(subset._replace(products=subset.gram @ [0, 2.0, 0, -3.0]), 1e12, columns, amplitudes)
    assert np.bincount(columns[1], amplitudes[1], 4) == pytest.approx([0, 2, 0, -3])
