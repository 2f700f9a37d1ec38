"""Says what changes for an alias's clients when it moves from one model to another."""

import numpy as np

from flirti_engine.errors import quote
from flirti_engine.model.model import Model

MOST_NAMED = 10


def swap_warnings(old: Model, new: Model) -> list[str]:
    """Return a sentence for each way in which `new` takes other inputs than `old`, or predicts otherwise."""
    pairs = {
        "named predictors": (_predictors(old), _predictors(new)),
        "covariates": (_covariates(old), _covariates(new)),
        "classes": ([str(each) for each in old.classes or ()], [str(each) for each in new.classes or ()]),
    }
    found = [
        f"The {what} were {_listed(before)}, and are now {_listed(after)}."
        for what, (before, after) in pairs.items()
        if before != after
    ]
    found += _changes_of_points(old, new)
    found += _changes_of_levels(old, new)
    if old.has_offset != new.has_offset:
        found.append("Requests now need an offset." if new.has_offset else "The model now takes no offset.")
    return found


def _predictors(model: Model) -> list[str]:
    return sorted(term.name for term in model.terms if term.name is not None)


def _covariates(model: Model) -> list[str]:
    return sorted(covariate.name for covariate in model.covariates)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(map(quote, names[:MOST_NAMED])) + more or "none"


def _changes_of_points(old: Model, new: Model) -> list[str]:
    earlier = {term.name: term for term in old.terms}
    found = []
    for term in new.terms:
        # A request need not name a model's only predictor.
        before = old.terms[0] if len(old.terms) == len(new.terms) == 1 else earlier.get(term.name)
        if before is None:
            continue
        whose = f"of {quote(term.name)} " if len(new.terms) > 1 and term.name else ""
        was, now = before.sampling, term.sampling
        if (was.start, was.end) != (now.start, now.end):
            found.append(
                f"The curves {whose}had to cover t from {was.start:.10g} to {was.end:.10g}, "
                f"and must now cover {now.start:.10g} to {now.end:.10g}."
            )
        if was.t is not None and now.t is None:
            found.append(f"The curves {whose}must now come with their t.")
        elif was.t is not None and now.t is not None and not np.array_equal(was.t, now.t):
            found.append(
                f"Curves {whose}that come without t were taken to lie at {len(was.t)} points, "
                f"and are now taken to lie at {len(now.t)} points that are not the same."
            )
        if before.unit and term.unit and before.unit != term.unit:
            found.append(f"The unit of t {whose}was {quote(before.unit)}, and is now {quote(term.unit)}.")
    return found


def _changes_of_levels(old: Model, new: Model) -> list[str]:
    earlier = {covariate.name: covariate.levels for covariate in old.covariates}
    found = []
    for covariate in new.covariates:
        before = earlier.get(covariate.name, covariate.levels)
        lost = sorted(set(before or ()) - set(covariate.levels or ()))
        if (before is None) != (covariate.levels is None):
            kind = "numbers" if covariate.levels is None else "text"
            found.append(f"The covariate {quote(covariate.name)} must now hold {kind}.")
        elif lost:
            found.append(f"The covariate {quote(covariate.name)} no longer takes {_listed(lost)}.")
    return found
