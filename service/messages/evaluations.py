"""Evaluates a model on a test set, for the route, the pages and the command line."""

from dataclasses import replace

import api_schemas
from flirti_engine.errors import quote
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from service.messages.datasets import NamedDataset


def evaluate(model: Model, test: NamedDataset, level: float) -> Evaluation:
    """Score the model, and warn if the test set has another response or other units."""
    found = model.evaluate(test.with_ids, level)
    warnings = test.warnings + found.warnings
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
    return replace(found, warnings=warnings)


def answer(model_id: str, model: Model, found: Evaluation) -> api_schemas.Evaluation:
    return api_schemas.Evaluation(model_id=model_id, classes=model.classes, **vars(found))
