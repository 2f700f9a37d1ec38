"""Regression on a few columns out of many: a Gibbs sampler over the subsets, and a search for the best ones.

The columns' amplitudes are normal, with `ratio` times the noise's variance, and are integrated out. One
Cholesky factor then scores every column for a place in the subset at once, so a chain jumps between far
places. The target has length 1.
"""

import math
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.solvers.compiled import entry_point, kernel

# The ratio's prior is flat on a log scale. At its least, an amplitude is about one standard error.
LEAST_RATIO, MOST_RATIO = 1.0, 1e12
RATIO_STEPS, RATIO_STEP = 2, 1.5
# The share of slots that are filled has the prior Beta(1, this).
EMPTINESS = 4.0


class Subset(NamedTuple):
    """The functions take the number of columns held as `count`."""

    gram: Floats
    products: Floats  # of the columns with the target
    held: Ints
    factor: Floats  # lower, of the held columns' precision
    whitened: Floats  # factor^-1 products[held]
    crossed: Floats  # factor^-1 gram[held]
    squares: Floats  # of what the held columns leave of each column
    scores: Floats  # the products of that with the target
    weights: Floats

    @classmethod
    def empty(cls, gram: Floats, products: Floats, slots: int) -> "Subset":
        size = len(products)
        parts = (np.zeros(shape) for shape in ((slots, slots), slots, (slots, size), size, size, size))
        return cls(gram, products, np.zeros(slots, np.int64), *parts)


class Chain(NamedTuple):
    """A row for each sweep. Slots that are empty have the column -1."""

    uniforms: Floats  # RATIO_STEPS, and one for each slot
    normals: Floats  # RATIO_STEPS
    chi_squares: Floats
    columns: Ints
    expected: Floats  # the amplitudes' means, given the columns
    noises: Floats
    ratios: Floats


@entry_point
def run_chain(
    subset: Subset, chain: Chain, prior: Floats, filled: Flags, ratio: float, warm_up: int, noises: Floats
) -> None:
    """`noises` holds the noise's least, first and greatest variance. `ratio` stays for `warm_up` sweeps."""
    noise, count = noises[1], 0
    for slot in range(len(filled)):
        count += filled[slot]
    for sweep in range(len(chain.noises)):
        uniforms, normals = chain.uniforms[sweep], chain.normals[sweep]
        evidence = _factorise(subset, count, ratio, noise)
        for step in range(RATIO_STEPS * (sweep >= warm_up)):
            other = ratio * math.exp(RATIO_STEP * normals[step])
            if LEAST_RATIO < other < MOST_RATIO:
                proposed = _factorise(subset, count, other, noise)
                if math.log(uniforms[step]) < proposed - evidence:
                    ratio, evidence = other, proposed
        _factorise(subset, count, ratio, noise)
        left = 1.0
        for row in range(count):
            left -= subset.whitened[row] ** 2
            chain.columns[sweep, row] = subset.held[row]
        noise = min(max(max(left, 1e-13) / chain.chi_squares[sweep], noises[0]), noises[2])
        chain.noises[sweep], chain.ratios[sweep] = noise, ratio
        _solve(subset, count, chain.expected[sweep])
        _rescore(subset, count)
        count = _sweep(subset, count, prior, filled, ratio, noise, uniforms[RATIO_STEPS:])


@entry_point
def best_subsets(subset: Subset, ratio: float, columns: Ints, amplitudes: Floats) -> None:
    """Row k gets k + 1 columns: those of the row before and the best new one, each then swapped twice."""
    _rescore(subset, 0)
    for count in range(1, len(columns) + 1):
        for turn in range(2 * count + 1):
            if turn:
                _drop_first(subset, count)
            best, most = 0, -1.0
            for column in range(len(subset.scores)):
                gain = subset.scores[column] ** 2 / (max(subset.squares[column], 0.0) + 1 / ratio)
                if gain > most * (1 + 1e-9):  # of equal columns the first, whatever the rounding
                    best, most = column, gain
            _add(subset, count - 1, best, ratio)
        for row in range(count):
            columns[count - 1, row] = subset.held[row]
        _solve(subset, count, amplitudes[count - 1])


@kernel
def _sweep(
    subset: Subset, count: int, prior: Floats, filled: Flags, ratio: float, noise: float, uniforms: Floats
) -> int:
    """Draws each slot anew. The held columns are in the order of their slots, so the first is always next."""
    stale, total, for_none = True, 0.0, 0.0
    for slot in range(len(filled)):
        if filled[slot]:
            _drop_first(subset, count)
            count, stale = count - 1, True
        if stale:
            total, for_none = _weigh(subset, prior, ratio, noise)
        mark = uniforms[slot] * (total + for_none * (len(filled) - count - 1 + EMPTINESS) / (count + 1))
        filled[slot] = stale = mark < total
        if filled[slot]:
            column = 0
            while column < len(prior) - 1 and mark >= subset.weights[column]:
                mark -= subset.weights[column]
                column += 1
            _add(subset, count, column, ratio)
            count += 1
    return count


@kernel
def _weigh(subset: Subset, prior: Floats, ratio: float, noise: float) -> tuple[float, float]:
    """Each column's weight for a free slot. Returns their sum, and the weight of leaving it free."""
    weights, squares, scores, top, total = subset.weights, subset.squares, subset.scores, 0.0, 0.0
    for column in range(len(prior)):
        weights[column] = scores[column] ** 2 / (2 * noise * (abs(squares[column]) + 1 / ratio))
    for column in range(len(prior)):
        if weights[column] > top:
            top = weights[column]
    for column in range(len(prior)):
        # exp(x) as a power of its series at x / 256, which unlike math.exp runs on vectors
        x = weights[column] - top
        x = (x if x > -60.0 else -60.0) / 256
        x = 1 + x * (1 + x * (1 / 2 + x * (1 / 6)))
        for _ in range(8):
            x *= x
        weights[column] = x * prior[column] / math.sqrt(abs(squares[column]) * ratio + 1)
        total += weights[column]
    return total, math.exp(-top)


@kernel
def _factorise(subset: Subset, count: int, ratio: float, noise: float) -> float:
    """Returns the log of the evidence, up to a constant."""
    factor, whitened, held, evidence = subset.factor, subset.whitened, subset.held, 0.0
    for row in range(count):
        for column in range(row + 1):
            entry = subset.gram[held[row], held[column]]
            for earlier in range(column):
                entry -= factor[row, earlier] * factor[column, earlier]
            on_diagonal = math.sqrt(abs(entry) + 1 / ratio)
            factor[row, column] = on_diagonal if column == row else entry / factor[column, column]
        entry = subset.products[held[row]]
        for earlier in range(row):
            entry -= factor[row, earlier] * whitened[earlier]
        whitened[row] = entry / factor[row, row]
        evidence += whitened[row] ** 2 / (2 * noise) - math.log(factor[row, row] ** 2 * ratio) / 2
    return evidence


@kernel
def _solve(subset: Subset, count: int, amplitudes: Floats) -> None:
    for row in range(count - 1, -1, -1):
        entry = subset.whitened[row]
        for later in range(row + 1, count):
            entry -= subset.factor[later, row] * amplitudes[later]
        amplitudes[row] = entry / subset.factor[row, row]


@kernel
def _rescore(subset: Subset, count: int) -> None:
    for column in range(len(subset.scores)):
        subset.squares[column], subset.scores[column] = subset.gram[column, column], subset.products[column]
    for row in range(count):
        _take_out(subset, row)


@kernel
def _add(subset: Subset, row: int, column: int, ratio: float) -> None:
    subset.held[row] = column
    for earlier in range(row):
        subset.factor[row, earlier] = subset.crossed[earlier, column]
    subset.factor[row, row] = math.sqrt(abs(subset.squares[column]) + 1 / ratio)
    subset.whitened[row] = subset.scores[column] / subset.factor[row, row]
    _take_out(subset, row)


@kernel
def _take_out(subset: Subset, row: int) -> None:
    """Takes a held column out of all the others."""
    own, gram, squares, scores = (
        subset.crossed[row],
        subset.gram[subset.held[row]],
        subset.squares,
        subset.scores,
    )
    for column in range(len(own)):
        own[column] = gram[column]
    for earlier in range(row):
        share, other = subset.factor[row, earlier], subset.crossed[earlier]
        for column in range(len(own)):
            own[column] -= share * other[column]
    scale, whitened = 1 / subset.factor[row, row], subset.whitened[row]
    for column in range(len(own)):
        own[column] *= scale
        squares[column] -= own[column] ** 2
        scores[column] -= whitened * own[column]


@kernel
def _drop_first(subset: Subset, count: int) -> None:
    """Givens rotations make the first held column the last, whose part is then put back."""
    factor, whitened, squares, scores = subset.factor, subset.whitened, subset.squares, subset.scores
    for row in range(count - 1):
        subset.held[row] = subset.held[row + 1]
        for column in range(row + 2):
            factor[row, column] = factor[row + 1, column]
    for at in range(count - 1):
        length = math.sqrt(factor[at, at] ** 2 + factor[at, at + 1] ** 2)
        cos, sin = factor[at, at] / length, factor[at, at + 1] / length
        for row in range(at, count - 1):
            a, b = factor[row, at], factor[row, at + 1]
            factor[row, at], factor[row, at + 1] = cos * a + sin * b, cos * b - sin * a
        a, b = whitened[at], whitened[at + 1]
        whitened[at], whitened[at + 1] = cos * a + sin * b, cos * b - sin * a
        upper, lower = subset.crossed[at], subset.crossed[at + 1]
        for column in range(len(upper)):
            a, b = upper[column], lower[column]
            upper[column], lower[column] = cos * a + sin * b, cos * b - sin * a
    last, part = subset.crossed[count - 1], whitened[count - 1]
    for column in range(len(last)):
        squares[column] += last[column] ** 2
        scores[column] += part * last[column]
