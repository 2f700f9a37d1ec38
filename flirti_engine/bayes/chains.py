"""Sets up and runs single chains of the Gibbs sampler."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants, gibbs
from flirti_engine.bayes.columns import Columns
from flirti_engine.solvers.compiled import plain


@dataclass(frozen=True)
class Schedule:
    sweeps: int
    burn_in: int
    thinning: int
    stream: int  # the seed of the chains' random numbers
    full_start_ratios: tuple[float, ...] = (constants.FULL_START_RATIO,)


@dataclass(frozen=True)
class Sampler:
    """All that a chain needs, which is little enough to send to a worker."""

    columns: Columns  # the atoms', whose mean square length is 1
    target: Floats  # of length 1
    prior: gibbs.Prior
    slots: int
    count: float  # the number of independent rows
    freedom: float  # the residuals' degrees of freedom

    @cached_property
    def gram(self) -> Floats:
        return plain(self.columns.gram())

    def __getstate__(self) -> dict[str, object]:
        # The Gram matrix is quicker to compute again than to send.
        return {name: value for name, value in vars(self).items() if name != "gram"}

    def run(self, schedule: Schedule, indices: range) -> list[gibbs.States]:
        """Return the kept states of the chains with these numbers, which start empty and full in turn."""
        return [self._run_one(schedule, index) for index in indices]

    def _run_one(self, schedule: Schedule, index: int) -> gibbs.States:
        random = np.random.default_rng([schedule.stream, index])
        prior = self.prior._replace(columns=plain(self.prior.columns))
        subset = gibbs.Subset.empty(self.gram, self.columns.products(self.target), self.slots)
        subset.held[:] = random.choice(len(prior.columns), self.slots, p=prior.columns)
        starts_full = index % 2 == 1
        full_ratio = schedule.full_start_ratios[index // 2 % len(schedule.full_start_ratios)]
        start = gibbs.Start(
            filled=np.full(self.slots, starts_full),
            noise=min(max(1 / self.count, prior.least_noise), prior.most_noise),
            ratio=full_ratio if starts_full else constants.EMPTY_START_RATIO,
            sweeps_at_ratio=constants.FULL_START_SWEEPS if starts_full else 0,
        )
        numbers = gibbs.RandomNumbers.drawn(schedule.sweeps, self.slots, self.freedom, random)
        states = gibbs.States.blank(schedule.sweeps, self.slots)
        gibbs.run_chain(subset, prior, start, numbers, states)
        return states.take(slice(schedule.burn_in, None, schedule.thinning))
