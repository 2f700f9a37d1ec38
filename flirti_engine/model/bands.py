"""What the bootstrap's draws say. Each function takes them one to a row."""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError

Limits = tuple[Floats, Floats]

# In a zero region the draws hardly spread, so a simultaneous band adds this share of their mean spread.
SHARED_SPREAD = 0.5


def check_level(level: float) -> None:
    if not 0.0 < level < 1.0:
        raise InputError("level must lie between 0 and 1")


def percentiles(draws: Floats, level: float) -> Limits:
    check_level(level)
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return lower, upper


def simultaneous(on_grid: Floats, wanted: Floats, level: float) -> Limits:
    """A band that holds that share of the whole curves `on_grid`, read at the points of `wanted`."""
    lower, upper = percentiles(wanted, level)
    floor = SHARED_SPREAD * on_grid.std(axis=0).mean()
    if floor == 0.0:
        return lower, upper
    strays = np.abs(on_grid - on_grid.mean(axis=0)) / (on_grid.std(axis=0) + floor)
    margin = np.quantile(strays.max(axis=1), level) * (wanted.std(axis=0) + floor)
    return np.minimum(wanted.mean(axis=0) - margin, lower), np.maximum(wanted.mean(axis=0) + margin, upper)
