"""The picture of a model: its findings, and beta with its band and zero regions, over the curves.

Styles are set on each artist, so that the caller's matplotlib settings stay as they are.
"""

from typing import Any

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flirti_engine.model import labels
from flirti_engine.model.effect import Effect
from flirti_engine.model.model import Model
from flirti_engine.problem.terms import Term

INK, BLUE, PALE_BLUE, ORANGE, GREY = "#222222", "#1b5e9b", "#b9d3ea", "#c8551b", "#ececec"
FAINT = "#8fa3b5"
RATIO_FOR_LOG_AXIS = 1e2
SIZE, NARROW_SIZE = (7.6, 5.0), (4.0, 4.6)  # in inches
# A dollar sign in a user's name must not start a formula.
TEXT: dict[str, Any] = {"parse_math": False, "color": INK, "fontsize": 10}
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0.0, 0.92, 200)))  # its yellow end is too faint


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_wanted: object) -> None:
        """A notebook shows a cell's value and then every open figure, so one that it has shown is closed."""
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)


def pyplot_figure() -> Figure:
    from matplotlib import pyplot  # the service draws without it

    return pyplot.figure(FigureClass=_ShownOnce)


def draw_beta_alone(axes: Axes, effect: Effect, level: float) -> Axes:
    _draw_beta(axes, effect, level)
    shade_zeros(axes, effect)
    label_axis(axes, effect.term, axes.bbox.width / axes.figure.dpi)
    axes.legend(fontsize="small")
    return axes


def draw_effect(
    figure: Figure,
    model: Model,
    predictor: str | None = None,
    level: float = 0.95,
    size: tuple[float, float] = SIZE,
) -> Figure:
    model = model.for_class()
    effect = model.effect(predictor)
    figure.set_size_inches(size)
    figure.set_layout_engine("constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    _draw_beta(top, effect, level)
    _draw_curves(bottom, model, effect.term)
    for axes in (top, bottom):
        shade_zeros(axes, effect)
        tidy(axes)
    label_axis(bottom, effect.term, size[0])
    figure.align_ylabels()
    legend_above(top, 5 if size[0] > NARROW_SIZE[0] else 3)
    return figure


def _draw_beta(axes: Axes, effect: Effect, level: float) -> None:
    if effect.degree == 0:
        t, drawn = np.repeat(effect.edges, 2)[1:-1], np.repeat(effect.centres, 2)
    else:  # from centre to centre, and straight to where a zero region begins
        is_zero = effect.beta() == 0
        border = np.flatnonzero(np.diff(is_zero))
        t = np.r_[
            effect.edges[0], np.insert(effect.centres, border + 1, effect.edges[border + 1]), effect.edges[-1]
        ]
        inner = np.insert(effect.centres, border + 1, effect.centres[border + is_zero[border + 1]])
        drawn = np.r_[inner[0], inner, inner[-1]]
    axes.axhline(0, color="#888888", linewidth=0.6)
    _draw_findings(axes, effect, level)
    beta, findings = effect.beta(drawn), effect.findings(level)
    faint = (beta != 0) & (findings is not None)
    for region in (each for each in effect.regions(level) if each.established):
        for finding in (each for each in findings or () if each.sign == region.sign):
            faint &= (drawn < max(region.start, finding.start)) | (drawn > min(region.end, finding.end))
    axes.plot(t, np.where(faint, np.nan, beta), color=BLUE, linewidth=1.8, label="β(t)", zorder=3)
    if faint.any():
        axes.plot(
            t, beta, color=FAINT, linewidth=1.0, linestyle=(0, (2, 1)), label="not established", zorder=2.5
        )
    if band := effect.band(level, drawn):
        axes.fill_between(t, *band, color=PALE_BLUE, alpha=0.85, linewidth=0, label=f"{100 * level:g}% band")
    axes.set_ylabel("β(t)", **TEXT)


def _draw_findings(axes: Axes, effect: Effect, level: float) -> None:
    """A bar for each, along the top if it is positive and along the bottom if it is negative."""
    for index, finding in enumerate(effect.findings(level) or ()):
        heights, name = ((0.965, 1.0) if finding.sign > 0 else (0.0, 0.035)), None if index else "finding"
        axes.axvspan(finding.start, finding.end, *heights, color=ORANGE, linewidth=0, label=name, zorder=4)
        axes.axvspan(finding.start, finding.end, color=ORANGE, alpha=0.1, linewidth=0, zorder=0.5)
    axes.margins(y=0.1)


def _draw_curves(axes: Axes, model: Model, term: Term) -> None:
    y, curves = (
        model.curve_summary.y,
        model.curve_summary.curves[[each.name for each in model.terms].index(term.name)],
    )
    if labels.has_classes(model):
        for code, (colour, name) in enumerate(zip((BLUE, ORANGE), labels.classes(model), strict=True)):
            if (y == code).any():
                lines = axes.plot(curves.t, curves.x[y == code].T, color=colour, linewidth=0.7, alpha=0.7)
                lines[0].set_label(f" {name}")  # matplotlib hides a label that starts with an underscore
        legend_above(axes)
    else:
        scale = ScalarMappable(Normalize(y.min(), y.max()), _SHADES)
        for x, colour in zip(curves.x, scale.to_rgba(y), strict=True):
            axes.plot(curves.t, x, color=colour, linewidth=0.7, alpha=0.85)
        bar = axes.figure.colorbar(scale, cax=axes.inset_axes((1.02, 0.0, 0.018, 1.0)), ticks=MaxNLocator(4))
        bar.set_label(labels.legible(labels.response(model), 24), **TEXT)
        bar.ax.tick_params(labelsize=9)
        bar.ax.spines[:].set_visible(False)
    name = "Curves" if term.name is None else labels.legible(term.name, 20)
    axes.set_ylabel(name + ("" if term.working_points is None else ",\npreprocessed"), **TEXT)


def shade_zeros(axes: Axes, effect: Effect) -> None:
    name = "β = 0" if axes.get_ylabel() == "β(t)" else None
    for index, region in enumerate(each for each in effect.regions() if each.sign == 0):
        axes.axvspan(
            region.start, region.end, color=GREY, linewidth=0, zorder=0, label=None if index else name
        )


def label_axis(axes: Axes, term: Term, inches: float) -> None:
    axes.set_xlim(term.basis.start, term.basis.end)
    if labels.has_dates(term):
        locator = dates.AutoDateLocator(minticks=2, maxticks=int(inches) + 1)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        return
    axes.set_xlabel(f"t ({labels.legible(term.unit, 30)})" if term.unit else "t", **TEXT)
    if term.basis.cuts is not None and 0 < RATIO_FOR_LOG_AXIS * term.basis.start < term.basis.end:
        axes.set_xscale("log")  # or the narrow cells could not be seen
    else:
        axes.xaxis.set_major_locator(MaxNLocator(int(inches) + 2, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color("#666666")
    axes.tick_params(labelsize=9, color="#666666", labelcolor=INK)


def legend_above(axes: Axes, columns: int = 4) -> None:
    style: dict[str, Any] = {
        "frameon": False,
        "fontsize": 9,
        "handlelength": 1.4,
        "columnspacing": 1.2,
        "borderpad": 0,
    }
    for text in axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style).get_texts():
        text.set_parse_math(False)
