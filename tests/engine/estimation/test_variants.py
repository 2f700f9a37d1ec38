"""Each estimator against its definition, written out in cvxpy with no help from the engine."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.curves.basis import Basis

pytestmark = pytest.mark.slow

N, P = 60, 16
MEANS = {"gaussian": lambda linear: linear, "binomial": expit, "poisson": np.exp}
VARIANTS = {
    "two derivatives": {},
    "single derivative": {"omegas": [0.0]},
    "three derivatives": {"derivatives": [3], "extra_derivatives": {1: 7.0}},
    "linear splines": {"basis_degree": 1},
    "cubic splines": {"basis_degree": 3},
    "periodic": {"periodic": True},
    "periodic splines": {"periodic": True, "basis_degree": 2},
}


def simulate(family, seed):
    random = np.random.default_rng(seed)
    x, offset = 3 + random.standard_normal((N, 25)).cumsum(axis=1) / 3, random.uniform(-0.5, 0.5, N)
    mean = MEANS[family](offset + x[:, 5:10].mean(axis=1) - x[:, 18:].mean(axis=1))
    draws = {
        "gaussian": random.normal,
        "binomial": lambda p: random.binomial(1, p),
        "poisson": random.poisson,
    }
    return make_dataset(common_grid(np.linspace(2, 7, 25), x), draws[family](mean), offset=offset)


def rows_and_columns(centred, options):
    """The weighted rows of the penalty, and the columns that the Dantzig selector constrains."""
    size, (d,), (omega,) = centred.shape[1], options["derivatives"], options["omegas"]
    differences = [np.diff(np.eye(size), order, axis=0) for order in range(5)]
    if options.get("periodic"):
        step = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
        differences = [np.linalg.matrix_power(step, order) for order in range(5)]
    if omega == 0:
        square = np.vstack([*(P**k * differences[k][0] for k in range(d)), P**d * differences[d]])
        columns = centred @ np.linalg.inv(square)
        return columns.std(axis=0)[:, None] * square, columns
    weights = {0: omega, d: 1.0} | options.get("extra_derivatives", {})
    return np.vstack([weight * P ** (k - 1.0) * differences[k] for k, weight in weights.items()]), centred


def loss(family, y, linear):
    if family == "gaussian":
        return cp.sum_squares(y - linear) / 2 / N
    return cp.sum((cp.logistic if family == "binomial" else cp.exp)(linear) - cp.multiply(y, linear)) / N


@pytest.mark.filterwarnings("ignore::RuntimeWarning:cvxpy.utilities.bounds")
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("family", MEANS)
@pytest.mark.parametrize("method", ["lasso", "dantzig"])
def test_fit_meets_its_definition(method, family, variant):
    random = np.random.default_rng(list(f"{method} {family} {variant}".encode()))
    for derivative, share in zip((1, 2, 3, 4), random.permutation([0.3, 0.1, 0.03, 0.03]), strict=True):
        assert_meets_its_definition(method, family, variant, random.integers(10**6), derivative, share)


def assert_meets_its_definition(method, family, variant, seed, derivative, share):
    data = simulate(family, seed)
    options = {"derivatives": [derivative], "omegas": [12.0**derivative]} | VARIANTS[variant]
    integrals = Basis(2, 7, P, options.get("basis_degree", 0), options.get("periodic", False)).integrals(
        data.curves
    )
    centred = integrals - integrals.mean(axis=0)
    rows, columns = rows_and_columns(centred, options)
    probes = (columns / columns.std(axis=0)).T / N
    lambda_ = share * np.abs(probes @ data.y).max()
    if method == "lasso" and options["omegas"][0]:
        lambda_ = share / 10 * np.abs(centred.T @ data.y).max() / N / rows[0, 0]
    fixed = {"lambdas": [lambda_], "grid_size": P, "adaptive": False, "folds": 2, "bootstrap": 0}
    model = fit(data, FitOptions(method=method, family=family, **options | fixed))
    residuals = data.y - model.predict(data.curves, offset=data.offset).values
    assert model.coefficients.eta.any()
    assert (model.certificate.certified, model.certificate.solver) == (True, "compiled")
    assert abs(residuals.mean()) < 1e-7

    eta, level = cp.Variable(len(model.coefficients.eta)), cp.Variable()
    linear, penalty = data.offset + level + centred @ eta, cp.norm1(rows @ eta)
    if method == "lasso":
        problem = cp.Problem(cp.Minimize(loss(family, data.y, linear) + lambda_ * penalty))
    else:
        assert np.abs(probes @ residuals).max() == pytest.approx(lambda_, rel=1e-6)  # equation 18
        if family != "gaussian":
            return
        limits = [cp.abs(probes @ (data.y - linear)) <= lambda_, cp.sum(data.y - linear) == 0]
        problem = cp.Problem(cp.Minimize(penalty), limits)
    best = problem.solve(cp.CLARABEL if method == "lasso" else cp.HIGHS)
    eta.value, level.value = (
        model.coefficients.eta,
        model.intercept + integrals.mean(axis=0) @ model.coefficients.eta,
    )
    assert problem.objective.value <= best + 1e-6 * abs(best)


@pytest.mark.parametrize("options", [{"omegas": [0.0]}, {}], ids=["single derivative", "two derivatives"])
@pytest.mark.parametrize("family", MEANS)
@pytest.mark.parametrize("method", ["lasso", "dantzig"])
def test_fallback_gives_the_same_model(method, family, options, request):
    tuning = {"derivatives": [1], "omegas": [10.0], "grid_size": P, "folds": 2, "bootstrap": 0} | options
    lambda_ = 0.003 if method == "lasso" and not options else 0.05
    options = FitOptions(method=method, family=family, lambdas=[lambda_], **tuning)
    compiled = fit(simulate(family, 0), options)
    request.getfixturevalue("broken_solver")
    rescued = fit(simulate(family, 0), options)
    assert compiled.beta().any()
    assert (rescued.certificate.solver, rescued.certificate.certified) == ("cvxpy", True)
    np.testing.assert_allclose(rescued.beta(), compiled.beta(), atol=1e-5)
