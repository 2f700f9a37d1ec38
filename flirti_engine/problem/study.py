"""A dataset as the regression sees it, checked against the options."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.dataset import covariates
from flirti_engine.dataset.covariates import Covariate
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.dataset.responses import check_count
from flirti_engine.errors import InputError, SampleError, quote
from flirti_engine.problem import terms
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES, FEWEST_IN_STRATUM, Family
from flirti_engine.problem.options import DEFAULT_FOLDS, MAX_FOLDS, MAX_GRID_SIZE, FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.problem.terms import Term
from flirti_engine.problem.transforms import check_transformable, family_with
from flirti_engine.problem.window_edges import check_window_width


@dataclass(frozen=True)
class Study:
    terms: list[Term]
    covariates: list[Covariate]
    standardiser: Floats  # takes the sample's fixed effects to the user's units
    sample: Sample  # without the rows of weight zero
    fold_labels: Ints | None  # if the user gave them, or the rows are a series
    validation: Sample | None
    class_count: int  # 0 unless each class has a curve of its own
    family: Family  # with its transform, which the samples' y has undergone

    @property
    def space(self) -> CoefficientSpace:
        return CoefficientSpace(tuple(term.basis for term in self.terms))

    def within(self, rows: Flags) -> "Study":
        """Return the study of only these rows of the sample."""
        labels = None if self.fold_labels is None else self.fold_labels[rows]
        usable = labels is not None and len(set(labels)) > 1
        return replace(self, sample=self.sample.subset(rows), fold_labels=labels if usable else None)

    def of_class(self, code: int) -> "Study":
        """Return the study whose y is 1 for this class, and 0 for the others."""

        def indicated(sample: Sample) -> Sample:
            return replace(sample, y=1.0 * (sample.y == code))

        validation = None if self.validation is None else indicated(self.validation)
        return replace(self, sample=indicated(self.sample), validation=validation, class_count=0)

    def levels(self) -> Iterator[Flags]:
        """Yield the rows of each level of each categorical covariate."""
        start = 1
        for covariate in self.covariates:
            end = start + len(covariate.effects)
            columns = self.sample.fixed[:, start:end] > 0.5
            start = end
            if covariate.levels is not None:
                yield from np.vstack([~columns.any(axis=1), columns.T])


def make_study(
    dataset: Dataset, options: FitOptions, validation: Dataset | None = None, bases: Sequence[Basis] = ()
) -> Study:
    """Build the study, with `bases` in place of the usual ones if they are given.

    This raises InputError for all that can be known to fail before fitting.
    """
    with dataset.names.in_refusals():
        return _study(dataset, options, validation, bases)


def _study(
    dataset: Dataset, options: FitOptions, validation: Dataset | None, bases: Sequence[Basis]
) -> Study:
    options.check()
    family = family_with(options.family, options.transform)
    dataset = family.coded(without_excluded(dataset, options))
    family.check_dataset(dataset)
    unknown = sorted(set(options.predictors or ()) - {each.name for each in dataset.predictors})
    if unknown:
        raise InputError(f"predictors has options for {quote(unknown[0])}, which the dataset does not have")
    found, integrals = terms.make_terms(dataset, options, bases)
    if sum(term.basis.cells for term in found) > MAX_GRID_SIZE:
        raise InputError(f"grid_size is too large: all predictors together may have {MAX_GRID_SIZE} cells")
    known = covariates.describe(dataset.covariates)
    fixed = covariates.fixed_columns(known, dataset.covariates, len(dataset.y))
    standardiser = covariates.standardiser(known, fixed, dataset.row_weights())
    sample = _sample(dataset, integrals, fixed @ standardiser, family)
    if options.windows:
        check_window_width(found, dataset, options.max_window_width)
    class_count = len(dataset.classes or ()) if family.has_class_curves else 0
    if class_count:
        _check_classes(sample, dataset.classes or [])
    _check_groups(sample, options)
    study = Study(found, known, standardiser, sample, None, None, class_count, family)
    if validation is None:
        return replace(study, fold_labels=_fold_labels(dataset, sample, options))
    if options.folds is not None:
        raise InputError("folds cannot be set together with a validation dataset, which takes their place")
    try:
        with validation.names.in_refusals():
            return replace(study, validation=_validation_sample(study, family, dataset, validation))
    except InputError as error:
        raise InputError(f"In the validation dataset, {error}") from None


def without_excluded(dataset: Dataset, options: FitOptions) -> Dataset:
    return dataset if options.exclude is None else dataset.without(dataset.rows_named(options.exclude))


def _sample(dataset: Dataset, integrals: Floats, fixed: Floats, family: Family) -> Sample:
    weights = dataset.row_weights()
    check_transformable(family, dataset.y, weights)
    offset = np.zeros(len(dataset.y)) if dataset.offset is None else dataset.offset
    sample = Sample(integrals, fixed, family.forward(dataset.y), offset, weights, dataset.row_groups())
    return sample if sample.weights.all() else sample.subset(sample.weights > 0)


def _check_classes(sample: Sample, classes: Sequence[object]) -> None:
    for code, label in enumerate(classes):
        count = len(set(sample.groups[sample.y == code]))
        if count < FEWEST_IN_STRATUM:
            raise InputError(
                f"y has the class {quote(str(label))} in {count} of its curves or groups, where a fit needs "
                f"{FEWEST_IN_STRATUM}. Check the label's spelling"
            )


def _check_groups(sample: Sample, options: FitOptions) -> None:
    count = len(set(sample.groups))
    units = "curves" if count == len(sample) else "groups"
    for name, folds in (("folds", options.fold_count), ("nested_folds", options.nested_folds)):
        if folds and folds > count:
            raise InputError(f"{name} is {folds}, but there are only {count} {units}")
    if options.nested_folds and count - np.ceil(count / options.nested_folds) < 2:
        raise InputError(f"nested_folds leaves too few {units} to tune on")
    for kind, rows in FAMILIES[options.family].strata(sample.y).items():
        if len(set(sample.groups[rows])) < FEWEST_IN_STRATUM:
            raise InputError(
                f"y has {kind} in only one of its {units}, where a fit needs {FEWEST_IN_STRATUM}"
            )


def _validation_sample(study: Study, family: Family, dataset: Dataset, validation: Dataset) -> Sample:
    validation = family.coded(validation, dataset.classes)
    if validation.classes and set(validation.classes) == set(dataset.classes or ()):
        validation = validation.labelled(dataset.classes)  # their order may differ
    if validation.classes != dataset.classes:
        raise InputError("y must have the same class labels as in the training dataset")
    if (validation.offset is None) != (dataset.offset is None):
        raise InputError("offset must be given if, and only if, the training dataset has one")
    family.check_dataset(validation)
    curves, _ = terms.match(study.terms, validation.curves)
    integrals = terms.integrate(study.terms, curves)
    fixed = covariates.fixed_columns(study.covariates, validation.covariates, len(validation.y))
    return _sample(validation, integrals, fixed @ study.standardiser, family)


def consecutive_blocks(groups: Ints, count: int) -> Ints:
    """Return each row's block of equally many groups, which are numbered from 0 in their order."""
    group_count = groups.max() + 1
    return np.asarray(groups * min(count, group_count) // group_count)


def _fold_labels(dataset: Dataset, sample: Sample, options: FitOptions) -> Ints | None:
    if options.folds is not None and options.fold_count is None:
        return _given_folds(dataset, options)
    if not options.serial:
        return None
    labels = consecutive_blocks(sample.group_numbers(), options.fold_count or DEFAULT_FOLDS)
    for kind, rows in FAMILIES[options.family].strata(sample.y).items():
        if len(set(labels[rows])) < FEWEST_IN_STRATUM:
            raise InputError(f"With serial, all curves with {kind} lie in one fold of consecutive rows")
    return labels


def _given_folds(dataset: Dataset, options: FitOptions) -> Ints:
    labels = np.asarray(options.folds)
    groups = dataset.row_groups()
    used = dataset.row_weights() > 0
    check_count(labels, "folds", len(groups))
    if labels.dtype.kind not in "iu" or not 2 <= len(set(labels[used])) <= MAX_FOLDS:
        raise InputError(f"folds must be whole numbers, with 2 to {MAX_FOLDS} different ones")
    first_of_group = np.unique(groups, return_index=True)[1]
    astray = labels != labels[first_of_group][groups]
    if astray.any():
        raise SampleError.of("folds", astray.argmax(), "parts that curve from the rest of its group")
    for kind, rows in FAMILIES[options.family].strata(dataset.y).items():
        if len(set(labels[rows & used])) < FEWEST_IN_STRATUM:
            raise InputError(f"folds puts all curves with {kind} in one fold")
    return labels[used].astype(np.int64)
