"""What plots and sentences call a model's response and its axis."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from flirti_engine.dataset.dataset import DAYS
from flirti_engine.model.model import Model
from flirti_engine.problem.terms import Term

# Python's dates are safe between these days, in the years 53 and 9909.
_FIRST_DAY = -700_000
_LAST_DAY = 2_900_000


def legible(text: object, longest: int = 60) -> str:
    """Return a user's text cut short, without the characters that XML and terminals cannot take."""
    shown = "".join(each if each.isprintable() else " " for each in str(text))
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def response(model: Model) -> str:
    return legible(model.curve_summary.response_name or "y")


def has_classes(model: Model) -> bool:
    return model.family.has_classes


def classes(model: Model) -> list[str]:
    return [f"{response(model)} = {legible(label)}" for label in model.classes or (0, 1)]


def by_class(model: Model) -> list[tuple[str | None, Model]]:
    """Return the title and the model of each class that has a beta, or else the one model untitled."""
    if model.class_fits is None:
        return [(None, model)]
    return [
        (title, model.for_class(label))
        for title, label in zip(classes(model), model.classes or (), strict=True)
    ]


@dataclass(frozen=True)
class BetaCurve:
    title: str  # names the class and the predictor, as far as there are any
    label: str | None  # of the class, if each has its own beta
    model: Model  # that class's
    term: Term


def beta_curves(model: Model) -> list[BetaCurve]:
    """Return one entry for each predictor, and for each class if each has its own beta."""
    found = []
    for title, part in by_class(model):
        label = str(part.classes[1]) if title and part.classes else None
        for term in model.terms:
            found.append(BetaCurve(", ".join(filter(None, (title, term.name))), label, part, term))
    return found


def has_dates(term: Term) -> bool:
    return term.unit == DAYS and term.basis.start > _FIRST_DAY and term.basis.end < _LAST_DAY


def point(term: Term, t: float) -> str:
    """Return t as text, with just the digits that tell one cell from the next."""
    edges = term.basis.edges
    width = float(np.diff(edges)[np.searchsorted(edges[1:-1], t)])
    # Where each cell has its point, rounding could turn an edge into a point, or a point into an edge.
    is_centred = term.cell_points is not None
    tolerance = width / 20 if is_centred else math.inf
    if has_dates(term):
        epoch = datetime(1970, 1, 1)
        if width >= 0.9 and abs(t - round(t)) <= tolerance:
            return (epoch + timedelta(days=round(t))).date().isoformat()
        return (epoch + timedelta(days=t)).isoformat(" ", "minutes")
    decimals = 0 if is_centred else max(0, math.ceil(-math.log10(width) - 0.05))
    while abs(t - round(t, decimals)) > tolerance:
        decimals += 1
    if decimals > 8 or abs(t) >= 1e12:
        return f"{t:.6g}"
    return f"{round(t, decimals) + 0.0:.{decimals}f}"  # adding zero turns -0.0 into 0.0


def exact_point(term: Term, t: float) -> str:
    """Return t as text, whatever the cells are, as for the end of a window."""
    if not has_dates(term):
        return f"{t + 0.0:.7g}"
    moment = datetime(1970, 1, 1) + timedelta(seconds=round(t * 86_400))
    return moment.isoformat(" ", "minutes").removesuffix(" 00:00")


def ends(term: Term, start: float, end: float) -> list[str]:
    """Return the ends of a stretch of cells as text.

    If each cell is centred on a sampling point, they are the first and the last point in the stretch, so that
    0.5 to 4.5 reads as lags 1 to 4. A stretch with one point has one end.
    """
    points = term.cell_points
    if points is None:
        return [point(term, start), point(term, end)]
    inside = points[(start <= points) & (points <= end)]
    return [point(term, each) for each in np.unique(inside[[0, -1]]).tolist()]


def unit(term: Term) -> str:
    """Return the text that follows a point: a space and the unit, or nothing."""
    return f" {legible(term.unit)}" if term.unit and not has_dates(term) else ""
