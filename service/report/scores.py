"""Names and formats a test set's scores, for a page or a terminal."""

from typing import NamedTuple

from flirti_engine.model import labels
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from flirti_engine.sentences import number

FEW_CURVES = 30


class Score(NamedTuple):
    name: str
    value: str
    meaning: str


def table(found: Evaluation) -> list[Score]:
    """Return the scores that the model's family has."""
    rows = [
        ("RMSE", found.rmse, number, "The root mean squared error"),
        ("Bias", found.bias, number, "The mean of the prediction less the observed value"),
        ("Slope", found.slope, "{:.3f}".format, "Of the observed on the predicted values, ideally 1"),
        ("SEP", found.sep, number, "The standard deviation of the errors, which leaves out the bias"),
        ("R²", found.r2, "{:.3f}".format, "The share of this set's variance that is explained"),
        ("RPD", found.rpd, number, "The standard deviation of the observed values, over SEP"),
        ("Coverage", found.coverage, "{:.0%}".format, f"Of the {100 * found.level:g}% prediction intervals"),
        ("Deviance", found.deviance, number, "The mean Poisson deviance"),
        ("Log loss", found.log_loss, number, "Minus the mean log of the true class's probability"),
        ("Accuracy", found.accuracy, "{:.0%}".format, "The share that is put in its own class"),
        ("AUC", found.auc, "{:.3f}".format, "The area under the ROC curve"),
    ]
    return [Score(name, text(value), meaning) for name, value, text, meaning in rows if value is not None]


def about(found: Evaluation) -> str:
    curves = "curves" if found.n > 1 else "curve"
    caution = " With so few, the figures are rough." if found.n < FEW_CURVES else ""
    return f"The test set has {found.n:,} {curves}.{caution}"


def lines(model: Model, found: Evaluation) -> list[str]:
    """Return the scores as lines for a terminal, followed by any confusion matrix and the worst samples."""
    text = [about(found)]
    text += [f"{score.name:<9}{score.value:>9}  {score.meaning}" for score in table(found)]
    if found.confusion:
        for title, counts in zip(labels.classes(model), found.confusion, strict=True):
            by_label = zip(counts, model.classes or (0, 1), strict=True)
            called = [f"{count:g} called {labels.legible(label)}" for count, label in by_label if count]
            text.append(f"{title}: {', '.join(called)}")
    worst = [
        f"{labels.legible(each.name)} ({shown(each.observed)}, predicted {shown(each.predicted)})"
        for each in found.worst
    ]
    return [*text, f"Predicted worst: {', '.join(worst)}"]


def shown(value: float | str | bool) -> str:
    """Return a response or a class's label as text."""
    return f"{value:.5g}" if isinstance(value, float) else labels.legible(value)
