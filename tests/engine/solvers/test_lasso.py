from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from flirti_engine.curves.basis import Basis
from flirti_engine.problem.penalised import PenaltyRows
from flirti_engine.problem.penalty import differences
from flirti_engine.solvers.certificate import TOLERANCE, lasso_gaps
from flirti_engine.solvers.lasso import Lasso
from tests.engine.solvers.problems import DESIGNS, emptying_lambda, random_problem


def objective(problem, lambda_, eta):
    penalty = problem.weights @ cp.abs(problem.rows.matrix @ cp.Expression.cast_to_const(eta))
    return cp.sum_squares(problem.target - problem.design @ eta) / 2 + lambda_ * penalty


def assert_as_good_as_cvxpy(problem, lambdas):
    found = Lasso(problem).solve(problem, lambdas)
    assert found.eta[-1].any()
    assert lasso_gaps(problem, lambdas, found).max() <= TOLERANCE
    for lambda_, ours in zip(lambdas, found.eta, strict=True):
        theirs = cp.Problem(cp.Minimize(objective(problem, lambda_, cp.Variable(len(ours)))))
        theirs.solve(solver=cp.CLARABEL)
        assert objective(problem, lambda_, ours).value <= theirs.objective.value * (1 + 1e-7)


@pytest.mark.parametrize("design", DESIGNS)
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(8, 40), st.integers(1, 4), st.sampled_from([3.0, 10.0, 60.0]))
def test_path_is_as_good_as_cvxpy(design, seed, size, derivative, kappa):
    problem = random_problem(design, seed, size, derivative, kappa)
    assert_as_good_as_cvxpy(problem, emptying_lambda(problem) * np.array([0.3, 1e-2, 1e-4]))


@pytest.mark.parametrize("seed", range(5))
def test_any_banded_rows_can_be_penalised(seed):
    matrix = sparse.vstack([differences(Basis(0, 1, 30), order) for order in (0, 1, 3)], format="csr")
    weights = np.random.default_rng(seed).uniform(0.5, 2, matrix.shape[0])
    problem = replace(random_problem("smooth", seed), rows=PenaltyRows(matrix), weights=weights)
    assert_as_good_as_cvxpy(problem, emptying_lambda(problem) * np.array([0.1, 1e-3]))


def test_zeros_are_exact():
    problem = random_problem("rough", 0, kappa=30.0)
    eta = Lasso(problem).solve(problem, np.array([emptying_lambda(problem) * 0.1])).eta[0]
    assert 5 < np.count_nonzero(eta) < 25
    assert np.abs(eta[eta != 0]).min() > 1e-6
