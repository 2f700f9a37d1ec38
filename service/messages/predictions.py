"""Every prediction goes this way, whether its curves came as JSON, as a file or as tensors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import api_schemas
from api_schemas.predictions import PartialPredictions, UnusableCurve, result_lists
from flirti_engine.errors import InputError, SampleError, quote
from flirti_engine.model.model import Model
from flirti_engine.model.results import Predictions
from flirti_engine.naming import SampleNames
from service.messages.batches import Batch, NewCurves, Samples
from service.messages.curves import covariates_of, curves_of, training_points

Item = TypeVar("Item")


def to_new_curves(model: Model, request: api_schemas.PredictionRequest) -> NewCurves:
    names = SampleNames(request.ids)
    usable: Samples | None
    faults = None
    if request.skip_unusable:
        usable, faults = Batch(_count(request), names, partial(_some_samples, model, request), {}).sift(model)
    else:
        try:  # unlike a `with`, this takes no time
            usable = _samples(model, request)
        except SampleError as error:
            raise names.refusal(error) from None
    return NewCurves(
        usable=usable,
        level=request.level,
        averaged=request.averaged,
        explain=request.explain,
        names=names,
        faults=faults,
    )


def _samples(model: Model, request: api_schemas.PredictionRequest) -> Samples:
    points = training_points(model)
    for name in request.predictors or ():
        if name not in points:
            raise InputError(f"predictors has {quote(name)}, which the model does not know")
    curves = curves_of(request, points)
    for covariate in model.covariates:
        values = (request.covariates or {}).get(covariate.name, ())
        _check_kinds(f"covariates[{quote(covariate.name)}]", values, covariate.levels is not None)
    if request.offset:
        _check_kinds("offset", request.offset, False)
    return Samples(curves, covariates_of(request), request.offset)  # type: ignore[arg-type]


def _check_kinds(field: str, values: Sequence[object], is_text: bool) -> None:
    for row, value in enumerate(values):
        if value is None:
            raise SampleError.of(field, row, "is missing")
        if isinstance(value, str) != is_text:
            raise SampleError.of(field, row, f"must be {'text' if is_text else 'a number'}, as in training")


def _count(request: api_schemas.PredictionRequest) -> int:
    """Return the number of samples, after checking that all lists agree on it."""
    lists: dict[str, Sequence[object] | None] = {"curves": request.curves}
    lists |= {f"predictors[{quote(name)}]": each.curves for name, each in (request.predictors or {}).items()}
    count = next((len(each) for each in lists.values() if each), 0)
    if not count:
        raise InputError("curves must hold at least one curve, or predictors in its place")
    lists |= {f"covariates[{quote(name)}]": each for name, each in (request.covariates or {}).items()}
    for name, values in (lists | {"ids": request.ids, "offset": request.offset}).items():
        if values is not None and len(values) != count:
            raise InputError(f"{name} has {len(values)} values, but there are {count} curves")
    return count


def _some_samples(model: Model, request: api_schemas.PredictionRequest, rows: Sequence[int]) -> Samples:
    def take(values: Sequence[Item] | None) -> list[Item] | None:
        return None if values is None else [values[row] for row in rows]

    some: dict[str, Any] = {"curves": take(request.curves), "offset": take(request.offset), "ids": None}
    some["covariates"] = {name: take(values) for name, values in (request.covariates or {}).items()}
    if request.predictors:
        some["predictors"] = {
            name: each.model_copy(update={"curves": take(each.curves)})
            for name, each in request.predictors.items()
        }
    return _samples(model, request.model_copy(update=some))


def predict(model: Model, new: NewCurves) -> Predictions:
    """Predict the usable samples, of which there must be one."""
    assert new.usable is not None
    found = model.predict(
        new.usable.curves,
        new.level,
        offset=new.usable.offset,
        covariates=new.usable.covariates,
        averaged=new.averaged,
        explain=new.explain,
        ids=new.names.take(new.usable_rows) if new.faults else new.names,
    )
    return replace(found, warnings=new.warnings + found.warnings) if new.warnings else found


def answer(model_id: str, model: Model, new: NewCurves) -> api_schemas.Predictions:
    fields: dict[str, Any]
    if new.usable is None:
        fields = _no_predictions(model, new)
    else:
        found = predict(model, new)
        fields = vars(found) | {"predictions": found.values.tolist(), "outlying": found.outlying.tolist()}
        if found.probabilities is not None:
            fields |= {"classes": model.classes, "probabilities": found.probabilities.tolist()}
    schema = PartialPredictions if new.faults else api_schemas.Predictions
    reply = schema(model_id=model_id, ids=new.names.ids, places=new.names.places, **fields)
    if new.faults is not None:
        _add_skipped(reply, new.names, new.faults)
    return reply


def _no_predictions(model: Model, new: NewCurves) -> dict[str, Any]:
    """Return the fields of a reply for no curves, with each list that the usual reply has."""
    has_class_curves = model.class_fits is not None
    return {
        "predictions": [],
        "outlying": [],
        "classes": model.classes if has_class_curves else None,
        "probabilities": [] if has_class_curves else None,
        "labels": [] if model.classes else None,
        "lower": [] if new.level else None,
        "upper": [] if new.level else None,
        "explanation": None,
        "warnings": new.warnings,
    }


def _add_skipped(reply: api_schemas.Predictions, names: SampleNames, faults: dict[int, str]) -> None:
    """Give each skipped sample its entry in `errors`, and a null in each list."""
    reply.errors = [UnusableCurve(index=row, id=names.id(row), detail=text) for row, text in faults.items()]
    if not faults:
        return
    count = len(reply.predictions) + len(faults)
    for values in result_lists(reply):
        usable = iter(values)
        values[:] = [None if row in faults else next(usable) for row in range(count)]
    skipped = names.counted(list(faults))
    reply.warnings.insert(0, f"Curves that cannot be used, and have no prediction: {skipped}.")
