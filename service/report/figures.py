"""Draws the report's figures, and saves them as SVG or PNG."""

import io
import threading
import warnings
from collections.abc import Callable
from itertools import groupby
from typing import Any, Literal

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.model.results import Suspect
from flirti_engine.plot import (
    BLUE,
    INK,
    ORANGE,
    PALE_BLUE,
    SIZE,
    TEXT,
    draw_effect,
    hatch_unmeasured,
    label_axis,
    legend_above,
    tidy,
)

Format = Literal["svg", "png"]

SMALL = (3.9, 3.1)  # in inches
MOST_DOTS = 2000
MOST_NAMED_SUSPECTS = 12
FARTHEST_SUSPECT = 1.0  # how far beyond the other dots one is drawn, as a multiple of their range
DERIVATIVE_COLOURS = {1: BLUE, 2: ORANGE, 3: "#2e8b57", 4: "#8e5ea2"}
# Text stays text in an SVG, where the viewer's fonts cover every script.
_SETTINGS: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "flirti",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
}
_DRAWING = threading.Lock()  # matplotlib is not safe in threads


def effect(
    model: Model,
    predictor: str | None,
    format_: Format,
    level: float = 0.95,
    size: tuple[float, float] = SIZE,
) -> bytes:
    """Return the figure of one predictor's beta."""
    return render(lambda figure: draw_effect(figure, model, predictor, level, size), format_)


def small(draw: Callable[..., None], model: Model, *arguments: object) -> bytes:
    """Return the SVG of a small figure, which `draw(axes, model, *arguments)` fills."""

    def fill(figure: Figure) -> None:
        axes = figure.subplots()
        draw(axes, model, *arguments)
        tidy(axes)

    return render(fill, "svg")


def render(fill: Callable[[Figure], object], format_: Format) -> bytes:
    with _DRAWING, rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, file = Figure(SMALL, layout="constrained"), io.BytesIO()
        fill(figure)
        # None leaves out what matplotlib would record, so that the same figure gives the same bytes.
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type") if format_ == "svg" else ("Software",))
        figure.savefig(file, format=format_, dpi=200, metadata=metadata)
    return file.getvalue()


def selection(axes: Axes, model: Model, predictor: str | None) -> None:
    """Draw the shares of the draws in which beta is positive and negative, along the curve."""
    found = model.effect(predictor)
    shares = found.sign_shares()
    assert shares is not None
    axes.stairs(shares.positive, found.edges, fill=True, color=ORANGE, label="β > 0")
    axes.stairs(1 - shares.zero, found.edges, baseline=shares.positive, fill=True, color=BLUE, label="β < 0")
    axes.set_ylim(0, 1)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel("Share of draws", **TEXT)
    hatch_unmeasured(axes, found)
    label_axis(axes, found.term, SMALL[0])
    legend_above(axes)


def predictions(axes: Axes, model: Model, title: str) -> None:
    """Draw the observed responses against their held-out predictions, whose axis is called `title`."""
    rows = np.linspace(0, len(model.held_out.y) - 1, min(len(model.held_out.y), MOST_DOTS)).astype(int)
    observed = model.held_out.y[rows]
    predicted = model.family.mean(model.held_out.linear[rows])
    dots = np.column_stack([predicted, observed])
    is_usual = ~_is_suspect(model, rows, dots)
    ends = [dots[is_usual].min(), dots[is_usual].max()]
    axes.plot(ends, ends, color="#888888", linewidth=0.8)
    axes.plot(*dots[is_usual].T, "o", color=BLUE, markersize=3.5, markeredgewidth=0, alpha=0.7)
    _mark_suspects(axes, model, ends)
    axes.set_xlabel(title, **TEXT)
    axes.set_ylabel(f"Observed {labels.legible(labels.response(model), 22)}", **TEXT)


def _is_suspect(model: Model, places: Ints, dots: Floats) -> Flags:
    """Flag the dots of suspects that stayed in the fit, unless that would flag every dot.

    `places` are the dots' among the held-out rows.
    """
    found = np.zeros(len(dots), bool)
    rows = model.held_out.rows
    for each in _drawn_suspects(model):
        if rows is None:  # in older models, a suspect's prediction is that of its dot
            found |= np.isclose(dots, np.array([each.predicted, each.observed]), rtol=1e-12, atol=0).all(
                axis=1
            )
        else:
            found |= rows[places] == each.index
    return found & ~found.all()


def _drawn_suspects(model: Model) -> list[Suspect]:
    if model.adjustment is not None:  # the dots are the adjustment's samples, and the suspects the parent's
        return []
    return [each for each in model.suspects or () if None not in (each.predicted, each.observed)][:MOST_DOTS]


def _mark_suspects(axes: Axes, model: Model, ends: list[float]) -> None:
    """Circle the suspects. One that would squash all the other dots is drawn at the edge, as a triangle."""
    reach = FARTHEST_SUSPECT * (ends[1] - ends[0])
    for place, suspect in enumerate(_drawn_suspects(model)):
        true = np.array([suspect.predicted, suspect.observed])
        shown = true.clip(ends[0] - reach, ends[1] + reach)
        x, y = shown
        triangle = "^" if (true > shown).any() else "v"
        marker = "o" if (shown == true).all() else triangle
        axes.plot(x, y, marker, color=ORANGE, markerfacecolor="none", markersize=7)
        if place < MOST_NAMED_SUSPECTS:
            side = -1 if x > np.mean(ends) else 1
            style: dict[str, Any] = TEXT | {
                "color": ORANGE,
                "fontsize": 8,
                "ha": "right" if side < 0 else "left",
                "va": "center",
            }
            axes.annotate(
                labels.legible(suspect.name, 14), (x, y), (6 * side, 0), textcoords="offset points", **style
            )


def calibration(axes: Axes, model: Model, title: str) -> None:
    """Draw how often a class occurs against its predicted probability, in bins of that probability.

    Among three or more classes, this is the class that is predicted for each curve.
    """
    held_out = model.held_out
    probability = model.family.mean(held_out.linear)
    if model.class_fits:
        happened = held_out.y == probability.argmax(axis=1)
        probability = probability.max(axis=1)
        outcome = "Share that is right"
    else:
        happened = held_out.y
        outcome = f"Share with {labels.legible(labels.classes(model)[1], 20)}"
    order = np.argsort(probability, kind="stable")
    bin_count = min(max(len(order) // 15, 3), 10, len(order))
    bins = np.array_split(order, bin_count)
    predicted = np.array([np.average(probability[rows], weights=held_out.weights[rows]) for rows in bins])
    observed = np.array([np.average(happened[rows], weights=held_out.weights[rows]) for rows in bins])
    counts = np.array([held_out.weights[rows].sum() for rows in bins]) / (model.design_effect or 1.0)
    lower, upper = _wilson_interval(observed, counts)
    axes.plot([0, 1], [0, 1], color="#888888", linewidth=0.8)
    axes.vlines(predicted, lower, upper, color=PALE_BLUE, linewidth=2.5)
    axes.plot(predicted, observed, "o", color=BLUE, markersize=5)
    axes.set_xlabel(f"Probability {title.lower()}", **TEXT)
    axes.set_ylabel(outcome, **TEXT)


def _wilson_interval(share: Floats, n: Floats) -> tuple[Floats, Floats]:
    """Return the ends of Wilson's 95% interval for a proportion, which stays within 0 and 1."""
    z2_over_n = 1.96**2 / n
    centre = (share + z2_over_n / 2) / (1 + z2_over_n)
    half_width = np.sqrt(z2_over_n * (share * (1 - share) + z2_over_n / 4)) / (1 + z2_over_n)
    return centre - half_width, centre + half_width


def surface(axes: Axes, model: Model) -> None:
    """Draw each penalty's cross-validated error along its path, and circle the chosen fit.

    Each path runs from its own largest lambda, since lambda's scale differs between penalties.
    """
    null_error, rival = model.metrics.null_cv_error or 1.0, "β = 0"
    if model.transform != "none":  # the candidates' errors are on the fitted scale, and the null error is not
        null_error, rival = model.candidates[0].cv_error or 1.0, "the largest λ"
    in_legend = set()
    for penalty, group in groupby(model.candidates, lambda each: each.tuning.penalty):
        path = list(group)
        decades = np.log10([path[0].tuning.lambda_ / each.tuning.lambda_ for each in path])
        errors = np.array([each.cv_error / null_error for each in path])
        order = penalty.derivative
        style: dict[str, Any] = {"linewidth": 0.9, "alpha": 0.75, "marker": "o" if len(path) == 1 else ""}
        axes.plot(
            decades,
            errors,
            color=DERIVATIVE_COLOURS[order],
            label=None if order in in_legend else f"d = {order}",
            **style,
        )
        in_legend.add(order)
        for candidate, decade, error in zip(path, decades, errors, strict=True):
            if candidate.tuning == model.tuning:
                axes.plot(decade, error, "o", color=INK, markerfacecolor="white", markersize=7, zorder=4)
    errors = np.array([each.cv_error / null_error for each in model.candidates])
    least = errors.min()
    axes.set_xlabel("Decades below the largest λ", **TEXT)
    axes.set_ylabel(f"Error, relative to {rival}", **TEXT)
    if 0 < least < 0.1:
        axes.set_yscale("log")
        axes.set_ylim(least * 0.7, 1.5)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif np.isfinite(least):
        axes.set_ylim(least - 0.05, max(min(errors.max(), 1.3), least) + 0.05)
    legend_above(axes)


def permutations(axes: Axes, model: Model) -> None:
    """Draw the histogram of R² under permutation, with a line at the observed R²."""
    test = model.permutation_test
    assert test is not None
    every = np.append(test.permuted_r2, test.observed_r2)
    bins = np.linspace(min(every.min(), 0), max(every.max(), 0.01), 31).tolist()
    label = "shifted" if model.options.serial else "shuffled"
    axes.hist(test.permuted_r2, bins, color=PALE_BLUE, edgecolor="white", linewidth=0.4, label=label)
    axes.axvline(test.observed_r2, color=ORANGE, linewidth=1.8, label="observed")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_xlabel("R² with at most 5 degrees of freedom", **TEXT)
    axes.set_ylabel("Permutations", **TEXT)
    legend_above(axes)
