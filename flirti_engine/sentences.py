"""Says in plain words what a model has found. The sentences speak of association, never of cause."""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from flirti_engine.model import labels
from flirti_engine.model.effect import Effect
from flirti_engine.model.model import Model
from flirti_engine.model.results import Finding, Interchangeable, Region, Size
from flirti_engine.problem.terms import Term

# A size beyond this many standard deviations of the whole curve's part must be cancelled by other stretches.
CANCELLED = 2.0
NEIGHBOURING_CELLS = 3  # the widest gap between findings that are told as one contrast
_MARKS = {"positive": "+", "negative": "-", "contrast": "~", "unsure": "?"}
_GROUPED_BECAUSE = {
    "given": "the dataset groups them",
    "same_curve": "they have the same curve, or nearly so",
    "same_response": "they look like repeated scans of one sample",
}


@dataclass(frozen=True)
class Sentence:
    kind: Literal["positive", "negative", "contrast", "unsure"]
    claim: str
    size: str | None = None


def number(value: float) -> str:
    digits = f"{abs(value):,.0f}" if 999.5 <= abs(value) < 1e9 else f"{abs(value):.3g}"
    return f"\N{MINUS SIGN}{digits}" if value < 0 else digits


def summary(model: Model) -> list[str]:
    """Return the lines of a plain-text report."""
    lines = []
    for (title, part), term in product(labels.by_class(model), model.terms):
        names = [labels.legible(each) for each in (title, term.name) if each is not None]
        if names:
            lines.append(", ".join(names) + ":")
        lines += [f"{_MARKS[each.kind]} {each.claim}" for each in findings(part, term)]
        lines += [f"  {each}" for each in (*regions(part, term), resolution(part, term)) if each]
    about_fit = (pretreatment(model), dependence(model), accuracy(model), baseline(model))
    return lines + [each for each in about_fit if each]


def findings(model: Model, term: Term) -> list[Sentence]:
    """Say what the data establish, and what they cannot tell."""
    effect = model.effect(term.name)
    found, interchangeable = effect.findings(), effect.interchangeable()
    if found is None or interchangeable is None:
        advice = "Fit again with the default bootstrap to learn which stretches are established."
        return [Sentence("unsure", f"This model has no findings worked out. {advice}")]
    spread = _spread(effect)
    said = [
        _contrast(model, term, run) if len(run) > 1 else _finding(model, term, run[0], spread)
        for run in _cancelling_runs(found, effect, spread)
    ]
    said += [Sentence("unsure", _either(model, term, each)) for each in interchangeable]
    nothing = f"These data do not establish any stretch of the curve that goes with {_subject(model)}."
    return said or [Sentence("unsure", nothing)]


def regions(model: Model, term: Term) -> list[str]:
    """Say what the fitted beta does, which is more than is established."""
    effect = model.effect(term.name)
    all_regions = effect.regions()
    said = []
    for sign, word in ((1, "positive"), (-1, "negative")):
        for established, verdict in ((True, ""), (None, ""), (False, " That is not established.")):
            alike = [each for each in all_regions if each.sign == sign and each.established == established]
            if alike:
                said.append(f"The model gives {word} weight to {_listed(term, alike)}.{verdict}")
    unused = [each for each in all_regions if each.sign == 0]
    if unused:
        said.append(f"The model gives no weight to {_listed(term, unused)}.")
    found = effect.findings() or []
    absent = [each for each in found if not any(_meets(each, region) for region in all_regions)]
    if absent:
        said.append(
            f"The model leaves out what was found in {_listed(term, absent)}. It is one simple β among many "
            "that predict alike, and the findings say what most of those share."
        )
    return said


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


def scale(model: Model) -> str:
    """Name the quantity that beta and the covariates' effects add to."""
    target = labels.classes(model)[1] if labels.has_classes(model) else labels.response(model)
    return model.family.link_scale.format(target)


def dependence(model: Model) -> str:
    """Say which rows were grouped and why, and whether rows were taken as a series or as independent."""
    grouping, design_effect = model.grouping, model.design_effect
    if design_effect is None:
        return "This model is from a release that did not record whether its rows were grouped."
    said = ""
    units = "rows"
    if grouping is not None:
        said = (
            f"The {model.curve_summary.count:,} rows form {grouping.count:,} groups of up to "
            f"{grouping.largest:,}. Rows stay together because {_GROUPED_BECAUSE[grouping.cause]}. "
        )
        units = "groups"
    taken_as = "a series in time, in the order given" if model.options.serial else "independent of each other"
    said += f"The {units} were taken as {taken_as}."
    if design_effect > 1 and model.draws is not None and model.options.bands != "fixed_tuning":
        repeats = "" if (model.held_out.weights == 1).all() else ", where a weight is a number of rows"
        said += f" In the bands and findings, about {design_effect:.1f} rows count as one{repeats}."
    return said


def accuracy(model: Model) -> str:
    """Say how well held-out curves are predicted, and what that figure leaves out."""
    metrics = model.metrics
    if metrics.held_out_error is None:
        return "The error on held-out curves could not be measured."
    is_nested = metrics.nested_cv_error is not None
    null_model = "the covariates alone" if model.covariates else "a model that ignores the curves"
    said = (
        f"On held-out curves the {_error_name(model)} is {number(_error(model, metrics.held_out_error))}, "
        f"against {number(_error(model, metrics.null_cv_error))} for {null_model}."
    )
    if metrics.cv_r2 is not None:
        measure = "squared error" if model.family.is_quadratic else _error_name(model)
        value = f"{metrics.cv_r2:.3f}".replace("-", "\N{MINUS SIGN}")
        said += f" The held-out R², which is the share of that {measure} that the curves remove, is {value}."
    if metrics.cv_error_is_optimistic and not is_nested:
        said += " The same curves helped to choose the tuning, so the error may be larger on new ones."
    if metrics.cv_error_without_suspects is not None:
        said += " These figures count the suspects that were left out of the fit."
        if not is_nested:
            said += (
                f" Without them the error is {number(_error(model, metrics.cv_error_without_suspects))}, "
                "which holds only if they really are mistakes."
            )
    if model.options.exclude is not None and len(model.options.exclude):
        said += " The curves that were excluded by name count in no figure."
    return said


def pretreatment(model: Model) -> str | None:
    """Say which pretreatment was chosen, if the choice was automatic."""
    if model.options.preprocessing != "auto":
        return None
    automatic = [term for term in model.terms if term.name not in (model.options.predictors or ())]
    if not automatic:
        return None
    if automatic[0].working_points is None:
        return "No pretreatment was chosen, so β multiplies the curve as it was measured."
    seen = automatic[0].preprocessing.describe()
    return f"Cross-validation chose a pretreatment. The findings are about {seen}, which β multiplies."


def baseline(model: Model) -> str | None:
    """Compare the model with PLS or ridge regression, on the curves that it was fitted to."""
    rival, metrics = model.baseline, model.metrics
    if rival is None or metrics.cv_error is None:
        return None
    if rival.components is None:
        name = "ridge regression"
    else:
        name = f"PLS with {rival.components} {'components' if rival.components > 1 else 'component'}"
    where = "On the same held-out curves"
    theirs, own = rival.cv_error, metrics.cv_error
    if rival.cv_error_without_suspects is not None and metrics.cv_error_without_suspects is not None:
        where += ", without the suspects"
        theirs, own = rival.cv_error_without_suspects, metrics.cv_error_without_suspects
    if metrics.nested_cv_error is None or own == 0:
        said = f"{where}, tuned {name} has a {_error_name(model)} of {number(_error(model, theirs))}."
    else:  # the baseline's error is not nested, so it must not stand beside the error that `accuracy` gives
        ratio = number(_error(model, theirs) / _error(model, own))
        said = (
            f"{where}, with no nested folds for either, tuned {name} has {ratio} times this model's "
            f"{_error_name(model)}."
        )
    if rival.is_clearly_better:
        return f"{said} That method is clearly better here, so prefer it if you only need predictions."
    if rival.is_clearly_worse:
        return f"{said} This model is clearly better."
    if rival.is_clearly_worse is None:  # an older model was compared in one direction only
        return said
    return f"{said} That method is not clearly better, nor clearly worse."


def _error_name(model: Model) -> str:
    return "log loss" if labels.has_classes(model) else model.family.error_name


def _error(model: Model, mean_deviance: float) -> float:
    """Return the figure that `_error_name` names, which is the one that a test set's scores give."""
    return mean_deviance / 2 if labels.has_classes(model) else model.family.error(mean_deviance)


def _ends(term: Term, stretch: Finding | Region) -> list[str]:
    return labels.ends(term, stretch.start, stretch.end)


def _listed(term: Term, stretches: list[Region] | list[Finding]) -> str:
    *others, last = (" to ".join(_ends(term, each)) for each in stretches)
    listed = f"{', '.join(others)} and {last}" if others else last
    return listed + labels.unit(term)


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
        f"{where}{labels.unit(term)}, higher values go with {direction} {_outcome(model)}.",
        _size(model, finding.size, spread),
    )


def _contrast(model: Model, term: Term, run: list[Finding]) -> Sentence:
    where = " and ".join(labels.ends(term, run[0].start, run[-1].end)) + labels.unit(term)
    high, low = (_listed(term, [each for each in run if each.sign == sign]) for sign in (1, -1))
    return Sentence(
        "contrast",
        f"Between {where}, the shape of the curve goes with {_outcome(model)}.",
        f"Values at {high} count upwards, and those at {low} downwards. They move together and largely "
        "cancel, so trust the stretch as a whole more than its parts.",
    )


def _either(model: Model, term: Term, group: Interchangeable) -> str:
    places = " or ".join(
        f"{' to '.join(_ends(term, each))}{labels.unit(term)} ({'positive' if each.sign > 0 else 'negative'})"
        for each in group.stretches
    )
    return f"There is an effect on {_outcome(model)} in {places}. These data cannot tell which."


def _spread(effect: Effect) -> float:
    """Return the standard deviation of all that this predictor adds, by the mean of the draws."""
    assert effect.draws is not None
    assert effect.detail is not None
    areas = effect.term.basis.cell_areas(effect.draws.mean(axis=0)) / effect.term.scale
    return float(np.linalg.norm(effect.detail.spread @ areas))


def _size(model: Model, size: Size, spread: float) -> str:
    assert size.lower is not None
    assert size.upper is not None
    said = (
        f"A curve that is one standard deviation ({number(size.standard_deviation)}) higher all through this "
        f"stretch changes the {scale(model)} by {number(size.estimate)} "
        f"(95% interval: {number(size.lower)} to {number(size.upper)})."
    )
    if size.lower < 0 < size.upper:
        said += " The stretch may also hold an effect of the other sign."
    if _is_cancelled(size, spread):
        said += " In these curves other stretches move with it, and cancel most of that."
    return said
