"""A model for a second instrument."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from flirti_engine import FitOptions, InputError, common_grid, fit, make_dataset

T = np.arange(20.0)
QUICK = {"folds": 4, "derivatives": [1]}
TILT = np.linspace(0, 20, len(T))


def draw(count, seed, gain=1.0, baseline=0.0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(count, len(T)))
    return gain * x + baseline, 10 + np.trapezoid(x[:, 5:11]) + 0.2 * random.normal(size=count)


def samples(x, y, **more):
    return make_dataset(common_grid(T, x), y, for_fitting=False, **more)


@pytest.fixture(scope="module")
def model():
    return fit(samples(*draw(150, 0)), FitOptions(**QUICK, bootstrap=50))


def test_a_bias_is_named_and_corrected_and_the_flags_follow(model):
    test = samples(*draw(400, 1, baseline=TILT))
    before = model.evaluate(test)
    assert (before.bias_is_clear, before.outlying) == (True, 400)
    assert any("adjust the model" in each for each in before.warnings)
    assert model.evaluate(samples(*draw(400, 1))).bias_is_clear is False

    known = samples(*draw(10, 2, baseline=TILT))
    adjusted = model.adjust(known, "first")
    after = adjusted.evaluate(test)
    assert (adjusted.adjustment.parent, adjusted.adjustment.slope) == ("first", 1.0)
    assert adjusted.adjustment.shift == pytest.approx(-model.evaluate(known).bias)
    assert after.rmse < 0.27
    assert after.coverage > 0.92
    assert after.outlying < 8
    assert adjusted.evaluate(samples(*draw(20, 3))).outlying == 20
    assert any("were in the training data" in each for each in adjusted.evaluate(known).warnings)
    assert model.evaluate(test).rmse == before.rmse
    assert not any("no clear bias" in each for each in adjusted.warnings)
    assert "no clear bias" in model.adjust(samples(*draw(10, 2))).warnings[0]
    explained = adjusted.predict(test.curves, explain=True)
    parts = sum(each.values for each in explained.explanation.contributions)
    np.testing.assert_allclose(explained.explanation.baseline + parts, explained.values)


def test_the_slope_is_corrected_only_where_it_is_clear(model):
    adjusted = model.adjust(samples(*draw(10, 2, gain=1.5)))
    assert adjusted.adjustment.slope == pytest.approx(1 / 1.5, rel=0.1)
    assert adjusted.evaluate(samples(*draw(200, 1, gain=1.5))).rmse < 0.3
    slopes = [model.adjust(samples(*draw(10, seed, baseline=1.0))).adjustment.slope for seed in range(40)]
    assert slopes.count(1.0) >= 38


@pytest.mark.parametrize("count", [3, 10])
def test_intervals_hold_on_a_noisier_instrument(model, count):
    def noisy(count, seed):
        x, y = draw(count, seed, baseline=1.0)
        return samples(x + 0.5 * np.random.default_rng([seed, 1]).normal(size=x.shape), y)

    adjusted = [model.adjust(noisy(count, seed)) for seed in range(40)]
    assert 0.92 < np.mean([each.evaluate(noisy(100, 99)).coverage for each in adjusted]) < 0.99
    assert np.mean(["a new fit" in " ".join(each.warnings) for each in adjusted]) > 0.7


def test_scans_count_as_one_sample_and_a_wrong_one_is_named(model):
    x, y = draw(10, 2)
    assert model.adjust(samples(x.repeat(3, axis=0), y.repeat(3))).adjustment.samples == 10
    with pytest.raises(InputError, match="at least 3 samples"):
        model.adjust(samples(x[:2].repeat(3, axis=0), y[:2].repeat(3)))
    y[4] += 5
    warnings = model.adjust(samples(x, y, ids=list("abcdefghij"))).warnings
    assert "looks wrong, and has bent it: 'e'" in warnings[0]


def test_counts_and_logarithms_get_a_factor_and_classes_are_refused():
    def rates(seed, count, factor):
        x, y = draw(count, seed)
        return x, factor * np.exp(y / 3)

    random = np.random.default_rng(0)
    for options, observed in (({"transform": "log"}, lambda y: y), ({"family": "poisson"}, random.poisson)):
        (x, y), (new_x, new_y) = rates(0, 150, 1), rates(1, 12, 4)
        parent = fit(samples(x, observed(y)), FitOptions(**QUICK, **options, bootstrap=0))
        adjusted = parent.adjust(samples(new_x, observed(new_y)))
        assert np.exp(adjusted.adjustment.shift) == pytest.approx(4, rel=0.1)
        assert adjusted.metrics.cv_error < adjusted.adjustment.error_before / 10
        assert parent.evaluate(samples(new_x, np.r_[0, observed(new_y)[1:]])).bias_is_clear
    with pytest.raises(InputError, match="3 samples with a count above zero, and has 1"):
        parent.adjust(samples(new_x, np.eye(12)[0]))
    classes = fit(samples(x, 1.0 * (y > 30)), FitOptions(**QUICK, family="binomial", bootstrap=0))
    with pytest.raises(InputError, match="classes cannot be adjusted"):
        classes.adjust(samples(new_x, 1.0 * (new_y > 120)))


def test_samples_of_a_narrow_range_warn_and_widen_the_intervals_beyond_it(model):
    x, y = draw(300, 2, gain=1.4)
    lowest = np.argsort(y)[10:20]
    adjusted = model.adjust(samples(x[lowest], y[lowest]))
    assert adjusted.adjustment.slope == 1
    assert "only a small part of the model's range" in adjusted.warnings[0]
    found = adjusted.evaluate(samples(x, y))
    assert found.rmse > 4 * adjusted.metrics.cv_error**0.5
    assert found.coverage > 0.9


@pytest.mark.parametrize("unit", [0.1, 10])
def test_a_response_in_other_units_gets_intervals_in_those(model, unit):
    x, y = draw(10, 2)
    adjusted = model.adjust(samples(x, unit * y))
    predicted = adjusted.predict(common_grid(T, x), 0.95)
    assert np.mean(predicted.upper - predicted.lower) == pytest.approx(unit * 4.6 * 0.2, rel=0.4)
    assert adjusted.warnings == []


def test_an_adjusted_model_that_predicts_nothing_says_so(model):
    x, y = draw(10, 2)
    assert any("no better than their mean" in each for each in model.adjust(samples(x, 20 - y)).warnings)


def test_samples_that_lack_a_needed_stretch_are_named(model):
    x, y = draw(10, 2)
    x[:, 5:11] = np.nan
    assert any("a stretch that the model needs" in each for each in model.adjust(samples(x, y)).warnings)


def test_the_drift_of_a_series_is_seldom_taken_for_a_bias(model):
    def share_with_a_clear_bias(judge, bias):
        found = []
        for seed in range(40):
            x, y = draw(90, seed)
            drift = lfilter([1], [1, -0.9], np.random.default_rng([seed, 1]).normal(size=190))[100:]
            found.append(judge.evaluate(samples(x, y + drift + bias)).bias_is_clear)
        return np.mean(found)

    serial = replace(model, options=replace(model.options, serial=True))
    assert share_with_a_clear_bias(model, 0) > 0.3
    assert share_with_a_clear_bias(serial, 0) < 0.1
    assert share_with_a_clear_bias(serial, 20) > 0.7
