"""Models of a few windows, against planted ones and against a search of all sets."""

from itertools import combinations

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from flirti_engine import FitOptions, InputError, Preprocessing, common_grid, fit, make_dataset, own_grids
from flirti_engine.problem.design import Sample
from flirti_engine.tuning.window_search import Windows, best_windows

T = np.arange(100.0, 160.0, 2)
PLANTED = [(110, 118), (140, 144)]


def curves(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, len(T)))


def signal(x):
    return np.trapezoid(x[:, 5:10], T[5:10]) / 2 - np.trapezoid(x[:, 20:23], T[20:23])


def noise(count, seed=1):
    return np.random.default_rng(seed).normal(size=count)


def fitted(x, y, data=None, **options):
    options = {"windows": 3, "folds": 4, "bootstrap": 0} | options
    return fit(make_dataset(common_grid(T, x), y, **(data or {})), FitOptions(**options))


def ends(model):
    return [(each.start, each.end) for each in model.windows]


@pytest.fixture(scope="module")
def model():
    x = curves(150)
    return fitted(x, 3 + signal(x) + 0.3 * noise(150), bootstrap=50)


def test_the_planted_windows_are_found_with_their_heights_and_no_more(model):
    assert ends(model) == PLANTED
    np.testing.assert_allclose(model.beta([104, 111, 117, 130, 142]), [0, 0.5, 0.5, 0, -1], atol=0.03)
    used = [each for each in model.effect().regions() if each.sign]
    assert [each.shape for each in used] == ["constant", "constant"]
    assert all(each.lower < truth < each.upper for each, truth in zip(used, (4, -4), strict=True))
    one, two, _ = model.window_errors
    assert one > 20 * two
    assert model.metrics.cv_error == pytest.approx(two)
    assert two == pytest.approx(0.09, rel=0.3)


def test_zeros_by_design_are_not_passed_off_as_evidence(model):
    assert model.effect().findings() is None
    assert any("other windows may do as well" in each for each in model.warnings)
    for stretch in ((120, 130), (112, 114)):
        assert "fit without windows" in model.effect().total(*stretch).warnings[0]
    with pytest.raises(InputError, match="whole curve"):
        model.predict(common_grid(T, curves(1)), averaged=True)


def test_only_the_windows_points_are_needed(model):
    x = curves(5, 2)
    inside = np.any([(start <= T) & (end >= T) for start, end in PLANTED], axis=0)
    whole = model.predict(common_grid(T, x), 0.9)
    forms = [
        common_grid(T[inside], x[:, inside]),
        common_grid(T, np.where(inside, x, np.nan)),
        common_grid(T, np.where(inside, x, 1e6)),
        own_grids([(T[inside], row[inside]) for row in x]),
    ]
    for form in forms:
        found = model.predict(form, 0.9)
        np.testing.assert_allclose([found.values, found.lower], [whole.values, whole.lower], atol=1e-8)
        assert (found.warnings, found.outlying.any()) == ([], False)

    x[1, 20:23] = np.nan
    x[2] *= 1000
    assert model.predict(common_grid(T, x)).outlying.tolist() == [False, True, True, False, False]
    with pytest.raises(InputError, match="needs 110 to 144"):
        model.predict(common_grid(T[:15], x[:, :15]))
    with pytest.raises(InputError, match=r"curves\[0\] has no value in the model's windows"):
        model.predict(common_grid(T, np.where(inside, np.nan, x)))


def test_no_window_is_wider_than_its_limit():
    x = curves(80)
    found = fitted(x, signal(x) + 0.3 * noise(80), max_window_width=4.5)
    assert ends(found) == [(110, 114), (114, 118), (140, 144)]


def test_noise_gets_no_window_since_the_search_is_inside_the_folds():
    models = [fitted(curves(40, seed), noise(40, 10 + seed)) for seed in range(6)]
    assert sum(bool(each.windows) for each in models) <= 1
    assert np.mean([each.window_errors[-1] / each.metrics.null_cv_error for each in models]) > 1.1


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_every_family_takes_windows_and_covariates(family):
    x, random = curves(500), np.random.default_rng(3)
    age = random.normal(size=500)
    linear = signal(x) / 2 + 0.5 * age
    y = {
        "binomial": 1.0 * (random.random(500) < expit(linear)),
        "poisson": random.poisson(np.exp(linear / 2)),
        "multinomial": np.digitize(linear + random.normal(size=500), [-1, 1]),
    }[family]
    model = fitted(x, y, {"covariates": {"age": age}}, family=family, windows=2, bootstrap=50)
    np.testing.assert_allclose(ends(model), PLANTED, atol=2)
    if family != "multinomial":
        (effect,) = model.covariate_effects()
        plain = LogisticRegression(C=np.inf) if family == "binomial" else PoissonRegressor(alpha=0)
        assert effect.effect == pytest.approx(plain.fit(np.c_[age, signal(x)], y).coef_.flat[0], abs=0.02)
        assert 0 < effect.lower < effect.effect < effect.upper
    inside = model.terms[0].in_windows(T)
    whole, part = (
        model.predict(each, 0.9, covariates={"age": age[:9]})
        for each in (common_grid(T, x[:9]), common_grid(T[inside], x[:9, inside]))
    )
    np.testing.assert_allclose([part.values, part.upper], [whole.values, whole.upper], atol=1e-8)
    assert model.metrics.cv_error < model.baseline.cv_error


def test_classes_that_lie_apart_get_a_finite_fit():
    x = curves(60)
    model = fitted(x, 1.0 * (x[:, 5:10].sum(axis=1) > 0), family="binomial", windows=1)
    assert 0 < model.beta([114])[0] < 10


def test_windows_go_with_the_other_options():
    x = curves(90)
    y = np.exp((signal(x) + 0.3 * noise(90)) / 4)
    more = {"transform": "auto", "nested_folds": 2, "permutations": 9, "serial": True, "outliers": "drop"}
    model = fitted(x, y, windows=2, **more)
    assert (ends(model), model.transform, model.permutation_test.p_value) == (PLANTED, "log", 0.1)
    assert model.metrics.cv_r2 > 0.9
    pretreated = fitted(x, signal(x), preprocessing=Preprocessing(snv=True))
    assert any("new curves must be whole" in each for each in pretreated.warnings)


def test_a_validation_set_and_several_predictors():
    def dataset(seed):
        x, other = curves(60, seed), curves(60, seed + 1)
        both = {"idle": common_grid(T, other), "used": common_grid(T, 1000 * x)}
        return make_dataset(both, signal(x) + 0.3 * noise(60, seed + 2))

    model = fit(dataset(0), FitOptions(windows=2, bootstrap=0), validation=dataset(5))
    assert [(each.predictor, each.start, each.end) for each in model.windows] == [
        ("used", *w) for w in PLANTED
    ]
    assert model.metrics.cv_error == pytest.approx(model.evaluate(dataset(5)).rmse ** 2)


def test_no_window_lies_where_no_curve_was_measured():
    x = curves(80)
    y = x[:, 10:20].sum(axis=1)
    x[:, 12:18] = np.nan
    assert all(end <= T[12] or start >= T[17] for start, end in ends(fitted(x, y)))


def test_the_search_finds_the_best_pair_of_all():
    x = curves(40)[:, :9].cumsum(axis=1)
    y = x[:, 2] - x[:, 3] + noise(40) / 3
    sample = Sample(x, np.ones((40, 1)), y, np.zeros(40), np.ones(40), np.arange(40))
    tried = Windows.all_within(np.arange(10.0), np.ones(9, bool), None)

    def error(windows):
        design = np.c_[np.ones(40), x @ windows.steps(np.ones(9))]
        return np.linalg.lstsq(design, y)[1][0]

    pairs = (tried.take(list(pair)) for pair in combinations(range(len(tried)), 2))
    least = min(error(each) for each in pairs if each.stop[0] <= each.first[1])
    assert error(best_windows(sample, y[:, None], np.ones(9), tried, 2)[2]) == pytest.approx(least)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windows": 0}, "windows"),
        ({"windows": None, "max_window_width": 3}, "only has a meaning with windows"),
        ({"max_window_width": 1.5}, "must be at least 2"),
        ({"lambdas": [0.1]}, "lambdas has no meaning with windows"),
        ({"bands": "fixed_tuning"}, "bands has no meaning"),
        ({"periodic": True}, "cannot pass the domain's end"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        fitted(curves(20), noise(20), **options)
