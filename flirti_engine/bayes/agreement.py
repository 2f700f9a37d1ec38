"""Samples the posterior until its chains agree on where beta acts."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants, gibbs
from flirti_engine.bayes.chains import Schedule
from flirti_engine.bayes.posterior import AtomRegression, Posterior
from flirti_engine.model.findings import LEAST_SIZE, SIGNS
from flirti_engine.parallel.progress import Runner

CHAINS_PER_TASK = 2


@dataclass(frozen=True)
class ThoroughPosterior:
    posterior: Posterior
    errors: Floats  # for each coefficient, the Monte Carlo standard error of the probability of an effect


def sample_until_agreed(regression: AtomRegression, stream: int, run: Runner) -> ThoroughPosterior:
    """Add long chains in rounds, until the standard errors are small or the last round is done."""
    schedule = Schedule(
        constants.LONG_SWEEPS,
        constants.LONG_BURN_IN,
        constants.LONG_THINNING,
        stream,
        constants.LONG_START_RATIOS,
    )
    chains: list[gibbs.States] = []
    for wanted in constants.LONG_CHAINS:
        tasks = [
            range(first, first + CHAINS_PER_TASK) for first in range(len(chains), wanted, CHAINS_PER_TASK)
        ]
        share = (wanted - len(chains)) / constants.LONG_CHAINS[-1]
        for done in run(partial(regression.sampler.run, schedule), tasks, share):
            chains += done
        posterior = regression.pooled(chains)
        errors = _standard_errors(posterior)
        if errors.max() <= constants.AGREED_ERROR:
            break
    return ThoroughPosterior(posterior, errors)


def _standard_errors(posterior: Posterior) -> Floats:
    """Compare the chains' shares of states with an effect of each sign, and return the larger error."""
    eta = posterior.eta
    least = LEAST_SIZE * np.abs(eta).max(axis=1, keepdims=True)
    chains = np.unique(posterior.chains)
    errors = []
    for sign in SIGNS:
        has_effect = sign * eta > least
        shares = np.array([has_effect[posterior.chains == chain].mean(axis=0) for chain in chains])
        # Chains that were dropped as stuck add no precision. One chain alone has nothing to agree with.
        errors.append(shares.std(axis=0, ddof=1) / np.sqrt(len(chains)) if len(chains) > 1 else shares[0] / 2)
    return np.asarray(np.max(errors, axis=0))
