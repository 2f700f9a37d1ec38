from dataclasses import replace

import numpy as np
import pytest

from flirti_engine.solvers.certificate import GAPS, TOLERANCE
from flirti_engine.solvers.certified import SOLVERS, CertifiedSolver
from tests.engine.solvers.problems import emptying_lambda, random_problem

pytestmark = pytest.mark.parametrize("method", ["lasso", "dantzig"])


def test_warm_start_agrees_with_cold_start_after_the_loss_has_changed(method):
    first, second = random_problem("rough", 0), random_problem("rough", 1)
    second = replace(second, weights=first.weights)
    lambdas = np.array([emptying_lambda(first, method) * 0.01])
    solver = SOLVERS[method](first)
    solver.solve(first, lambdas)
    cold = SOLVERS[method](second).solve(second, lambdas).eta
    assert cold.any()
    np.testing.assert_allclose(solver.solve(second, lambdas).eta, cold, atol=1e-8)


@pytest.mark.parametrize("spoil", ["eta", "dual", "multipliers"])
def test_certificate_rejects_a_wrong_answer_or_wrong_evidence(method, spoil):
    problem = random_problem("smooth", 0)
    lambdas = np.array([emptying_lambda(problem, method) * 0.01])
    found = SOLVERS[method](problem).solve(problem, lambdas)
    assert GAPS[method](problem, lambdas, found)[0] < 1e-8
    for factor in (0.95, 1.05, np.nan):
        spoilt = replace(found, **{spoil: getattr(found, spoil) * factor})
        assert GAPS[method](problem, lambdas, spoilt)[0] > 100 * TOLERANCE


@pytest.mark.parametrize("derivative", [1, 2, 3])
def test_fallback_finds_the_same_curve_and_zeros(method, derivative, request):
    problem = random_problem("rough", 2, derivative=derivative, kappa=40.0)
    lambdas = emptying_lambda(problem, method) * np.array([2.0, 0.1])
    compiled = CertifiedSolver(method).solve(problem, lambdas)
    request.getfixturevalue("broken_solver")
    rescued = CertifiedSolver(method).solve(problem, lambdas)
    assert not compiled.fell_back.any()
    assert rescued.fell_back.all()
    assert rescued.gaps.max() <= TOLERANCE
    np.testing.assert_allclose(rescued.solutions.eta, compiled.solutions.eta, atol=1e-6)
    np.testing.assert_array_equal(rescued.solutions.eta == 0, compiled.solutions.eta == 0)


def test_a_design_of_zeros_gives_the_empty_model(method):
    problem = random_problem("rough", 0)
    problem = replace(problem, design=0 * problem.design, scales=0 * problem.scales)
    found = CertifiedSolver(method).solve(problem, np.array([1e-3]))
    assert not found.solutions.eta.any()
    assert found.gaps[0] <= TOLERANCE
