"""The effect of a stretch whose ends were typed into a model's page or a command."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from flirti_engine.errors import InputError, quote
from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.problem.terms import Term
from flirti_engine.sentences import stretches


@dataclass(frozen=True)
class Answer:
    sentence: str
    warnings: list[str]


def help_text(model: Model) -> str:
    ranges = [stretches.domain(term) + (f" for {term.name}" if term.name else "") for term in model.terms]
    return f"The curves run from {', and '.join(ranges)}."


def answer(model: Model, predictor: str | None, start: str, end: str, level: float = 0.95) -> Answer:
    effect = model.effect(predictor)
    term = effect.term
    first, last = _point(term, start), _point(term, end)
    if not term.basis.start <= first < last <= term.basis.end:
        raise InputError(f"The stretch must run upwards, and lie within {stretches.domain(term)}.")
    total = effect.total(first, last, level)
    return Answer(stretches.total(model, term, total, level), total.warnings)


def _point(term: Term, text: str) -> float:
    """Read a date if the axis has dates, and otherwise a number."""
    try:
        if labels.has_dates(term):
            point = (datetime.fromisoformat(text.strip()) - datetime(1970, 1, 1)) / timedelta(days=1)
        else:
            point = float(text.replace("\N{MINUS SIGN}", "-"))
    except (ValueError, TypeError):  # the latter for a time zone
        wanted = "a date such as 2024-03-01" if labels.has_dates(term) else "a number such as 12.5"
        raise InputError(f"{quote(text)} is not {wanted}.") from None
    # The page shows the domain's ends rounded, and what it shows must be accepted.
    for edge in (term.basis.start, term.basis.end):
        if labels.exact_point(term, edge) == text.strip():
            return edge
    return point
