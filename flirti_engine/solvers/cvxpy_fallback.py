"""The same problems in cvxpy: the fallback for a solve that the compiled solver cannot certify."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from flirti_engine.arrays import Flags
from flirti_engine.problem.penalised import Method, Problem
from flirti_engine.solvers.solutions import Solutions

_PRECISION = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-13, "max_threads": 1}
# Relative thresholds below which a value is taken for a zero.
_ZERO_THRESHOLDS = (1.0, 1e-3, 1e-6, 1e-12)


def solve(problem: Problem, method: Method, lambda_: float) -> Iterator[Solutions]:
    """Yield attempts at the solution for one lambda, those with most zeros first.

    An interior-point method only approaches zero. So a first solve finds the cells whose multipliers have
    slack, which are zero at the optimum, and a second leaves those cells out.
    """
    size = problem.design.shape[1]
    first = _solve(problem, method, lambda_, np.ones(size, np.bool_))
    if first is None:
        return
    bounds = problem.weights * (lambda_ if method == "lasso" else 1.0)
    slack = (1.0 - np.abs(first.multipliers[0]) / bounds).clip(0.0)
    values = np.abs(problem.rows.matrix @ first.eta[0])
    yield replace(first, eta=np.zeros((1, size)))
    for threshold in _ZERO_THRESHOLDS:
        active = values > threshold * slack * values[:size].max()
        second = _solve(problem, method, lambda_, active[:size]) if active[:size].any() else None
        if second is not None:
            pinned = problem.rows.matrix[~active | (slack > 0.01)].toarray()
            rank = np.linalg.matrix_rank(pinned) if len(pinned) else 0
            yield replace(first, eta=second.eta, degrees_of_freedom=np.array([size - rank]))


def _solve(problem: Problem, method: Method, lambda_: float, support: Flags) -> Solutions | None:
    """Solve with the cells outside `support` held at zero. Return None if Clarabel fails."""
    # Clarabel's tolerances are absolute, so it gets the problem in units near one.
    target_unit = np.linalg.norm(problem.target) or 1.0
    eta_unit = target_unit / (np.linalg.norm(problem.design) or 1.0)
    design = problem.design[:, support] * eta_unit / target_unit
    rows = sparse.csr_array(problem.rows.matrix[:, support])
    eta = cp.Variable(design.shape[1])
    residual = cp.Variable(len(design))
    values = cp.Variable(rows.shape[0])
    defines_residual = residual == problem.target / target_unit - design @ eta
    defines_values = values == rows @ eta
    if method == "lasso":
        unit = target_unit**2
        penalty = lambda_ * eta_unit / unit * problem.weights @ cp.abs(values)
        objective = cp.sum_squares(residual) / 2 + penalty
        limits = []
    else:
        unit = eta_unit * np.median(problem.weights[: len(support)])
        correlations = (problem.design * problem.scales).T * target_unit / lambda_ @ residual
        objective = eta_unit / unit * problem.weights @ cp.abs(values)
        limits = [correlations <= 1, correlations >= -1]
    program = cp.Problem(cp.Minimize(objective), [defines_residual, defines_values, *limits])
    if not _run(program) or eta.value is None:
        return None
    found = Solutions.blank(problem, 1)
    found.eta[0] = 0.0
    found.eta[0, support] = eta.value * eta_unit
    found.dual[0] = -defines_residual.dual_value * unit / target_unit
    found.multipliers[0] = -defines_values.dual_value * unit / eta_unit
    if limits:
        found.prices[0] = (limits[0].dual_value - limits[1].dual_value) * unit / lambda_
    return found


def _run(problem: cp.Problem) -> bool:
    """Run Clarabel, and return whether it has ended without an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate": the certificate judges that
        try:
            problem.solve(solver=cp.CLARABEL, **_PRECISION)
        except (cp.SolverError, ValueError):
            return False
    return True
