"""The automatic grid keeps an effect among crowded points, or in one narrow peak."""

import numpy as np
import pytest
from sklearn.linear_model import RidgeCV

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.curves.basis import Basis
from flirti_engine.problem.penalty import differences
from service import load_model, save_model

QUICK = {"derivatives": [1, 2], "omegas": [100.0], "folds": 3}


def against_ridge(t, x, y, **options):
    """The model of the first 150 curves, and its error on the others over ridge's."""
    model = fit(make_dataset(common_grid(t, x[:150]), y[:150]), FitOptions(**QUICK | options))
    ridge = RidgeCV(np.logspace(-4, 4, 30)).fit(x[:150], y[:150]).predict(x[150:])
    return model, np.std(model.predict(common_grid(t, x[150:])).values - y[150:]) / np.std(ridge - y[150:])


@pytest.fixture(scope="module")
def crowded():
    random, t = np.random.default_rng(0), np.logspace(0, 5, 100)
    x = random.standard_normal((450, 100))
    return t, x, x[:, (t > 10) & (t < 100)].sum(axis=1) + random.standard_normal(450)


@pytest.fixture(scope="module")
def peaks():
    random, t = np.random.default_rng(0), np.arange(3000.0)
    heights = random.standard_normal((450, 200))
    x = heights @ np.exp(-(((t - np.linspace(10, 2990, 200)[:, None]) / 3) ** 2))
    return t, x, heights[:, 77] + 0.3 * random.standard_normal(450)


def test_cells_follow_crowded_points_and_are_stored(crowded, tmp_path):
    model, ratio = against_ridge(*crowded)
    findings = model.effect().findings()
    assert ratio < 1
    assert model.certificate.certified
    assert 7 < findings[0].start < 15 < 70 < findings[-1].end < 130
    save_model(model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").effect().findings() == findings


def test_cells_are_refined_for_a_narrow_peak_within_the_limit(peaks):
    model, ratio = against_ridge(*peaks)
    (finding,) = model.effect().findings()
    assert ratio < 0.7
    assert 1140 < finding.start < 1163 < finding.end < 1185
    t, x, y = peaks
    small = fit(make_dataset(common_grid(t, x), y), FitOptions(bootstrap=0, **QUICK), max_cells=200)
    assert len(small.beta()) == 200


@pytest.mark.parametrize("options", [{"lambdas": [1e-3]}, {"selection": "min_cv"}, {"grid_size": 100}])
def test_requests_with_rules_of_their_own_keep_equal_cells(crowded, options):
    edges = against_ridge(*crowded, bootstrap=0, **options)[0].effect().edges
    np.testing.assert_array_equal(edges, np.linspace(1, 1e5, 101))


def test_unequal_cells_integrate_exactly_and_their_differences_vanish_on_polynomials():
    random, basis = np.random.default_rng(0), Basis(1, 4, 6, cuts=(1.1, 1.3, 2.0, 2.5, 3.8))
    t, x, eta = np.sort(random.uniform(1, 4, 9)), random.normal(size=9), random.normal(size=6)
    fine = 1 + 3 * (np.arange(60_000) + 0.5) / 60_000
    beta = basis.values(eta, fine)
    assert basis.integrals(common_grid(t, [x, x])) @ eta == pytest.approx(
        np.mean(np.interp(fine, t, x) * beta)
    )
    assert basis.cell_areas(eta).sum() == pytest.approx(beta.mean())
    for order in (1, 2, 3):
        lower, own = (basis.centres**power * basis.widths for power in (order - 1, order))
        assert differences(basis, order) @ lower == pytest.approx(0, abs=1e-12)
        assert (differences(basis, order) @ own).min() > 0
