"""Solve, check the certificate, and fall back to cvxpy where it fails."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.solvers.certificate import TOLERANCE, lasso_gaps
from flirti_engine.solvers.lasso import Lasso
from flirti_engine.solvers.problem import Problem


@dataclass(frozen=True)
class Checked:
    """One entry for each lambda."""

    eta: Floats
    degrees_of_freedom: Ints
    gaps: Floats
    fell_back: Flags


class CertifiedSolver:
    def __init__(self) -> None:
        self._solver: Lasso | None = None

    def solve(self, problem: Problem, lambdas: Floats) -> Checked:
        """Once cvxpy has failed too, smaller lambdas, which are harder still, get no fallback."""
        self._solver = self._solver or Lasso(problem)
        found = self._solver.solve(problem, lambdas)
        gaps = lasso_gaps(problem, lambdas, found)
        checked = Checked(found.eta, found.degrees_of_freedom, gaps, np.zeros(len(lambdas), np.bool_))
        for index in np.flatnonzero(gaps > TOLERANCE):
            self._solver = None  # its state cannot be trusted as a start
            _fall_back(problem, lambdas, checked, int(index))
            if gaps[index] > TOLERANCE:
                break
        return checked


def _fall_back(problem: Problem, lambdas: Floats, checked: Checked, index: int) -> None:
    from flirti_engine.solvers import reference  # cvxpy takes a second to load, and is seldom needed

    for found in reference.solve_lasso(problem, lambdas[index]):
        gap = lasso_gaps(problem, lambdas[index : index + 1], found)[0]
        if gap < checked.gaps[index]:
            checked.eta[index], checked.degrees_of_freedom[index] = found.eta[0], found.degrees_of_freedom[0]
            checked.gaps[index], checked.fell_back[index] = gap, True
        if gap <= TOLERANCE / 100:
            return
