"""The shapes of which the posterior builds beta: triangles and boxes, at every place and of every width."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from flirti_engine.arrays import Floats
from flirti_engine.curves.basis import Basis
from flirti_engine.problem.space import CoefficientSpace

HALF_WIDTHS = (0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6)  # as shares of the cells
NARROWEST = (1, 2, 4)  # in cells, for grids on which those shares are wider
# Atoms are divided by this power of their sum of squares. With 0, all widths would be equally high
# beforehand, and with 0.5 equally long as vectors.
EVENING = 0.35
MOST_ATOMS = 3000  # their Gram matrix is held whole


@dataclass(frozen=True)
class Dictionary:
    atoms: Floats  # one to a row
    prior: Floats  # every predictor and every width counts alike


@lru_cache(maxsize=2)
def dictionary(space: CoefficientSpace) -> Dictionary:
    parts = [_atoms(basis, MOST_ATOMS * basis.size // space.size) for basis in space.bases]
    prior = np.concatenate([each.prior for each in parts])
    return Dictionary(block_diag(*(each.atoms for each in parts)), prior / prior.sum())


def _atoms(basis: Basis, most: int) -> Dictionary:
    size = basis.size
    halves = sorted({int(np.ceil(size * share - 1e-9)) for share in HALF_WIDTHS})
    halves, per_half = [half for half in NARROWEST if half < halves[0]] + halves, 3
    # Too many atoms are first set further apart, and then lose their narrowest.
    while sum(size / max(half // per_half, 1) * min(half, 2) for half in halves) > most and len(halves) > 1:
        halves, per_half = (halves, per_half - 1) if per_half > 1 else (halves[1:], 1)
    blocks = []
    for half in halves:
        centres = np.arange(0, size, max(half // per_half, 1))
        apart = np.abs(np.arange(size) - (centres + (size - 1 - centres[-1]) // 2)[:, None])
        reach = (np.minimum(apart, size - apart) if basis.periodic else apart) / half
        triangles, boxes = (1 - reach).clip(0.0), reach < 0.75
        blocks.append(np.vstack([triangles, boxes]) if half > 1 else triangles)
    shapes = np.vstack(blocks)
    atoms = shapes if basis.cuts is None else shapes * basis.widths
    atoms = atoms / atoms.max(axis=1, keepdims=True)
    prior = np.concatenate([np.full(len(block), 1 / len(block) / len(blocks)) for block in blocks])
    return Dictionary(atoms / (atoms**2).sum(axis=1, keepdims=True) ** EVENING, prior)
