"""The default way to choose a tuning: take the simplest fit that predicts like a Bayesian reference.

The smallest held-out error among hundreds of candidates is largely luck. So the default works in four steps.

1. It estimates the reference, which is the best predictor that the data allow, however complicated.
2. It makes the penalty light where the reference has an effect. Each fold does so from its own rows.
3. It scores every fit of the whole sample by its distance from the reference, plus charges for its regions
   and degrees of freedom. The lowest score wins.
4. It cross-validates the best few paths. That measures the error, and rules out fits that are clearly worse
   than beta = 0.

A request that sets the penalty itself, as with `lambdas` or `adaptive=False`, skips step 2 and
cross-validates every path.
"""

from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.bayes import constants
from flirti_engine.bayes.reference import BayesianFit, Reference, fit_bayesian
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.model.results import Candidate
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.penalty import Penalty
from flirti_engine.tuning import grids
from flirti_engine.tuning.cross_validation import CrossValidation
from flirti_engine.tuning.folds import Split
from flirti_engine.tuning.lambdas import LambdaGrid
from flirti_engine.tuning.path_scores import HOPELESS_RISE, TIE, PathScorer, ScoredPath, lowest
from flirti_engine.tuning.reference_folds import WeightedFolds, weigh_by_reference
from flirti_engine.tuning.selected import SelectedTuning

# A held-out -2 log(likelihood) this far above that of beta = 0 rules a fit out.
CLEARLY_WORSE = 6.0
# A score this far above the best is not made up for by still more smoothing, once that has begun to hurt.
FAR_BEHIND = 20.0
# The shares of the stage's time.
WEIGHTS_SHARE = 0.35
SCREENING_SHARE = 0.2
PATHS_SHARE = 0.45


def complexity_charges(whole: TrainingSet, fits: Fits) -> Floats:
    """Return what each fit pays for its regions and degrees of freedom, less its reward for zeros."""
    degrees = fits.degrees_of_freedom
    per_degree = constants.CHARGE_PER_DEGREE + constants.SMALL_SAMPLE_CHARGE * degrees / whole.datafit.count
    return np.asarray(
        constants.CHARGE_PER_REGION * whole.region_count(fits.eta)
        + per_degree * degrees
        - constants.REWARD_FOR_ZEROS * whole.space.zero_share(fits.eta)
    )


@dataclass(frozen=True)
class ReferenceCriterion:
    """A fit's score is its distance from the reference, plus charges for being complicated."""

    reference: Reference
    to_beat: float = np.inf  # the best score on other paths

    def misfits(self, cross_validation: CrossValidation, fits: Fits, cv_errors: Floats) -> Floats:
        """Return the deviance between each fit's predictions and the reference's, over the dispersion."""
        datafit, reference = cross_validation.whole.datafit, self.reference
        from_mean = datafit.distances(fits, reference.mean) / reference.dispersion
        from_atoms = datafit.distances(fits, reference.atoms_mean) / reference.dispersion
        return np.minimum(from_mean, from_atoms + constants.CHARGE_FOR_ATOMS_ALONE)

    def charges(self, cross_validation: CrossValidation, fits: Fits) -> Floats:
        return complexity_charges(cross_validation.whole, fits)

    def is_hopeless(self, path: ScoredPath) -> bool:
        """Tell whether the path moves away from the reference, or its charges alone pass the best score."""
        overfits = path.misfits[-1] > min(path.misfits) + HOPELESS_RISE
        last_charges = path.scores[-1] - path.misfits[-1]
        return overfits or last_charges > min(*path.scores, self.to_beat) + HOPELESS_RISE


@dataclass(frozen=True)
class ReferenceSelector:
    options: FitOptions

    def select(self, split: Split, run: Runner) -> SelectedTuning:
        if not grids.is_automatic(self.options):
            return self._select_under_own_penalty(split, run)
        folds, bayesian = weigh_by_reference(split, run, WEIGHTS_SHARE)
        penalties = grids.penalties(self.options, split.whole.space)
        promising = self._promising(folds, bayesian.reference, penalties, run)
        selected = self._choose(folds, bayesian, promising, run, PATHS_SHARE)
        if not folds.is_exact and not (_has_best_score(selected) and folds.were_accurate(selected)):
            folds = folds.made_exact()
            selected = self._choose(folds, bayesian, promising, run, 0.0)
        if len(promising) < len(penalties) and not _has_best_score(selected):
            # The folds have ruled out the best fit, so one on another path may now be the best.
            selected = self._choose(folds, bayesian, penalties, run, 0.0)
        if not folds.is_exact:
            selected = _with_exact_error(selected)
        return replace(selected, weights_for_resamples=bayesian.reference.cell_weights)

    def _select_under_own_penalty(self, split: Split, run: Runner) -> SelectedTuning:
        cross_validation = CrossValidation.of(split)
        if self.options.adaptive:
            cross_validation = cross_validation.with_pilot_weights(run, 0.0)
        (bayesian,) = run(fit_bayesian, [split.whole], SCREENING_SHARE)
        folds = WeightedFolds(split, cross_validation)
        return self._choose(folds, bayesian, grids.penalties(self.options), run, 1 - SCREENING_SHARE)

    def _promising(
        self, folds: WeightedFolds, reference: Reference, penalties: list[Penalty], run: Runner
    ) -> list[Penalty]:
        """Return the penalties whose paths score best. A score needs no folds, so this is quick."""
        if self.options.omegas is not None or len(penalties) <= grids.CROSS_VALIDATED_PATHS:
            return penalties
        if folds.split.whole.space.is_fine:
            return self._contenders(folds.for_screening(), reference, penalties, run)
        scorer = PathScorer(folds.for_screening(), LambdaGrid(self.options), ReferenceCriterion(reference))
        best = [
            min(path.scores, default=np.inf) for path in scorer.score_all(penalties, run, SCREENING_SHARE)
        ]
        order = np.argsort(np.maximum(best, min(best) + TIE), kind="stable")
        return [penalties[index] for index in sorted(order[: grids.CROSS_VALIDATED_PATHS])]

    def _contenders(
        self, whole: CrossValidation, reference: Reference, penalties: list[Penalty], run: Runner
    ) -> list[Penalty]:
        """Return the penalties that score about as well as the best, without following every path.

        On a fine grid, the paths that suit beta least are by far the slowest. They are the smoother ones:
        so omega falls, and the derivative rises, only until the score is far behind and no longer improves.
        """
        scores = np.full(len(penalties), np.inf)
        for derivative in sorted({penalty.derivative for penalty in penalties}):
            own = [index for index, penalty in enumerate(penalties) if penalty.derivative == derivative]
            last_score = np.inf
            for index in reversed(own):
                criterion = ReferenceCriterion(reference, to_beat=scores.min())
                scorer = PathScorer(whole, LambdaGrid(self.options), criterion)
                (path,) = scorer.score_all([penalties[index]], run, SCREENING_SHARE / len(penalties))
                scores[index] = min(path.scores, default=np.inf)
                if scores[index] > max(last_score, scores.min() + FAR_BEHIND):
                    break
                last_score = scores[index]
            if np.isfinite(scores[own].min()) and scores[own].min() > scores.min() + FAR_BEHIND:
                break
        best = np.argsort(np.maximum(scores, scores.min() + TIE), kind="stable")[
            : grids.CROSS_VALIDATED_PATHS
        ]
        return [penalties[index] for index in sorted(best) if scores[index] <= scores.min() + HOPELESS_RISE]

    def _choose(
        self, folds: WeightedFolds, bayesian: BayesianFit, penalties: list[Penalty], run: Runner, share: float
    ) -> SelectedTuning:
        """Cross-validate these penalties' paths, and take the lowest score that the folds allow."""
        lambdas = LambdaGrid.of(self.options, folds.cross_validation)
        scorer = PathScorer(folds.for_paths(), lambdas, ReferenceCriterion(bayesian.reference))
        paths = scorer.score_all(penalties, run, share)
        chosen = _lowest_allowed(paths, folds.cross_validation)
        tuning = chosen.tuning if chosen else lambdas.only_tuning(folds.cross_validation.whole)
        return SelectedTuning(
            tuning=tuning,
            chosen=chosen,
            paths=paths,
            held_out=folds.predict_held_out(tuning, run),
            cross_validation=folds.cross_validation,
            sigma=lambdas.sigma,
            bayesian=bayesian,
        )


def _lowest_allowed(paths: list[ScoredPath], cross_validation: CrossValidation) -> Candidate | None:
    """Return the best candidate among those whose held-out error is not clearly worse than beta = 0's."""
    scores = np.array([score for path in paths for score in path.scores])
    misfits = cross_validation.misfits(
        np.array([each.cv_error for path in paths for each in path.candidates])
    )
    null_misfit = cross_validation.misfits(np.array(cross_validation.null_error))
    limit = max(null_misfit + CLEARLY_WORSE, misfits.min(initial=np.inf))
    return lowest(paths, np.where(misfits > limit, np.inf, scores))


def _has_best_score(selected: SelectedTuning) -> bool:
    """Tell whether the chosen fit is the reference's favourite, which the folds may have ruled out."""
    scores = [score for path in selected.paths for score in path.scores]
    return selected.chosen is not None and selected.chosen is lowest(selected.paths, scores)


def _with_exact_error(selected: SelectedTuning) -> SelectedTuning:
    """Replace the chosen candidate's approximate error by that of its exact held-out predictions."""
    if selected.chosen is None:
        return selected
    exact = replace(selected.chosen, cv_error=selected.held_out.error(selected.cross_validation.family))
    paths = [
        replace(path, candidates=[exact if each is selected.chosen else each for each in path.candidates])
        for path in selected.paths
    ]
    return replace(selected, chosen=exact, paths=paths)
