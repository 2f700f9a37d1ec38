"""Solve, check the certificate, and fall back to cvxpy where it fails."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.problem.penalised import Method, Problem
from flirti_engine.solvers.certificate import GAPS, TOLERANCE
from flirti_engine.solvers.dantzig import Dantzig
from flirti_engine.solvers.lasso import Lasso
from flirti_engine.solvers.solutions import Solutions

SOLVERS: dict[Method, type[Lasso | Dantzig]] = {"lasso": Lasso, "dantzig": Dantzig}


@dataclass(frozen=True)
class Checked:
    """One entry for each lambda."""

    solutions: Solutions
    gaps: Floats
    fell_back: Flags


class CertifiedSolver:
    def __init__(self, method: Method) -> None:
        self._method = method
        self._solver: Lasso | Dantzig | None = None

    def attempt(self, problem: Problem, lambdas: Floats) -> Solutions:
        """The compiled solver's answers, unchecked."""
        self._solver = self._solver or SOLVERS[self._method](problem)
        found = self._solver.solve(problem, lambdas)
        if np.isnan(found.eta[-1, 0]):
            self._solver = None
        return found

    def solve(self, problem: Problem, lambdas: Floats) -> Checked:
        """Once cvxpy has failed too, smaller lambdas, which are harder still, get no fallback."""
        found = self.attempt(problem, lambdas)
        gaps = GAPS[self._method](problem, lambdas, found)
        checked = Checked(found, gaps, np.zeros(len(lambdas), np.bool_))
        for index in np.flatnonzero(gaps > TOLERANCE):
            self._solver = None  # its state cannot be trusted as a start
            self._fall_back(problem, lambdas, checked, int(index))
            if gaps[index] > TOLERANCE:
                break
        return checked

    def _fall_back(self, problem: Problem, lambdas: Floats, checked: Checked, index: int) -> None:
        from flirti_engine.solvers import reference  # cvxpy takes a second to load, and is seldom needed

        for found in reference.solve(problem, self._method, lambdas[index]):
            gap = GAPS[self._method](problem, lambdas[index : index + 1], found)[0]
            if gap < checked.gaps[index]:
                checked.solutions.put(index, found)
                checked.gaps[index], checked.fell_back[index] = gap, True
            if gap <= TOLERANCE / 100:
                return
