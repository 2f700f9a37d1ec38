import numpy as np

from flirti_engine.curves.basis import Basis
from flirti_engine.problem.design import Spread
from flirti_engine.problem.penalty import Penalty
from flirti_engine.problem.space import CoefficientSpace

DESIGNS = (
    "rough",
    "smooth",
    "rank-deficient",
    "duplicated columns",
    "constant columns",
    "wide",
    "whole numbers",
)


def random_design(kind, random, size):
    rows = max(size // 4, 3) if kind == "wide" else 50
    design = random.standard_normal((rows, size))
    if kind == "smooth":
        design = design.cumsum(axis=1).cumsum(axis=1) / size
    elif kind == "rank-deficient":
        design = design[:, :3] @ random.standard_normal((3, size))
    elif kind == "duplicated columns":
        design = design[:, np.sort(random.integers(size // 2, size=size))]
    elif kind == "constant columns":
        design[:, random.permutation(size)[: size // 2]] = 1.0
    elif kind == "whole numbers":
        design = np.sign(design[:8])
    return design - design.mean(axis=0)


def random_problem(kind, seed, size=30, derivative=2, kappa=10.0):
    random = np.random.default_rng(seed)
    design, penalty = random_design(kind, random, size), Penalty(derivative, kappa**derivative)
    truth = np.sin(np.linspace(0, 2 * np.pi, size)).clip(0)
    target = design @ truth + 0.5 * random.standard_normal(len(design))
    cell_weights = random.uniform(0.5, 5, size) if seed % 2 else np.ones(size)
    target = target.round() if kind == "whole numbers" else target
    return penalty.form(CoefficientSpace((Basis(0, 1, size),)), Spread(design, 1e-12), cell_weights).problem(
        design, target
    )


def emptying_lambda(problem, method="lasso"):
    pull = np.abs(problem.target @ problem.design)
    if method == "dantzig":
        return (pull * problem.scales).max()
    return (pull / problem.weights[: len(pull)]).max()
