"""Picks one of the two ways to choose a tuning."""

from typing import Protocol

import numpy as np

from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning.cross_validated import CrossValidatedSelector
from flirti_engine.tuning.folds import Split
from flirti_engine.tuning.reference_based import ReferenceSelector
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
    if split.study.validation is not None:  # it was given in order to choose
        return CrossValidatedSelector(options)
    # The reference's score rewards zeros. With curves of low rank it would find them anywhere, true or not.
    if options.selection == "parsimonious" and split.whole.identifies_zeros:
        return ReferenceSelector(options)
    return CrossValidatedSelector(options)
