"""The candidate penalties. None depends on the units of t, the curves or y."""

from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.penalty import Penalty
from flirti_engine.problem.space import CoefficientSpace

# omega = kappa^d balances the two penalties on features about 1 / kappa of the domain wide.
KAPPAS = (2.0, 5.0, 14.0, 37.0, 100.0)
CROSS_VALIDATED_PATHS = 4  # of the default's, by their best scores
# The most cells at which whole paths are certified, for each method and derivative: see docs/performance.md.
MOST_CELLS = {("lasso", 3): 1000, ("lasso", 4): 300, ("dantzig", 3): 1000, ("dantzig", 4): 200}


def omegas(derivative: int, options: FitOptions) -> list[float]:
    if options.omegas is not None:
        return sorted(set(map(float, options.omegas)))
    return [kappa**derivative for kappa in KAPPAS]


def penalties(options: FitOptions, space: CoefficientSpace | None = None) -> list[Penalty]:
    orders = options.main_derivatives()
    if space is not None and options.grid_size is None:  # cells that were refined unasked must not slow it
        cells = max(basis.cells for basis in space.bases)
        orders = [d for d in orders if cells <= MOST_CELLS.get((options.method, d), cells)] or orders
    return [_penalty(d, omega, options) for d in orders for omega in omegas(d, options)]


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
