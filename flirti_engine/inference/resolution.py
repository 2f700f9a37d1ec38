"""How finely the data can place an effect.

Suppose that one cell carried the strongest effect that was found. Moving it to another cell, at its best
height there, would fit worse the less the two cells' values correlate. The resolution is the width of the
stretch within which that loss is not significant. Several effects are harder to place, so it is a best case.
"""

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes.posterior import Posterior
from flirti_engine.curves.basis import Basis
from flirti_engine.model.regions import stretches
from flirti_engine.problem.design import varying

SIGNIFICANT = 3.84  # in -2 log(likelihood): chi-squared's 95% point


def resolutions(posterior: Posterior) -> list[Floats]:
    """Return the resolution of each predictor in each of its cells, in units of t."""
    design = posterior.squares.design
    # Under a baseline, single regions explain far more than their sum does.
    parts = [slice(None), *stretches(posterior.mean)]
    strongest = max(((design[:, part] @ posterior.mean[part]) ** 2).sum() for part in parts)
    explained = posterior.count * strongest / posterior.dispersions.mean()
    return [
        _widths(basis, explained * (1 - _correlations(design[:, place]) ** 2))
        for basis, place in posterior.space
    ]


def _correlations(columns: Floats) -> Floats:
    scaled = columns / np.where(varying(columns), np.linalg.norm(columns, axis=0), np.inf)
    return scaled.T @ scaled


def _widths(basis: Basis, losses: Floats) -> Floats:
    """Turn the losses between coefficients into widths. A spline stands for the cell at its middle."""
    cells = slice(basis.degree // 2, basis.degree // 2 + basis.cells)
    centres, found = basis.centres, np.empty(basis.cells)
    for cell, own in enumerate(np.sqrt(losses[cells, cells].clip(0.0) / SIGNIFICANT)):
        if own[cell] > 1.0:  # the curves do not vary here
            found[cell] = basis.length
        else:
            first = _reach(own[cell::-1], centres[cell::-1], basis.start)
            found[cell] = _reach(own[cell:], centres[cell:], basis.end) - first
    return np.maximum(found, np.diff(basis.edges))


def _reach(losses: Floats, centres: Floats, end: float) -> float:
    """Return where the roots of the losses first pass 1. They grow about in proportion to the distance."""
    beyond = int(np.argmax(losses > 1.0))
    if not beyond:
        return end
    return float(np.interp(1.0, losses[beyond - 1 : beyond + 1], centres[beyond - 1 : beyond + 1]))
