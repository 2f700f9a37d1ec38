"""One beta for one response: cross-validate, choose, fit and bootstrap."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import FitError
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import fit_once
from flirti_engine.estimation.posterior import Posterior
from flirti_engine.inference import diagnostics, uncertainty
from flirti_engine.inference.resolution import resolutions
from flirti_engine.model.curve_summary import spreads, training_means
from flirti_engine.model.results import Coefficients, CurveFit, Detail, Draws, Metrics
from flirti_engine.parallel.progress import Progress, Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning import selection
from flirti_engine.tuning.cross_validation import Search
from flirti_engine.tuning.held_out import HeldOutRows
from flirti_engine.tuning.planning import plan
from flirti_engine.tuning.search import Tuned, tune


class Seeds(NamedTuple):
    folds: np.random.SeedSequence
    bootstrap: np.random.SeedSequence
    permutations: np.random.SeedSequence
    nested: np.random.SeedSequence

    @classmethod
    def of(cls, options: FitOptions) -> "Seeds":
        return cls(*np.random.SeedSequence(options.seed).spawn(4))


@dataclass(frozen=True)
class Regression:
    study: Study
    search: Search
    posterior: Posterior
    tuned: Tuned
    final: Fits

    def linear(self, sample: Sample) -> Floats:
        return np.asarray(self.final.linear(sample)[0])

    def null_linear(self, sample: Sample) -> Floats:
        """With beta = 0."""
        return self.search.whole.null().linear(sample)

    @property
    def regressions(self) -> list["Regression"]:
        return [self]

    @property
    def held_out(self) -> HeldOutRows:
        return self.tuned.held_out

    @property
    def metrics(self) -> Metrics:
        choice = self.tuned.choice
        return Metrics(
            r2=float(self.search.whole.datafit.explained_shares(self.final)[0]),
            cv_error=choice.chosen.cv_error if choice else None,
            cv_error_is_optimistic=choice is not None and len(choice.candidates) > 1,
            nested_cv_error=None,
            null_cv_error=self.search.null_error,
            degrees_of_freedom=int(self.final.degrees_of_freedom[0]),
            zero_share=float(self.study.space.zero_share(self.final.eta[0])),
            sigma=self.search.sigma,
        )


def regress(study: Study, options: FitOptions, random: np.random.Generator, run: Runner) -> Regression:
    search, posterior = plan(study, options, random, run)
    tuned = tune(study, search, run)
    final = fit_once(search.whole, tuned.tuning)
    if not (np.isfinite(final.gaps[0]) and len(tuned.held_out.rows)):
        raise FitError("Neither the compiled solver nor cvxpy found a solution. Try a smaller grid_size.")
    return Regression(study, search, posterior, tuned, final)


def describe(dataset: Dataset, regression: Regression, progress: Progress) -> tuple[CurveFit, list[str]]:
    """With its uncertainty, in the user's units, and with warnings about the search."""
    study, search, tuned, final = regression.study, regression.search, regression.tuned, regression.final
    held_out, options = tuned.held_out, search.options
    posterior = uncertainty.allow_for_groups(
        regression.posterior, study, search, held_out.rows, held_out.linear
    )
    draws, refits = uncertainty.draw(study, search, tuned, posterior, Seeds.of(options).bootstrap, progress)
    coefficients = Coefficients(final.eta[0], final.fixed_effects[0])
    found = CurveFit(
        coefficients=_in_users_units(coefficients, study),
        average=_in_users_units(search.reference.mean, study),
        tuning=tuned.tuning,
        metrics=regression.metrics,
        certificate=diagnostics.certificate(final, tuned.paths, refits),
        candidates=tuned.choice.candidates if tuned.choice else [],
        means=training_means(dataset, study, coefficients),
        draws=draws and Draws(draws.eta, draws.fixed_effects @ study.standardiser.T),
        details=list(map(Detail, resolutions(posterior), spreads(dataset, study.terms))),
    )
    edges = selection.edge_warnings(tuned.choice, options) if tuned.choice else []
    return found, edges + diagnostics.solver_warnings(final, tuned.paths, refits)


def _in_users_units(coefficients: Coefficients, study: Study) -> Coefficients:
    return Coefficients(coefficients.eta, study.standardiser @ coefficients.fixed_effects)
