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
MOST_BLUR = 1e-4


def lasso_gaps(problem: Problem, lambdas: Floats, found: Solutions) -> Floats:
    """For each lambda, the most by which the objective can exceed its minimum, as a share of it."""
    with np.errstate(all="ignore"):
        residual = problem.target - found.eta @ problem.design.T
        objective = (residual**2).sum(axis=1) / 2 + lambdas * problem.penalty(found.eta)
        norm = dual_norm(problem, found.dual @ problem.design, found.multipliers)
        dual = found.dual / np.maximum(norm / lambdas, 1.0)[:, None]
        lower_bound = dual @ problem.target - (dual**2).sum(axis=1) / 2
        return relative(objective - lower_bound, objective)


def dantzig_gaps(problem: Problem, lambdas: Floats, found: Solutions) -> Floats:
    """Like `lasso_gaps`, or the share by which a correlation passes lambda, if that is larger.

    Both allow for lambda to be off by the rounding error of a correlation.
    """
    with np.errstate(all="ignore"):
        residual = problem.target - found.eta @ problem.design.T
        blur = blur_of(problem, lambdas, found)
        excess = np.abs(residual @ problem.design * problem.scales).max(axis=1) - lambdas - blur
        objective = problem.penalty(found.eta)
        # The prices explain `dual` only up to a mismatch, which may meet the optimum's residual head on.
        mismatch = np.linalg.norm(found.dual - found.prices * problem.scales @ problem.design.T, axis=1)
        cost = (lambdas - blur) * np.abs(found.prices).sum(axis=1)
        cost += mismatch * _reach(problem, lambdas, objective)
        norm = dual_norm(problem, found.dual @ problem.design, found.multipliers)
        lower_bound = (found.dual @ problem.target - cost) / np.maximum(norm, 1.0)
        gaps = relative(objective - np.maximum(lower_bound, 0.0), objective)
        return np.maximum(gaps, relative(excess, lambdas))


GAPS: dict[Method, Callable[[Problem, Floats, Solutions], Floats]] = {
    "lasso": lasso_gaps,
    "dantzig": dantzig_gaps,
}


def blur_of(problem: Problem, lambdas: Floats, found: Solutions) -> Floats:
    terms = np.abs(problem.target) + np.abs(found.eta) @ np.abs(problem.design).T
    return np.asarray(np.minimum(ROUNDING * np.linalg.norm(terms, axis=1), MOST_BLUR * lambdas))


def _reach(problem: Problem, lambdas: Floats, penalties: Floats) -> Floats:
    """The longest residual r of a feasible curve with at most this penalty.

    |r|^2 = r . target - (design' r) . eta, and the constraints and the penalty bound the last term.
    """
    varying = problem.scales > 0.0
    per_penalty = np.max(1.0 / (problem.scales * problem.weights[: len(varying)])[varying], initial=0.0)
    return np.asarray(np.linalg.norm(problem.target) + np.sqrt(lambdas * penalties * per_penalty))


def dual_norm(problem: Problem, pull: Floats, multipliers: Floats) -> Floats:
    """The largest multiplier over its weight, once the identity rows have made pull = A' u true."""
    repaired = multipliers.T.copy()
    mismatch = pull.T - problem.rows.transposed @ repaired
    repaired[: len(mismatch)] += mismatch
    return np.asarray((np.abs(repaired.T) / problem.weights).max(axis=-1))


def relative(excess: Floats, size: Floats) -> Floats:
    share = np.where(excess <= 0.0, 0.0, excess / size)
    return np.where(np.isnan(share), np.inf, share)
