"""Picks the way to choose a tuning."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes.reference import fit_bayesian
from flirti_engine.estimation.fits import Fits
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning import grids
from flirti_engine.tuning.cross_validated import CrossValidatedSelector, HeldOutCriterion
from flirti_engine.tuning.cross_validation import CrossValidation
from flirti_engine.tuning.folds import Split
from flirti_engine.tuning.reference_based import ReferenceSelector, complexity_charges
from flirti_engine.tuning.selected import SelectedTuning

STAGE = "cross-validation"


class Selector(Protocol):
    def select(self, split: Split, run: Runner) -> SelectedTuning:
        """Choose a tuning for the whole sample, and measure its error on the folds."""


def select_tuning(
    study: Study, options: FitOptions, random: np.random.Generator, run: Runner
) -> SelectedTuning:
    split = Split.of(study, options, random)
    return _selector(split, options).select(split, run)


def _selector(split: Split, options: FitOptions) -> Selector:
    # The default's score rewards zeros. With curves of low rank it would find them anywhere, true or not.
    seeks_zeros = options.selection == "parsimonious" and split.whole.identifies_zeros
    if seeks_zeros and split.study.validation is None:
        return ReferenceSelector(options)
    if seeks_zeros and grids.is_automatic(options):
        return _ValidationSelector(options)
    return CrossValidatedSelector(options)


@dataclass(frozen=True)
class _ValidationSelector:
    """A validation set is given in order to choose, so its error replaces the distance from the reference."""

    options: FitOptions

    def select(self, split: Split, run: Runner) -> SelectedTuning:
        bayesian = fit_bayesian(split.whole)
        weights, criterion = bayesian.reference.cell_weights, _WithDefaultCharges(charge_per_degree=0.0)
        selected = CrossValidatedSelector(self.options, weights, criterion).select(split, run)
        return replace(selected, bayesian=bayesian, weights_for_resamples=weights)


class _WithDefaultCharges(HeldOutCriterion):
    def charges(self, cross_validation: CrossValidation, fits: Fits) -> Floats:
        return complexity_charges(cross_validation.whole, fits)
