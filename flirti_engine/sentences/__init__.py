"""Says in plain words what a model has found. The sentences speak of association, never of cause."""

from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.sentences.numbers import number
from flirti_engine.sentences.performance import accuracy, baseline, by_window_count
from flirti_engine.sentences.setting import adjustment, dependence, pretreatment, scale, transform
from flirti_engine.sentences.stretches import omissions, what_matters

__all__ = [
    "accuracy",
    "adjustment",
    "baseline",
    "by_window_count",
    "dependence",
    "number",
    "pretreatment",
    "scale",
    "summary",
    "transform",
]

_MARKS = {"positive": "+", "negative": "-", "contrast": "~", "unsure": "?", "more": " "}


def summary(model: Model) -> list[str]:
    """Return the lines of a plain-text report: what matters, how accurate it is, and what it rests on."""
    lines = []
    for answer in what_matters(model):
        if answer.title:
            lines.append(f"{labels.legible(answer.title, 200)}:")
        lines += [f"{_MARKS[each.kind]} {each.claim}" for each in answer.sentences]
    about_fit = (
        pretreatment(model),
        transform(model),
        adjustment(model),
        accuracy(model),
        by_window_count(model),
        baseline(model),
        *omissions(model),
        dependence(model),
    )
    return lines + [each for each in about_fit if each]
