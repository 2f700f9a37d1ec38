"""Dense vector operations that allocate nothing."""

from flirti_engine.arrays import Floats
from flirti_engine.solvers.compiled import inlined, kernel


@inlined
def dot(a: Floats, b: Floats) -> float:
    """Inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def set_scaled(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = factor * source[i]


@kernel
def clear(target: Floats) -> None:
    for i in range(len(target)):
        target[i] = 0.0


@kernel
def largest_magnitude(values: Floats) -> float:
    largest = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]))
    return largest


@kernel
def multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    for i in range(len(product)):
        product[i] = dot(vector, matrix[i])


@kernel
def combine_rows(matrix: Floats, factors: Floats, combination: Floats) -> None:
    """The product with the transposed matrix."""
    clear(combination)
    for i in range(len(factors)):
        add_scaled(combination, factors[i], matrix[i])


@kernel
def weighted_size(values: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += weights[i] * abs(values[i])
    return total
