"""The simulated truths."""

from dataclasses import replace

import numpy as np

from flirti_engine import FitOptions, Model, fit, simulate
from flirti_engine.simulate import Simulation

SEED = 4
SHAPES = {
    "Case II": Simulation(simulate.case_ii, "bspline"),
    "two bumps": Simulation(simulate.bumps, "rich"),
    "two steps": Simulation(simulate.steps, "rich"),
    "triangle": Simulation(simulate.triangle, "brownian"),
    "wave": Simulation(simulate.wave, "rich"),
    "Case III": Simulation(simulate.case_iii, "rich"),
}


def fit_simulated(simulation: Simulation, n: int, number: int, options: FitOptions) -> Model:
    """Two folds save time. They set the reported error, and hardly ever the fit."""
    return fit(simulation.dataset(n, np.random.default_rng([SEED, n, number])), replace(options, folds=2))
