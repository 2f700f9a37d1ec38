"""The posterior of beta, if it is a sum of a few atoms of unknown place, width and height.

Real curves vary in few ways, so very different betas predict alike. The posterior holds them all, where
refits of one estimator would keep making the same choice among them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.bayes import constants, gibbs
from flirti_engine.bayes.atoms import dictionary
from flirti_engine.bayes.chains import Sampler, Schedule
from flirti_engine.bayes.columns import atom_columns
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import LeastSquares
from flirti_engine.problem.space import CoefficientSpace


@dataclass(frozen=True)
class Posterior:
    """The states of the chains. The fields from `chains` on have a row for each."""

    space: CoefficientSpace
    squares: LeastSquares
    centre: Coefficients  # the fit around which `squares` approximates the deviance
    count: float  # the number of independent rows
    chains: Ints  # the number of the chain that a state comes from
    columns: Ints  # the atoms that a state holds, and then -1 for each empty slot
    ridges: Floats  # the amplitudes' prior precision, in the units of `squares`
    dispersions: Floats
    eta: Floats  # the mean, given the state's atoms

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(self.eta.mean(axis=0))


class AtomRegression:
    """The regression of y on all atoms, with the deviance approximated around the fit `centre`.

    The data are taken for `count` independent rows.
    """

    def __init__(self, training: TrainingSet, centre: Coefficients, count: float) -> None:
        self._datafit = training.datafit
        self._space = training.space
        self._centre = centre
        self._count = count
        self._squares = training.datafit.approximation(centre)
        columns = atom_columns(self._squares.design, self._space).normalised()
        self._column_scale = columns.scale
        self._target_scale = float(np.linalg.norm(self._squares.target)) or 1.0
        further_slots = constants.SLOTS_PER_FURTHER_PREDICTOR * (len(self._space.bases) - 1)
        # Dependent rows shrink the covariates' share of the degrees of freedom with the rest.
        fixed_count = len(self._squares.effects_of_y) * count / training.datafit.count
        self.sampler = Sampler(
            columns=columns,
            target=self._squares.target / self._target_scale,
            prior=self._prior(),
            slots=min(constants.SLOTS + further_slots, constants.MOST_SLOTS),
            count=count,
            freedom=max(count - fixed_count, 1.0),
        )

    def posterior(self, chains: int) -> Posterior:
        """Run so many short chains, which give a good mean."""
        schedule = Schedule(constants.SWEEPS, constants.BURN_IN, 1, constants.RANDOM_STREAM)
        return self.pooled(self.sampler.run(schedule, range(chains)))

    def pooled(self, chains: list[gibbs.States]) -> Posterior:
        """Join the states of chains of one length, without those that cannot be trusted."""
        count = self._count
        columns = np.concatenate([chain.columns for chain in chains])
        amplitudes = np.concatenate([chain.amplitudes for chain in chains])
        ratios = np.concatenate([chain.ratios for chain in chains])
        dispersions = np.concatenate([chain.noises for chain in chains]) * count * self._target_scale**2
        eta = self._sums(columns, amplitudes * self._target_scale / self._column_scale)

        squared_errors = self.sampler.columns.squared_errors(
            self.sampler.target, self._by_atom(columns, amplitudes)
        )
        mean_squares = squared_errors * self._target_scale**2
        atom_counts = (columns >= 0).sum(axis=1)
        kept = self._in_sound_chains(mean_squares, atom_counts, dispersions, ratios, len(chains))
        errors = count * self._datafit.approximation_errors(self._squares, self._centre, eta) / dispersions
        least_allowed = np.quantile(errors[kept], constants.LEAST_SHARE_KEPT)
        kept &= errors <= max(constants.MOST_APPROXIMATION_ERROR, least_allowed)
        return Posterior(
            space=self._space,
            squares=self._squares,
            centre=self._centre,
            count=count,
            chains=np.arange(len(chains)).repeat(len(eta) // len(chains))[kept],
            columns=columns[kept, : max(atom_counts[kept].max(), 1)],
            ridges=self._column_scale**2 / ratios[kept],
            dispersions=dispersions[kept],
            eta=eta[kept],
        )

    def sparse_approximations(self, eta: Floats, ridge: float) -> Floats:
        """Return sums of 1, 2, 3... atoms that predict like `eta`, one to a row."""
        sampler = self.sampler
        count = sampler.slots * constants.FEW_TENTHS_OF_SLOTS // 10
        columns = np.full((count, count), -1)
        amplitudes = np.zeros((count, count))
        products = sampler.columns.products(self._squares.design @ eta)
        subset = gibbs.Subset.empty(sampler.gram, products, sampler.slots)
        gibbs.best_subsets(subset, self._column_scale**2 / ridge, columns, amplitudes)
        return self._sums(columns, amplitudes / self._column_scale)

    def _prior(self) -> gibbs.Prior:
        least, most = self._datafit.family.dispersions
        return gibbs.Prior(
            columns=dictionary(self._space).prior,
            empty_weight=constants.EMPTY_SLOT_WEIGHT,
            least_ratio=constants.LEAST_VARIANCE_RATIO,
            most_ratio=constants.MOST_VARIANCE_RATIO,
            least_noise=least / self._count / self._target_scale**2,
            most_noise=most / self._count / self._target_scale**2,
        )

    def _in_sound_chains(
        self, mean_squares: Floats, atom_counts: Ints, dispersions: Floats, ratios: Floats, chains: int
    ) -> Flags:
        """Mark the states of the chains that fit nearly as well as the best chain."""
        deviances = self._count * (np.log(dispersions) + mean_squares / dispersions)
        is_saturated = atom_counts >= constants.SATURATING_SHARE * self.sampler.freedom
        charges = constants.STUCK_CHAIN_CHARGE_PER_ATOM + is_saturated * np.log(ratios)
        costs = deviances + charges * atom_counts
        chain_costs = costs.reshape(chains, -1).mean(axis=1)
        is_sound = chain_costs <= chain_costs.min() + constants.STUCK_CHAIN_MARGIN
        return np.asarray(is_sound.repeat(len(costs) // chains))

    def _sums(self, columns: Ints, amplitudes: Floats) -> Floats:
        """Return the eta of each row of atoms and amplitudes."""
        return np.asarray(self._by_atom(columns, amplitudes) @ dictionary(self._space).atoms)

    def _by_atom(self, columns: Ints, amplitudes: Floats) -> csr_array:
        """Return the amplitudes with a column for each atom, in place of one for each slot."""
        held = columns >= 0
        places = np.nonzero(held)[0], columns[held]
        return csr_array((amplitudes[held], places), (len(columns), len(dictionary(self._space).atoms)))
