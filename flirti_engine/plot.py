"""The picture of a model: its findings, and beta with its band and zero regions, over the curves.

Styles are set on each artist, so that the caller's matplotlib settings stay as they are.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves.gaps import Pattern
from flirti_engine.model import labels
from flirti_engine.model.effect import Effect
from flirti_engine.model.model import Model
from flirti_engine.model.regions import stretches
from flirti_engine.problem.terms import Term

INK = "#222222"
BLUE = "#1b5e9b"
PALE_BLUE = "#b9d3ea"
ORANGE = "#c8551b"
GREY = "#ececec"
FAINT = "#8fa3b5"
RATIO_FOR_LOG_AXIS = 1e2  # of the domain's end to its start
SIZE = (7.6, 5.0)  # in inches
NARROW_SIZE = (4.0, 4.6)
# A dollar sign in a user's name must not start a formula.
TEXT: dict[str, Any] = {"parse_math": False, "color": INK, "fontsize": 10}
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0.0, 0.92, 200)))  # its yellow end is too faint


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_wanted: object) -> None:
        """Close the figure, since a notebook shows a cell's value and then every open figure again."""
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)


def pyplot_figure() -> Figure:
    from matplotlib import pyplot  # the service draws without it

    return pyplot.figure(FigureClass=_ShownOnce)


def draw_beta_alone(axes: Axes, effect: Effect, level: float) -> Axes:
    _draw_beta(axes, effect, level)
    shade_zeros(axes, effect)
    hatch_unmeasured(axes, effect)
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
    """Draw one predictor's beta above some of its training curves, and any gaps in those."""
    model = model.for_class()
    effect = model.effect(predictor)
    figure.set_size_inches(size)
    figure.set_layout_engine("constrained")
    observed = effect.observed()
    heights = (3, 2, 0.7) if has_gaps(effect) else (3, 2)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_beta(panels[0], effect, level)
    _draw_curves(panels[1], model, effect.term)
    if observed is not None and has_gaps(effect):
        _draw_observed(panels[2], effect.edges, observed)
    for axes in panels:
        shade_zeros(axes, effect)
        hatch_unmeasured(axes, effect)
        tidy(axes)
    if model.transform != "none":
        fitted = f"{model.transform}({labels.legible(labels.response(model), 20)})"
        panels[0].set_ylabel(f"β(t), for {fitted}", **TEXT)
    label_axis(panels[-1], effect.term, size[0])
    figure.align_ylabels()
    legend_above(panels[0], 6 if size[0] > NARROW_SIZE[0] else 3)
    return figure


def has_gaps(effect: Effect) -> bool:
    """Tell whether the model records that some training curves were not measured somewhere."""
    observed = effect.observed()
    return observed is not None and bool(observed.min() < 1 or unmeasured_stretches(effect))


def unmeasured_stretches(effect: Effect) -> list[tuple[float, float]]:
    """Return the stretches in which no training curve was measured. They may overlap."""
    observed, edges, t = effect.observed(), effect.edges, effect.term.sampling.t
    if observed is None:
        return []
    runs = [run for run in stretches(observed) if observed[run.start] == 0]
    found = [(edges[run.start], edges[run.stop]) for run in runs]
    if t is not None:  # a cell that reaches into a gap between the points counts as observed
        spans = Pattern(t, np.ones(len(t), bool), np.arange(0)).spans().clip(edges[0], edges[-1])
        found += [(start, end) for start, end in zip(spans[:-1, 1], spans[1:, 0], strict=True) if start < end]
    return found


class _Outline(NamedTuple):
    """The corners of beta's line. Each is drawn at `t`, with the height that beta has at `read_at`."""

    t: Floats
    read_at: Floats


def _outline(effect: Effect) -> _Outline:
    edges, centres = effect.edges, effect.centres
    if effect.degree == 0:
        return _Outline(np.repeat(edges, 2)[1:-1], np.repeat(centres, 2))
    # The line runs from centre to centre, with a corner at each edge of a zero region.
    is_zero = effect.beta() == 0
    borders = np.flatnonzero(np.diff(is_zero)) + 1
    zero_cells = np.where(is_zero[borders], borders, borders - 1)
    t = np.insert(centres, borders, edges[borders])
    read_at = np.insert(centres, borders, centres[zero_cells])
    return _Outline(np.r_[edges[0], t, edges[-1]], np.r_[read_at[0], read_at, read_at[-1]])


def without_finding(effect: Effect, t: Floats, level: float) -> Flags:
    """Return where beta is not zero, and no finding backs it. A model without findings has no such place."""
    findings = effect.findings(level)
    if findings is None:
        return np.zeros(len(t), bool)
    doubtful: Flags = effect.beta(t) != 0
    for region, finding in product(effect.regions(level), findings):
        if region.established and region.sign == finding.sign:
            doubtful &= (t < max(region.start, finding.start)) | (t > min(region.end, finding.end))
    return doubtful


def _draw_beta(axes: Axes, effect: Effect, level: float) -> None:
    t, read_at = _outline(effect)
    axes.axhline(0, color="#888888", linewidth=0.6)
    _draw_findings(axes, effect, level)
    beta = effect.beta(read_at)
    for start, end in unmeasured_stretches(effect):  # a zero there is no estimate
        beta[(start <= read_at) & (read_at <= end) & (beta == 0)] = np.nan
    faint = without_finding(effect, read_at, level)
    axes.plot(t, np.where(faint, np.nan, beta), color=BLUE, linewidth=1.8, label="β(t)", zorder=3)
    if faint.any():
        axes.plot(t, beta, color=FAINT, linewidth=1.0, linestyle=(0, (2, 1)), label="no finding", zorder=2.5)
    band = effect.band(level, read_at)
    if band is not None:
        axes.fill_between(t, *band, color=PALE_BLUE, alpha=0.85, linewidth=0, label=f"{100 * level:g}% band")
    axes.set_ylabel("β(t)", **TEXT)


def _draw_findings(axes: Axes, effect: Effect, level: float) -> None:
    """Draw a bar for each finding, along the top if it is positive and else along the bottom."""
    for index, finding in enumerate(effect.findings(level) or ()):
        heights = (0.965, 1.0) if finding.sign > 0 else (0.0, 0.035)
        name = "finding" if index == 0 else None  # the legend needs only one
        axes.axvspan(finding.start, finding.end, *heights, color=ORANGE, linewidth=0, label=name, zorder=4)
        axes.axvspan(finding.start, finding.end, color=ORANGE, alpha=0.1, linewidth=0, zorder=0.5)
    axes.margins(y=0.1)


def _draw_curves(axes: Axes, model: Model, term: Term) -> None:
    y = model.curve_summary.y
    lines = _measured_lines(model, term)
    if labels.has_classes(model):
        for code, (colour, name) in enumerate(zip((BLUE, ORANGE), labels.classes(model), strict=True)):
            for place, row in enumerate(np.flatnonzero(y == code)):
                label = None if place else f" {name}"  # matplotlib hides one that starts with an underscore
                axes.plot(*lines[row], color=colour, linewidth=0.7, alpha=0.7, label=label)
        legend_above(axes)
    else:
        scale = ScalarMappable(Normalize(y.min(), y.max()), _SHADES)
        for line, colour in zip(lines, scale.to_rgba(y), strict=True):
            axes.plot(*line, color=colour, linewidth=0.7, alpha=0.85)
        bar = axes.figure.colorbar(scale, cax=axes.inset_axes((1.02, 0.0, 0.018, 1.0)), ticks=MaxNLocator(4))
        bar.set_label(labels.legible(labels.response(model), 24), **TEXT)
        bar.ax.tick_params(labelsize=9)
        bar.ax.spines[:].set_visible(False)
    name = "Curves" if term.name is None else labels.legible(term.name, 20)
    axes.set_ylabel(name + ("" if term.working_points is None else ",\npreprocessed"), **TEXT)


def _measured_lines(model: Model, term: Term) -> list[Floats]:
    """Return the rows t and x of each kept curve, with NaN between the stretches where it was measured."""
    summary = model.curve_summary
    index = [each.name for each in model.terms].index(term.name)
    curves = summary.curves[index]
    if summary.spans is None:
        return [np.array([t, x]) for t, x in curves]
    spans = summary.spans[index]
    lines = []
    for row, (t, x) in enumerate(curves):
        pieces = []
        for start, end in spans[spans[:, 0] == row, 1:].clip(t[0], t[-1]):
            pieces += [start, *t[(start < t) & (t < end)], end, np.nan]
        lines.append(np.array([pieces[:-1], np.interp(pieces[:-1], t, x)]))
    return lines


def _draw_observed(axes: Axes, edges: Floats, observed: Floats) -> None:
    axes.stairs(observed, edges, fill=True, color=FAINT)
    axes.set_ylim(0, 1)
    axes.set_yticks([0, 1])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel("Share\nmeasured", **TEXT)


def hatch_unmeasured(axes: Axes, effect: Effect) -> None:
    """Cover the band, the curves and the shading where no curve was measured."""
    name = "not measured" if axes.get_ylabel() == "β(t)" else None
    style: dict[str, Any] = {"facecolor": "white", "edgecolor": "#c4c4c4", "hatch": "///", "linewidth": 0}
    for index, (start, end) in enumerate(unmeasured_stretches(effect)):
        axes.axvspan(start, end, zorder=2.2, label=None if index else name, **style)


def shade_zeros(axes: Axes, effect: Effect) -> None:
    meaning = "not used" if effect.is_prescribed else "β = 0"
    name = meaning if axes.get_ylabel() == "β(t)" else None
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
