"""From a dataset to the study that is fitted: the rows that stay, their pretreatment, and the cells."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.curves.preprocessing import Preprocessing
from flirti_engine.dataset.covariates import fixed_columns, read_columns
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError
from flirti_engine.fitting.regression import Seeds
from flirti_engine.inference import suspects
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study, make_study
from flirti_engine.problem.terms import integrate
from flirti_engine.tuning import folds, pretreatment
from flirti_engine.tuning.cells import choose_bases


@dataclass(frozen=True)
class Variant:
    """One way to turn the curves into a study."""

    options: FitOptions
    bases: list[Basis]

    def study(self, dataset: Dataset, validation: Dataset | None) -> Study:
        return make_study(dataset, self.options, validation, self.bases)


@dataclass(frozen=True)
class Prepared:
    dataset: Dataset  # in which the rows that are left out have weight zero
    validation: Dataset | None
    study: Study
    variants: list[Variant]  # that were compared
    original: Dataset  # with the suspects
    odd_responses: Flags  # for each row of the dataset, as are the odd curves
    odd_curves: Flags
    warnings: list[str]

    @property
    def dropped_rows(self) -> Ints:
        return np.flatnonzero(self.original.row_weights() > self.dataset.row_weights())

    @cached_property
    def dropped(self) -> Sample | None:
        """The suspects, if the study lacks them."""
        rows, original, study = self.dropped_rows, self.original, self.study
        if not len(rows):
            return None
        sample = study.sample

        def integrals(own: Ints) -> Floats:
            return integrate(study.terms, [each.curves.take(own) for each in original.predictors])

        def fixed(own: Ints) -> Floats:
            columns = read_columns(
                {name: np.asarray(each, object)[own] for name, each in original.covariates.items()}, len(own)
            )
            return fixed_columns(study.covariates, columns, len(own)) @ study.standardiser

        return Sample(
            or_usual(integrals, rows, sample.shares @ sample.integrals),
            or_usual(fixed, rows, sample.shares @ sample.fixed),
            original.y[rows],
            np.zeros(len(rows)) if original.offset is None else original.offset[rows],
            original.row_weights()[rows],
            original.row_groups()[rows],
        )

    def chosen_within(self, rows: Flags, run: Runner) -> Study:
        """The study whose pretreatment these rows of it would have chosen."""
        if len(self.variants) == 1:
            return self.study
        inner = self.study.within(rows)
        return _best(self.variants, self.dataset, inner, rows, run).study(self.dataset, self.validation)


def or_usual(read: Callable[[Ints], Floats], rows: Ints, usual: Floats) -> Floats:
    """A suspect that the model cannot take, such as a flat curve under SNV, counts as an average one."""
    try:
        return read(rows)
    except InputError:
        return (
            usual[None]
            if len(rows) == 1
            else np.vstack([or_usual(read, part, usual) for part in np.array_split(rows, 2)])
        )


def prepare(
    dataset: Dataset,
    plain: Study,
    options: FitOptions,
    validation: Dataset | None,
    most_cells: int,
    run: Runner,
) -> Prepared:
    """`plain` is the dataset's study, with the usual cells."""
    family, drops = FAMILIES[options.family], options.outliers == "drop"
    responses, curves = _suspects(dataset, plain, family)
    # Suspects have no say in the pretreatment, even where they stay in the fit.
    trusted, trusted_study = dataset, plain
    if (responses | curves).any() and (drops or options.preprocessing == "auto"):
        with suppress(InputError):
            trusted, trusted_study = _without(dataset, responses | curves, Variant(options, []), validation)
    variants, warnings = _variants(
        trusted if drops else dataset, trusted, trusted_study, options, validation, most_cells
    )
    best = _best(variants, trusted, trusted_study, np.ones(len(trusted_study.sample), bool), run)
    if best is not variants[0]:  # a better model sees the responses more sharply
        with suppress(InputError):
            fewer = dataset.without(curves & drops)
            sharper, more = _suspects(fewer, best.study(fewer, validation), family)
            responses, curves = sharper | (responses & curves & drops), curves | more
    fitted, study = dataset, plain
    if drops and (responses | curves).any():
        fitted, study = _without(dataset, responses | curves, best, validation)
    elif best is not variants[0] or tuple(best.bases) != plain.space.bases:
        study = best.study(dataset, validation)
    return Prepared(fitted, validation, study, variants, dataset, responses, curves, warnings)


def _variants(
    fitted: Dataset,
    trusted: Dataset,
    plain: Study,
    options: FitOptions,
    validation: Dataset | None,
    most_cells: int,
) -> tuple[list[Variant], list[str]]:
    """Those that can be applied to all the `fitted` curves, with a warning if some cannot."""
    found, warnings = [Variant(options, choose_bases(trusted, plain, options, most_cells))], []
    for steps in pretreatment.candidates(fitted)[1:] if options.preprocessing == "auto" else ():
        try:
            study = make_study(fitted, own := replace(options, preprocessing=steps), validation)
            study = study if fitted is trusted else make_study(trusted, own)
        except InputError as error:
            warnings.append(f"Not every pretreatment could be tried: {error}. Mend that, if you can.")
        else:
            found.append(Variant(own, choose_bases(trusted, study, own, most_cells)))
    return found, warnings[:1]


def _suspects(dataset: Dataset, study: Study, family: Family) -> tuple[Flags, Flags]:
    odd = np.zeros((2, len(dataset.y)), bool)
    odd[:, dataset.row_weights() > 0] = suspects.find(study.sample, family)
    return odd[0], odd[1]


def _without(
    dataset: Dataset, odd: Flags, variant: Variant, validation: Dataset | None
) -> tuple[Dataset, Study]:
    try:
        if (fewer := dataset.without(odd)).classes != dataset.classes:
            raise InputError("A whole class would be lost")
        return fewer, variant.study(fewer, validation)
    except InputError as error:
        raise InputError(
            f"The suspects cannot be dropped: {error}. Set outliers to warn, to see them"
        ) from None


def _best(variants: list[Variant], dataset: Dataset, study: Study, rows: Flags, run: Runner) -> Variant:
    if len(variants) == 1:
        return variants[0]
    options = variants[0].options
    labels = folds.fold_labels(study, options, np.random.default_rng(Seeds.of(options).folds))
    studies = (
        (
            each.options.for_predictor(None).preprocessing or Preprocessing(),
            each.study(dataset, None).within(rows),
        )
        for each in variants
    )
    return variants[pretreatment.choose(studies, labels, options, run)]
