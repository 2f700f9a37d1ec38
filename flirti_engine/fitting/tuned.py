"""Fits prepared data by a penalty or by windows, for a whole fit or one outer fold of a nested one."""

from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.fitting.discriminant import Discriminant, tuned_fit
from flirti_engine.fitting.preparation import PreparedData
from flirti_engine.fitting.regression import Regression
from flirti_engine.fitting.windows import fit_windows
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.terms import Term


@dataclass(frozen=True)
class Tuned:
    prepared: PreparedData  # with the cells that were fitted
    fitted: Regression | Discriminant
    terms: list[Term]  # as the model keeps them
    window_errors: list[float] | None


def tune(prepared: PreparedData, random: np.random.Generator, run: Runner) -> Tuned:
    options = prepared.request.options
    if options.windows is None:
        return Tuned(prepared, tuned_fit(prepared.study, options, random, run), prepared.study.terms, None)
    found = fit_windows(prepared, random, run)
    return Tuned(replace(prepared, study=found.study), found.fitted, found.terms, found.errors)
