"""The inverse Hessian of the squared error on the face, kept up to date as the face changes.

Row a of `axes` is a move in the face's coordinates, and row a of `images` is what it adds to the
fitted values. The images are orthonormal, so the inverse Hessian is axes' axes.
"""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.solvers.compiled import kernel
from flirti_engine.solvers.vectors import add_scaled, clear, combine_rows, dot, multiply, set_scaled


class Curvature(NamedTuple):
    """A factor of the inverse Hessian, its image under the design, and work space."""

    axes: Floats
    images: Floats
    work: Floats


def room_for_curvature(capacity: int, rank: int) -> Curvature:
    """Allocate for up to `capacity` coordinates, and a design with `rank` rows."""
    # The extra row is work space for `remove_axis`.
    shape = capacity + 1
    return Curvature(np.zeros((shape, capacity)), np.zeros((shape, rank)), np.zeros(capacity))


@kernel
def add_axis(curvature: Curvature, place: int, image: Floats, noise: float) -> None:
    """Add the coordinate at `place`, whose unit move adds `image` to the fitted values.

    If the other coordinates can do the same to within `noise`, the new axis becomes very long. The next
    Newton step then follows it until a row is pinned, which removes it.
    """
    axes, images = curvature.axes, curvature.images
    axis, remainder = axes[place, : place + 1], images[place]
    clear(axis)
    axis[place] = 1.0
    set_scaled(remainder, 1.0, image)
    for other in range(place):
        axes[other, place] = 0.0
    for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal
        for other in range(place):
            overlap = dot(remainder, images[other])
            add_scaled(remainder, -overlap, images[other])
            add_scaled(axis, -overlap, axes[other])
    scale = 1.0 / max(np.sqrt(dot(remainder, remainder)), noise)
    set_scaled(remainder, scale, remainder)
    set_scaled(axis, scale, axis)


@kernel
def remove_axis(curvature: Curvature, slopes: Floats, place: int) -> None:
    """Keep only the moves with slopes . move = 0, and drop the coordinate at `place` as `pin` does.

    A Householder reflection turns the axes so that one alone breaks the condition, and that one goes.
    """
    dimension = len(slopes)
    axes, images, normal = curvature.axes, curvature.images, curvature.work[:dimension]
    multiply(axes, slopes, normal)
    dropped = 0
    for axis in range(dimension):
        if abs(normal[axis]) > abs(normal[dropped]):
            dropped = axis
    normal[dropped] += np.copysign(np.sqrt(dot(normal, normal)), normal[dropped])
    _reflect_and_drop(axes, dimension, normal, dropped)
    _reflect_and_drop(images, images.shape[1], normal, dropped)
    for axis in range(dimension - 1):
        axes[axis, place] = axes[axis, dimension - 1]


@kernel
def _reflect_and_drop(matrix: Floats, columns: int, normal: Floats, dropped: int) -> None:
    """Apply the Householder reflection to the rows, and put the last in place of row `dropped`."""
    projection = matrix[len(normal), :columns]
    combine_rows(matrix, normal, projection)
    scale = -2.0 / dot(normal, normal)
    for row in range(len(normal)):
        add_scaled(matrix[row, :columns], scale * normal[row], projection)
    set_scaled(matrix[dropped, :columns], 1.0, matrix[len(normal) - 1])


@kernel
def newton_move(curvature: Curvature, gradient: Floats, move: Floats, image: Floats) -> None:
    """Put the Newton step in `move`, and what it adds to the fitted values in `image`."""
    along_axes = curvature.work[: len(gradient)]
    multiply(curvature.axes, gradient, along_axes)
    set_scaled(along_axes, -1.0, along_axes)
    combine_rows(curvature.axes, along_axes, move)
    combine_rows(curvature.images, along_axes, image)
