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
from flirti_engine.inference.suspects import OddRows
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study, make_study
from flirti_engine.problem.terms import integrate
from flirti_engine.tuning import folds, pretreatment
from flirti_engine.tuning.cells import choose_bases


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
class PreparedData:
    dataset: Dataset  # in which the rows that are left out have weight zero
    validation: Dataset | None
    study: Study
    representations: list[Representation]  # those that were compared
    original: Dataset  # with the suspects
    odd: OddRows  # among the dataset's rows
    warnings: list[str]

    @property
    def dropped_rows(self) -> Ints:
        return np.flatnonzero(self.original.row_weights() > self.dataset.row_weights())

    @cached_property
    def dropped(self) -> Sample | None:
        """The suspects as rows of the regression, if the study lacks them."""
        rows, original, study = self.dropped_rows, self.original, self.study
        if not len(rows):
            return None

        def integrals(part: Ints) -> Floats:
            return integrate(study.terms, [each.curves.take(part) for each in original.predictors])

        def fixed(part: Ints) -> Floats:
            values = {name: np.asarray(column, object)[part] for name, column in original.covariates.items()}
            columns = read_columns(values, len(part))
            return fixed_columns(study.covariates, columns, len(part)) @ study.standardiser

        return Sample(
            integrals=read_or_average(integrals, rows, study.sample.shares @ study.sample.integrals),
            fixed=read_or_average(fixed, rows, study.sample.shares @ study.sample.fixed),
            y=original.y[rows],
            offset=np.zeros(len(rows)) if original.offset is None else original.offset[rows],
            weights=original.row_weights()[rows],
            groups=original.row_groups()[rows],
        )

    def chosen_within(self, rows: Flags, run: Runner) -> Study:
        """Return the study with the pretreatment that these rows of it would have chosen."""
        if len(self.representations) == 1:
            return self.study
        best = _best(self.representations, self.dataset, self.study.within(rows), rows, run)
        return best.study(self.dataset, self.validation)


def read_or_average(read: Callable[[Ints], Floats], rows: Ints, average: Floats) -> Floats:
    """Read these rows. One that the model cannot take, such as a flat curve under SNV, counts as average."""
    try:
        return read(rows)
    except InputError:
        if len(rows) == 1:
            return average[None]
        return np.vstack([read_or_average(read, half, average) for half in np.array_split(rows, 2)])


def prepare(
    dataset: Dataset,
    plain: Study,
    options: FitOptions,
    validation: Dataset | None,
    most_cells: int,
    run: Runner,
) -> PreparedData:
    """Find the suspects, and choose the pretreatment and the cells. `plain` has the usual cells."""
    family = FAMILIES[options.family]
    drops = options.outliers == "drop"
    odd = _odd_rows(dataset, plain, family)

    # Suspects have no say in the pretreatment, even where they stay in the fit.
    trusted, trusted_study = dataset, plain
    if odd.either.any() and (drops or options.preprocessing == "auto"):
        with suppress(InputError):
            trusted, trusted_study = _without(dataset, odd.either, Representation(options, []), validation)
    candidates, warnings = _representations(
        trusted if drops else dataset, trusted, trusted_study, options, validation, most_cells
    )
    best = _best(candidates, trusted, trusted_study, np.ones(len(trusted_study.sample), bool), run)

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
    return PreparedData(fitted, validation, study, candidates, dataset, odd, warnings)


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


def _best(
    candidates: list[Representation], dataset: Dataset, study: Study, rows: Flags, run: Runner
) -> Representation:
    """Choose on these rows of the dataset's sample, of which `study` is made."""
    if len(candidates) == 1:
        return candidates[0]
    options = candidates[0].options
    labels = folds.fold_labels(study, options, np.random.default_rng(Seeds.of(options).folds))
    scores = [
        pretreatment.score(each.steps, each.study(dataset, None).within(rows), labels, options, run)
        for each in candidates
    ]
    return candidates[int(np.argmin(scores))]
