"""Each row's prediction at one tuning, by a fit that has not seen it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.estimation.paths import fit_once
from flirti_engine.model.results import Tuning
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning.cross_validation import Search
from flirti_engine.tuning.folds import Fold, exact_fold


@dataclass(frozen=True)
class HeldOutRows:
    """Fold by fold. A fold that no solver can fit has none."""

    rows: Sample  # without their integrals
    linear: Floats
    places: Ints  # in the sample that is scored

    def error(self, family: Family) -> float:
        return float(family.deviance(self.rows.y, self.linear) @ self.rows.shares)


def predict_held_out(study: Study, search: Search, tuning: Tuning, run: Runner) -> HeldOutRows:
    scored = study.validation or study.sample
    if search.approximated is None:
        parts = [fit_once(fold.training, tuning).linear(scored.subset(fold.rows))[0] for fold in search.folds]
    else:
        parts = run(partial(_exactly, scored, search.options, tuning), search.folds, 0.0)
    rows, linear = np.concatenate([fold.rows for fold in search.folds]), np.concatenate(parts)
    found = np.isfinite(linear)
    bare = replace(scored, integrals=scored.integrals[:, :0])
    return HeldOutRows(bare.subset(rows[found]), linear[found], rows[found])


def _exactly(sample: Sample, options: FitOptions, tuning: Tuning, fold: Fold) -> Floats:
    return np.asarray(fit_once(exact_fold(sample, fold, options).training, tuning).linear(fold.held_out)[0])
