"""The whole sample and its folds, ready to be fitted, and the held-out error of their fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes.pilot import pilot_weights
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Coefficients
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.families import Family
from flirti_engine.tuning.folds import Fold, Split


@dataclass(frozen=True)
class CrossValidation:
    """A validation set is a single fold, whose training set is the whole sample itself."""

    whole: TrainingSet
    folds: Sequence[Fold]

    @classmethod
    def of(cls, split: Split) -> "CrossValidation":
        return cls(split.whole, split.folds())

    @property
    def family(self) -> Family:
        return self.whole.datafit.family

    @property
    def fold_trainings(self) -> list[TrainingSet]:
        """The folds' training sets, of which a validation set has none of its own."""
        return [fold.training for fold in self.folds if fold.training is not self.whole]

    @cached_property
    def count(self) -> float:
        """The number of held-out rows, by their weights."""
        return float(sum(fold.held_out.weights.sum() for fold in self.folds))

    @cached_property
    def null_error(self) -> float:
        """The held-out error with beta = 0."""
        return self.error([fold.training.null_fit() for fold in self.folds])

    def error(self, fits: Sequence[Coefficients]) -> float:
        """Return the mean held-out deviance, given a fit for each fold."""
        total = 0.0
        for fit, fold in zip(fits, self.folds, strict=True):
            rows = fold.held_out
            total += float(self.family.deviance(rows.y, fit.linear(rows)) @ rows.weights)
        return total / self.count

    def misfits(self, errors: Floats) -> Floats:
        """Turn mean held-out deviances into -2 log(likelihood), up to a constant."""
        return np.asarray(self.count * self.family.misfit(errors))

    def with_weights(self, whole_weights: Floats, fold_weights: Sequence[Floats]) -> "CrossValidation":
        """Set the penalty weights of the whole sample, and of each of the `fold_trainings`."""
        whole = replace(self.whole, cell_weights=whole_weights)
        if not fold_weights:
            return CrossValidation(whole, [replace(fold, training=whole) for fold in self.folds])
        folds = [
            replace(fold, training=replace(fold.training, cell_weights=weights))
            for fold, weights in zip(self.folds, fold_weights, strict=True)
        ]
        return CrossValidation(whole, folds)

    def with_pilot_weights(self, run: Runner, share: float) -> "CrossValidation":
        """Give each fold the weights of its own pilot, so that nothing in its fit sees its held-out rows."""
        whole_weights, *fold_weights = run(pilot_weights, [self.whole, *self.fold_trainings], share)
        return self.with_weights(whole_weights, fold_weights)
