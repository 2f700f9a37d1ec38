"""The shapes of which the sparse model builds beta: triangles and boxes, of every place and many widths."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants
from flirti_engine.curves.basis import Basis
from flirti_engine.problem.space import CoefficientSpace


@dataclass(frozen=True)
class Dictionary:
    atoms: Floats  # one to a row
    prior: Floats  # each atom's probability; every predictor and every width counts alike

    @cached_property
    def sparse_atoms(self) -> csr_array:
        return csr_array(self.atoms)


@lru_cache(maxsize=2)
def dictionary(space: CoefficientSpace) -> Dictionary:
    """Return the atoms of all predictors. Each atom lies within one predictor."""
    parts = [_atoms(basis, constants.MOST_ATOMS * basis.size // space.size) for basis in space.bases]
    prior = np.concatenate([part.prior for part in parts])
    return Dictionary(block_diag(*(part.atoms for part in parts)), prior / prior.sum())


def _atoms(basis: Basis, most: int) -> Dictionary:
    blocks = [_shapes(basis, half, step) for half, step in _steps_by_half_width(basis.size, most).items()]
    shapes = np.vstack(blocks)
    atoms = shapes if basis.cuts is None else shapes * basis.widths
    atoms = atoms / atoms.max(axis=1, keepdims=True)
    prior = np.concatenate([np.full(len(block), 1 / len(block) / len(blocks)) for block in blocks])
    return Dictionary(atoms / (atoms**2).sum(axis=1, keepdims=True) ** constants.NORM_EXPONENT, prior)


def _steps_by_half_width(size: int, most: int) -> dict[int, int]:
    """Return the distance between the centres of the atoms of each half width, all in cells.

    If there would be more than `most` atoms, they are first set further apart, and then lose their narrowest.
    """
    halves = sorted({int(np.ceil(size * share - 1e-9)) for share in constants.ATOM_HALF_WIDTHS})
    halves = [half for half in constants.NARROWEST_HALF_WIDTHS if half < halves[0]] + halves
    centres_per_half = constants.CENTRES_PER_HALF_WIDTH
    while True:
        steps = {half: max(half // centres_per_half, 1) for half in halves}
        count = sum(size / step * min(half, 2) for half, step in steps.items())
        if count <= most or len(halves) == 1:
            return steps
        if centres_per_half > 1:
            centres_per_half -= 1
        else:
            halves = halves[1:]


def _shapes(basis: Basis, half_width: int, step: int) -> Floats:
    """Return the triangles and boxes of one width. One cell wide, the two are the same."""
    size = basis.size
    centres = np.arange(0, size, step)
    centres += (size - 1 - centres[-1]) // 2
    distances = np.abs(np.arange(size) - centres[:, None])
    if basis.periodic:
        distances = np.minimum(distances, size - distances)
    reach = distances / half_width
    triangles = (1 - reach).clip(0.0)
    return np.vstack([triangles, reach < constants.BOX_REACH]) if half_width > 1 else triangles
