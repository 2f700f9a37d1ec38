"""What was not measured is no evidence."""

import numpy as np
import pytest
from scipy.signal import lfilter

from flirti_engine import FitOptions, common_grid, fit, make_dataset, own_grids
from flirti_engine.curves import gaps
from flirti_engine.model.regions import name_shape

QUICK = {"derivatives": [1, 2], "folds": 3}
T = np.arange(70.0)


def rough(count, seed=0, memory=0.85):
    noise = np.random.default_rng(seed).normal(size=(count, len(T)))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)


def noisy(signal, size=0.2):
    return signal + size * np.random.default_rng(9).normal(size=len(signal))


def said(model, text):
    return any(text in warning for warning in model.warnings)


@pytest.mark.parametrize(("is_cut_from_t", "degree"), [(True, 0), (False, 0), (True, 2)])
def test_a_band_that_was_cut_out_has_no_weight_and_no_finding(is_cut_from_t, degree):
    x, kept = rough(100), (T < 25) | (T > 44)
    y = noisy(x[:, 22:25].sum(axis=1) + x[:, 45:48].sum(axis=1))
    curves = common_grid(T[kept], x[:, kept]) if is_cut_from_t else common_grid(T, np.where(kept, x, np.nan))
    model = fit(make_dataset(curves, y), FitOptions(basis_degree=degree, **QUICK))
    effect, inside = model.effect(), np.linspace(26, 43, 30)
    assert not effect.beta(inside).any()
    assert not effect.observed(inside).any()
    assert (effect.observed([0, 24, 45, 69]) == 1).all()
    assert [each.sign for each in effect.findings()].count(1) >= 2
    assert not [each for each in effect.findings() if each.start > 24 and each.end < 45]
    assert said(model, "No curve was measured at 2")
    lower, upper = effect.band(t=inside)
    assert (lower < upper).any()
    # What a new curve holds in the band cannot matter.
    full, spiked = (model.predict(common_grid(T, x + height * (abs(T - 35) < 5))) for height in (0, 50))
    np.testing.assert_allclose(full.values, spiked.values)


def test_no_finding_lies_where_most_curves_have_ended():
    x, ends = rough(240, memory=0.95), np.random.default_rng(1).integers(15, 40, 240)
    ends[:48] = len(T)
    y = noisy(x[np.arange(240), ends - 1])
    model = fit(make_dataset(common_grid(T, np.where(ends[:, None] > T, x, np.nan)), y), FitOptions(**QUICK))
    assert model.effect().observed([5, 60]).tolist() == [1.0, 0.2]
    assert model.beta([68.8])[0] > 0
    assert all(each.end < 40 for each in model.effect().findings())
    assert said(model, "acts on filled-in values")
    assert not said(model, "length")


@pytest.mark.parametrize("has_covariate", [False, True])
def test_a_length_that_predicts_y_is_named_unless_it_is_a_covariate(has_covariate):
    ends = np.random.default_rng(1).integers(30, 71, 80)
    curves = common_grid(T, np.where(ends[:, None] > T, rough(80), np.nan))
    data = make_dataset(curves, noisy(ends / 30), covariates={"days": ends} if has_covariate else None)
    assert said(fit(data, FitOptions(bootstrap=0, **QUICK)), "The length of a curve") != has_covariate


@pytest.mark.parametrize("stretch", [slice(0, 20), slice(25, 45)])
def test_curves_of_a_few_visits_have_findings_and_are_seldom_flagged(stretch):
    x, random = rough(400, memory=0.97), np.random.default_rng(2)
    visits = [np.sort(random.choice(70, 7, replace=False)) for _ in x]
    pairs = [(T[each], row[each]) for each, row in zip(visits, x, strict=True)]
    y = noisy(x[:, stretch].mean(axis=1))
    model = fit(make_dataset(own_grids(pairs[:300]), y[:300]), FitOptions(**QUICK))
    positive = [each for each in model.effect().findings() if each.sign > 0]
    assert any(each.start < stretch.stop and stretch.start < each.end for each in positive)
    assert model.predict(own_grids(pairs[300:])).outlying.mean() <= 0.15


def test_a_new_curve_is_flagged_by_its_id_only_if_its_gap_matters():
    x, new = rough(100), rough(4, seed=5)
    model = fit(
        make_dataset(common_grid(T, x), noisy(x[:, 20:28].sum(axis=1))), FitOptions(bootstrap=0, **QUICK)
    )
    new[1, 50:56] = new[2, 19:29] = new[3, 15:] = np.nan
    predicted = model.predict(common_grid(T, new), ids=["a", "b", "c", "d"])
    assert predicted.outlying.tolist() == [False, False, True, True]
    assert any("stretch that the model needs: 2, first 'c'" in each for each in predicted.warnings)
    kept = (T < 19) | (T > 28)
    assert model.predict(common_grid(T[kept], new[:1, kept])).outlying.all()


@pytest.mark.parametrize(
    "t", [np.logspace(0, 4, 30), [0, 1, 2, 3, 6, 12, 24], [0, 1, 2, 4, 5, 6], np.r_[0:10, 10:50:4]]
)
def test_steps_that_grow_or_skip_one_point_are_no_gaps(t):
    (pattern,) = gaps.patterns(common_grid(t, [np.ones(len(t))]))
    assert pattern.spans().tolist() == [[t[0], t[-1]]]


def test_few_points_each_get_a_cell():
    x = rough(200, memory=0.3)[:, :16]
    effect = fit(
        make_dataset(common_grid(range(16), x), noisy(x[:, 1:5].sum(axis=1))), FitOptions(**QUICK)
    ).effect()
    assert effect.edges.tolist() == [0, *np.arange(0.5, 15), 15]
    assert [(each.start, each.end) for each in effect.findings() if each.sign > 0] == [(0.5, 4.5)]


@pytest.mark.parametrize("noise", [0.1, 1.0])
def test_a_single_lag_gives_its_neighbours_no_finding(noise):
    x = rough(200, memory=0.0)[:, :16]
    y = noisy(x[:, 1:5].sum(axis=1) - 2 * x[:, 11], noise)
    findings = fit(make_dataset(common_grid(range(16), x), y), FitOptions(**QUICK)).effect().findings()
    assert [(each.start, each.end, each.sign) for each in findings] == [(0.5, 4.5, 1), (10.5, 11.5, -1)]
    assert findings[1].size.estimate / findings[1].size.standard_deviation == pytest.approx(-2, abs=0.2)


def test_neighbours_of_one_sign_are_not_joined_across_the_other():
    x = rough(200, memory=0.0)[:, :16]
    y = noisy(x[:, 5] - 2 * x[:, 6] + x[:, 7], 0.05)
    findings = fit(make_dataset(common_grid(range(16), x), y), FitOptions(**QUICK)).effect().findings()
    assert [(each.start, each.sign) for each in findings] == [(4.5, 1), (5.5, -1), (6.5, 1)]


def test_one_point_that_no_curve_has_gets_no_weight_and_no_finding_of_its_own():
    x = rough(100)[:, :30]
    y = noisy(x[:, 9:12].sum(axis=1))
    x[:, 10] = np.nan
    effect = fit(make_dataset(common_grid(range(30), x), y), FitOptions(**QUICK)).effect()
    assert (effect.observed([10])[0], effect.beta([10])[0]) == (0, 0)
    assert [(each.start, each.end, each.sign) for each in effect.findings()] == [(8.5, 11.5, 1)]


@pytest.mark.parametrize("origin", [0.0, 20_000.0])
def test_shapes_are_named_in_t_on_unequal_cells(origin):
    t = origin + np.array([0.1, 0.3, 1.0, 2.5, 2.7, 6.0])
    u = t - origin
    shapes = [name_shape(t, values, 2) for values in (1 + 0 * u, 1 + u / 3, 1 + u**2, 1 + abs(u - 2))]
    assert shapes == ["constant", "linear", "quadratic", "piecewise quadratic"]
