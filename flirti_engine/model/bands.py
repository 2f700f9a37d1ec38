"""Pointwise and simultaneous bands from draws of beta. Each function takes the draws one to a row."""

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
    """Return the limits that hold the middle share `level` of each column."""
    check_level(level)
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return lower, upper


def simultaneous(on_grid: Floats, wanted: Floats, level: float) -> Limits:
    """Return a band that holds the share `level` of the whole curves `on_grid`, at the points of `wanted`."""
    lower, upper = percentiles(wanted, level)
    floor = SHARED_SPREAD * on_grid.std(axis=0).mean()
    if floor == 0.0:
        return lower, upper
    deviations = np.abs(on_grid - on_grid.mean(axis=0)) / (on_grid.std(axis=0) + floor)
    margin = np.quantile(deviations.max(axis=1), level) * (wanted.std(axis=0) + floor)
    centre = wanted.mean(axis=0)
    return np.minimum(centre - margin, lower), np.maximum(centre + margin, upper)
