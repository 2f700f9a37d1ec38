"""Chooses one candidate from the cross-validation surface."""

from collections.abc import Sequence

import numpy as np

from flirti_engine import grids
from flirti_engine.families import FAMILIES
from flirti_engine.options import FitOptions
from flirti_engine.results import Candidate

# The parsimonious rule's charges, in units of -2 log(likelihood).
CHARGE_PER_DEGREE = 2.0
CHARGE_FOR_WHOLE_DOMAIN = 4.0
# Scores this close are equal, and the first wins, so that rounding never decides.
TIE = 1e-7


def choose(candidates: Sequence[Candidate], rows: float, options: FitOptions) -> Candidate:
    errors = np.array([candidate.cv_error for candidate in candidates])
    scores = rows * FAMILIES[options.family].misfit(errors)
    if options.selection == "parsimonious":
        scores += [
            CHARGE_PER_DEGREE * candidate.degrees_of_freedom
            + CHARGE_FOR_WHOLE_DOMAIN * (1 - candidate.zero_share)
            for candidate in candidates
        ]
    return candidates[int(np.argmax(scores <= scores.min() + TIE))]


def edge_warnings(chosen: Candidate, candidates: Sequence[Candidate], options: FitOptions) -> list[str]:
    """An empty model is as far as a grid can go, so it is on no edge."""
    if chosen.zero_share == 1.0:
        return []
    tuning = chosen.tuning
    lambdas = [
        other.tuning.lambda_
        for other in candidates
        if (other.tuning.derivative, other.tuning.omega) == (tuning.derivative, tuning.omega)
    ]
    return [
        f"The chosen {name} is the {end} one tried, on the edge of its grid. Set {name}s to search beyond it."
        for name, value, grid in (
            ("lambda", tuning.lambda_, lambdas),
            ("omega", tuning.omega, grids.omegas(tuning.derivative, options)),
        )
        for end, edge in (("smallest", min(grid)), ("largest", max(grid)))
        if len(grid) > 1 and value == edge != 0.0
    ]
