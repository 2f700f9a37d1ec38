"""From n rows of data to a least-squares problem whose size does not depend on n."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr_multiply

from flirti_engine.arrays import Flags, Floats, Ints

# Directions in which the curves differ by less than this share of their size are rounding errors.
NOISE = 1e-14


@dataclass(frozen=True)
class Sample:
    """Rows of the regression. A row's weight is the number of times that it counts."""

    integrals: Floats
    y: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.y)

    def subset(self, rows: Flags | Ints) -> "Sample":
        return Sample(self.integrals[rows], self.y[rows], self.weights[rows])

    def repeated(self, counts: Ints) -> "Sample":
        """Each row as often as `counts` says."""
        return Sample(self.integrals, self.y, self.weights * counts).subset(counts > 0)


@dataclass(frozen=True)
class LeastSquares:
    """|target - design @ eta|^2 is the mean squared residual, with the best intercept for eta.

    The design's last row is zero, and holds the part of y that no eta can explain.
    """

    design: Floats
    target: Floats
    mean_integrals: Floats
    mean_y: float

    def intercepts(self, eta: Floats) -> Floats:
        return self.mean_y - eta @ self.mean_integrals


def compress(sample: Sample) -> LeastSquares:
    """Centre the rows, and rotate them into as many as their rank."""
    shares = sample.weights / sample.weights.sum()
    mean_integrals, mean_y = shares @ sample.integrals, float(shares @ sample.y)
    roots = np.sqrt(shares)
    centred, target = (sample.integrals - mean_integrals) * roots[:, None], (sample.y - mean_y) * roots
    total = target @ target
    if len(centred) > 3 * centred.shape[1]:  # pivoting is slow on tall matrices
        target, centred = qr_multiply(centred, target, overwrite_a=True)
    rotated, triangle, order = qr_multiply(centred, target, pivoting=True)
    diagonal = np.abs(triangle.diagonal())
    rank = int((diagonal > NOISE * (diagonal[0] + np.linalg.norm(mean_integrals))).sum())
    design = np.zeros((rank + 1, len(order)))
    design[:rank, order] = triangle[:rank]
    unexplained = np.sqrt(max(total - rotated[:rank] @ rotated[:rank], 0.0))
    return LeastSquares(design, np.append(rotated[:rank], unexplained), mean_integrals, mean_y)
