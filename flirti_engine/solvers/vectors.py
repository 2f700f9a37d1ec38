"""Dense vector operations that allocate nothing."""

from flirti_engine.arrays import Floats
from flirti_engine.solvers.compiled import inlined, kernel


@inlined
def dot(a: Floats, b: Floats) -> float:
    """Return the inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    """Add factor * source to `target`, over the length of `target`."""
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def set_scaled(target: Floats, factor: float, source: Floats) -> None:
    """Set `target` to factor * source, over the length of `target`."""
    for i in range(len(target)):
        target[i] = factor * source[i]


@kernel
def clear(target: Floats) -> None:
    """Set every entry to zero."""
    for i in range(len(target)):
        target[i] = 0.0


@kernel
def largest_magnitude(values: Floats) -> float:
    """Return the largest absolute value, or 0 if there are no values."""
    largest = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]))
    return largest


@kernel
def multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    """Set `product` to matrix @ vector, using as many rows and columns as those two have entries."""
    blocked = len(product) - len(product) % 4
    for i in range(0, blocked, 4):  # four rows at a time, to pass over the vector less often
        a = b = c = d = 0.0
        for j in range(len(vector)):
            a, b = a + matrix[i, j] * vector[j], b + matrix[i + 1, j] * vector[j]
            c, d = c + matrix[i + 2, j] * vector[j], d + matrix[i + 3, j] * vector[j]
        product[i], product[i + 1], product[i + 2], product[i + 3] = a, b, c, d
    for i in range(blocked, len(product)):
        product[i] = dot(vector, matrix[i])


@kernel
def combine_rows(matrix: Floats, factors: Floats, combination: Floats) -> None:
    """Set `combination` to matrix' @ factors, using as many rows and columns as those have entries."""
    clear(combination)
    blocked = len(factors) - len(factors) % 4
    for i in range(0, blocked, 4):  # four rows at a time, to pass over the sum less often
        a, b, c, d = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        for j in range(len(combination)):
            combination[j] += (
                a * matrix[i, j] + b * matrix[i + 1, j] + c * matrix[i + 2, j] + d * matrix[i + 3, j]
            )
    for i in range(blocked, len(factors)):
        add_scaled(combination, factors[i], matrix[i])


@kernel
def weighted_size(values: Floats, weights: Floats) -> float:
    """Return the weighted L1 norm, sum(weights * |values|)."""
    total = 0.0
    for i in range(len(values)):
        total += weights[i] * abs(values[i])
    return total
