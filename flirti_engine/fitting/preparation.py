"""From a dataset to the study that is fitted: the rows that stay, their pretreatment, and the cells."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.curves.preprocessing import Preprocessing
from flirti_engine.dataset.covariates import fixed_columns, read_columns
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError
from flirti_engine.fitting.regression import Seeds
from flirti_engine.inference import suspects
from flirti_engine.inference.suspects import OddRows
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.options import FitOptions, Transform
from flirti_engine.problem.study import Study, make_study
from flirti_engine.problem.terms import integrate
from flirti_engine.tuning import folds, pretreatment
from flirti_engine.tuning.cells import choose_bases
from flirti_engine.tuning.transform import choose_transform


@dataclass(frozen=True)
class Representation:
    """One way to turn curves into columns: the pretreatment in `options`, and the cells."""

    options: FitOptions
    bases: list[Basis]

    @property
    def steps(self) -> Preprocessing:
        return self.options.for_predictor(None).preprocessing or Preprocessing()

    def study(self, dataset: Dataset, validation: Dataset | None) -> Study:
        return make_study(dataset, self.options, validation, self.bases)


@dataclass(frozen=True)
class FitRequest:
    dataset: Dataset
    plain: Study  # the dataset's study with the usual cells, and with no chosen pretreatment
    options: FitOptions
    validation: Dataset | None
    most_cells: int


@dataclass(frozen=True)
class PreparedData:
    request: FitRequest
    dataset: Dataset  # in which the suspects that are left out have weight zero
    study: Study
    representation: Representation
    representations: list[Representation]  # those that were compared
    odd: OddRows  # among the dataset's rows
    odd_plain_curves: Flags  # those that were found without a look at y
    warnings: list[str]

    @property
    def dropped_rows(self) -> Ints:
        return np.flatnonzero(self.request.dataset.row_weights() > self.dataset.row_weights())

    @cached_property
    def dropped(self) -> Sample | None:
        """The suspects as rows of the regression, if the study lacks them."""
        rows = self.dropped_rows
        return as_rows(self.request.dataset, rows, self.study) if len(rows) else None

    def for_permutation_test(self, as_measured: bool) -> list[Study]:
        """Return a study for each pretreatment, whose rows were not chosen by how well y fits its curve.

        If the transform was chosen in that way too, y must be taken `as_measured`.
        """
        studies = self._unselected_studies()
        if not as_measured:
            return studies
        return [
            replace(each, sample=replace(each.sample, y=each.family.backward(each.sample.y)))
            for each in studies
        ]

    def _unselected_studies(self) -> list[Study]:
        dataset, options = self.request.dataset, self.request.options
        if options.outliers != "drop" and len(self.representations) == 1:
            return [self.study]
        if options.outliers == "drop":
            with suppress(InputError):
                dataset = _without(dataset, self.odd_plain_curves, self.representations[0], None)[0]
        studies = []
        for representation in self.representations:
            with suppress(InputError):  # a pretreatment may fail on a suspect's curve
                studies.append(representation.study(dataset, None))
        studies = studies or [self.request.plain]
        if options.outliers != "drop" or FAMILIES[options.family].has_classes:
            return studies
        # A wild response stays, but is pulled in by a rule that looks at y alone.
        y = _winsorised(studies[0].sample.y)
        return [replace(study, sample=replace(study.sample, y=y)) for study in studies]


def _winsorised(y: Floats) -> Floats:
    """Pull in the values that lie further beyond the 10th or 90th percentile than those lie apart."""
    low, high = np.quantile(y, [0.1, 0.9], method="nearest")
    return y.clip(2 * low - high, 2 * high - low) if low < high else y


def as_rows(dataset: Dataset, rows: Ints, study: Study) -> Sample:
    """Return these rows of a dataset as rows of a study that was made without them."""

    def integrals(part: Ints) -> Floats:
        return integrate(study.terms, [each.curves.take(part) for each in dataset.predictors])

    def fixed(part: Ints) -> Floats:
        values = {name: np.asarray(column, object)[part] for name, column in dataset.covariates.items()}
        columns = read_columns(values, len(part))
        return fixed_columns(study.covariates, columns, len(part)) @ study.standardiser

    return Sample(
        integrals=read_or_average(integrals, rows, study.sample.shares @ study.sample.integrals),
        fixed=read_or_average(fixed, rows, study.sample.shares @ study.sample.fixed),
        y=study.family.forward(dataset.y[rows]),
        offset=np.zeros(len(rows)) if dataset.offset is None else dataset.offset[rows],
        weights=dataset.row_weights()[rows],
        groups=dataset.row_groups()[rows],
    )


def read_or_average(read: Callable[[Ints], Floats], rows: Ints, average: Floats) -> Floats:
    """Read these rows. One that the model cannot take, such as a flat curve under SNV, counts as average."""
    try:
        return read(rows)
    except InputError:
        if len(rows) == 1:
            return average[None]
        return np.vstack([read_or_average(read, half, average) for half in np.array_split(rows, 2)])


def with_chosen_transform(request: FitRequest, run: Runner) -> FitRequest:
    """Return the request with a transform of y in place of "auto"."""
    options = request.options
    if options.transform != "auto":
        return request
    labels = folds.fold_labels(request.plain, options, np.random.default_rng(Seeds.of(options).folds))
    chosen = replace(
        options, transform=cast(Transform, choose_transform(request.plain, labels, run).transform)
    )
    return replace(request, options=chosen, plain=make_study(request.dataset, chosen, request.validation))


def prepare(request: FitRequest, run: Runner) -> PreparedData:
    """Find the suspects, and choose the pretreatment and the cells. The transform is settled already."""
    dataset, plain, options, validation = request.dataset, request.plain, request.options, request.validation
    family = FAMILIES[options.family]
    drops = options.outliers == "drop"
    odd = _odd_rows(dataset, plain, family)
    odd_plain_curves = odd.curves

    # Suspects have no say in the pretreatment, even where they stay in the fit.
    trusted, trusted_study = dataset, plain
    if odd.either.any() and (drops or options.preprocessing == "auto"):
        with suppress(InputError):
            trusted, trusted_study = _without(dataset, odd.either, Representation(options, []), validation)
    candidates, warnings = _representations(
        trusted if drops else dataset, trusted, trusted_study, options, validation, request.most_cells
    )
    best = _best(candidates, trusted, trusted_study, run)

    is_pretreated = best is not candidates[0]
    if is_pretreated:  # a better model sees wrong responses more sharply
        with suppress(InputError):
            dropped_curves = odd.curves & drops
            fewer = dataset.without(dropped_curves)
            again = _odd_rows(fewer, best.study(fewer, validation), family)
            odd = OddRows(again.responses | (odd.responses & dropped_curves), odd.curves | again.curves)

    fitted, study = dataset, plain
    if drops and odd.either.any():
        fitted, study = _without(dataset, odd.either, best, validation)
    elif is_pretreated or tuple(best.bases) != plain.space.bases:
        study = best.study(dataset, validation)
    return PreparedData(request, fitted, study, best, candidates, odd, odd_plain_curves, warnings)


def unprepared(request: FitRequest, study: Study) -> PreparedData:
    """Take a study as it is, with no suspects and no choice."""
    plain = Representation(request.options, list(study.space.bases))
    nobody = np.zeros(len(request.dataset.y), bool)
    return PreparedData(request, request.dataset, study, plain, [plain], OddRows(nobody, nobody), nobody, [])


def _representations(
    fitted: Dataset,
    trusted: Dataset,
    plain: Study,
    options: FitOptions,
    validation: Dataset | None,
    most_cells: int,
) -> tuple[list[Representation], list[str]]:
    """Return those that can be applied to all the `fitted` curves, and a warning if some cannot."""
    usable = [Representation(options, choose_bases(trusted, plain, options, most_cells))]
    if options.preprocessing != "auto":
        return usable, []
    warnings = []
    for steps in pretreatment.candidates(fitted)[1:]:
        pretreated = replace(options, preprocessing=steps)
        try:
            study = make_study(fitted, pretreated, validation)
            if fitted is not trusted:
                study = make_study(trusted, pretreated)
        except InputError as error:
            warnings.append(f"Not every pretreatment could be tried: {error}. Mend that, if you can.")
        else:
            usable.append(Representation(pretreated, choose_bases(trusted, study, pretreated, most_cells)))
    return usable, warnings[:1]


def _odd_rows(dataset: Dataset, study: Study, family: Family) -> OddRows:
    """Find the study's suspects, and mark them among all the dataset's rows."""
    flags = np.zeros((2, len(dataset.y)), bool)
    flags[:, dataset.row_weights() > 0] = suspects.find(study.sample, family)
    return OddRows(*flags)


def _without(
    dataset: Dataset, rows: Flags, representation: Representation, validation: Dataset | None
) -> tuple[Dataset, Study]:
    try:
        fewer = dataset.without(rows)
        if fewer.classes != dataset.classes:
            raise InputError("A whole class would be lost")
        return fewer, representation.study(fewer, validation)
    except InputError as error:
        raise InputError(
            f"The suspects cannot be dropped: {error}. Set outliers to warn, to see them"
        ) from None


def _best(candidates: list[Representation], dataset: Dataset, study: Study, run: Runner) -> Representation:
    if len(candidates) == 1:
        return candidates[0]
    options = candidates[0].options
    labels = folds.fold_labels(study, options, np.random.default_rng(Seeds.of(options).folds))
    scores = [
        pretreatment.score(each.steps, each.study(dataset, None), labels, options, run) for each in candidates
    ]
    return candidates[int(np.argmin(scores))]
