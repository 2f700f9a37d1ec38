"""The atoms as a regression sees them: design @ atoms' / scale, with a column for each atom."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from flirti_engine.arrays import Floats
from flirti_engine.bayes.atoms import dictionary
from flirti_engine.problem.space import CoefficientSpace

# With fewer rows in the design, dense products are as quick as sparse ones.
LEAST_ROWS_FOR_SPARSITY = 200


@dataclass(frozen=True)
class DenseColumns:
    values: Floats
    scale: float = 1.0

    def normalised(self) -> "DenseColumns":
        """Scale the columns to a mean square length of 1."""
        scale = float(np.sqrt((self.values**2).sum(axis=0).mean())) or 1.0
        return DenseColumns(self.values / scale, self.scale * scale)

    def gram(self) -> Floats:
        return self.values.T @ self.values

    def products(self, target: Floats) -> Floats:
        """Return each column's inner product with the target."""
        return target @ self.values

    def squared_errors(self, target: Floats, amplitudes: csr_array) -> Floats:
        """Return the squared distance from the target of the sum that each row of amplitudes gives."""
        return np.asarray(((target - amplitudes @ self.values.T) ** 2).sum(axis=1))


@dataclass(frozen=True)
class SparseColumns:
    """The same columns, never formed. On a fine grid most atoms are narrow, and their zeros save work."""

    design: Floats
    atoms: csr_array
    half_gram: Floats  # design' design atoms'
    scale: float = 1.0

    @classmethod
    def of(cls, design: Floats, atoms: csr_array) -> "SparseColumns":
        return cls(design, atoms, (atoms @ (design.T @ design)).T)

    def normalised(self) -> "SparseColumns":
        squares = self.atoms.multiply(self.half_gram.T).sum()
        scale = float(np.sqrt(squares / self.atoms.shape[0])) or 1.0
        return SparseColumns(self.design, self.atoms, self.half_gram, scale)

    def gram(self) -> Floats:
        return np.asarray(self.atoms / self.scale**2 @ self.half_gram)

    def products(self, target: Floats) -> Floats:
        return np.asarray(self.atoms @ (target @ self.design) / self.scale)

    def squared_errors(self, target: Floats, amplitudes: csr_array) -> Floats:
        eta = amplitudes @ self.atoms / self.scale
        return np.asarray(((target - eta @ self.design.T) ** 2).sum(axis=1))


Columns = DenseColumns | SparseColumns


def atom_columns(design: Floats, space: CoefficientSpace) -> Columns:
    if space.is_fine and len(design) >= LEAST_ROWS_FOR_SPARSITY:
        return SparseColumns.of(design, dictionary(space).sparse_atoms)
    return DenseColumns(design @ dictionary(space).atoms.T)
