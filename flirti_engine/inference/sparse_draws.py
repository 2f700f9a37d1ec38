"""Draws of beta from the posterior's states: each state's atoms, with heights that the data allow.

A draw is a penalised least-squares fit to a perturbed score, the gradient of the fit's criterion. Each state
gives two draws. In the first, the score has the model's own noise, which makes it a draw from the posterior.
In the second it has the sandwich covariance, as in a wild bootstrap, which holds if the noise differs between
rows. No row is ever left out, so no draw can lose a class or a rare level of a covariate.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from flirti_engine.arrays import Floats, Ints, slices
from flirti_engine.bayes.atoms import dictionary
from flirti_engine.bayes.columns import atom_columns
from flirti_engine.bayes.posterior import Posterior
from flirti_engine.model.results import Draws
from flirti_engine.problem.design import Sample, blocks

STATES_AT_ONCE = 250
STATES_FOR_LEVERAGES = 8
# This share of its diagonal is added to each precision matrix, so that equal atoms cannot make it singular.
JITTER = 1e-13
# Eigenvalues below this share of the largest are rounding errors, which their roots would magnify.
ROUNDING = 1e-14


class SparseDraws:
    """`working` is the weighted least-squares problem behind the posterior.

    The sandwich takes each group's residuals together, and is multiplied by `serial_factor`.
    """

    def __init__(self, working: Sample, posterior: Posterior, serial_factor: float) -> None:
        self._working = working
        self._posterior = posterior
        self._atoms = dictionary(posterior.space).atoms
        design = posterior.squares.design
        self._gram = atom_columns(design, posterior.space).gram()
        self._design_root = _root(design.T @ design)
        fixed_precision = working.fixed.T * working.weights @ working.fixed
        self._fixed_covariance: Floats = np.linalg.pinv(fixed_precision, hermitian=True).astype(float)
        sandwich = serial_factor * self._residual_covariance() + self._absorbed_covariance()
        # The curves' units must not drown the unpenalised columns, nor be drowned by them.
        scales = np.full(len(sandwich), np.linalg.norm(design) or 1.0)
        scales[: len(fixed_precision)] = np.sqrt(fixed_precision[0, 0])
        self._sandwich_root = _root(sandwich / np.outer(scales, scales)) * scales

    def draw(self, states: Ints, random: np.random.Generator) -> Draws:
        """Return two draws for each of these states, one after the other."""
        return Draws.joined(
            [self._draw(states[part], random) for part in slices(len(states), STATES_AT_ONCE)]
        )

    def _draw(self, states: Ints, random: np.random.Generator) -> Draws:
        posterior, squares = self._posterior, self._posterior.squares
        fixed_count = len(squares.effects_of_y)
        deviations = np.sqrt(posterior.dispersions[states] / posterior.count)[:, None]
        own_scores = (
            deviations * random.standard_normal((len(states), self._atoms.shape[1])) @ self._design_root
        )
        own_fixed = (
            deviations * random.standard_normal((len(states), fixed_count)) @ _root(self._fixed_covariance)
        )
        wild = random.standard_normal((len(states), len(self._sandwich_root))) @ self._sandwich_root
        scores = squares.target @ squares.design + np.stack([own_scores, wild[:, fixed_count:]], axis=1)
        fixed_errors = np.stack([own_fixed, wild[:, :fixed_count] @ self._fixed_covariance], axis=1)

        columns = posterior.columns[states]
        atoms = self._atoms[columns] * (columns >= 0)[..., None]  # by state, slot and coefficient
        prior_deviations = deviations * np.sqrt(posterior.ridges[states, None])
        from_prior = prior_deviations[..., None] * random.standard_normal((*columns.shape, 2))
        heights = np.linalg.solve(self._precisions(states), atoms @ scores.mT + from_prior)
        eta = (heights.mT @ atoms).reshape(2 * len(states), -1) + 0.0  # adding zero turns -0.0 into 0.0
        return Draws(eta, squares.fixed_effects(eta) + fixed_errors.reshape(len(eta), -1))

    def _precisions(self, states: Ints) -> Floats:
        """Return the precision matrix of each state's heights. An empty slot has only the prior's."""
        columns = self._posterior.columns[states]
        held = columns >= 0
        precisions = self._gram[columns[:, :, None], columns[:, None]] * (held[:, :, None] & held[:, None])
        slots = np.arange(columns.shape[1])
        precisions[:, slots, slots] *= 1 + JITTER
        precisions[:, slots, slots] += self._posterior.ridges[states, None]
        return np.asarray(precisions)

    def _residual_covariance(self) -> Floats:
        """Return the sum of squares of the groups' scores, at the posterior mean."""
        working, squares, mean = self._working, self._posterior.squares, self._posterior.mean
        residuals = working.y - working.fixed @ squares.fixed_effects(mean) - working.integrals @ mean
        rows = np.arange(len(working))
        by_group = csr_array((working.weights * residuals, (working.group_numbers(), rows)))
        integrals = np.ascontiguousarray(working.integrals)
        covariance = np.zeros((working.width - 1,) * 2)
        for groups in blocks(by_group.shape[0], working.width):
            scores = self._partialled(by_group[groups] @ working.fixed, by_group[groups] @ integrals)
            covariance += scores.T @ scores
        return covariance

    def _absorbed_covariance(self) -> Floats:
        """Return the part of the noise that the fit has absorbed from the residuals, by the model's noise."""
        working, posterior = self._working, self._posterior
        groups = working.group_numbers()
        leverages = np.bincount(groups, self._leverages()).clip(max=1.0)[groups]
        covariance = np.zeros((working.width - 1,) * 2)
        for rows, design in self._weighted_blocks():
            covariance += design.T * leverages[rows] @ design
        return np.asarray(covariance * posterior.dispersions.mean() / posterior.count)

    def _leverages(self) -> Floats:
        """Return each row's leverage, averaged over some of the states."""
        states = np.linspace(0, len(self._posterior.columns) - 1, STATES_FOR_LEVERAGES).astype(int)
        columns = self._posterior.columns[states]
        atoms = self._atoms[columns] * (columns >= 0)[..., None]
        whitened_atoms = np.linalg.solve(np.linalg.cholesky(self._precisions(states)), atoms)
        fixed_count = len(self._fixed_covariance)
        leverages = np.empty(len(self._working))
        for rows, design in self._weighted_blocks():
            fixed, integrals = design[:, :fixed_count], design[:, fixed_count:]
            of_atoms = ((whitened_atoms @ integrals.T) ** 2).sum(axis=1).mean(axis=0)
            leverages[rows] = np.vecdot(fixed @ self._fixed_covariance, fixed) + of_atoms
        return leverages

    def _weighted_blocks(self) -> Iterator[tuple[slice, Floats]]:
        working = self._working
        for rows in blocks(len(working), working.width):
            design = self._partialled(working.fixed[rows], working.integrals[rows])
            yield rows, design * np.sqrt(working.weights[rows, None])

    def _partialled(self, fixed: Floats, integrals: Floats) -> Floats:
        """Return the unpenalised columns, and the integrals with those taken out."""
        return np.hstack([fixed, integrals - fixed @ self._posterior.squares.effects_of_integrals])


def _root(covariance: Floats) -> Floats:
    """Return the symmetric square root, which unlike other roots changes little with rounding."""
    variances, axes = np.linalg.eigh(covariance)
    variances[variances < ROUNDING * variances[-1]] = 0.0
    return np.asarray(axes * np.sqrt(variances) @ axes.T)
