"""Chooses one candidate.

The smallest held-out error among hundreds is largely luck. So the default takes the simplest candidate that
predicts like the reference, and uses held-out errors only to rule out those that are worse than no beta.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.model.results import Candidate
from flirti_engine.problem.options import FitOptions
from flirti_engine.tuning.cross_validation import PathScores, Search

# In -2 log(likelihood), against the model with beta = 0.
CLEARLY_WORSE = 6.0
# Scores this close are equal, and the first wins, so that rounding never decides.
TIE = 1e-7


@dataclass(frozen=True)
class Choice:
    chosen: Candidate
    candidates: list[Candidate]
    is_best_by_reference: bool  # no held-out error has ruled out a better score

    def with_error(self, cv_error: float) -> "Choice":
        chosen = replace(self.chosen, cv_error=cv_error)
        return replace(
            self,
            chosen=chosen,
            candidates=[chosen if each is self.chosen else each for each in self.candidates],
        )


def choose(search: Search, paths: Sequence[PathScores]) -> Choice | None:
    """None if there is no candidate."""
    if not (candidates := [candidate for path in paths for candidate in path.candidates]):
        return None
    if search.follows_reference:
        scores, misfits = np.concatenate([path.scores for path in paths]), search.scores(candidates, 0.0)
        null = search.count * search.family.misfit(np.array(search.null_error))
        scores[misfits > max(null + CLEARLY_WORSE, misfits.min())] = np.inf
    elif search.options.selection == "min_cv":
        scores = search.scores(candidates, 0.0)
    else:  # few fits really differ, so the best score is no fluke
        scores = search.scores(candidates)
    is_best = scores.min() == min(score for path in paths for score in path.scores)
    return Choice(candidates[int(np.argmax(scores <= scores.min() + TIE))], candidates, bool(is_best))


def edge_warnings(choice: Choice, options: FitOptions) -> list[str]:
    """Of the user's own grids. The automatic ones reach as far as is of use, and an empty model does too."""
    tuning = choice.chosen.tuning
    return [
        f"The chosen {name} is the {end} one given, on the edge of its grid. Add {name}s beyond it."
        for name, value, grid in (
            ("lambda", tuning.lambda_, options.lambdas),
            ("omega", tuning.omega, options.omegas),
        )
        if grid is not None and len(set(grid)) > 1 and choice.chosen.zero_share < 1.0
        for end, edge in (("smallest", min(grid)), ("largest", max(grid)))
        if value == edge != 0.0
    ]
