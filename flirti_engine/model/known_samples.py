"""Checks new samples with a known response, by which a model is evaluated or adjusted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flirti_engine.dataset.covariates import Covariate
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.dataset.responses import Classes
from flirti_engine.errors import InputError
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.problem.families import Family
from flirti_engine.problem.terms import Term


def checked(
    samples: Dataset, family: Family, classes: Classes | None, covariates: Sequence[Covariate]
) -> Dataset:
    """Return the samples with their classes numbered as the model's are, and with its covariates alone."""
    with samples.names.in_refusals():
        samples = _with_classes(samples, family, classes)
        family.check(samples.y)
    if not samples.row_weights().any():
        raise InputError("weights are all zero")
    needed = {each.name for each in covariates}
    return replace(
        samples, covariates={name: own for name, own in samples.covariates.items() if name in needed}
    )


def overlap_warnings(samples: Dataset, training: CurveSummary, term: Term) -> list[str]:
    """Warn if the model was trained on some of the samples."""
    seen = training.recognise(samples, term)
    if not seen.any():
        return []
    counted = samples.names.counted(np.flatnonzero(seen).tolist())
    return [
        f"Samples that probably were in the training data: at least {counted}. They have the same response, "
        "and the same id or nearly the same curve. So the figures flatter the model."
    ]


def _with_classes(samples: Dataset, family: Family, classes: Classes | None) -> Dataset:
    if samples.classes is None:
        # Whole numbers can stand for labels that the model keeps as text.
        has_text_labels = classes and isinstance(classes[0], str)
        return samples.labelled(classes) if has_text_labels else samples
    if not family.has_classes:
        raise InputError("y holds class labels, but the model predicts a number")
    if classes:
        return samples.labelled(classes)
    return samples.labelled([False, True] if isinstance(samples.classes[0], bool) else ["0", "1"])
