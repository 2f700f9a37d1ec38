"""A model's predictions for a test set, in the figures that calibrations are judged by."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import varies
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.dataset.responses import Classes
from flirti_engine.model import classification
from flirti_engine.model.prediction import likeliest
from flirti_engine.model.results import HeldOut, Predictions
from flirti_engine.model.standards import Standards
from flirti_engine.naming import sample_name
from flirti_engine.problem.families import Family

MOST_WORST = 5
# Removing a bias of this share of the root mean squared error lowers that error by 5%.
NOTABLE_BIAS = 0.31


@dataclass(frozen=True)
class WorstSample:
    """A test sample with one of the largest deviances. For classes, the two values are labels."""

    index: int
    id: str | None
    observed: float | str | bool
    predicted: float | str | bool
    probability: float | None  # for classes, that which the model gave to the true one
    place: str | None = None  # such as "row 12", unless it has an id of its own

    @property
    def name(self) -> str:
        return sample_name(self.id, self.place, self.index)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A test set's figures. One is None where the family or the test set cannot give it.

    Attributes
    ----------
    n : int
        The number of curves with a weight above zero.
    level : float
        The level of the prediction intervals.
    rmse, bias, sep : float or None
        The root mean square, the mean and the standard deviation of the prediction less y.
    bias_is_clear : bool or None
        Whether the bias is beyond chance and large enough to matter, so that `Model.adjust` would help.
    slope : float or None
        The slope of y on the prediction, which is ideally 1.
    r2 : float or None
        One less the mean squared error over the variance of y.
    rpd : float or None
        The standard deviation of y over that of the errors.
    coverage : float or None
        The share of the responses that lie within their prediction intervals.
    deviance : float or None
        For counts, the mean Poisson deviance.
    log_loss, accuracy, auc : float or None
        For classes, the mean negative log-likelihood, the share that is right and, for two classes, the area
        under the ROC curve.
    confusion : list of list of float, or None
        For classes, the counts with a row for each true class and a column for each predicted one.
    outlying : int
        The number of curves that are unlike the training data, or lack a stretch that the model needs.
    worst : list of WorstSample
        The five samples that are predicted worst, the worst first. Each has its `index` and `id`, what was
        `observed` and `predicted`, and for classes the `probability` that was given to the true one.
    warnings : list of str
        What a reader of these figures should know.
    """

    n: int
    level: float
    rmse: float | None = None
    bias: float | None = None
    bias_is_clear: bool | None = None
    slope: float | None = None
    sep: float | None = None
    r2: float | None = None
    rpd: float | None = None
    coverage: float | None = None
    deviance: float | None = None
    log_loss: float | None = None
    accuracy: float | None = None
    auc: float | None = None
    confusion: list[list[float]] | None = None
    outlying: int
    worst: list[WorstSample]
    warnings: list[str]
    scored: HeldOut = field(repr=False)
    outlying_names: list[str] = field(repr=False, default_factory=list)


def evaluation(
    family: Family, classes: Classes | None, test: Dataset, predicted: Predictions, level: float, serial: bool
) -> Evaluation:
    y, weights = test.y, test.row_weights()
    used = weights > 0
    scored = HeldOut(y[used], predicted.linear[used], weights[used])
    shares = weights[used] / weights.sum()
    deviance = float(family.deviance(scored.y, scored.linear) @ shares)
    figures: dict[str, Any]
    if family.has_classes:
        figures = _class_figures(scored, deviance)
    else:
        figures = _error_figures(scored.y, predicted.values[used], shares)
        figures["coverage"] = _coverage(y, weights, predicted)
        figures["deviance"] = None if family.is_quadratic else deviance
        bias = figures["bias"] or 0.0
        is_large = abs(bias) > NOTABLE_BIAS * (figures["rmse"] or 0.0)
        standards = Standards.of(family, test, predicted.linear, serial)
        figures["bias_is_clear"] = is_large and standards.has_clear_bias()
        if figures["bias_is_clear"]:
            predicted.warnings.append(_bias_warning(bias))
    finite: dict[str, Any] = {
        name: each for name, each in figures.items() if each is not None and np.isfinite(each).all()
    }
    return Evaluation(
        n=len(shares),
        level=level,
        outlying=int(predicted.outlying[used].sum()),
        worst=_worst(family, classes, test, predicted),
        warnings=predicted.warnings,
        scored=scored,
        outlying_names=list(map(test.names.plain, np.flatnonzero(predicted.outlying & used).tolist())),
        **finite,
    )


def _bias_warning(bias: float) -> str:
    return (
        f"The predictions are clearly too {'high' if bias > 0 else 'low'}, by {abs(bias):.3g} on average. If "
        "these samples come from another instrument or a later batch, adjust the model with some of them."
    )


def _worst(
    family: Family, classes: Classes | None, test: Dataset, predicted: Predictions
) -> list[WorstSample]:
    deviances = family.deviance(test.y, predicted.linear)
    order = np.argsort(-deviances, kind="stable")
    rows = order[test.row_weights()[order] > 0][:MOST_WORST]
    if family.has_classes:
        names = np.array(classes or [0.0, 1.0], object)
        observed = names[test.y[rows].astype(int)].tolist()
        values = names[likeliest(predicted.linear[rows])].tolist()
        probabilities = np.exp(-deviances[rows] / 2).tolist()
    else:
        observed = test.y[rows].tolist()
        values = predicted.values[rows].tolist()
        probabilities = [None] * len(rows)
    samples = test.names
    return [
        WorstSample(row, samples.id(row), y, value, probability, samples.needed_place(row))
        for row, y, value, probability in zip(rows.tolist(), observed, values, probabilities, strict=True)
    ]


def _class_figures(scored: HeldOut, deviance: float) -> dict[str, Any]:
    table = classification.confusion(scored)
    return {
        "log_loss": deviance / 2,
        "accuracy": float(table.trace() / table.sum()),
        "auc": classification.auc(scored),
        "confusion": table.tolist(),
    }


def _coverage(y: Floats, weights: Floats, predicted: Predictions) -> float:
    assert predicted.lower is not None
    assert predicted.upper is not None
    return float(np.average((predicted.lower <= y) & (y <= predicted.upper), weights=weights))


@np.errstate(all="ignore")  # what is not finite is left out
def _error_figures(y: Floats, predicted: Floats, shares: Floats) -> dict[str, float | None]:
    errors = predicted - y
    bias = errors @ shares
    mean_square = errors**2 @ shares
    error_variance = (errors - bias) ** 2 @ shares
    centred_y = y - y @ shares
    centred_predictions = predicted - predicted @ shares
    y_variance = centred_y**2 @ shares
    slope = centred_predictions * centred_y @ shares / (centred_predictions**2 @ shares)
    return {
        "rmse": float(np.sqrt(mean_square)),
        "bias": float(bias),
        "slope": float(slope) if varies(predicted) else None,
        "sep": float(np.sqrt(error_variance * len(y) / np.float64(len(y) - 1))),
        "r2": float(1 - mean_square / y_variance) if varies(y) else None,
        "rpd": float(np.sqrt(y_variance / error_variance)) if varies(y) else None,
    }
