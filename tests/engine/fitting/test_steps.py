import cvxpy as cp
import numpy as np
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_limits

from benchmarks.real_data import NAMES, family
from flirti_engine import FitError, FitOptions, common_grid, fit, make_dataset
from flirti_engine.simulate import Simulation, case_i
from flirti_engine.solvers import cvxpy_fallback

QUICK = FitOptions(derivatives=[1, 2], folds=5, bootstrap=40)


def dataset_of(draw):
    return make_dataset(common_grid(draw.t, draw.x), draw.y)


def fixed(**changes):
    tuning = {"derivatives": [2], "omegas": [400.0], "lambdas": [1e-4], "grid_size": 20, "folds": 3}
    return FitOptions(**tuning | {"adaptive": False, "bootstrap": 0} | changes)


@pytest.fixture(scope="module")
def model(box):
    return fit(dataset_of(box), QUICK)


def test_box_is_found_in_the_users_units(model, box):
    t, beta = model.effect().centres, model.beta()
    assert not beta[(t < 108) | (t > 122)].any()
    assert beta[(t > 111) & (t < 119)].mean() == pytest.approx(2, abs=0.05)
    assert model.intercept == pytest.approx(5, abs=0.2)
    x = np.random.default_rng(2).standard_normal((2000, 41))
    misses = model.predict(common_grid(box.t, x)).values - 5 - 2 * np.trapezoid(x[:, 10:21])
    assert np.mean(misses**2) < 0.15
    assert model.metrics.cv_error == pytest.approx(0.25 + np.mean(misses**2), rel=0.6)


def test_fixed_tuning_minimises_the_documented_objective(box):
    model = fit(dataset_of(box), fixed())
    integrals = model.terms[0].basis.integrals(common_grid(box.t, box.x))
    eta, intercept = cp.Variable(20), cp.Variable()
    penalty = 400 * cp.norm1(eta) / 20 + 20 * cp.norm1(cp.diff(eta, 2))
    cp.Problem(cp.Minimize(cp.sum_squares(box.y - intercept - integrals @ eta) / 160 + 1e-4 * penalty)).solve(
        "CLARABEL"
    )
    assert model.beta().any()
    np.testing.assert_allclose(model.beta() * 40, eta.value, atol=1e-3)
    assert model.intercept == pytest.approx(intercept.value, abs=1e-5)


@pytest.mark.parametrize("adaptive", [False, True])
def test_cv_error_is_that_of_refitting_without_each_curve(box, adaptive):
    x, y, misses = box.x[:12], box.y[:12], []
    for left_out in range(12):
        rest = make_dataset(common_grid(box.t, np.delete(x, left_out, 0)), np.delete(y, left_out))
        prediction = fit(rest, fixed(adaptive=adaptive)).predict(common_grid(box.t, x[[left_out]])).values[0]
        misses.append(y[left_out] - prediction)
    whole = fit(make_dataset(common_grid(box.t, x), y), fixed(adaptive=adaptive, folds=12))
    assert whole.metrics.cv_error == pytest.approx(np.mean(np.square(misses)), rel=1e-6)


def test_units_do_not_matter(box, model):
    other = make_dataset(common_grid(box.t * 1e-9, box.x * 1e7 + 3e8), box.y * 1e-5 - 2e-4)
    beta = fit(other, QUICK).beta() * 1e-9 * 1e7 / 1e-5
    np.testing.assert_array_equal(beta == 0, model.beta() == 0)
    np.testing.assert_allclose(beta, model.beta(), rtol=1e-6)


@pytest.mark.slow
def test_number_of_workers_or_threads_does_not_matter(box):
    with threadpool_limits(2):
        model = fit(dataset_of(box), QUICK)
    with parallel_config("loky", n_jobs=2, inner_max_num_threads=1):
        parallel = fit(dataset_of(box), QUICK)
    np.testing.assert_array_equal(parallel.beta(), model.beta())
    np.testing.assert_array_equal(parallel.effect().band(), model.effect().band())


def test_min_cv_takes_the_smallest_error_and_the_default_more_zeros(box):
    options = {"derivatives": [2], "adaptive": False, "bootstrap": 0}
    default, papers = (
        fit(dataset_of(box), FitOptions(**options, **rule)) for rule in ({}, {"selection": "min_cv"})
    )
    assert papers.metrics.cv_error == min(candidate.cv_error for candidate in papers.candidates)
    assert default.metrics.zero_share > papers.metrics.zero_share


def test_choice_on_a_grids_edge_is_warned_of(box, model):
    on_edge = fit(dataset_of(box), fixed(lambdas=[1e-2, 1e-3]))
    assert any("lambda is the smallest" in warning for warning in on_edge.warnings)
    assert not any("edge" in warning for warning in fit(dataset_of(box), fixed()).warnings)
    assert model.warnings == []


def test_bands_widen_with_the_level_and_hold_the_truth(model):
    (lower, upper), (inner_lower, inner_upper) = model.effect().band(0.99), model.effect().band(0.5)
    assert np.all((lower <= inner_lower) & (inner_upper <= upper))
    assert lower[15] < inner_lower[15] < inner_upper[15] < upper[15]
    assert lower[15] < 2 < upper[15]


def test_progress_rises_to_one(box):
    reports = []
    fit(dataset_of(box), QUICK, on_progress=lambda share, stage: reports.append((share, stage)))
    shares, stages = zip(*reports, strict=True)
    assert list(shares) == sorted(shares)
    assert (shares[0], shares[-1]) == (0, pytest.approx(1))
    assert (stages[0], stages[-1]) == ("cross-validation", "bootstrap")


def test_fallback_is_recorded_on_the_model(box, request):
    compiled = fit(dataset_of(box), fixed())
    request.getfixturevalue("broken_solver")
    rescued = fit(dataset_of(box), fixed())
    assert (compiled.certificate.solver, compiled.certificate.fallbacks) == ("compiled", 0)
    assert (rescued.certificate.solver, rescued.certificate.certified) == ("cvxpy", True)
    np.testing.assert_allclose(rescued.beta(), compiled.beta(), atol=1e-6)


@pytest.mark.usefixtures("broken_solver")
def test_no_model_is_served_when_both_solvers_fail(box, monkeypatch):
    monkeypatch.setattr(cvxpy_fallback, "_run", lambda _: False)
    with pytest.raises(FitError):
        fit(dataset_of(box), fixed())


def test_noise_free_response_is_fitted_and_certified(box):
    model = fit(make_dataset(common_grid(box.t, box.x), box.mean), FitOptions(grid_size=40, bootstrap=0))
    assert model.certificate.certified
    assert model.metrics.r2 > 1 - 1e-9


def test_one_odd_curve_among_identical_ones_is_fitted():
    x = np.ones((6, 8))
    x[0] = np.arange(8)
    model = fit(make_dataset(common_grid(range(8), x), [9, 0, 0, 0, 0, 0]), FitOptions(bootstrap=20))
    assert model.certificate.certified
    assert np.isfinite(model.effect().band()).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_real_data_need_no_fallback(real, name):
    certificate = fit(
        real(name).dataset(), FitOptions(family=family(name), bootstrap=20, folds=3)
    ).certificate
    assert (certificate.certified, certificate.fallbacks) == (True, 0)


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_tails_that_swing_towards_zero_do_not_make_the_solver_cycle(real, seed):
    options = FitOptions(derivatives=[4], omegas=[37.0**4], grid_size=100, bootstrap=0, seed=seed)
    assert fit(real("weather").dataset(), options).certificate.fallbacks == 0


def test_jump_to_a_tiny_lambda_is_certified():
    data = Simulation(case_i, "polynomial").dataset(200, np.random.default_rng([2009, 0, 29]))
    options = fixed(derivatives=[1], omegas=[100.0], lambdas=[2.0538575875116327e-12], grid_size=100)
    assert fit(data, options).certificate.certified
