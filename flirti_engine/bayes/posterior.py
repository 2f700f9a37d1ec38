"""The posterior of beta, if it is a sum of a few atoms of unknown place, width and height.

Real curves vary in few ways, so very different betas predict alike. The posterior holds them all, where
refits of one estimator would keep making the same choice among them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.bayes import constants, gibbs
from flirti_engine.bayes.atoms import dictionary
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import LeastSquares
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.solvers.compiled import plain


@dataclass(frozen=True)
class Posterior:
    """The states of the chains. `columns`, `ridges` and `dispersions` have a row for each."""

    space: CoefficientSpace
    squares: LeastSquares
    centre: Coefficients  # the fit around which `squares` approximates the deviance
    count: float  # the number of independent rows
    columns: Ints  # the atoms that a state holds, and then -1 for each empty slot
    ridges: Floats  # the amplitudes' prior precision, in the units of `squares`
    dispersions: Floats
    mean: Floats


class AtomRegression:
    """The regression of y on all atoms, with the deviance approximated around the fit `centre`."""

    def __init__(self, training: TrainingSet, centre: Coefficients) -> None:
        self._datafit = training.datafit
        self._space = training.space
        self._centre = centre
        self._squares = training.datafit.approximation(centre)
        columns = self._squares.design @ dictionary(self._space).atoms.T
        # The sampler works with columns whose mean square length is 1, and a target of length 1.
        self._column_scale = float(np.sqrt((columns**2).sum(axis=0).mean())) or 1.0
        self._target_scale = float(np.linalg.norm(self._squares.target)) or 1.0
        self._columns = columns / self._column_scale
        self._gram = plain(self._columns.T @ self._columns)
        further_slots = constants.SLOTS_PER_FURTHER_PREDICTOR * (len(self._space.bases) - 1)
        self._slots = min(constants.SLOTS + further_slots, constants.MOST_SLOTS)

    def posterior(self, count: float, chains: int) -> Posterior:
        """Run so many chains, taking the data for `count` independent rows."""
        runs = [self._run_chain(index, count) for index in range(chains)]
        columns = np.concatenate([run.columns for run in runs])
        amplitudes = np.concatenate([run.amplitudes for run in runs])
        ratios = np.concatenate([run.ratios for run in runs])
        dispersions = np.concatenate([run.noises for run in runs]) * count * self._target_scale**2
        eta = self._sums(columns, amplitudes * self._target_scale / self._column_scale)

        kept = self._in_sound_chains(eta, (columns >= 0).sum(axis=1), dispersions, count, chains)
        errors = count * self._datafit.approximation_errors(self._squares, self._centre, eta) / dispersions
        least_allowed = np.quantile(errors[kept], constants.LEAST_SHARE_KEPT)
        kept &= errors <= max(constants.MOST_APPROXIMATION_ERROR, least_allowed)
        return Posterior(
            space=self._space,
            squares=self._squares,
            centre=self._centre,
            count=count,
            columns=columns[kept],
            ridges=self._column_scale**2 / ratios[kept],
            dispersions=dispersions[kept],
            mean=eta[kept].mean(axis=0),
        )

    def sparse_approximations(self, eta: Floats, ridge: float) -> Floats:
        """Return sums of 1, 2, 3... atoms that predict like `eta`, one to a row."""
        count = self._slots * constants.FEW_TENTHS_OF_SLOTS // 10
        columns = np.full((count, count), -1)
        amplitudes = np.zeros((count, count))
        subset = gibbs.Subset.empty(self._gram, self._squares.design @ eta @ self._columns, self._slots)
        gibbs.best_subsets(subset, self._column_scale**2 / ridge, columns, amplitudes)
        return self._sums(columns, amplitudes / self._column_scale)

    def _run_chain(self, index: int, count: float) -> gibbs.States:
        """Return one chain's states after its burn-in. Chains start empty and full in turn."""
        random = np.random.default_rng([constants.RANDOM_STREAM, index])
        prior = self._prior(count)
        products = self._squares.target @ self._columns / self._target_scale
        subset = gibbs.Subset.empty(self._gram, products, self._slots)
        subset.held[:] = random.choice(len(prior.columns), self._slots, p=prior.columns)
        starts_full = index % 2 == 1
        start = gibbs.Start(
            filled=np.full(self._slots, starts_full),
            noise=min(max(1 / count, prior.least_noise), prior.most_noise),
            ratio=constants.FULL_START_RATIO if starts_full else constants.EMPTY_START_RATIO,
            sweeps_at_ratio=constants.FULL_START_SWEEPS if starts_full else 0,
        )
        freedom = max(count - len(self._squares.effects_of_y), 1.0)
        numbers = gibbs.RandomNumbers.drawn(constants.SWEEPS, self._slots, freedom, random)
        states = gibbs.States.blank(constants.SWEEPS, self._slots)
        gibbs.run_chain(subset, prior, start, numbers, states)
        return states.after(constants.BURN_IN)

    def _prior(self, count: float) -> gibbs.Prior:
        least, most = self._datafit.family.dispersions
        return gibbs.Prior(
            columns=plain(dictionary(self._space).prior),
            empty_weight=constants.EMPTY_SLOT_WEIGHT,
            least_ratio=constants.LEAST_VARIANCE_RATIO,
            most_ratio=constants.MOST_VARIANCE_RATIO,
            least_noise=least / count / self._target_scale**2,
            most_noise=most / count / self._target_scale**2,
        )

    def _in_sound_chains(
        self, eta: Floats, atom_counts: Ints, dispersions: Floats, count: float, chains: int
    ) -> Flags:
        """Mark the states of the chains that fit nearly as well as the best chain."""
        mean_squares = ((self._squares.target - eta @ self._squares.design.T) ** 2).sum(axis=1)
        deviances = count * (np.log(dispersions) + mean_squares / dispersions)
        costs = deviances + constants.STUCK_CHAIN_CHARGE_PER_ATOM * atom_counts
        chain_costs = costs.reshape(chains, -1).mean(axis=1)
        is_sound = chain_costs <= chain_costs.min() + constants.STUCK_CHAIN_MARGIN
        return np.asarray(is_sound.repeat(len(eta) // chains))

    def _sums(self, columns: Ints, amplitudes: Floats) -> Floats:
        """Return the eta of each row of atoms and amplitudes."""
        atoms = dictionary(self._space).atoms
        held = columns >= 0
        places = np.nonzero(held)[0], columns[held]
        return np.asarray(csr_array((amplitudes[held], places), (len(columns), len(atoms))) @ atoms)
