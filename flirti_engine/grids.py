"""The automatic candidates. None depends on the units of t, the curves or y."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves import Curves
from flirti_engine.options import FitOptions
from flirti_engine.penalty import Penalty

FEWEST_CELLS, MOST_CELLS = 20, 100
# omega = kappa^d balances the two penalties on features about 1 / kappa of the domain wide.
KAPPAS = (2.0, 5.0, 14.0, 37.0, 100.0)
LAMBDAS_PER_DECADE = 5
DECADES = 9


def cell_count(curves: Curves, domain: tuple[float, float], options: FitOptions) -> int:
    inside = np.mean((domain[0] <= curves.t) & (curves.t <= domain[1]))
    points = round(np.median(curves.point_counts()) * inside)
    return options.grid_size or int(np.clip(points, FEWEST_CELLS, MOST_CELLS))


def omegas(derivative: int, options: FitOptions) -> list[float]:
    if options.omegas is not None:
        return sorted(set(map(float, options.omegas)))
    return [kappa**derivative for kappa in KAPPAS]


def penalties(options: FitOptions) -> list[Penalty]:
    return [_penalty(d, omega, options) for d in options.main_derivatives() for omega in omegas(d, options)]


def middle_penalties(options: FitOptions) -> list[Penalty]:
    """One for each derivative."""
    grids = {d: omegas(d, options) for d in options.main_derivatives()}
    return [_penalty(d, grid[len(grid) // 2], options) for d, grid in grids.items()]


def _penalty(derivative: int, omega: float, options: FitOptions) -> Penalty:
    extras = {
        int(order): omega ** (1 - order / derivative) if weight is None else float(weight)
        for order, weight in (options.extra_derivatives or {}).items()
    }
    return Penalty(derivative, omega, extras)


def lambdas(emptying_lambda: float, options: FitOptions) -> Floats:
    """In descending order."""
    if options.lambdas is not None:
        return np.unique(np.asarray(options.lambdas, np.float64))[::-1].copy()
    return automatic_lambdas(emptying_lambda)


def automatic_lambdas(emptying_lambda: float) -> Floats:
    return emptying_lambda * np.logspace(0, -DECADES, DECADES * LAMBDAS_PER_DECADE + 1)
