"""What a selector returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from flirti_engine.arrays import Floats
from flirti_engine.model.results import Candidate, Tuning
from flirti_engine.tuning.cross_validation import CrossValidation
from flirti_engine.tuning.held_out import HeldOutRows
from flirti_engine.tuning.path_scores import ScoredPath

if TYPE_CHECKING:
    from flirti_engine.bayes.reference import BayesianFit


@dataclass(frozen=True, kw_only=True)
class SelectedTuning:
    tuning: Tuning
    chosen: Candidate | None  # None if the only tuning that was asked for could not be certified in all folds
    paths: list[ScoredPath]
    held_out: HeldOutRows
    cross_validation: CrossValidation  # its whole sample has the exact deviance, and the penalty's weights
    sigma: float | None  # the noise level behind Theorem 2's lambda
    bayesian: "BayesianFit | None" = None  # if the choice needed it
    weights_for_resamples: Floats | None = None  # penalty weights that are too slow to estimate in each

    @property
    def candidates(self) -> list[Candidate]:
        return [candidate for path in self.paths for candidate in path.candidates]
