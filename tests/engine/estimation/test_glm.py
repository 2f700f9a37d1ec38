import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, common_grid, fit, make_dataset
from flirti_engine.estimation import reweighting
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.study import make_study
from flirti_engine.tuning.folds import assign_folds

QUICK = {"derivatives": [1], "omegas": [30.0], "folds": 4, "bootstrap": 30}
both_methods = pytest.mark.parametrize("method", ["lasso", "dantzig"])


@pytest.fixture(scope="module")
def curves(box):
    return common_grid(box.t, box.x)


@both_methods
def test_separable_classes_give_a_finite_model_and_a_warning(box, method):
    y = np.arange(80) % 2
    curves = common_grid(box.t, box.x + 10 * np.outer(y, box.t < 110))
    model = fit(make_dataset(curves, y), FitOptions(method=method, family="binomial", **QUICK))
    assert model.certificate.certified
    assert np.isfinite(model.effect().band()).all()
    assert any("separates the classes" in warning for warning in model.warnings)
    np.testing.assert_array_equal(model.predict(curves).values.round(), y)


@both_methods
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_two_events_are_enough_for_every_fold_and_resample(curves, method, family):
    model = fit(
        make_dataset(curves, 1 * (np.arange(80) < 2)),
        FitOptions(method=method, family=family, bands="fixed_tuning", **QUICK),
    )
    assert model.draws.fixed_effects.min() > -10  # a resample without events would have minus infinity
    assert any("resamples" in warning for warning in model.warnings) == (len(model.draws.eta) < 30)
    assert model.predict(curves).values.mean() == pytest.approx(2 / 80)
    assert any("Only 2 counts" in warning for warning in model.warnings) == (family == "poisson")


def test_folds_are_stratified(curves):
    rare, options = np.arange(80) % 16 == 3, FitOptions(family="binomial")
    sample = make_study(make_dataset(curves, rare), options).sample
    labels = assign_folds(sample, FAMILIES["binomial"], 5, np.random.default_rng(0))
    assert sorted(labels[rare]) == [0, 1, 2, 3, 4]
    assert np.bincount(labels).tolist() == [16] * 5


@both_methods
@pytest.mark.parametrize("exposure", [20.0, 1e9])
def test_counts_follow_their_exposure(box, curves, method, exposure):
    random = np.random.default_rng(0)
    offset, rate = np.log(exposure * random.uniform(0.1, 2, 80)), np.exp((box.mean - 5) / 10)
    data = make_dataset(curves, random.poisson(np.exp(offset) * rate), offset=offset)
    model = fit(data, FitOptions(method=method, family="poisson", grid_size=40, **QUICK))
    assert model.beta([113, 117]) == pytest.approx(0.2, rel=0.3)
    rates, counts = model.predict(curves), model.predict(curves, 0.9, offset=offset)
    assert "taken as 0" in rates.warnings[0]
    np.testing.assert_allclose(counts.values, rates.values * np.exp(offset))
    assert counts.lower.min() >= 0
    assert np.mean((counts.lower <= data.y) & (data.y <= counts.upper)) >= 0.85


def test_cv_error_is_the_deviance(curves):
    options = FitOptions(family="binomial", **QUICK | {"lambdas": [1e9]})
    model = fit(make_dataset(curves, np.arange(80) < 20), options)
    assert model.metrics.cv_error == pytest.approx(-2 * (0.25 * np.log(0.25) + 0.75 * np.log(0.75)))
    assert model.metrics.r2 == pytest.approx(0, abs=1e-12)


@both_methods
def test_unfinished_steps_fail_the_certificate(box, curves, method, monkeypatch):
    monkeypatch.setattr(reweighting, "SETTLED", 0.3)
    lambdas = [1e-5 if method == "lasso" else 0.01]
    options = FitOptions(method=method, family="binomial", lambdas=lambdas, **QUICK | {"bootstrap": 0})
    model = fit(make_dataset(curves, box.y > 5), options)
    assert not model.certificate.certified
    assert any("not certified" in warning for warning in model.warnings)


@pytest.mark.parametrize(
    ("family", "y", "cause"),
    [
        ("binomial", [0, 1, 2, 1] * 20, r"y\[2\] must be 0 or 1"),
        ("binomial", [1] + [0] * 79, "the second class in only one of its curves"),
        ("poisson", [0, 1.5] * 40, r"y\[1\] must be a count"),
        ("poisson", [2, -1] * 40, r"y\[1\] must be a count"),
        ("poisson", [7] + [0] * 79, "a count above zero in only one"),
        ("gaussian", ["a", "b"] * 40, "family must be binomial"),
        ("binomial", ["b", "b", "c", "a"] * 20, "3 class labels, so family must be multinomial"),
        ("binomial", ["a", 1] * 40, r"y\[1\] is a number, but the first is text"),
    ],
)
def test_unsuitable_responses_are_refused(curves, family, y, cause):
    with pytest.raises(InputError, match=cause):
        fit(make_dataset(curves, y), FitOptions(family=family))


@both_methods
@pytest.mark.slow
def test_growth_is_fitted_without_fallback(real, method):
    options = FitOptions(method=method, family="binomial", folds=3, bootstrap=20, derivatives=[1, 3])
    model = fit(real("growth").dataset(), options)
    assert (model.certificate.certified, model.certificate.fallbacks) == (True, 0)
    assert [each.sign for each in model.effect().findings()] == [1, -1]
    assert model.metrics.cv_error < 0.4
