"""Compiles the engine's kernels, or loads them from numba's cache, by running them on a tiny problem.

The cache has no lock, so processes that need a kernel at the same time would each compile it.
"""

from typing import Literal

import numpy as np

from flirti_engine import FitOptions, common_grid, make_dataset
from flirti_engine.bayes.reference import fit_bayesian
from flirti_engine.estimation.paths import Path
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.problem.penalised import Method
from flirti_engine.problem.penalty import Penalty
from flirti_engine.problem.study import make_study
from service.loading import loading

Kernel = Literal["sampler"] | Method

_loaded: set[Kernel] = set()


def load(kernel: Kernel) -> None:
    """Make a kernel ready to run in this process."""
    if kernel not in _loaded:
        _run_on_tiny_problem(kernel)
        _loaded.add(kernel)


def _run_on_tiny_problem(kernel: Kernel) -> None:
    options = FitOptions(method="lasso" if kernel == "sampler" else kernel, derivatives=[1], folds=2)
    study = make_study(make_dataset(common_grid(range(10), np.eye(10)), range(10)), options)
    training = TrainingSet.of(study.sample, study.space, options)
    with loading():
        if kernel == "sampler":
            fit_bayesian(training, chains=1)
        else:
            Path(training, Penalty(derivative=1, omega=1.0)).fit(np.ones(1))


def load_all_for(method: Method) -> None:
    """Load the kernels that a fit with this method can need."""
    load("sampler")
    load(method)


def are_loaded_for(method: Method) -> bool:
    """Return whether `load_all_for` has nothing left to do."""
    return _loaded >= {"sampler", method}
