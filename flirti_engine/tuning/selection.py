"""Chooses one candidate from the cross-validation surface.

The smallest error among hundreds is largely luck. So the default first averages the candidates by their
scores, which is steady, and then takes the simplest candidate that predicts like that average.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from flirti_engine.arrays import Floats
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.training import IDENTIFYING_RANK
from flirti_engine.model.results import Candidate, Coefficients
from flirti_engine.problem.options import FitOptions
from flirti_engine.tuning import grids
from flirti_engine.tuning.cross_validation import PathScores, Search

# All in units of -2 log(likelihood), as scores are.
# Weights fall by a factor e over these differences in score: along a path, and between paths' best.
ALONG_PATH, BETWEEN_PATHS = 2.0, 6.0
# What a candidate may stray from the average, for each degree it saves and for zero on the whole domain.
STRAY_PER_DEGREE, STRAY_FOR_WHOLE_DOMAIN = 0.05, 2.0
# The empty model may stray this much more: among so many candidates, some always fit noise a little.
STRAY_FOR_EMPTY = 0.75
# Scores this close are equal, and the first wins, so that rounding never decides.
TIE = 1e-7


@dataclass(frozen=True)
class Choice:
    chosen: Candidate
    candidates: list[Candidate]
    weights: Floats  # each candidate's weight in the average
    average: Coefficients


def choose(search: Search, paths: Sequence[PathScores]) -> Choice | None:
    """None if there is no candidate."""
    paths = [path for path in paths if path.candidates]
    if not paths:
        return None
    candidates = [candidate for path in paths for candidate in path.candidates]
    fits = Fits.joined([part for path in paths for part in path.fits])
    weights = _weights([search.scores(path.candidates) for path in paths])
    average = Coefficients(weights @ fits.eta, weights @ fits.fixed_effects)
    if search.options.selection == "min_cv":
        scores = search.scores(candidates, 0.0)
    elif max(search.whole.ranks) < IDENTIFYING_RANK:
        # Few fits really differ, so the best score is no fluke. And zeros could be had anywhere, true or not.
        scores = search.scores(candidates)
    else:
        least_error = min(candidate.cv_error for candidate in candidates)
        scores = search.whole.datafit.distances(fits, average) / search.family.dispersion(least_error)
        scores += STRAY_PER_DEGREE * fits.degrees_of_freedom
        zero_shares = np.array([candidate.zero_share for candidate in candidates])
        scores -= STRAY_FOR_WHOLE_DOMAIN * zero_shares + STRAY_FOR_EMPTY * (zero_shares == 1.0)
    return Choice(candidates[int(np.argmax(scores <= scores.min() + TIE))], candidates, weights, average)


def _weights(paths: list[Floats]) -> Floats:
    """A path's share depends on its best score alone, so a long plateau earns it nothing."""
    shares = softmax([-scores.min() / BETWEEN_PATHS for scores in paths])
    return np.concatenate(
        [share * softmax(-scores / ALONG_PATH) for share, scores in zip(shares, paths, strict=True)]
    )


def edge_warnings(choice: Choice, options: FitOptions) -> list[str]:
    """An empty model is as far as a grid can go, so it is on no edge."""
    if choice.chosen.zero_share == 1.0:
        return []
    tuning = choice.chosen.tuning
    lambdas = [other.tuning.lambda_ for other in choice.candidates if other.tuning.penalty == tuning.penalty]
    return [
        f"The chosen {name} is the {end} one tried, on the edge of its grid. Set {name}s to search beyond it."
        for name, value, grid in (
            ("lambda", tuning.lambda_, lambdas),
            ("omega", tuning.omega, grids.omegas(tuning.derivative, options)),
        )
        for end, edge in (("smallest", min(grid)), ("largest", max(grid)))
        if len(grid) > 1 and value == edge != 0.0
    ]
