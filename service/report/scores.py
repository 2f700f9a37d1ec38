"""A test set's figures, with their names, for a page or a terminal."""

from flirti_engine.model import labels
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from flirti_engine.sentences import number

FEW_CURVES = 30


def table(found: Evaluation) -> list[tuple[str, str, str]]:
    """Each figure's name, its value, and what it means."""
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
    return [(name, shown(value), meaning) for name, value, shown, meaning in rows if value is not None]


def about(found: Evaluation) -> str:
    rough = " With so few, the figures are rough." * (found.n < FEW_CURVES)
    return f"The test set has {found.n:,} curve{'s' * (found.n > 1)}.{rough}"


def lines(model: Model, found: Evaluation) -> list[str]:
    said = [about(found), *(f"{name:<9}{value:>9}  {meaning}" for name, value, meaning in table(found))]
    for title, row in zip(labels.classes(model), found.confusion, strict=True) if found.confusion else ():
        called = zip(row, model.classes or (0, 1), strict=True)
        said.append(
            f"{title}: "
            + ", ".join(f"{count:g} called {labels.legible(each)}" for count, each in called if count)
        )
    return said
