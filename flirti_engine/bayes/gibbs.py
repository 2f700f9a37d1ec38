"""Regression on a few columns out of many: a Gibbs sampler over the subsets, and a search for the best ones.

The columns' amplitudes are normal, with `ratio` times the noise's variance, and are integrated out. One
Cholesky factor then scores every column for a place in the subset at once, so a chain jumps between far
places. The target has length 1.
"""

import math
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.bayes import constants
from flirti_engine.solvers.compiled import entry_point, kernel


class Subset(NamedTuple):
    """The columns that are held, and the work space that scores the others against them.

    The kernels take the number of columns held as `count`.
    """

    gram: Floats
    products: Floats  # of the columns with the target
    held: Ints
    factor: Floats  # the lower Cholesky factor of the held columns' precision
    whitened: Floats  # factor^-1 products[held]
    crossed: Floats  # factor^-1 gram[held]
    squares: Floats  # each column's residual sum of squares, given the held ones
    scores: Floats  # the product of that residual with the target
    weights: Floats

    @classmethod
    def empty(cls, gram: Floats, products: Floats, slots: int) -> "Subset":
        size = len(products)
        parts = (np.zeros(shape) for shape in ((slots, slots), slots, (slots, size), size, size, size))
        return cls(gram, products, np.zeros(slots, np.int64), *parts)


class Prior(NamedTuple):
    """The kernels take their constants as arguments, since cached machine code would miss an edit."""

    columns: Floats  # each one's probability
    empty_weight: float  # the share of filled slots has the prior Beta(1, this)
    least_ratio: float
    most_ratio: float
    least_noise: float  # a variance, as is the next
    most_noise: float


class Start(NamedTuple):
    filled: Flags  # for each slot; the chain changes it
    noise: float
    ratio: float
    sweeps_at_ratio: int  # for so many sweeps the ratio stays as it is


class RandomNumbers(NamedTuple):
    """All that a chain needs, with a row for each sweep. Kernels draw none themselves."""

    uniforms: Floats  # one for each step of the ratio, and then one for each slot
    ratio_steps: Floats  # the proposed changes in its logarithm
    chi_squares: Floats

    @classmethod
    def drawn(cls, sweeps: int, slots: int, freedom: float, random: np.random.Generator) -> "RandomNumbers":
        return cls(
            random.random((sweeps, constants.RATIO_STEPS + slots)),
            constants.RATIO_STEP_SIZE * random.standard_normal((sweeps, constants.RATIO_STEPS)),
            random.chisquare(freedom, sweeps),
        )


class States(NamedTuple):
    """What a chain records, with a row for each sweep."""

    columns: Ints  # those that are held, and then -1
    amplitudes: Floats  # their posterior means, given the columns
    noises: Floats
    ratios: Floats

    @classmethod
    def blank(cls, sweeps: int, slots: int) -> "States":
        columns = np.full((sweeps, slots), -1)
        return cls(columns, np.zeros((sweeps, slots)), np.zeros(sweeps), np.zeros(sweeps))

    def take(self, kept: slice) -> "States":
        return States(self.columns[kept], self.amplitudes[kept], self.noises[kept], self.ratios[kept])


@entry_point
def run_chain(subset: Subset, prior: Prior, start: Start, numbers: RandomNumbers, states: States) -> None:
    """Fill in the states. Each sweep draws the ratio, then the noise, and then every slot."""
    noise, ratio, count = start.noise, start.ratio, 0
    for slot in range(len(start.filled)):
        count += start.filled[slot]
    for sweep in range(len(states.noises)):
        uniforms, steps = numbers.uniforms[sweep], numbers.ratio_steps[sweep]
        evidence = _factorise(subset, count, ratio, noise)
        for step in range(len(steps) if sweep >= start.sweeps_at_ratio else 0):
            proposal = ratio * math.exp(steps[step])
            if prior.least_ratio < proposal < prior.most_ratio:
                proposed_evidence = _factorise(subset, count, proposal, noise)
                if math.log(uniforms[step]) < proposed_evidence - evidence:
                    ratio, evidence = proposal, proposed_evidence
        _factorise(subset, count, ratio, noise)
        unexplained = 1.0
        for row in range(count):
            unexplained -= subset.whitened[row] ** 2
            states.columns[sweep, row] = subset.held[row]
        noise = max(unexplained, 1e-13) / numbers.chi_squares[sweep]
        noise = min(max(noise, prior.least_noise), prior.most_noise)
        states.noises[sweep], states.ratios[sweep] = noise, ratio
        _solve(subset, count, states.amplitudes[sweep])
        _rescore(subset, count)
        count = _sweep(subset, count, prior, start.filled, ratio, noise, uniforms[len(steps) :])


@entry_point
def best_subsets(subset: Subset, ratio: float, columns: Ints, amplitudes: Floats) -> None:
    """Select forwards, with swaps. Row k gets the columns of the row before, and the best new one."""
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
    subset: Subset, count: int, prior: Prior, filled: Flags, ratio: float, noise: float, uniforms: Floats
) -> int:
    """Draw each slot anew, and return the count. Held columns are in slot order, so the first is next."""
    stale, total, of_none = True, 0.0, 0.0
    for slot in range(len(filled)):
        if filled[slot]:
            _drop_first(subset, count)
            count, stale = count - 1, True
        if stale:
            total, of_none = _weigh(subset, prior.columns, ratio, noise)
        other_empty = len(filled) - count - 1
        mark = uniforms[slot] * (total + of_none * (other_empty + prior.empty_weight) / (count + 1))
        filled[slot] = stale = mark < total
        if filled[slot]:
            column = 0
            while column < len(prior.columns) - 1 and mark >= subset.weights[column]:
                mark -= subset.weights[column]
                column += 1
            _add(subset, count, column, ratio)
            count += 1
    return count


@kernel
def _weigh(subset: Subset, prior: Floats, ratio: float, noise: float) -> tuple[float, float]:
    """Set each column's weight for a free slot. Return their sum, and the weight of leaving it empty."""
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
    """Compute the Cholesky factor afresh, and return the log marginal likelihood up to a constant."""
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
    """Regress all columns on one more held column, and update their residuals' squares and scores."""
    own, gram = subset.crossed[row], subset.gram[subset.held[row]]
    squares, scores = subset.squares, subset.scores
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
    """Release the first held column. Givens rotations make it the last, whose part is then put back."""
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
