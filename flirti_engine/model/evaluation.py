"""A model's predictions for a test set, in the figures that calibrations are judged by."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import varies
from flirti_engine.model import classification
from flirti_engine.model.results import HeldOut, Predictions
from flirti_engine.problem.families import Family


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A figure is None where the family or the test set cannot give it. docs/calibration.md defines them."""

    n: int
    level: float
    rmse: float | None = None
    bias: float | None = None
    slope: float | None = None
    sep: float | None = None
    r2: float | None = None
    rpd: float | None = None
    coverage: float | None = None
    deviance: float | None = None
    log_loss: float | None = None
    accuracy: float | None = None
    auc: float | None = None
    confusion: list[list[float]] | None = None
    outlying: int
    warnings: list[str]
    scored: HeldOut = field(repr=False)


def evaluation(family: Family, y: Floats, weights: Floats, found: Predictions, level: float) -> Evaluation:
    used = weights > 0
    scored, shares = HeldOut(y[used], found.linear[used], weights[used]), weights[used] / weights.sum()
    deviance = float(family.deviance(scored.y, scored.linear) @ shares)
    figures: dict[str, Any]
    if family.has_classes:
        table = classification.confusion(scored)
        figures = {
            "log_loss": deviance / 2,
            "accuracy": float(table.trace() / table.sum()),
            "auc": classification.auc(scored),
            "confusion": table.tolist(),
        }
    else:
        assert found.lower is not None
        assert found.upper is not None
        inside = (found.lower <= y) & (y <= found.upper)
        figures = _amounts(scored.y, found.values[used], shares) | {
            "coverage": float(np.average(inside, weights=weights))
        }
        figures["deviance"] = None if family.is_quadratic else deviance
    finite = {name: each for name, each in figures.items() if each is not None and np.isfinite(each).all()}
    outlying = int(found.outlying[used].sum())
    return Evaluation(
        n=len(shares), level=level, outlying=outlying, warnings=found.warnings, scored=scored, **finite
    )


@np.errstate(all="ignore")  # what is not finite is left out
def _amounts(y: Floats, predicted: Floats, shares: Floats) -> dict[str, float | None]:
    misses = predicted - y
    bias, squares = misses @ shares, misses**2 @ shares
    centred, moved = y - y @ shares, predicted - predicted @ shares
    scatter, spread = (misses - bias) ** 2 @ shares, centred**2 @ shares
    return {
        "rmse": float(np.sqrt(squares)),
        "bias": float(bias),
        "slope": float(moved * centred @ shares / (moved**2 @ shares)) if varies(predicted) else None,
        "sep": float(np.sqrt(scatter * len(y) / np.float64(len(y) - 1))),
        "r2": float(1 - squares / spread) if varies(y) else None,
        "rpd": float(np.sqrt(spread / scatter)) if varies(y) else None,
    }
