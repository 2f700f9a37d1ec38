"""Gives each draw of a model for classes its own scale, from the exact likelihood.

Draws come from least squares: on each class's indicator, or for two classes on a quadratic approximation of
the likelihood. Neither says well how steep the probabilities are. So each draw gets a slope and an intercept
for each class, from their posterior given that draw. Training rows will do for this: unlike a fit, a draw
from a posterior predicts them about as well as the truth does.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_softmax

from flirti_engine.arrays import Floats, slices
from flirti_engine.model.results import Draws
from flirti_engine.problem.design import Sample
from flirti_engine.problem.study import Study

# Standard deviations of normal priors: of the logarithms of a factor that all slopes share and of each
# slope's own factor, and of the intercepts.
SHARED_FACTOR_PRIOR = 1.0
OWN_FACTOR_PRIOR = 0.5
INTERCEPT_PRIOR = 10.0
# Each batch of draws takes its own sample of about so many rows, which bounds the time.
MOST_ROWS = 1500
DRAWS_AT_ONCE = 20
MOST_STEPS = 30
# The search ends once no draw's step promises to raise its log posterior by more than this.
NEGLIGIBLE_GAIN = 0.02
PROPOSALS = 8
# A row says nothing of the scale if its scores vary between draws by this many times the lower quartile. That
# happens in a level of a covariate that has only one class, whose effect has no bound.
UNBOUNDED = 20.0


def joint_draws(
    study: Study, draws: list[Draws], slopes: Floats, design_effect: float, random: np.random.Generator
) -> list[Draws]:
    """Return each class's draws on the softmax's scale. Those in the same row belong together.

    The slopes' priors centre on `slopes`. Each draw keeps its zeros and its signs.
    """
    sample = study.sample
    count = min(len(each.eta) for each in draws)
    # The classes' draws come from the same random numbers, so in their order their errors would cancel.
    orders = [random.permutation(len(each.eta))[:count] for each in draws]
    eta = np.stack([each.eta[order] for each, order in zip(draws, orders, strict=True)], axis=1)
    effects = np.stack([each.fixed_effects[order] for each, order in zip(draws, orders, strict=True)], axis=1)
    standardised_effects = effects @ np.linalg.inv(study.standardiser).T

    shares = np.bincount(sample.y.astype(int), sample.shares)
    prior_mean = np.log(np.r_[slopes, shares])
    for part in slices(count, DRAWS_AT_ONCE):
        rows = _some_of_each_class(sample, len(draws), random)
        scores = eta[part] @ rows.integrals.T + standardised_effects[part] @ rows.fixed.T
        deviations = scores.std(axis=0).max(axis=0)
        is_bounded = deviations <= UNBOUNDED * np.quantile(deviations, 0.25)
        rows, scores = rows.subset(is_bounded), scores[..., is_bounded]
        centres = scores @ rows.shares
        posterior = _ScalePosterior(
            scores=scores - centres[..., None],
            offsets=np.outer(np.arange(len(draws)) == 1, rows.offset),  # only two classes can have one
            indicators=np.eye(len(draws))[:, rows.y.astype(int)],
            weights=rows.weights / design_effect,
            prior_mean=prior_mean,
        )
        log_slopes, intercepts = np.hsplit(posterior.draw(random), 2)
        drawn_slopes = np.exp(log_slopes)
        eta[part] *= drawn_slopes[..., None]
        effects[part] *= drawn_slopes[..., None]
        effects[part, :, 0] += intercepts - centres * drawn_slopes
    return [Draws(eta[:, code].copy(), effects[:, code].copy()) for code in range(len(draws))]


def log_odds_draws(study: Study, draws: Draws, design_effect: float, random: np.random.Generator) -> Draws:
    """Rescale the draws for two classes, unless there are so many rows that the approximation is good."""
    if len(study.sample) > MOST_ROWS:
        return draws
    zeros = Draws(np.zeros_like(draws.eta), np.zeros_like(draws.fixed_effects))
    first, second = joint_draws(study, [zeros, draws], np.ones(2), design_effect, random)
    return Draws(second.eta, second.fixed_effects - first.fixed_effects)


def _some_of_each_class(sample: Sample, class_count: int, random: np.random.Generator) -> Sample:
    """Return the sample, or if it is large some of its rows, weighted so that each class keeps its share."""
    if len(sample) <= MOST_ROWS:
        return sample
    parts = []
    for code in range(class_count):
        own = np.flatnonzero(sample.y == code)
        part = sample.subset(random.permutation(own)[: MOST_ROWS // class_count])
        parts.append(replace(part, weights=part.shares * sample.weights[own].sum()))
    return Sample.joined(parts)


@dataclass(frozen=True)
class _ScalePosterior:
    """The posteriors of several draws' scales. A point has the slopes' logarithms, then the intercepts."""

    scores: Floats  # centred, by draw, class and row
    offsets: Floats  # by class and row
    indicators: Floats  # by class and row
    weights: Floats
    prior_mean: Floats

    def draw(self, random: np.random.Generator) -> Floats:
        """Return a point from each posterior, by Metropolis steps that start at its mode.

        The proposals come from the normal approximation, which would not do alone. Where classes are well
        apart, the likelihood is flat at the mode and falls steeply some way off.
        """
        modes, precisions = self._modes()
        roots = np.linalg.inv(np.linalg.cholesky(precisions))
        points, log_ratios = modes.copy(), -self._losses(modes)  # of the posterior to its approximation
        for _ in range(PROPOSALS):
            noise = random.standard_normal(modes.shape)
            proposed = modes + (noise[:, None] @ roots)[:, 0]
            proposed_ratios = np.vecdot(noise, noise) / 2 - self._losses(proposed)
            is_taken = log_ratios - proposed_ratios < random.standard_exponential(len(modes))
            points[is_taken], log_ratios[is_taken] = proposed[is_taken], proposed_ratios[is_taken]
        return points

    def _modes(self) -> tuple[Floats, Floats]:
        """Return the modes, which Fisher scoring finds, and the precision matrices there."""
        points = np.tile(self.prior_mean, (len(self.scores), 1))
        losses, lengths = self._losses(points), np.ones(len(points))
        for _ in range(MOST_STEPS):
            gradients, precisions = self._derivatives(points)
            steps = np.linalg.solve(precisions, gradients[..., None])[..., 0]
            if np.vecdot(steps, gradients).max() / 2 < NEGLIGIBLE_GAIN:
                break
            # No step moves a parameter by more than 1, and one that fails is tried again at half its length.
            tried = points - steps * (lengths / np.abs(steps).max(axis=1).clip(1.0))[:, None]
            tried_losses = self._losses(tried)
            is_better = tried_losses < losses
            points[is_better], losses[is_better] = tried[is_better], tried_losses[is_better]
            lengths = np.where(is_better, 1.0, lengths / 2)
        return points, precisions

    @property
    def _prior_precision(self) -> Floats:
        count = len(self.indicators)
        covariance = np.diag(np.repeat([OWN_FACTOR_PRIOR, INTERCEPT_PRIOR], count) ** 2)
        covariance[:count, :count] += SHARED_FACTOR_PRIOR**2
        return np.asarray(np.linalg.inv(covariance))

    def _scaled(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the scores times their slopes, and the logarithms of the classes' probabilities."""
        log_slopes, intercepts = np.hsplit(points[..., None], 2)
        scaled = self.scores * np.exp(log_slopes)
        return scaled, log_softmax(scaled + intercepts + self.offsets, axis=1)

    def _losses(self, points: Floats) -> Floats:
        """Return minus the log posterior."""
        log_likelihoods = (self._scaled(points)[1] * self.indicators).sum(axis=1) @ self.weights
        deviations = points - self.prior_mean
        return np.asarray(np.vecdot(deviations @ self._prior_precision, deviations) / 2 - log_likelihoods)

    def _derivatives(self, points: Floats) -> tuple[Floats, Floats]:
        """Return each loss's gradient, and its expected Hessian."""
        scaled, log_probabilities = self._scaled(points)
        probabilities = np.exp(log_probabilities)
        # Each parameter moves the score of one class, at these rates.
        rates = np.concatenate([scaled, np.ones_like(scaled)], axis=1)
        is_same_class = np.tile(np.eye(len(self.indicators)), (2, 2))
        gradients = (rates * np.tile(probabilities - self.indicators, (1, 2, 1))) @ self.weights
        expected = rates * np.tile(probabilities, (1, 2, 1))
        weighted = expected * self.weights
        information = is_same_class * (weighted @ rates.mT) - weighted @ expected.mT
        prior = self._prior_precision
        return gradients + (points - self.prior_mean) @ prior, information + prior
