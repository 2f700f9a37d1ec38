"""From a dataset to the study that is fitted: the rows that stay, their pretreatment, and the cells."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Flags
from flirti_engine.curves.basis import Basis
from flirti_engine.curves.preprocessing import Preprocessing
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError
from flirti_engine.fitting.regression import Seeds
from flirti_engine.inference import suspects
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study, make_study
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
    odd_responses: Flags  # for each row of the dataset, as are the odd curves
    odd_curves: Flags
    dropped: Sample | None  # the suspects, if the study lacks them

    def chosen_within(self, rows: Flags, run: Runner) -> Study:
        """The study whose pretreatment these rows of it would have chosen."""
        if len(self.variants) == 1:
            return self.study
        inner = self.study.within(rows)
        return _best(self.variants, self.dataset, inner, rows, run).study(self.dataset, self.validation)


def prepare(
    dataset: Dataset,
    plain: Study,
    options: FitOptions,
    validation: Dataset | None,
    most_cells: int,
    run: Runner,
) -> Prepared:
    """`plain` is the dataset's study, with the usual cells."""
    family, is_auto = FAMILIES[options.family], options.preprocessing == "auto"
    used, odd = np.flatnonzero(dataset.row_weights() > 0), np.zeros((2, len(dataset.y)), bool)
    odd[:, used] = suspects.find(plain.sample, family)
    # Suspects have no say in the pretreatment, even where they stay in the fit.
    trusted, trusted_study = dataset, plain
    if odd.any() and (is_auto or options.outliers == "drop"):
        with suppress(InputError):
            trusted_study = make_study(fewer := dataset.without(odd[0] | odd[1]), options, validation)
            trusted = fewer
    variants = _variants(trusted, trusted_study, options, validation, most_cells)
    best = _best(variants, trusted, trusted_study, np.ones(len(trusted_study.sample), bool), run)
    study = plain
    if best is not variants[0] or tuple(best.bases) != plain.space.bases:
        study = best.study(dataset, validation)
    if best is not variants[0]:
        odd[:, used] = suspects.find(study.sample, family)
    dropped = None
    if odd.any() and options.outliers == "drop":
        dataset, dropped = dataset.without(odd[0] | odd[1]), study.sample.subset((odd[0] | odd[1])[used])
        whole, study = study, best.study(dataset, validation)
        scales = [old.scale / new.scale for old, new in zip(whole.terms, study.terms, strict=True)]
        dropped = replace(
            dropped, integrals=dropped.integrals * np.repeat(scales, [each.size for each in best.bases])
        )
    return Prepared(dataset, validation, study, variants, odd[0], odd[1], dropped)


def _variants(
    dataset: Dataset, plain: Study, options: FitOptions, validation: Dataset | None, most_cells: int
) -> list[Variant]:
    found = [Variant(options, choose_bases(dataset, plain, options, most_cells))]
    for steps in pretreatment.candidates(dataset)[1:] if options.preprocessing == "auto" else ():
        with suppress(InputError):  # such as SNV of a flat curve
            study = make_study(dataset, own := replace(options, preprocessing=steps), validation)
            found.append(Variant(own, choose_bases(dataset, study, own, most_cells)))
    return found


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
