"""Proof that a solution is optimal, by weak duality, in plain NumPy.

Nothing a solver says is trusted. Its dual point is first made feasible, and then gives a lower bound
on the objective, whatever it was. A wrong dual point can only make the gap larger.
"""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.solvers.problem import Problem, Solutions

TOLERANCE = 1e-6


def lasso_gaps(problem: Problem, lambdas: Floats, found: Solutions) -> Floats:
    """For each lambda, the most by which the objective can exceed its minimum, as a share of it."""
    with np.errstate(all="ignore"):
        residual = problem.target - found.eta @ problem.design.T
        objective = (residual**2).sum(axis=1) / 2 + lambdas * _penalty(problem, found.eta)
        dual = found.dual / np.maximum(_dual_norm(problem, found) / lambdas, 1.0)[:, None]
        lower_bound = dual @ problem.target - (dual**2).sum(axis=1) / 2
        return _relative(objective - lower_bound, objective)


def _penalty(problem: Problem, eta: Floats) -> Floats:
    return np.asarray(problem.weights @ np.abs(problem.rows.matrix @ eta.T))


def _dual_norm(problem: Problem, found: Solutions) -> Floats:
    """The largest multiplier over its weight, once the identity rows have made design' dual = A' u true."""
    multipliers = found.multipliers.T.copy()
    mismatch = problem.design.T @ found.dual.T - problem.rows.transposed @ multipliers
    multipliers[: len(mismatch)] += mismatch
    return np.asarray((np.abs(multipliers) / problem.weights[:, None]).max(axis=0))


def _relative(excess: Floats, size: Floats) -> Floats:
    share = np.where(excess <= 0.0, 0.0, excess / size)
    return np.where(np.isnan(share), np.inf, share)
