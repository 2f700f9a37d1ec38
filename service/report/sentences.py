"""Says in plain words what a model has found. They speak of association, never of cause."""

from dataclasses import dataclass

from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.model.results import Region
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.terms import Term


@dataclass(frozen=True)
class Finding:
    sign: int
    claim: str
    size: str | None
    uncertain: bool  # its interval includes zero


def number(value: float) -> str:
    digits = f"{abs(value):,.0f}" if 999.5 <= abs(value) < 1e9 else f"{abs(value):.3g}"
    return "\N{MINUS SIGN}" * bool(value < 0) + digits


def findings(model: Model, term: Term) -> list[Finding]:
    """The zero regions come last, in one sentence."""
    regions = model.effect(term.name).regions()
    found = [_finding(model, term, region) for region in regions if region.sign]
    if unused := [" to ".join(_ends(term, region)) for region in regions if not region.sign]:
        listed = ", ".join(unused[:-1]) + " and " * (len(unused) > 1) + unused[-1]
        found.append(
            Finding(0, f"The model does not use the values from {listed}{labels.unit(term)}.", None, False)
        )
    return found


def scale(model: Model) -> str:
    """What beta and the covariates' effects add to."""
    target = labels.classes(model)[1] if labels.has_classes(model) else labels.response(model)
    return FAMILIES[model.options.family].link_scale.format(target)


def accuracy(model: Model) -> str:
    metrics = model.metrics
    error = metrics.cv_error if metrics.nested_cv_error is None else metrics.nested_cv_error
    if error is None:
        return "The error on held-out curves could not be measured."
    rival = "the covariates alone" if model.covariates else "a model that ignores the curves"
    family = FAMILIES[model.options.family]
    what, own, null = family.error_name, family.error(error), family.error(metrics.null_cv_error)
    hopeful = metrics.cv_error_is_optimistic and metrics.nested_cv_error is None
    caveat = " The same curves chose the tuning, so expect somewhat more on new ones." * hopeful
    return f"On held-out curves the {what} is {number(own)}, against {number(null)} for {rival}.{caveat}"


def _ends(term: Term, region: Region) -> list[str]:
    return [labels.point(term, region.start), labels.point(term, region.end)]


def _finding(model: Model, term: Term, region: Region) -> Finding:
    where = f"between {' and '.join(_ends(term, region))}{labels.unit(term)}"
    direction = "higher" if region.sign > 0 else "lower"
    outcome = f"odds of {labels.classes(model)[1]}" if labels.has_classes(model) else labels.response(model)
    size = f"Effect: {number(region.effect)}"
    uncertain = False
    if region.lower is not None and region.upper is not None:
        size += f" (95% interval: {number(region.lower)} to {number(region.upper)})"
        uncertain = region.lower <= 0 <= region.upper
    return Finding(
        region.sign, f"Higher values {where} go with {direction} {outcome}.", f"{size}.", uncertain
    )
