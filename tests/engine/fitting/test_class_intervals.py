"""The intervals of models for classes, against a planted truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, softmax

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.fitting.class_draws import MOST_ROWS, joint_draws
from flirti_engine.model.results import Draws
from flirti_engine.problem.study import make_study

T = np.arange(15.0)


def draw(count, class_count, height, seed):
    """Each class raises three points of white noise. Also return each curve's true probabilities."""
    random = np.random.default_rng(seed)
    means = height * (abs(T - (2 + 3 * np.arange(class_count)[:, None])) <= 1)
    y = np.arange(count) % class_count
    x = means[y] + random.standard_normal((count, len(T)))
    return x, y, softmax(x @ means.T, axis=1)


def fitted(x, y, covariates=None, **options):
    family = "binomial" if y.max() == 1 else "multinomial"
    dataset = make_dataset(common_grid(T, x), y, covariates=covariates)
    return fit(dataset, FitOptions(family=family, derivatives=[1], folds=3, **options))


@pytest.mark.parametrize("class_count", [2, 4])
def test_intervals_hold_the_true_probabilities_and_are_not_needlessly_wide(class_count):
    covered, widths = [], []
    for seed in range(5):
        x, y, truth = draw(600, class_count, 0.8, seed)
        found = fitted(x[:200], y[:200]).predict(common_grid(T, x[200:]), 0.95)
        own = truth[200:][np.arange(400), 1 if class_count == 2 else found.linear.argmax(axis=1)]
        covered.append((found.lower <= own) & (own <= found.upper))
        widths.append(found.upper - found.lower)
    assert np.mean(covered) > 0.92
    assert np.mean(widths) < 0.55


@pytest.mark.parametrize("class_count", [2, 3])
@pytest.mark.parametrize("options", [{}, {"lambdas": [1e3]}, {"bands": "fixed_tuning", "bootstrap": 20}])
def test_a_probability_lies_in_its_interval_however_the_fit_was_shrunk(class_count, options):
    x, y, _ = draw(290, class_count, 1.2, 0)
    model = fitted(x[:90], y[:90], **options)
    for level, averaged in [(0.95, False), (0.1, False), (0.1, True)]:
        found = model.predict(common_grid(T, x[90:]), level, averaged=averaged)
        assert np.all((found.lower <= found.values) & (found.values <= found.upper))


def test_a_multinomial_model_of_an_old_format_keeps_its_probabilities_within_their_intervals():
    x, y, _ = draw(290, 3, 1.2, 0)
    model, curves = fitted(x[:90], y[:90]), common_grid(T, x[90:])
    old, new = (each.predict(curves, 0.2) for each in (replace(model, design_effect=None), model))
    np.testing.assert_array_equal(old.probabilities, new.probabilities)
    assert np.all((old.lower <= old.values) & (old.values <= old.upper))
    assert np.mean(old.upper - old.lower) < np.mean(new.upper - new.lower)


@pytest.mark.parametrize("class_count", [2, 4])
def test_classes_that_are_wholly_apart_have_sure_intervals(class_count):
    x, y, _ = draw(280, class_count, 4.0, 0)
    found = fitted(x[:80], y[:80]).predict(common_grid(T, x[80:]), 0.95)
    assert np.median(found.lower[found.values > 0.95]) > 0.9


def test_the_intervals_of_a_covariate_hold_its_true_effects():
    effects, held = np.array([-0.8, 0.0, 0.8]), []
    for seed in range(5):
        random = np.random.default_rng(seed)
        x, age = random.standard_normal((300, len(T))), random.standard_normal(300)
        scores = 0.5 * x[:, :9].reshape(300, 3, 3).sum(axis=2) + np.outer(age, effects)
        y = np.array([random.choice(3, p=each) for each in softmax(scores, axis=1)])
        model = fitted(x, y, {"age": 50 + 10 * age})
        for label, truth in enumerate(effects / 10):
            (found,) = model.for_class(label).covariate_effects()
            held.append(found.lower <= truth <= found.upper)
            assert found.upper - found.lower < 0.1
    assert sum(held) >= 13


@pytest.mark.parametrize("count", [MOST_ROWS // 2, 4 * MOST_ROWS])
def test_draws_of_any_scale_are_brought_to_the_true_one_and_keep_their_zeros(count):
    random = np.random.default_rng(0)
    x = random.standard_normal((count, len(T)))
    options = FitOptions(family="multinomial", derivatives=[1], grid_size=3)
    study = make_study(make_dataset(common_grid(T, x), np.arange(count) % 3), options)
    integrals = study.sample.integrals
    true_eta, intercepts = 2 * np.diag(1 / integrals.std(axis=0)), np.array([0.0, 0.0, -2.0])
    y = [random.choice(3, p=each) for each in softmax(integrals @ true_eta + intercepts, axis=1)]
    study = replace(study, sample=replace(study.sample, y=np.array(y, float)))
    factors = random.uniform(0.1, 0.4, (3, 200, 1))
    draws = [Draws(own * eta, np.zeros((200, 1))) for own, eta in zip(factors, true_eta, strict=True)]

    joint = joint_draws(study, draws, np.full(3, 4.0), 1.0, random)
    for own, eta in zip(joint, true_eta, strict=True):
        assert own.eta.mean(axis=0) == pytest.approx(eta, rel=0.15)
        assert own.eta.max(axis=1).std() < 0.15 * eta.max()
    assert np.mean(joint[2].fixed_effects - joint[0].fixed_effects) == pytest.approx(-2, abs=0.3)
    dependent = joint_draws(study, draws, np.full(3, 4.0), 16.0, random)
    assert dependent[0].eta[:, 0].std() > 1.5 * joint[0].eta[:, 0].std()


def test_the_intervals_for_two_classes_allow_for_an_offset():
    random = np.random.default_rng(0)
    x, offset = random.standard_normal((600, len(T))), random.normal(2.0, 2.0, 600)
    truth = expit(x[:, 3:6].sum(axis=1) + offset - 2.0)
    dataset = make_dataset(common_grid(T, x), random.random(600) < truth, offset=offset)
    model = fit(dataset, FitOptions(family="binomial", derivatives=[1], folds=3))
    found = model.predict(common_grid(T, x), 0.95, offset=offset)
    assert np.mean((found.lower <= truth) & (truth <= found.upper)) > 0.9
    assert np.mean(found.upper - found.lower) < 0.25


def test_few_samples_in_each_class_still_give_sure_predictions_an_interval(real):
    data = real("mayonnaise")
    groups = data.scalars["group"]
    is_new = np.unique(groups, return_inverse=True)[1] % 4 == 1
    dataset = make_dataset(common_grid(data.t, data.x[~is_new]), data.y[~is_new], groups=groups[~is_new])
    model = fit(dataset, FitOptions(family="multinomial", folds=3, derivatives=[1]))
    found = model.predict(common_grid(data.t, data.x[is_new]), 0.95)
    assert np.median(found.lower[found.values > 0.95]) > 0.5


def test_a_level_with_one_class_is_named_and_spoils_no_other_interval():
    x, y, _ = draw(200, 2, 0.5, 0)
    site = np.array(list("aabb") * 50)
    sound = fitted(x, y, {"site": site})
    site[[0, 2]] = "c"
    separated = fitted(x, y, {"site": site})
    assert not any("Levels" in each for each in sound.warnings)
    assert any("at most one sample of one class: 'c' of 'site'." in each for each in separated.warnings)
    before, after = (each.effect().total(3.5, 7.5) for each in (sound, separated))
    assert (after.lower, after.upper) == pytest.approx((before.lower, before.upper), rel=0.3)
