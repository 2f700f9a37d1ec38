"""Evaluates or adjusts a model with known samples, for the routes, the pages and the command line."""

from dataclasses import replace

import api_schemas
from api_schemas.common import LONGEST_TEXT
from flirti_engine.errors import quote
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from service.messages.datasets import NamedDataset

ADJUSTED = ", adjusted"


def evaluate(model: Model, test: NamedDataset, level: float) -> Evaluation:
    """Score the model, and warn if the test set has another response or other units."""
    found = model.evaluate(test.with_ids, level)
    return replace(found, warnings=test.warnings + found.warnings + _mismatch_warnings(model, test))


def adjust(model: Model, samples: NamedDataset, parent: str | None) -> Model:
    """Adjust the model to these samples. What their reading has to say goes into its warnings."""
    adjusted = model.adjust(samples.with_ids, parent)
    about_samples = samples.warnings + _mismatch_warnings(model, samples)
    about_samples = [f"About the adjustment's samples: {each}" for each in about_samples]
    return replace(adjusted, warnings=about_samples + adjusted.warnings)


def adjusted_name(parent_name: str | None, samples: NamedDataset) -> str | None:
    """Return the name of an adjusted model: that of the request, or else its parent's with a mark."""
    if samples.name or not parent_name:
        return samples.name
    return f"{parent_name.removesuffix(ADJUSTED)[: LONGEST_TEXT - len(ADJUSTED)]}{ADJUSTED}"


def _mismatch_warnings(model: Model, test: NamedDataset) -> list[str]:
    warnings = []
    given = test.data.response_name
    fitted = model.curve_summary.response_name
    if given and fitted and given.casefold() != fitted.casefold():
        warnings.append(f"The test set's response is {quote(given)}, but the model predicts {quote(fitted)}.")
    units = {each.name: each.unit for each in test.data.predictors}
    for term in model.terms:
        unit = units.get(term.name)
        if term.unit and unit and unit.casefold() != term.unit.casefold():
            warnings.append(
                f"The test set's points are in {quote(unit)}, but the model's in {quote(term.unit)}."
            )
    return warnings


def answer(model_id: str, model: Model, found: Evaluation) -> api_schemas.Evaluation:
    return api_schemas.Evaluation(model_id=model_id, classes=model.classes, **vars(found))
