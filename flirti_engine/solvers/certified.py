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
    """Solutions with their duality gaps, and whether cvxpy gave them. Each has an entry for each lambda."""

    solutions: Solutions
    gaps: Floats
    fell_back: Flags


class CertifiedSolver:
    """A solver for a sequence of problems with the same penalty rows, each started from the last."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._solver: Lasso | Dantzig | None = None

    def attempt(self, problem: Problem, lambdas: Floats) -> Solutions:
        """Return the compiled solver's answers, unchecked."""
        self._solver = self._solver or SOLVERS[self._method](problem)
        found = self._solver.solve(problem, lambdas)
        if np.isnan(found.eta[-1, 0]):
            self._solver = None
        return found

    def solve(self, problem: Problem, lambdas: Floats) -> Checked:
        """Solve for each lambda, and give cvxpy those that fail their certificate.

        Once cvxpy has failed too, smaller lambdas, which are harder still, get no fallback.
        """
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
        """Replace the solution at `index` by cvxpy's best attempt, if that has a smaller gap."""
        # cvxpy takes a second to load, and is seldom needed.
        from flirti_engine.solvers import cvxpy_fallback

        for found in cvxpy_fallback.solve(problem, self._method, lambdas[index]):
            gap = GAPS[self._method](problem, lambdas[index : index + 1], found)[0]
            if gap < checked.gaps[index]:
                checked.solutions.put(index, found)
                checked.gaps[index], checked.fell_back[index] = gap, True
            if gap <= TOLERANCE / 100:
                return
