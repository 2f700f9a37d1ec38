"""A dataset at a glance, in a figure and a few words, by which a person sees that a file was misread."""

import base64
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from flirti_engine.arrays import Ints
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.dataset import DAYS, Dataset, Predictor
from flirti_engine.errors import quote
from flirti_engine.model.labels import legible
from flirti_engine.plot import TEXT, tidy
from service.messages.datasets import NamedDataset
from service.report import figures

SIZE = (7.5, 2.4)  # in inches
DRAWN_CURVES = 12
MOST_MARKED_POINTS = 30
MOST_COUNTED_VALUES = 10
NAMED_EXAMPLES = 4
# A unit can be typed, so days pass for dates only within the years 1000 to 3000.
DAYS_OF_DATES = (-354_285, 376_200)


@dataclass(frozen=True)
class Overview:
    figure: str  # a data URL
    drawn_curves: int
    domain: str
    response: str
    second_class: str | None  # of two, the one that counts as 1
    groups: str
    ids: str | None


def overview(named: NamedDataset) -> Overview:
    data = named.data
    predictor = data.predictors[0]
    rows = _rows_to_draw(predictor.curves)
    png = figures.render(lambda figure: _draw(figure, predictor, rows), "png")
    counts = _counts(data)
    return Overview(
        figure="data:image/png;base64," + base64.b64encode(png).decode(),
        drawn_curves=len(rows),
        domain=_span(*predictor.domain, predictor.unit),
        response=_response(named, counts),
        second_class=list(counts)[1] if len(counts) == 2 else None,
        groups=_groups(data),
        ids=_first_few(named.ids) if named.ids else None,
    )


def _rows_to_draw(curves: Curves) -> Ints:
    """Return evenly spaced rows, and those with the extreme values, where a stray column or code shows."""
    spaced = np.linspace(0, len(curves) - 1, DRAWN_CURVES - 2).round().astype(int)
    lowest = np.argmin([np.fmin.reduce(x) for _, x in curves])
    highest = np.argmax([np.fmax.reduce(x) for _, x in curves])
    return np.unique([*spaced, lowest, highest])


def _draw(figure: Figure, predictor: Predictor, rows: Ints) -> None:
    figure.set_size_inches(SIZE)
    axes = figure.subplots()
    for t, x in predictor.curves.take(rows):
        marker = "." if np.isfinite(x).sum() <= MOST_MARKED_POINTS else ""
        axes.plot(t, x, linewidth=0.8, marker=marker, markersize=3)
    axes.set_xlim(predictor.domain)
    if _are_dates(*predictor.domain, predictor.unit):
        locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.set_xlabel(legible(predictor.unit or "", 30), **TEXT)
    tidy(axes)


def _counts(data: Dataset) -> dict[str, int]:
    """Return how often each class occurs, or each of a few whole numbers. For other numbers it is empty."""
    values, counts = np.unique(data.y, return_counts=True)
    if data.classes:
        names = [str(data.classes[int(code)]) for code in values]
    elif len(values) <= min(MOST_COUNTED_VALUES, len(data.y) / 2) and (values == values.round()).all():
        names = [f"{value:.15g}" for value in values]
    else:
        return {}
    return dict(zip(names, counts.tolist(), strict=True))


def _response(named: NamedDataset, counts: dict[str, int]) -> str:
    y = named.data.y
    # A dataset keeps no unit for its response, so only the reader's warning says that these were dates.
    title = quote(named.data.response_name or "")
    if any(warning.startswith(title) and DAYS in warning for warning in named.warnings):
        return f"from {_span(y.min(), y.max(), DAYS)}"
    if counts:
        return ", ".join(
            f"{name} ({count:,} {'curve' if count == 1 else 'curves'})" for name, count in counts.items()
        )
    return f"from {y.min():.7g} to {y.max():.7g}, with the median {np.median(y):.7g}"


def _groups(data: Dataset) -> str:
    if data.groups is None and data.independent_rows:
        return "none: the rows are independent"
    if data.groups is None:
        return "none so far: the fit looks for replicates"
    sizes = Counter(data.groups)
    fewest, most = min(sizes.values()), max(sizes.values())
    size = f"{fewest:,} to {most:,}" if fewest < most else f"{most:,}"
    return f"{len(sizes):,} groups of {size} {'curve' if most == 1 else 'curves'} ({_first_few(list(sizes))})"


def _first_few(names: list[str]) -> str:
    return ", ".join(names[:NAMED_EXAMPLES]) + (", …" if len(names) > NAMED_EXAMPLES else "")


def _are_dates(start: float, end: float, unit: str | None) -> bool:
    return unit == DAYS and DAYS_OF_DATES[0] < start and end < DAYS_OF_DATES[1]


def _span(start: float, end: float, unit: str | None) -> str:
    if not _are_dates(start, end, unit):
        return f"{start:.10g} to {end:.10g} {unit or ''}".strip()
    form = "%Y-%m-%d %H:%M" if start % 1 or end % 1 else "%Y-%m-%d"
    moments = [datetime(1970, 1, 1) + timedelta(seconds=round(days * 86_400)) for days in (start, end)]
    return " to ".join(moment.strftime(form) for moment in moments)
