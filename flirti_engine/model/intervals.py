"""Prediction intervals from held-out misses, whose width follows the prediction where the misses do."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from flirti_engine.arrays import Floats
from flirti_engine.model.bands import Limits
from flirti_engine.model.results import HeldOut
from flirti_engine.problem.families import Family

FEWEST_ROWS = 40  # for a width that varies
# The log of the noise is a polynomial in the prediction's normal score. Each degree must gain this much, in
# -2 log(likelihood) of a gamma distribution with the shape that absolute normal misses have.
HIGHEST_DEGREE, PER_DEGREE, SHAPE = 2, 6.0, 1.75
STEPS = 25


@dataclass(frozen=True)
class Intervals:
    family: Family
    knots: Floats  # held-out predictions, ascending
    noise: Floats  # at each, as a multiple of the family's own
    misses: Floats  # in units of the noise, ascending
    counts: Floats  # of the held-out curves that miss by no more

    @classmethod
    def of(cls, family: Family, held_out: HeldOut) -> "Intervals":
        order = np.argsort(held_out.linear, kind="stable")
        linear, weights = held_out.linear[order], held_out.weights[order]
        misses = np.abs(held_out.y[order] - family.mean(linear)) / np.sqrt(family.variance(linear))
        noise = (
            _noise(misses, weights) if len(misses) >= FEWEST_ROWS and misses.any() else np.ones(len(misses))
        )
        order = np.argsort(misses / noise)
        return cls(family, linear, noise, (misses / noise)[order], weights[order].cumsum())

    def around(self, linear: Floats, level: float, warnings: list[str]) -> Limits:
        """The new curve counts as one more held-out curve, whose miss might be the largest."""
        rank = int(np.searchsorted(self.counts, level * (self.counts[-1] + 1)))
        if rank == len(self.misses):
            warnings.append(
                f"{self.counts[-1]:.0f} held-out curves are too few for level {level}: "
                "intervals may be short."
            )
        noise = np.interp(linear, self.knots, self.noise) * np.sqrt(self.family.variance(linear))
        margin, mean = self.misses[min(rank, len(self.misses) - 1)] * noise, self.family.mean(linear)
        return self.family.possible(mean - margin), mean + margin


def _noise(misses: Floats, weights: Floats) -> Floats:
    """The rows are in the order of their predictions."""
    # Neither a slip nor an exact hit may set the shape.
    sizes = (misses / misses.mean()).clip(1e-3, max(2 * np.quantile(misses / misses.mean(), 0.97), 1e-3))
    scores, weights = ndtri((weights.cumsum() - weights / 2) / weights.sum()), weights / weights.mean()
    least, best = np.inf, np.ones(len(sizes))
    for degree in range(HIGHEST_DEGREE + 1):
        design = np.vander(scores.clip(-2.5, 2.5), degree + 1)
        inverse, logs = (
            np.linalg.pinv(design * np.sqrt(weights)[:, None]) * np.sqrt(weights),
            np.zeros(len(sizes)),
        )
        for _ in range(STEPS):
            logs = design @ (inverse @ (logs + (sizes / np.exp(logs) - 1).clip(max=10.0)))
        if (score := 2 * SHAPE * weights @ (logs + sizes / np.exp(logs)) + PER_DEGREE * degree) < least:
            least, best = score, np.exp(logs - logs.mean())
    return best
