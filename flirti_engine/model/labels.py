"""What plots and sentences call a model's response and its axis."""

import math
from datetime import datetime, timedelta

import numpy as np

from flirti_engine.dataset.dataset import DAYS
from flirti_engine.model.model import Model
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.terms import Term

_FIRST_DAY, _LAST_DAY = -700_000, 2_900_000  # years 53 to 9909


def legible(text: object, longest: int = 60) -> str:
    """A user's text, without the characters that XML and terminals cannot take."""
    shown = "".join(each if each.isprintable() else " " for each in str(text))
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def response(model: Model) -> str:
    return legible(model.curve_summary.response_name or "y")


def has_classes(model: Model) -> bool:
    return FAMILIES[model.options.family].has_classes


def classes(model: Model) -> list[str]:
    return [f"{response(model)} = {legible(label)}" for label in model.classes or (0, 1)]


def by_class(model: Model) -> list[tuple[str | None, Model]]:
    """Each class that has a curve of its own, with the model that reads it. Otherwise the model, unnamed."""
    if model.class_fits is None:
        return [(None, model)]
    return [
        (title, model.for_class(label))
        for title, label in zip(classes(model), model.classes or (), strict=True)
    ]


def has_dates(term: Term) -> bool:
    return term.unit == DAYS and term.basis.start > _FIRST_DAY and term.basis.end < _LAST_DAY


def point(term: Term, t: float) -> str:
    """With just the digits that tell one cell from the next."""
    edges = term.basis.edges
    width = float(np.diff(edges)[np.searchsorted(edges[1:-1], t)])
    if has_dates(term):
        moment = datetime(1970, 1, 1) + timedelta(days=round(t) if width >= 0.9 else t)
        return moment.date().isoformat() if width >= 0.9 else moment.isoformat(" ", "minutes")
    decimals = max(0, math.ceil(-math.log10(width) - 0.05))
    return f"{round(t, decimals) + 0.0:.{decimals}f}" if decimals <= 8 and abs(t) < 1e12 else f"{t:.6g}"


def unit(term: Term) -> str:
    """To follow a point."""
    return f" {legible(term.unit)}" if term.unit and not has_dates(term) else ""
