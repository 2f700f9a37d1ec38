"""Sets two models side by side, and says how they differ and whether their errors can be compared."""

import json
from dataclasses import dataclass

import numpy as np

from flirti_engine import sentences
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.sentences.stretches import headlines
from service.messages.datasets import NamedDataset
from service.messages.models import StoredModel
from service.messages.options import as_request

MOST_LISTED = 10
_ADVICE = "so the lower error need not be the better model. Evaluate both on one test set."


@dataclass(frozen=True)
class Fit:
    stored: StoredModel
    dataset: NamedDataset | None  # None if it is not at hand


@dataclass(frozen=True)
class Comparison:
    verdict: str
    errors_are_comparable: bool
    sides: list[dict[str, object]]


def compared(first: Fit, second: Fit) -> Comparison:
    """Compare an earlier fit with a later one."""
    same_data = _have_same_data(first, second)
    obstacle = _obstacle(first, second)
    has_adjusted = any(each.stored.model.adjustment for each in (first, second))
    if has_adjusted:
        verdict = f"An adjusted model's error is that on the samples that adjusted it, {_ADVICE}"
    elif same_data is None:
        verdict = f"The training data of one model are not here, and may differ from the other's, {_ADVICE}"
    elif not same_data:
        verdict = f"These models were fitted to different data, {_ADVICE}"
    elif obstacle:
        verdict = f"Both are fits of the same data. But {obstacle}, {_ADVICE}"
    else:
        verdict = "Both are fits of the same data, and their errors measure the same thing."
    sides = [_side(first, second), _side(second, first)]
    return Comparison(verdict, bool(same_data) and not obstacle and not has_adjusted, sides)


def _have_same_data(first: Fit, second: Fit) -> bool | None:
    """Return whether the curves and responses are the same, or None if that cannot be told."""
    if first.dataset and second.dataset:
        arrays = [_measurements(each.data) for each in (first.dataset, second.dataset)]
        if len(arrays[0]) != len(arrays[1]):
            return False
        return all(np.array_equal(own, other, equal_nan=True) for own, other in zip(*arrays, strict=True))
    one, other = first.stored.summary, second.stored.summary
    return True if one.dataset_id and one.dataset_id == other.dataset_id else None


def _measurements(data: Dataset) -> list[np.ndarray]:
    curves = [each.curves for each in data.predictors]
    return [data.y, data.row_weights(), *(each.t for each in curves), *(each.x for each in curves)]


def _obstacle(first: Fit, second: Fit) -> str | None:
    """Say why the errors of two fits of the same data do not measure the same thing, if they do not."""
    one, other = first.stored.model, second.stored.model
    if _excluded(first) != _excluded(second):
        return "they leave out different samples"
    if one.options.family != other.options.family:
        return "their families differ"
    if first.stored.summary.validation_dataset_id != second.stored.summary.validation_dataset_id:
        return "they were not validated on the same dataset"
    if _folding(first) != _folding(second):
        return "they keep different rows together when curves are held out"
    if (one.metrics.nested_cv_error is None) != (other.metrics.nested_cv_error is None):
        return "only one has an error from nested folds"
    return None


def _excluded(fit: Fit) -> object:
    names = fit.stored.model.options.exclude or ()
    return fit.dataset.with_ids.rows_named(names).tolist() if fit.dataset else set(map(str, names))


def _folding(fit: Fit) -> object:
    model = fit.stored.model
    groups = fit.dataset.data.row_groups().tolist() if fit.dataset else None
    own_folds = None if isinstance(model.options.folds, int | None) else list(model.options.folds)
    return model.options.serial, model.grouping, groups, own_folds


def _settings(model: Model) -> dict[str, object]:
    return as_request(model.options) | {"covariates": [each.name for each in model.covariates]}


def _differences(own: Model, other: Model) -> dict[str, str]:
    """Return this model's value of each setting in which the two differ."""
    own_settings, other_settings = _settings(own), _settings(other)
    return {
        name: _shown(own_settings.get(name))
        for name in sorted(own_settings | other_settings)
        if own_settings.get(name) != other_settings.get(name)
    }


def _shown(value: object) -> str:
    if isinstance(value, list | tuple):
        more = f" and {len(value) - MOST_LISTED:,} more" if len(value) > MOST_LISTED else ""
        return ", ".join(map(str, value[:MOST_LISTED])) + more or "none"
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value)


def _side(fit: Fit, other: Fit) -> dict[str, object]:
    """Return what the comparison shows of one model."""
    from service.report.page import beta_figure  # slow to load

    model = fit.stored.model
    curves = [
        (each.title, beta_figure(each.model, each.term), headlines(each.model, each.term))
        for each in labels.beta_curves(model)
    ]
    about_errors = (sentences.dependence(model), sentences.accuracy(model), sentences.by_window_count(model))
    return vars(fit.stored) | {
        "differences": _differences(model, other.stored.model),
        "setting": " ".join(filter(None, (sentences.transform(model), sentences.adjustment(model)))),
        "accuracy": " ".join(filter(None, about_errors)),
        "baseline": sentences.baseline(model),
        "curves": curves,
    }
