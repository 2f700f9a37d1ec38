"""One beta for one response: choose a tuning, fit it, and measure its uncertainty."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.bayes.reference import fit_bayesian
from flirti_engine.curves.gaps import Coverage
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import FitError
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.paths import fit_once
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.inference import caveats, dependence, diagnostics, uncertainty
from flirti_engine.inference.dependence import Dependence
from flirti_engine.inference.resolution import resolutions
from flirti_engine.model.curve_summary import spreads, training_means
from flirti_engine.model.evidence import comparable_areas
from flirti_engine.model.findings import effect_cells, stretch_probabilities
from flirti_engine.model.results import Coefficients, CurveFit, Detail, Draws, Metrics
from flirti_engine.parallel.progress import Progress, Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning.held_out import HeldOutRows
from flirti_engine.tuning.selected import SelectedTuning
from flirti_engine.tuning.selector import select_tuning


class Seeds(NamedTuple):
    """Each step has random numbers of its own, so that asking for one does not change another."""

    folds: np.random.SeedSequence
    bootstrap: np.random.SeedSequence
    permutations: np.random.SeedSequence
    nested: np.random.SeedSequence

    @classmethod
    def of(cls, options: FitOptions) -> "Seeds":
        return cls(*np.random.SeedSequence(options.seed).spawn(4))


class DescribedCurves(NamedTuple):
    """Each beta with its uncertainty, in the user's units, and the warnings about its search."""

    curves: list[CurveFit]
    warnings: list[str]


@dataclass(frozen=True)
class Regression:
    """A tuned fit. `Discriminant` has the same methods, for three or more classes."""

    study: Study
    options: FitOptions
    selected: SelectedTuning
    final: Fits  # the whole sample's fit at the selected tuning
    window_steps: Floats | None = None  # for a model of windows, each one's eta at the height 1

    @classmethod
    def fit(cls, study: Study, options: FitOptions, random: np.random.Generator, run: Runner) -> "Regression":
        selected = select_tuning(study, options, random, run)
        final = fit_once(selected.cross_validation.whole, selected.tuning)
        if not (np.isfinite(final.gaps[0]) and len(selected.held_out.rows)):
            raise FitError("Neither the compiled solver nor cvxpy found a solution. Try a smaller grid_size.")
        return cls(study, options, selected, final)

    @property
    def regressions(self) -> list["Regression"]:
        return [self]

    @property
    def training(self) -> TrainingSet:
        return self.selected.cross_validation.whole

    @property
    def rows_by_fold(self) -> list[Ints]:
        return [fold.rows for fold in self.selected.cross_validation.folds]

    @property
    def held_out(self) -> HeldOutRows:
        return self.selected.held_out

    @property
    def metrics(self) -> Metrics:
        chosen = self.selected.chosen
        return Metrics(
            r2=float(self.training.datafit.explained_shares(self.final)[0]),
            cv_error=chosen.cv_error if chosen else None,
            cv_error_is_optimistic=len(self.selected.candidates) > 1,
            nested_cv_error=None,
            null_cv_error=self.selected.cross_validation.null_error,
            degrees_of_freedom=int(self.final.degrees_of_freedom[0]),
            zero_share=float(self.study.space.zero_share(self.final.eta[0])),
            sigma=self.selected.sigma,
        )

    def linear(self, sample: Sample) -> Floats:
        """Predict these rows, on the link's scale."""
        return np.asarray(self.final.linear(sample)[0])

    def null_linear(self, sample: Sample) -> Floats:
        """Predict these rows with beta = 0."""
        return self.training.null_fit().linear(sample)

    @cached_property
    def dependence(self) -> Dependence:
        fitted = self.linear(self.study.sample)
        return dependence.measure(self.study, self.held_out, fitted, self.training.datafit.family)

    def describe(self, dataset: Dataset, coverages: list[Coverage], progress: Progress) -> DescribedCurves:
        study, options, selected, final = self.study, self.options, self.selected, self.final
        reference, posterior = selected.bayesian or fit_bayesian(self.training)
        seed = Seeds.of(options).bootstrap
        measured = uncertainty.measure(study, options, selected, posterior, self.dependence, seed, progress)
        coefficients = Coefficients(final.eta[0], final.fixed_effects[0])
        average = reference.mean
        if self.window_steps is not None:
            measured, average = measured.on_windows(self.window_steps), coefficients
        draws, refits = measured.draws, measured.refits
        curve = CurveFit(
            coefficients=self._in_users_units(coefficients),
            average=self._in_users_units(average),
            tuning=selected.tuning,
            metrics=self.metrics,
            certificate=diagnostics.certificate(final, selected.paths, refits),
            candidates=selected.candidates,
            means=training_means(dataset, study, coefficients),
            draws=draws and Draws(draws.eta, draws.fixed_effects @ study.standardiser.T),
            details=_details(dataset, study, coverages, measured),
        )
        warnings = diagnostics.edge_warnings(selected.chosen, options)
        warnings += diagnostics.solver_warnings(final, selected.paths, refits)
        warnings += caveats.sampling_warnings(study, measured.sampling_errors)
        return DescribedCurves([curve], warnings)

    def _in_users_units(self, coefficients: Coefficients) -> Coefficients:
        return Coefficients(coefficients.eta, self.study.standardiser @ coefficients.fixed_effects)


def _details(
    dataset: Dataset, study: Study, coverages: list[Coverage], measured: uncertainty.Uncertainty
) -> list[Detail]:
    parts = zip(resolutions(measured.posterior), spreads(dataset, study.terms), coverages, strict=True)
    details = [Detail(resolution, spread, coverage.observed) for resolution, spread, coverage in parts]
    if measured.many_eta is None:
        return details
    areas = [
        comparable_areas(term, measured.many_eta[:, place], detail)
        for term, (_, place), detail in zip(study.terms, study.space, details, strict=True)
    ]
    largest = np.max([np.abs(each).max(axis=1) for each in areas], axis=0)
    return [
        replace(detail, probabilities=stretch_probabilities(effect_cells(coverage.evidence(own), largest)))
        for detail, own, coverage in zip(details, areas, coverages, strict=True)
    ]
