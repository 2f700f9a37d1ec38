"""Which samples of a test set pass for training samples."""

from dataclasses import replace

import numpy as np
import pytest

from flirti_engine import FitOptions, common_grid, make_dataset
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.problem.study import make_study

T = np.linspace(0, 1, 40)
RESPONSES = {
    "measured": lambda signal: signal.round(3),
    "counted": lambda signal: np.abs(2 * signal).round(),
    "classes": lambda signal: 1.0 * (signal > 0),
}
each_response = pytest.mark.parametrize("response", RESPONSES)


def draw(seed, count, response, rank=12):
    random = np.random.default_rng(seed)
    scores = random.normal(size=(count, rank))
    x = scores @ (np.cos(np.pi * np.arange(rank)[:, None] * T) / np.arange(1, rank + 1)[:, None] ** 0.5)
    return x, RESPONSES[response](scores[:, 0] + 0.3 * random.normal(size=count))


def recognised(training, test, training_ids=None, test_ids=None, **changes):
    known = make_dataset(common_grid(T, training[0]), training[1], ids=training_ids)
    new = make_dataset(common_grid(T, test[0]), test[1], ids=test_ids, for_fitting=False)
    terms = make_study(known, FitOptions()).terms
    summary = replace(CurveSummary.of(known, terms), **changes)
    return np.flatnonzero(summary.recognise(new, terms[0])).tolist()


@each_response
def test_a_few_rounded_samples_are_found_among_fresh_ones(response):
    training, (x, y) = draw(0, 200, response), draw(1, 60, response)
    x[[5, 9]], y[[5, 9]] = training[0][[3, 150]].round(1), training[1][[3, 150]].round(1)
    assert recognised(training, (x, y)) == [5, 9]


@each_response
def test_noisy_scans_are_found_by_their_ids(response):
    training, (x, y) = draw(0, 200, response), draw(1, 60, response)
    x[:3], y[:3] = training[0][:3] + 2 * x[:3] / np.linalg.norm(x[:3], axis=1)[:, None], training[1][:3]
    ids = [f"S{k}" for k in (0, 1, 2, *range(500, 557))]
    assert len(recognised(training, (x, y))) < 3
    assert recognised(training, (x, y), [f"S{k}" for k in range(200)], ids) == [0, 1, 2]


@each_response
@pytest.mark.parametrize("rank", [1, 2, 12])
def test_fresh_samples_that_are_sorted_and_numbered_alike_raise_no_alarm(response, rank):
    for seed in range(0, 20, 2):
        sets = [draw(each, 80, response, rank) for each in (seed, seed + 1)]
        training, test = ((x[np.argsort(y)], np.sort(y)) for x, y in sets)
        assert recognised(training, test, range(80), range(80)) == []


def test_the_same_curve_with_another_response_is_another_sample():
    x, y = draw(0, 80, "measured")
    assert recognised((x, y), (x, y + 10)) == []


def test_an_older_model_knows_the_curves_that_it_keeps():
    x, y = draw(0, 80, "measured")
    assert len(recognised((x, y), (x.round(2), y), fingerprints=None)) == 30
