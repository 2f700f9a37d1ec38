"""Every prediction goes this way, whether its curves came as JSON, as a file or as tensors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

import api_schemas
from flirti_engine.curves.sampled import Curves
from flirti_engine.errors import InputError, quote
from flirti_engine.model.model import Model
from flirti_engine.model.results import Predictions
from service.messages.curves import covariates_of, curves_of, training_points


@dataclass(kw_only=True, slots=True)
class NewCurves:
    """The curves to predict from, with the options of the prediction."""

    curves: Curves | Mapping[str, Curves]
    covariates: Mapping[str, ArrayLike]
    offset: ArrayLike | None
    level: float | None
    averaged: bool
    explain: bool = False
    ids: list[str] | None = None
    warnings: list[str] = field(default_factory=list)  # from reading them

    def __len__(self) -> int:
        """Return the number of curves, summed over the predictors."""
        return sum(map(len, self.curves.values())) if isinstance(self.curves, Mapping) else len(self.curves)


def to_new_curves(model: Model, request: api_schemas.PredictionRequest) -> NewCurves:
    points = training_points(model)
    for name in request.predictors or ():
        if name not in points:
            raise InputError(f"predictors has {quote(name)}, which the model does not know")
    return NewCurves(
        curves=curves_of(request, points),
        covariates=covariates_of(request),
        offset=request.offset,
        level=request.level,
        averaged=request.averaged,
        explain=request.explain,
        ids=request.ids,
    )


def predict(model: Model, new: NewCurves) -> Predictions:
    found = model.predict(
        new.curves,
        new.level,
        offset=new.offset,
        covariates=new.covariates,
        averaged=new.averaged,
        explain=new.explain,
        ids=new.ids,
    )
    return replace(found, warnings=new.warnings + found.warnings) if new.warnings else found


def answer(model_id: str, model: Model, new: NewCurves) -> api_schemas.Predictions:
    found = predict(model, new)
    lists = {"predictions": found.values.tolist(), "outlying": found.outlying.tolist()}
    if found.probabilities is not None:
        lists |= {"classes": model.classes, "probabilities": found.probabilities.tolist()}
    return api_schemas.Predictions(model_id=model_id, ids=new.ids, **vars(found) | lists)
