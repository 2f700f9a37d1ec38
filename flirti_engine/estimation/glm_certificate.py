"""Proof that a GLM's fit is right, from the rows themselves and not from their approximation."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.estimation.glm_approximation import FactoredSample
from flirti_engine.problem.penalised import Problem
from flirti_engine.problem.penalty import SolverPenalty
from flirti_engine.solvers.certificate import dantzig_gaps, dual_norm, relative, rounding_error
from flirti_engine.solvers.solutions import Solutions

# Where the residuals are all but zero, their correlations are measured against this size instead.
LEAST_RESIDUAL = 1e-3


@dataclass(frozen=True)
class Answer:
    """The last step of a GLM's fit, with what proves it right."""

    problem: Problem  # the last least-squares problem
    found: Solutions
    linear: Floats
    dual: Floats | None  # the lasso's, for each row


def glm_gap(factored: FactoredSample, form: SolverPenalty, lambda_: float, answer: Answer) -> float:
    """Return the method's gap, or the residuals' correlation with the unpenalised columns if larger."""
    with np.errstate(all="ignore"):
        residuals = (factored.sample.y - factored.family.mean(answer.linear)) * factored.rows.roots
        size = max(float(np.linalg.norm(residuals)), LEAST_RESIDUAL)
        correlation = np.linalg.norm(residuals @ factored.rows.axes) / size
        if answer.dual is not None:
            gap = _lasso_gap(factored, form, lambda_, answer, answer.dual)
        else:
            gap = _dantzig_gap(form.in_coordinates(factored.correlations(residuals)), lambda_, answer)
        return float(np.nan_to_num(np.maximum(gap, correlation), nan=np.inf, posinf=np.inf))


def _lasso_gap(
    factored: FactoredSample, form: SolverPenalty, lambda_: float, answer: Answer, dual: Floats
) -> float:
    """Return the Fenchel duality gap. With y - dual in y's place, its loss part is again a deviance."""
    family, y, roots = factored.family, factored.sample.y, factored.rows.roots
    gamma = answer.found.eta[0]
    dual = y - family.possible(y - dual)
    gradient = form.in_coordinates(factored.correlations(dual * roots))
    shrink = 1.0 / max(float(dual_norm(answer.problem, gradient, answer.found.multipliers[0])) / lambda_, 1.0)
    penalty = lambda_ * answer.problem.penalty(gamma)
    gap = (
        roots**2 @ family.deviance(y - shrink * dual, answer.linear) / 2 + penalty - shrink * gradient @ gamma
    )
    return float(relative(gap, roots**2 @ family.deviance(y, answer.linear) / 2 + penalty))


def _dantzig_gap(gradient: Floats, lambda_: float, answer: Answer) -> float:
    """Return the excess over the true constraints, or the gap under their linear approximation if larger."""
    last = (answer.problem, np.array([lambda_]), answer.found)
    excess = (np.abs(gradient * answer.problem.scales).max() - rounding_error(*last)) / lambda_ - 1.0
    return float(np.maximum(excess, dantzig_gaps(*last))[0])
