import numpy as np
import pytest

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.simulate import Simulation, case_i, case_ii, steps

QUICK = {"derivatives": [1, 2], "omegas": [20.0, 200.0], "folds": 4, "bootstrap": 100}
SIMULATION = Simulation(steps, "rich")


@pytest.fixture(scope="module")
def data():
    return SIMULATION.dataset(200, np.random.default_rng(0))


@pytest.fixture(scope="module")
def model(data):
    return fit(data, FitOptions(**QUICK))


@pytest.fixture(scope="module")
def new():
    return SIMULATION.draw(2000, np.random.default_rng(1))


def has(model, text):
    return any(text in warning for warning in model.warnings)


def test_simultaneous_band_holds_the_pointwise_band_and_most_whole_draws(model):
    effect = model.effect()
    (lower, upper), (inner_lower, inner_upper) = effect.simultaneous_band(0.9), effect.band(0.9)
    assert np.all((lower <= inner_lower) & (inner_upper <= upper))
    assert 0.89 <= np.all((lower <= effect.draws) & (effect.draws <= upper), axis=1).mean() < 0.97
    np.testing.assert_allclose(
        effect.simultaneous_band(0.9, effect.centres[[30]]), [lower[[30]], upper[[30]]]
    )


def test_signs_and_totals_match_the_truth(model):
    shares = model.effect().sign_shares([0.05, 0.3, 0.72])
    np.testing.assert_allclose(shares.positive + shares.negative + shares.zero, 1)
    assert np.argmax([shares.zero, shares.positive, shares.negative], axis=0).tolist() == [0, 1, 2]
    found = [region for region in model.effect().regions() if abs(region.effect) > 0.01]
    for region, total in zip(found, (0.2, -0.09), strict=True):
        assert region.lower < total < region.upper < region.lower + 0.1
        assert region.effect == pytest.approx(total, abs=0.02)


def test_papers_bootstrap_refits_at_the_given_tuning(data):
    def zero_share(lambda_):
        options = {"derivatives": [1], "omegas": [20.0], "lambdas": [lambda_], "folds": 2, "bootstrap": 5}
        draws = fit(data, FitOptions(bands="fixed_tuning", **options)).draws.eta
        assert len(np.unique(draws, axis=0)) == (5 if draws.any() else 1)
        return np.mean(draws == 0)

    assert zero_share(1e-7) < zero_share(1e-4) < zero_share(1.0) == 1


@pytest.mark.parametrize(("power", "least", "most"), [(0, 0.8, 1.2), (2, 1.3, 3)])
def test_wild_draws_spread_more_only_if_the_rows_that_weigh_most_are_the_noisy_ones(power, least, most):
    random = np.random.default_rng(0)
    x = random.standard_normal((2000, 20))
    y = 3 * x[:, 9] + x[:, 9] ** power * random.standard_normal(2000)
    options = FitOptions(derivatives=[1], omegas=[20.0], lambdas=[1e9], folds=2)
    draws = fit(make_dataset(common_grid(range(20), x), y, [-0.5, 19.5]), options).draws.eta[:400]
    own, wild = draws[:, 8:11].sum(axis=1).reshape(-1, 2).std(axis=0)
    assert least < wild / own < most


def test_prediction_intervals_cover_new_responses(model, new):
    found = model.predict(common_grid(new.t, new.x), 0.9)
    assert np.mean((found.lower <= new.y) & (new.y <= found.upper)) == pytest.approx(0.9, abs=0.05)


def test_averaged_predictor_is_another_good_one(model, new):
    plain, averaged = (
        model.predict(common_grid(new.t, new.x), averaged=each).values for each in (False, True)
    )
    assert not np.allclose(plain, averaged)
    assert np.std(averaged - new.mean) < 0.4 * SIMULATION.sigma


def test_only_far_curves_are_flagged(model, new):
    assert model.predict(common_grid(new.t, new.x)).outlying.mean() < 0.01
    odd = [new.x[0], 5 * new.x[1], new.x[2] + 4, new.x[3] + 30 * (np.arange(101) == 50)]
    found = model.predict(common_grid(new.t, odd))
    assert found.outlying.tolist() == [False, True, True, True]
    assert "first curves[1]" in found.warnings[0]


@pytest.mark.parametrize("degree", [0, 3])
def test_contributions_add_up_and_come_from_their_own_region(box, degree):
    covariates, offset = {"z": box.x[:, 0] + 9}, box.x[:, 1]
    data = make_dataset(common_grid(box.t, box.x), box.y + offset, offset=offset, covariates=covariates)
    model = fit(data, FitOptions(basis_degree=degree, **QUICK | {"bootstrap": 0}))
    found = model.predict(data.curves, offset=offset, covariates=covariates, explain=True)
    *regions, covariate, shift = found.explanation.contributions
    assert (covariate.name, shift.kind, found.explanation.baseline) == (
        "z",
        "offset",
        pytest.approx(box.y.mean()),
    )
    np.testing.assert_allclose(
        found.explanation.baseline + sum(each.values for each in (*regions, covariate, shift)), found.values
    )
    for part in regions:
        t = np.linspace(part.start, part.end, 20_001)[1::2]
        products = [np.interp(t, box.t, x) @ model.beta(t) * (t[1] - t[0]) for x in box.x]
        np.testing.assert_allclose(part.values, products - np.mean(products), atol=5e-3)


def test_nested_error_is_not_flattered_by_the_choice():
    options = FitOptions(selection="min_cv", nested_folds=4, grid_size=20, **QUICK | {"bootstrap": 0})
    models = [
        fit(Simulation(case_i, "rich").dataset(24, np.random.default_rng(k)), options) for k in range(6)
    ]
    chosen, nested, null = np.mean(
        [[m.metrics.cv_error, m.metrics.nested_cv_error, m.metrics.null_cv_error] for m in models], axis=0
    )
    assert chosen < null < nested
    assert all(model.metrics.cv_error_is_optimistic for model in models)
    assert sum(has(model, "no better than") for model in models) >= 4


def test_low_rank_is_warned_of(model):
    poor = fit(
        Simulation(case_ii, "polynomial").dataset(100, np.random.default_rng(0)),
        FitOptions(**QUICK | {"bootstrap": 0}),
    )
    assert has(poor, "have rank 4")
    assert not has(model, "rank")
    assert not has(model, "no better than")
