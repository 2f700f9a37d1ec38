"""The candidate penalties. None depends on the units of t, the curves or y."""

from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.penalty import Penalty
from flirti_engine.problem.space import CoefficientSpace

# omega = kappa^d balances the two penalties on features about 1 / kappa of the domain wide.
KAPPAS = (2.0, 5.0, 14.0, 37.0, 100.0)
# The default cross-validates only so many paths, which are those with the best scores.
CROSS_VALIDATED_PATHS = 4
# Whole paths are certified up to so many cells, for each method and derivative (benchmarks/speed/reach.py).
MOST_CELLS = {("lasso", 3): 1000, ("lasso", 4): 300, ("dantzig", 3): 1000, ("dantzig", 4): 200}


def is_automatic(options: FitOptions) -> bool:
    """Tell whether the request leaves the penalty to the default, which may then choose weights and cells."""
    return (
        options.selection == "parsimonious"
        and options.adaptive
        and options.lambda_rule == "grid"
        and options.lambdas is None
        and (options.omegas is None or 0 not in options.omegas)
    )


def omegas(derivative: int, options: FitOptions) -> list[float]:
    if options.omegas is not None:
        return sorted(set(map(float, options.omegas)))
    return [kappa**derivative for kappa in KAPPAS]


def penalties(options: FitOptions, space: CoefficientSpace | None = None) -> list[Penalty]:
    """Return every candidate. Given a `space` that was refined unasked, leave out those too hard for it."""
    orders = options.main_derivatives()
    if space is not None and options.grid_size is None:
        cells = max(basis.cells for basis in space.bases)
        orders = [d for d in orders if cells <= MOST_CELLS.get((options.method, d), cells)] or orders
    return [_penalty(d, omega, options) for d in orders for omega in omegas(d, options)]


def middle_penalties(options: FitOptions) -> list[Penalty]:
    """Return one penalty for each derivative, at its middle omega."""
    grids = {d: omegas(d, options) for d in options.main_derivatives()}
    return [_penalty(d, grid[len(grid) // 2], options) for d, grid in grids.items()]


def _penalty(derivative: int, omega: float, options: FitOptions) -> Penalty:
    extras = {
        int(order): omega ** (1 - order / derivative) if weight is None else float(weight)
        for order, weight in (options.extra_derivatives or {}).items()
    }
    return Penalty(derivative, omega, extras)
