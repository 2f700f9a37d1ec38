"""Tuning without folds or without a search, and the permutation test."""

import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, common_grid, fit, make_dataset
from flirti_engine.simulate import Simulation, case_ii

QUICK = {"derivatives": [1], "bootstrap": 0}


def part(box, rows=slice(None), y=None):
    return make_dataset(common_grid(box.t, box.x[rows]), (box.y if y is None else y)[rows])


def test_validation_set_chooses_the_tuning_and_is_not_trained_on(box):
    training, validation = part(box, slice(50)), part(box, slice(50, None))
    model = fit(training, FitOptions(selection="min_cv", **QUICK), validation=validation)
    error = np.mean((model.predict(validation.curves).values - validation.y) ** 2)
    assert model.metrics.cv_error == pytest.approx(error)
    assert model.metrics.cv_error == min(candidate.cv_error for candidate in model.candidates)
    alone = fit(training, FitOptions(omegas=[model.tuning.omega], lambdas=[model.tuning.lambda_], **QUICK))
    np.testing.assert_allclose(model.beta(), alone.beta())


def test_a_validation_set_still_finds_most_of_a_zero_region():
    study, found = Simulation(case_ii), []
    for seed in range(6):
        training, validation = (study.dataset(200, np.random.default_rng([seed, each])) for each in range(2))
        effect = fit(training, FitOptions(bootstrap=0), validation=validation).effect()
        found.append(np.mean(effect.beta()[study.beta(effect.centres) == 0] == 0))
    assert np.mean(found) > 0.6


def test_validation_set_must_suit_the_training_set(box):
    short = make_dataset(common_grid(box.t[:20], box.x[:, :20]), box.y)
    with pytest.raises(InputError, match="In the validation dataset, t runs from 100 to 119"):
        fit(part(box), validation=short)
    with pytest.raises(InputError, match="folds cannot be set"):
        fit(part(box), FitOptions(folds=3), validation=part(box))


@pytest.mark.parametrize(("method", "omega"), [("dantzig", 10.0), ("dantzig", 0.0), ("lasso", 0.0)])
def test_theorem2_gives_its_lambda(box, method, omega):
    options = FitOptions(method=method, omegas=[omega], lambda_rule="theorem2", sigma=0.5, phi=1, **QUICK)
    assert fit(part(box), options).tuning.lambda_ == pytest.approx(0.5 * np.sqrt(4 * np.log(41) / 80))


@pytest.mark.parametrize("method", ["lasso", "dantzig"])
def test_theorem2_estimates_sigma_and_mostly_ignores_noise(box, method):
    options = FitOptions(method=method, omegas=[30.0], lambda_rule="theorem2", phi=0.5, **QUICK)
    model = fit(part(box), options)
    assert 0.5 < model.metrics.sigma < 1.2
    assert model.beta([115])[0] > 0
    noises = np.random.default_rng(0).standard_normal((20, 80))
    assert sum(fit(part(box, y=noise), options).beta().any() for noise in noises) <= 2


def test_signal_gets_the_smallest_p_value(box):
    test = fit(part(box), FitOptions(permutations=49, **QUICK)).permutation_test
    assert (test.p_value, len(test.permuted_r2)) == (1 / 50, 49)
    assert 0 < test.permuted_r2.min() < test.permuted_r2.max() < 0.5 < test.observed_r2


@pytest.mark.slow
def test_p_values_of_noise_are_uniform(box):
    options = {"omegas": [14.0], "folds": 2, "permutations": 9, "grid_size": 20} | QUICK
    p_values = [
        fit(part(box, slice(30), noise), FitOptions(seed=seed, **options)).permutation_test.p_value
        for seed, noise in enumerate(np.random.default_rng(0).standard_normal((100, 80)))
    ]
    assert np.mean(p_values) == pytest.approx(0.55, abs=0.08)
    assert 3 <= p_values.count(0.1) <= 18


@pytest.mark.slow
def test_rain_depends_on_temperature(real):
    test = fit(real("weather").dataset(), FitOptions(permutations=500, bootstrap=0)).permutation_test
    assert test.p_value < 0.01
