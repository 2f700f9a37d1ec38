import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from flirti_engine.solvers.certificate import TOLERANCE, dantzig_gaps
from flirti_engine.solvers.dantzig import Dantzig
from tests.engine.solvers.problems import DESIGNS, emptying_lambda, random_problem


@pytest.mark.filterwarnings(
    "ignore::RuntimeWarning:cvxpy.utilities.bounds"
)  # it multiplies infinite bounds by zero
@pytest.mark.parametrize("design", DESIGNS)
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(8, 40), st.integers(1, 4), st.sampled_from([0.0, 3.0, 10.0, 60.0]))
def test_path_is_as_good_as_cvxpy(design, seed, size, derivative, kappa):
    problem = random_problem(design, seed, size, derivative, kappa)
    lambdas = emptying_lambda(problem, "dantzig") * np.array([0.3, 1e-2, 1e-4])
    assume(lambdas[0] > 1e-9)
    found = Dantzig(problem).solve(problem, lambdas)
    assert found.eta[0].any()
    assert dantzig_gaps(problem, lambdas, found).max() <= TOLERANCE
    for lambda_, ours in zip(lambdas, found.eta, strict=True):
        eta, probes = cp.Variable(size), (problem.design * problem.scales).T / lambda_
        correlations = cp.abs(probes @ (problem.target - problem.design @ eta))
        penalty = problem.weights / problem.weights[0] @ cp.abs(problem.rows.matrix @ eta)
        best = cp.Problem(cp.Minimize(penalty), [correlations <= 1]).solve(cp.HIGHS)
        eta.value = ours
        assert correlations.value.max() <= 1 + 1e-6
        assert penalty.value <= best * (1 + 1e-6)


def test_certificate_rejects_wrong_prices():
    problem = random_problem("smooth", 0)
    lambdas = np.array([emptying_lambda(problem, "dantzig") * 0.01])
    found = Dantzig(problem).solve(problem, lambdas)
    found.prices[:] *= 0.95
    assert dantzig_gaps(problem, lambdas, found)[0] > 100 * TOLERANCE
