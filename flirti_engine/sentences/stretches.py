"""Says which stretches of the curve matter: a model's findings, or its windows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.basis import Basis
from flirti_engine.model import labels
from flirti_engine.model.effect import Effect
from flirti_engine.model.model import Model
from flirti_engine.model.results import Finding, Interchangeable, Region, Size, TotalEffect
from flirti_engine.problem.terms import Term
from flirti_engine.sentences.numbers import as_ratio, counted, listed, number, with_interval
from flirti_engine.sentences.setting import scale

# A size beyond this many standard deviations of the whole curve's part must be cancelled by other stretches.
CANCELLED = 2.0
NEIGHBOURING_CELLS = 3  # the widest gap between findings that are told as one contrast
MOST_HEADLINES = 6  # over all predictors and classes, though each gets at least one
MOST_LISTED = 4  # stretches in one sentence


@dataclass(frozen=True)
class Sentence:
    """A claim. One that is about a single stretch also has what a table shows of it."""

    kind: Literal["positive", "negative", "contrast", "unsure", "more"]
    claim: str
    stretch: str | None = None
    size: Size | None = None
    note: str = ""
    importance: float = 0.0
    is_about_several: bool = False  # stretches, of which the data cannot tell which holds the effect


@dataclass(frozen=True)
class Answer:
    """What matters in one predictor, for one class if each has stretches of its own."""

    title: str
    sentences: list[Sentence]


def what_matters(model: Model) -> list[Answer]:
    if model.class_fits is not None and model.windows:
        return [Answer(term.name or "", [_shared_windows(model, term)]) for term in model.terms]
    return [Answer(each.title, headlines(each.model, each.term)) for each in labels.beta_curves(model)]


def headlines(model: Model, term: Term) -> list[Sentence]:
    """Return the few most important of the `findings`, in their order along the curve."""
    said = findings(model, term)
    class_count = len(model.held_out.linear.T) if model.family.has_class_curves else 1
    most = max(MOST_HEADLINES // (class_count * len(model.terms)), 1)
    # Windows are a design, of which no part may be missing. To count a single claim would save no room.
    if len(said) <= most + 1 or (model.options.windows and class_count == 1):
        return said
    largest = sorted(said, key=lambda each: -each.importance)[:most]
    rest = Sentence("more", f"There are {len(said) - most} more, which the report lists in a table.")
    return [*(each for each in said if each in largest), rest]


def findings(model: Model, term: Term) -> list[Sentence]:
    """Say what the data show and what they cannot tell, or for a model of windows which ones it uses."""
    effect = model.effect(term.name)
    if model.options.windows:
        spread = _spread(effect, effect.eta)
        return [_window(model, term, each, spread) for each in effect.windows()] or [_no_window(model)]
    found, interchangeable = effect.findings(), effect.interchangeable()
    if found is None or interchangeable is None:
        return [_without_findings(term, effect)]
    assert effect.draws is not None
    spread = _spread(effect, effect.draws.mean(axis=0))
    said = [
        _contrast(model, term, run) if len(run) > 1 else _finding(model, term, run[0], spread)
        for run in _cancelling_runs(found, effect, spread)
    ]
    said += [
        Sentence("unsure", _either(model, term, each), is_about_several=True) for each in interchangeable
    ]
    nothing = f"These data do not single out any stretch of the curve that goes with {_subject(model)}."
    return said or [Sentence("unsure", nothing)]


def omissions(model: Model) -> list[str]:
    """Say where the fitted beta lacks the effect of a finding."""
    places = []
    for curve in labels.beta_curves(model):
        effect = curve.model.effect(curve.term.name)
        regions = effect.regions()
        found = effect.findings() or []
        absent = [each for each in found if not any(_meets(each, region) for region in regions)]
        if absent:
            title = f" ({labels.legible(curve.title)})" if curve.title else ""
            places.append(_listed(curve.term, absent) + title)
    if not places:
        return []
    return [
        f"The fitted β leaves out what was found in {_first_few(places)}. It is one simple β among many "
        "that predict alike, and the findings say what most of those share."
    ]


def total(model: Model, term: Term, effect: TotalEffect, level: float = 0.95) -> str:
    """Say what a curve that is higher by one all through a stretch goes with."""
    figures = (effect.effect, effect.lower, effect.upper)
    curve = term.preprocessing.describe() + ("" if term.name is None else f" of {labels.legible(term.name)}")
    said = (
        f"If {curve} is higher by 1 all through {_exact_span(term, effect)}, and the same elsewhere, "
        f"the {scale(model)} changes by {with_interval(*figures)}."
    )
    if model.family.ratio_name:
        said += f" The {model.family.ratio_name} is {as_ratio(model.family, *figures)}."
    if effect.lower is None:
        return f"{said} This model has no draws of β, so there is no interval."
    interval = f"The {100 * level:g}% interval in brackets"
    return f"{said} {interval} assumes that you chose the stretch before you saw the fit."


def span(term: Term, stretch: Finding | Region) -> str:
    return " to ".join(_ends(term, stretch)) + labels.unit(term)


def domain(term: Term) -> str:
    return _exact_span(term, term.basis)


def _exact_span(term: Term, stretch: Basis | Region | TotalEffect) -> str:
    ends = (labels.exact_point(term, each) for each in (stretch.start, stretch.end))
    return " to ".join(ends) + labels.unit(term)


def _window(model: Model, term: Term, window: Region, spread: float) -> Sentence:
    where, size = _exact_span(term, window), window.size
    assert size is not None
    direction = "raise" if window.sign > 0 else "lower"
    # Among several classes, one's odds can fall while its score rises.
    outcome = scale(model) if model.family.has_class_curves else f"predicted {_outcome(model)}"
    return Sentence(
        "positive" if window.sign > 0 else "negative",
        f"In the window {where}, {_higher_values(term)} {direction} the {outcome}.",
        where,
        size,
        _note(size, spread, "The data leave its sign open."),
        abs(size.estimate),
    )


def _shared_windows(model: Model, term: Term) -> Sentence:
    spans = [_exact_span(term, each) for each in model.for_class().effect(term.name).windows()]
    if not spans:
        return _no_window(model)
    which = "the window" if len(spans) == 1 else "the windows"
    return Sentence("contrast", f"The model tells the classes apart by {which} {listed(spans)}.")


def _higher_values(term: Term) -> str:
    """Name a derivative, since it can fall where the curve itself is higher."""
    smoother = term.preprocessing.savitzky_golay
    return (
        f"higher values of {term.preprocessing.describe()}"
        if smoother and smoother.derivative
        else "higher values"
    )


def _no_window(model: Model) -> Sentence:
    if model.windows:
        return Sentence("unsure", "No window lies in this curve, which does not show that it has no effect.")
    return Sentence("unsure", "No windows clearly helped to predict held-out curves, so the model uses none.")


def _without_findings(term: Term, effect: Effect) -> Sentence:
    used = [each for each in effect.regions() if each.sign]
    return Sentence(
        "unsure",
        f"The model uses {_listed(term, used) if used else 'no part of the curve'}, but has no findings "
        "worked out. Fit again with the default bootstrap and bands to learn which stretches matter.",
    )


def _meets(finding: Finding, region: Region) -> bool:
    return finding.sign == region.sign and max(finding.start, region.start) < min(finding.end, region.end)


def resolution(model: Model, term: Term) -> str | None:
    """Say how finely the data can place an effect near the findings."""
    effect = model.effect(term.name)
    widths = effect.resolution([(each.start + each.end) / 2 for each in effect.findings() or ()])
    if widths is None or not len(widths):
        return None
    unit = " days" if labels.has_dates(term) else labels.unit(term)
    least, most = (number(float(f"{each:.2g}")) for each in (widths.min(), widths.max()))
    width = least if least == most else f"{least} to {most}"
    return f"Near the findings, these data can place an effect to within about {width}{unit} at best."


def _ends(term: Term, stretch: Finding | Region) -> list[str]:
    return labels.ends(term, stretch.start, stretch.end)


def _listed(term: Term, stretches: list[Region] | list[Finding]) -> str:
    spans = [" to ".join(_ends(term, each)) for each in stretches]
    spans[min(len(spans), MOST_LISTED) - 1] += labels.unit(term)
    return _first_few(spans)


def _first_few(places: list[str]) -> str:
    others = [counted(len(places) - MOST_LISTED, "other place")] if len(places) > MOST_LISTED else []
    return listed(places[:MOST_LISTED] + others)


def _class_against_others(model: Model) -> str | None:
    """Return the class whose beta this is, if the model is that of one class among three or more."""
    return labels.classes(model)[1] if model.family.has_class_curves else None


def _subject(model: Model) -> str:
    return _class_against_others(model) or labels.response(model)


def _outcome(model: Model) -> str:
    own_class = _class_against_others(model)
    if own_class:
        return f"odds of {own_class} against the other classes"
    return f"odds of {labels.classes(model)[1]}" if labels.has_classes(model) else labels.response(model)


def _cancelling_runs(found: list[Finding], effect: Effect, spread: float) -> list[list[Finding]]:
    """Group neighbours of alternating sign that cancel each other. Every other finding stands alone."""
    runs: list[list[Finding]] = []
    for finding in found:
        last = runs[-1][-1] if runs else finding
        gap = np.count_nonzero((last.end < effect.centres) & (effect.centres < finding.start))
        cancel = _is_cancelled(last.size, spread) and _is_cancelled(finding.size, spread)
        if last.sign != finding.sign and gap <= NEIGHBOURING_CELLS and cancel:
            runs[-1].append(finding)
        else:
            runs.append([finding])
    return runs


def _is_cancelled(size: Size, spread: float) -> bool:
    return abs(size.estimate) > CANCELLED * spread


def _finding(model: Model, term: Term, finding: Finding, spread: float) -> Sentence:
    ends = _ends(term, finding)
    where = f"Somewhere between {ends[0]} and {ends[1]}" if len(ends) > 1 else f"At {ends[0]}"
    direction = "higher" if finding.sign > 0 else "lower"
    return Sentence(
        "positive" if finding.sign > 0 else "negative",
        f"{where}{labels.unit(term)}, {_higher_values(term)} go with {direction} {_outcome(model)}.",
        span(term, finding),
        finding.size,
        _note(finding.size, spread, "The stretch may also hold an effect of the other sign."),
        abs(finding.size.estimate),
    )


def _contrast(model: Model, term: Term, run: list[Finding]) -> Sentence:
    where = " and ".join(labels.ends(term, run[0].start, run[-1].end)) + labels.unit(term)
    high, low = (_listed(term, [each for each in run if each.sign == sign]) for sign in (1, -1))
    return Sentence(
        "contrast",
        f"Between {where}, the shape of the curve goes with {_outcome(model)}.",
        " to ".join(labels.ends(term, run[0].start, run[-1].end)) + labels.unit(term),
        note=f"Values at {high} count upwards, and those at {low} downwards. They move together and largely "
        "cancel, so trust the stretch as a whole more than its parts.",
        importance=max(abs(each.size.estimate) for each in run),
    )


def _either(model: Model, term: Term, group: Interchangeable) -> str:
    places = " or ".join(
        f"{span(term, each)} ({'positive' if each.sign > 0 else 'negative'})" for each in group.stretches
    )
    return f"There is an effect on {_outcome(model)} in {places}. These data cannot tell which."


def _spread(effect: Effect, eta: Floats) -> float:
    """Return the standard deviation of all that this predictor adds, with these coefficients."""
    assert effect.detail is not None
    areas = effect.term.basis.cell_areas(eta) / effect.term.scale
    return float(np.linalg.norm(effect.detail.spread @ areas))


def _note(size: Size, spread: float, if_either_sign: str) -> str:
    notes = []
    if size.lower is not None and size.upper is not None and size.lower < 0 < size.upper:
        notes.append(if_either_sign)
    if _is_cancelled(size, spread):
        notes.append("In these curves other stretches move with it, and cancel most of that.")
    return " ".join(notes)
