"""The posterior of beta, if it is a sum of a few atoms of unknown place, width and height.

Real curves vary in few ways, so very different betas predict alike. The posterior holds them all, where
refits of one estimator would keep making the same choice among them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from flirti_engine.arrays import Floats, Ints
from flirti_engine.estimation.atoms import dictionary
from flirti_engine.estimation.training import Training
from flirti_engine.model.results import Coefficients
from flirti_engine.problem.design import LeastSquares
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.solvers import gibbs
from flirti_engine.solvers.compiled import plain

SLOTS, SLOTS_PER_FURTHER_PREDICTOR, MOST_SLOTS = 20, 4, 48
SWEEPS, BURN_IN = 150, 38
# Every other chain starts full and with large amplitudes. Under a strong baseline, only many atoms that
# cancel each other explain y, and a chain that starts empty would not find them.
FIRST_RATIO, FULL_RATIO, FULL_SWEEPS = 1e2, 1e6, 10
# The chains' random numbers are always the same, so that beta does not change with the seed.
STREAM = 0
# Around a fit that parts the classes well, the approximation hardly objects even to beta = 0. States that it
# flatters by more than this, in -2 log(likelihood), are dropped.
MOST_FLATTERY, FEWEST_KEPT = 10.0, 0.25
# So is a chain that fits this much worse than the best, with a charge for its atoms: it has missed the mode.
STUCK, PER_ATOM = 60.0, 14.0


@dataclass(frozen=True)
class Posterior:
    """A row for each state of the chains."""

    space: CoefficientSpace
    squares: LeastSquares
    centre: Coefficients  # around which those approximate the deviance
    count: float  # of independent rows
    columns: Ints  # the atoms that it holds, and then -1
    ridges: Floats  # the amplitudes' prior precision, in the units of `squares`
    dispersions: Floats
    mean: Floats


class AtomRegression:
    def __init__(self, training: Training, centre: Coefficients) -> None:
        """The deviance is approximated around `centre`."""
        self._datafit, self._centre = training.datafit, centre
        self._squares, self._space = squares, space = training.datafit.approximation(centre), training.space
        columns = squares.design @ dictionary(space).atoms.T
        self._scale = float(np.sqrt((columns**2).sum(axis=0).mean())) or 1.0
        self._columns = columns / self._scale
        self._gram = plain(self._columns.T @ self._columns)
        self._slots = min(SLOTS + SLOTS_PER_FURTHER_PREDICTOR * (len(space.bases) - 1), MOST_SLOTS)

    def posterior(self, count: float, chains: int) -> Posterior:
        target, prior = self._squares.target, dictionary(self._space).prior
        size = float(np.linalg.norm(target)) or 1.0
        subset = gibbs.Subset.empty(self._gram, target @ self._columns / size, self._slots)
        least, most = (each / count / size**2 for each in self._datafit.family.dispersions)
        noises = np.array([least, min(max(1 / count, least), most), most])
        freedom, runs = max(count - len(self._squares.effects_of_y), 1.0), []
        for index in range(chains):
            random, full = np.random.default_rng([STREAM, index]), index % 2 == 1
            subset.held[:] = random.choice(len(prior), self._slots, p=prior)
            runs.append(chain := _blank_chain(self._slots, freedom, random))
            start = (FULL_RATIO, FULL_SWEEPS) if full else (FIRST_RATIO, 0)
            gibbs.run_chain(subset, chain, plain(prior), np.full(self._slots, full), *start, noises)
        kept = gibbs.Chain(
            *(np.concatenate([each[BURN_IN:] for each in part]) for part in zip(*runs, strict=True))
        )
        eta = _sums(self._space, kept.columns, kept.expected * size / self._scale)
        dispersions = kept.noises * count * size**2
        flattery = count * self._datafit.understatement(self._squares, self._centre, eta) / dispersions
        left = ((target - eta @ self._squares.design.T) ** 2).sum(axis=1)
        costs = count * (np.log(dispersions) + left / dispersions) + PER_ATOM * (kept.columns >= 0).sum(
            axis=1
        )
        costs = costs.reshape(chains, -1).mean(axis=1).repeat(SWEEPS - BURN_IN)
        sound = costs <= costs.min() + STUCK
        sound &= flattery <= max(MOST_FLATTERY, np.quantile(flattery[sound], FEWEST_KEPT))
        return Posterior(
            space=self._space,
            squares=self._squares,
            centre=self._centre,
            count=count,
            columns=kept.columns[sound],
            ridges=self._scale**2 / kept.ratios[sound],
            dispersions=dispersions[sound],
            mean=eta[sound].mean(axis=0),
        )

    def approximations(self, eta: Floats, ridge: float) -> Floats:
        """Sums of 1, 2, 3... atoms that predict like `eta`, one to a row."""
        products, count = self._squares.design @ eta @ self._columns, self._slots * 7 // 10
        columns, amplitudes = np.full((count, count), -1), np.zeros((count, count))
        subset = gibbs.Subset.empty(self._gram, products, self._slots)
        gibbs.best_subsets(subset, self._scale**2 / ridge, columns, amplitudes)
        return _sums(self._space, columns, amplitudes / self._scale)


def _blank_chain(slots: int, freedom: float, random: np.random.Generator) -> gibbs.Chain:
    steps = (SWEEPS, gibbs.RATIO_STEPS)
    drawn = (
        random.random((SWEEPS, gibbs.RATIO_STEPS + slots)),
        random.standard_normal(steps),
        random.chisquare(freedom, SWEEPS),
    )
    figures = np.zeros((SWEEPS, slots)), *np.zeros((2, SWEEPS))
    return gibbs.Chain(*drawn, np.full((SWEEPS, slots), -1), *figures)


def _sums(space: CoefficientSpace, columns: Ints, amplitudes: Floats) -> Floats:
    atoms, held = dictionary(space).atoms, columns >= 0
    places = np.nonzero(held)[0], columns[held]
    return np.asarray(csr_array((amplitudes[held], places), (len(columns), len(atoms))) @ atoms)
