"""Each row's prediction at one tuning, by a fit that has not seen it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.estimation.paths import fit_once
from flirti_engine.model.results import Tuning
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family
from flirti_engine.tuning.folds import Fold


@dataclass(frozen=True)
class HeldOutRows:
    """The held-out rows, fold by fold, with their predictions. A fold that no solver can fit has none."""

    rows: Sample  # without their integrals
    linear: Floats
    places: Ints  # the rows' indices in the sample that is scored

    @classmethod
    def of(cls, scored: Sample, folds: Sequence[Fold], predictions: Sequence[Floats]) -> "HeldOutRows":
        places = np.concatenate([fold.rows for fold in folds])
        linear = np.concatenate(predictions)
        solved = np.isfinite(linear)
        without_integrals = replace(scored, integrals=scored.integrals[:, :0])
        return cls(without_integrals.subset(places[solved]), linear[solved], places[solved])

    def error(self, family: Family) -> float:
        return float(family.fitted_deviance(self.rows.y, self.linear) @ self.rows.shares)


def predict_held_out(scored: Sample, folds: Sequence[Fold], tuning: Tuning) -> HeldOutRows:
    predictions = [fit_once(fold.training, tuning).linear(scored.subset(fold.rows))[0] for fold in folds]
    return HeldOutRows.of(scored, folds, predictions)


def advantage(first: Floats, second: Floats, groups: Ints) -> float:
    """Return by how many standard errors the first method's deviances are lower, row by row.

    Each group's gain is taken relative to its two deviances. Raw gains have such long tails that a method
    could be thirty times worse, and still pass for chance.
    """
    numbers = np.unique(groups, return_inverse=True)[1]
    firsts, seconds = np.bincount(numbers, first), np.bincount(numbers, second)
    gains = (seconds - firsts) / (seconds + firsts + np.mean(seconds + firsts) + 1e-300)
    return float(gains.mean() * np.sqrt(len(gains) - 1) / (gains.std() + 1e-300))
