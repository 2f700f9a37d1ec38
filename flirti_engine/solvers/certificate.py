"""Proof that a solution is optimal, by weak duality, in plain NumPy.

Nothing a solver says is trusted. Its dual point is first made feasible, and then gives a lower bound
on the objective, whatever it was. A wrong dual point can only make the gap larger.
"""

from collections.abc import Callable

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.problem.penalised import Method, Problem
from flirti_engine.solvers.solutions import Solutions

TOLERANCE = 1e-6
# Correlations are differences of large terms, and are known only to this share of those terms' size.
ROUNDING = 1e-15
# Where that is more than this share of lambda, lambda is too small to mean anything.
MAX_ROUNDING_SHARE = 1e-4


def lasso_gaps(problem: Problem, lambdas: Floats, found: Solutions) -> Floats:
    """Return each lambda's relative duality gap, which bounds how far the objective is from its minimum."""
    with np.errstate(all="ignore"):
        residual = problem.target - found.eta @ problem.design.T
        objective = (residual**2).sum(axis=1) / 2 + lambdas * problem.penalty(found.eta)
        norm = dual_norm(problem, found.dual @ problem.design, found.multipliers)
        dual = found.dual / np.maximum(norm / lambdas, 1.0)[:, None]
        lower_bound = dual @ problem.target - (dual**2).sum(axis=1) / 2
        return relative(objective - lower_bound, objective)


def dantzig_gaps(problem: Problem, lambdas: Floats, found: Solutions) -> Floats:
    """Return each lambda's relative duality gap or, if larger, its relative violation of a constraint.

    Both allow for lambda to be off by the rounding error of a correlation.
    """
    with np.errstate(all="ignore"):
        residual = problem.target - found.eta @ problem.design.T
        rounding = rounding_error(problem, lambdas, found)
        excess = np.abs(residual @ problem.design * problem.scales).max(axis=1) - lambdas - rounding
        objective = problem.penalty(found.eta)
        # The prices explain `dual` only up to a mismatch, which may meet the optimum's residual head on.
        mismatch = np.linalg.norm(found.dual - found.prices * problem.scales @ problem.design.T, axis=1)
        cost = (lambdas - rounding) * np.abs(found.prices).sum(axis=1)
        cost += mismatch * _longest_residual(problem, lambdas, objective)
        norm = dual_norm(problem, found.dual @ problem.design, found.multipliers)
        lower_bound = (found.dual @ problem.target - cost) / np.maximum(norm, 1.0)
        gaps = relative(objective - np.maximum(lower_bound, 0.0), objective)
        return np.maximum(gaps, relative(excess, lambdas))


GAPS: dict[Method, Callable[[Problem, Floats, Solutions], Floats]] = {
    "lasso": lasso_gaps,
    "dantzig": dantzig_gaps,
}


def rounding_error(problem: Problem, lambdas: Floats, found: Solutions) -> Floats:
    """Return the rounding error that a correlation may have, for each lambda."""
    terms = np.abs(problem.target) + np.abs(found.eta) @ np.abs(problem.design).T
    return np.asarray(np.minimum(ROUNDING * np.linalg.norm(terms, axis=1), MAX_ROUNDING_SHARE * lambdas))


def _longest_residual(problem: Problem, lambdas: Floats, penalties: Floats) -> Floats:
    """Return a bound on the length of the residual r of a feasible curve with at most this penalty.

    |r|^2 = r . target - (design' r) . eta, and the constraints and the penalty bound the last term.
    """
    varying = problem.scales > 0.0
    per_penalty = np.max(1.0 / (problem.scales * problem.weights[: len(varying)])[varying], initial=0.0)
    return np.asarray(np.linalg.norm(problem.target) + np.sqrt(lambdas * penalties * per_penalty))


def dual_norm(problem: Problem, correlations: Floats, multipliers: Floats) -> Floats:
    """Return the largest ratio of a multiplier to its weight.

    The identity rows' multipliers are first repaired, so that A' multipliers = correlations holds exactly.
    """
    repaired = multipliers.T.copy()
    mismatch = correlations.T - problem.rows.transposed @ repaired
    repaired[: len(mismatch)] += mismatch
    return np.asarray((np.abs(repaired.T) / problem.weights).max(axis=-1))


def relative(excess: Floats, size: Floats) -> Floats:
    """Return excess / size, with 0 where there is no excess and infinity in place of NaN."""
    share = np.where(excess <= 0.0, 0.0, excess / size)
    return np.where(np.isnan(share), np.inf, share)
