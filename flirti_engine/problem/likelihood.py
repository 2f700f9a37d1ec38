"""Fits a few coefficients by maximum likelihood, for any family with one linear prediction to a row."""

from typing import Protocol

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.problem.families import Family

MOST_STEPS = 100
MOST_HALVINGS = 30
NEGLIGIBLE_GAIN = 1e-9  # in the deviance


class Responses(Protocol):
    @property
    def y(self) -> Floats: ...

    @property
    def offset(self) -> Floats: ...

    @property
    def weights(self) -> Floats: ...


def likeliest_coefficients(
    family: Family, rows: Responses, design: Floats, prior: Floats | None = None
) -> Floats:
    """Minimise the deviance plus |prior @ coefficients|^2, by Newton steps that are halved until they gain.

    The first column of `design` is the intercept's. Least squares always has a finite fit, so takes no prior.
    """
    if family.is_quadratic:
        roots = np.sqrt(rows.weights)
        return np.asarray(np.linalg.lstsq(design * roots[:, None], (rows.y - rows.offset) * roots)[0])
    prior_rows = np.zeros((0, design.shape[1])) if prior is None else prior

    def loss(point: Floats) -> float:
        deviance = family.deviance(rows.y, rows.offset + design @ point) @ rows.weights
        return float(deviance + np.sum((prior_rows @ point) ** 2))

    solution = np.zeros(design.shape[1])
    solution[0] = np.average(family.start(rows.y) - rows.offset, weights=rows.weights)
    least = loss(solution)
    for _ in range(MOST_STEPS):
        linear = rows.offset + design @ solution
        variances = family.variance(linear).clip(1e-12)
        roots = np.sqrt(variances * rows.weights)
        working = (rows.y - family.mean(linear)) / variances * roots
        system = np.vstack([design * roots[:, None], prior_rows])
        step = np.linalg.lstsq(system, np.r_[working, -prior_rows @ solution])[0]
        tried = (solution + step / 2**halvings for halvings in range(MOST_HALVINGS))
        better = next((each for each in tried if loss(each) < least - NEGLIGIBLE_GAIN), None)
        if better is None:
            break
        solution, least = better, loss(better)
    return solution
