"""The same problems in cvxpy: the fallback for a solve that the compiled solver cannot certify."""

import warnings
from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from scipy import sparse

from flirti_engine.arrays import Flags, Floats
from flirti_engine.solvers.problem import Problem, Solutions

_PRECISION = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-13, "max_threads": 1}
# How readily a small value is taken for a zero.
_CAUTIONS = (1.0, 1e-3, 1e-6, 1e-12)


def solve_lasso(problem: Problem, lambda_: float) -> Iterator[Solutions]:
    """Attempts at one solution, those with most zeros first.

    An interior-point method only approaches zero. So a first solve finds the cells whose multipliers
    have room to spare, which are zero at the optimum, and a second leaves those cells out.
    """
    size = problem.design.shape[1]
    first = _solve(problem, lambda_, np.ones(size, np.bool_))
    if first is None:
        return
    eta, dual, multipliers = first
    room = (1.0 - np.abs(multipliers) / (lambda_ * problem.weights)).clip(0.0)
    values = np.abs(problem.rows.matrix @ eta)
    yield Solutions(np.zeros((1, size)), dual[None], multipliers[None], np.zeros(1, np.int64))
    for caution in _CAUTIONS:
        active = values > caution * room * values[:size].max()
        second = _solve(problem, lambda_, active[:size]) if active[:size].any() else None
        if second is not None:
            pinned = ~active | (room > 0.01)
            free = size - np.linalg.matrix_rank(problem.rows.matrix[pinned].toarray())
            yield Solutions(second[0][None], dual[None], multipliers[None], np.array([free]))


def _solve(problem: Problem, lambda_: float, support: Flags) -> tuple[Floats, Floats, Floats] | None:
    # Clarabel's tolerances are absolute, so it gets the problem in units near one.
    target_unit = np.linalg.norm(problem.target) or 1.0
    eta_unit = target_unit / (np.linalg.norm(problem.design) or 1.0)
    bounds = lambda_ * problem.weights * eta_unit / target_unit**2
    design = problem.design[:, support] * eta_unit / target_unit
    rows = sparse.csr_array(problem.rows.matrix[:, support])
    eta, residual, values = (cp.Variable(size) for size in (design.shape[1], len(design), len(bounds)))
    fit, shape = residual == problem.target / target_unit - design @ eta, values == rows @ eta
    objective = cp.Minimize(cp.sum_squares(residual) / 2 + bounds @ cp.abs(values))
    if not _run(cp.Problem(objective, [fit, shape])) or eta.value is None:
        return None
    full_eta = np.zeros(len(support))
    full_eta[support] = eta.value * eta_unit
    return full_eta, -fit.dual_value * target_unit, -shape.dual_value * target_unit**2 / eta_unit


def _run(problem: cp.Problem) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate": the certificate judges that
        try:
            problem.solve(solver=cp.CLARABEL, **_PRECISION)
        except (cp.SolverError, ValueError):
            return False
    return True
