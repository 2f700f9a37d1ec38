"""Conformal prediction intervals, whose width follows the prediction if the held-out residuals' size does."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from flirti_engine.arrays import Floats
from flirti_engine.model.bands import Limits
from flirti_engine.model.results import Adjustment, HeldOut
from flirti_engine.problem.families import FAMILIES, Family

FEWEST_ROWS = 40  # for a width that varies
# The log of the noise is a polynomial in the prediction's normal score, fitted by gamma regression.
HIGHEST_DEGREE = 2
PENALTY_PER_DEGREE = 6.0  # what each degree must gain in -2 log(likelihood)
GAMMA_SHAPE = 1.75  # that of absolute normal residuals
SCORING_STEPS = 25


@dataclass(frozen=True)
class Intervals:
    """With a transform, they are made on its scale and taken back."""

    family: Family
    knots: Floats  # the held-out predictions, ascending
    noise: Floats  # at each knot, as a multiple of the family's own
    residuals: Floats  # the absolute held-out residuals in units of the noise, ascending
    counts: Floats  # for each residual, the number of held-out curves with none larger

    @classmethod
    def of(cls, family: Family, held_out: HeldOut) -> "Intervals":
        order = np.argsort(held_out.linear, kind="stable")
        linear, weights = held_out.linear[order], held_out.weights[order]
        residuals = np.abs(_pearson_residuals(family, held_out))[order]
        if len(residuals) >= FEWEST_ROWS and residuals.any():
            noise = _relative_noise(residuals, weights)
        else:
            noise = np.ones(len(residuals))
        scaled = residuals / noise
        by_size = np.argsort(scaled)
        return cls(family, linear, noise, scaled[by_size], weights[by_size].cumsum())

    def around(self, linear: Floats, level: float, warnings: list[str]) -> Limits:
        """Return the limits for these predictions, and add to `warnings` if they may be too short."""
        # The new curve counts as one more held-out curve, whose residual might be the largest.
        rank = int(np.searchsorted(self.counts, level * (self.counts[-1] + 1)))
        if rank == len(self.residuals):
            warnings.append(
                f"{self.counts[-1]:.0f} held-out curves are too few for level {level}: "
                "intervals may be short."
            )
            rank -= 1
        return _limits(self.family, linear, self.residuals[rank] * np.interp(linear, self.knots, self.noise))


def after_adjustment(
    family: Family, adjustment: Adjustment, linear: Floats, offset: Floats | float, level: float
) -> Limits:
    """Return Student's intervals, since the samples of an adjustment are too few for a quantile.

    They widen with the distance from those samples, at which an error of the slope counts for more.
    """
    freedom = adjustment.samples - (1 if adjustment.slope == 1 else 2)
    drift = adjustment.slope_error * (linear - offset - adjustment.centre)
    for_noise = stdtrit(freedom, (1 + level) / 2) * adjustment.noise
    for_slope = ndtri((1 + level) / 2) * drift * np.sqrt(FAMILIES[family.name].variance(linear))
    return _limits(family, linear, np.hypot(for_noise, for_slope))


def pearson_noise(family: Family, held_out: HeldOut) -> float:
    """Return the root mean square of the Pearson residuals."""
    return float(np.sqrt(np.average(_pearson_residuals(family, held_out) ** 2, weights=held_out.weights)))


def _pearson_residuals(family: Family, held_out: HeldOut) -> Floats:
    plain, linear = FAMILIES[family.name], held_out.linear
    return np.asarray((family.forward(held_out.y) - plain.mean(linear)) / np.sqrt(plain.variance(linear)))


def _limits(family: Family, linear: Floats, pearson_margins: Floats) -> Limits:
    plain = FAMILIES[family.name]
    mean, margins = plain.mean(linear), pearson_margins * np.sqrt(plain.variance(linear))
    return family.backward(plain.possible(mean - margins)), family.backward(mean + margins)


def _relative_noise(residuals: Floats, weights: Floats) -> Floats:
    """Return the fitted size of each absolute residual. The rows are in the order of their predictions."""
    relative = residuals / residuals.mean()
    # Neither an outlier nor an exact hit may set the shape.
    sizes = relative.clip(1e-3, max(2 * np.quantile(relative, 0.97), 1e-3))
    normal_scores = ndtri((weights.cumsum() - weights / 2) / weights.sum()).clip(-2.5, 2.5)
    weights = weights / weights.mean()
    least_score = np.inf
    best = np.ones(len(sizes))
    for degree in range(HIGHEST_DEGREE + 1):
        log_noise = _gamma_regression(np.vander(normal_scores, degree + 1), sizes, weights)
        misfit = 2 * GAMMA_SHAPE * weights @ (log_noise + sizes / np.exp(log_noise))
        score = misfit + PENALTY_PER_DEGREE * degree
        if score < least_score:
            least_score = score
            best = np.exp(log_noise - log_noise.mean())
    return best


def _gamma_regression(design: Floats, sizes: Floats, weights: Floats) -> Floats:
    """Return the log of each size's fitted mean, by Fisher scoring."""
    roots = np.sqrt(weights)
    least_squares = np.linalg.pinv(design * roots[:, None]) * roots
    logs = np.zeros(len(sizes))
    for _ in range(SCORING_STEPS):
        working_response = logs + (sizes / np.exp(logs) - 1).clip(max=10.0)
        logs = design @ (least_squares @ working_response)
    return logs
