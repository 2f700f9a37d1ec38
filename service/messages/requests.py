"""From the API's requests to the engine's objects."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter

import api_schemas
from api_schemas.datasets import Curve, OwnCurve, Rows
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import Curves, common_grid, own_grids
from flirti_engine.dataset.dataset import make_dataset
from flirti_engine.errors import InputError, about_predictor, quote
from flirti_engine.model.model import Model
from flirti_engine.model.results import Predictions
from flirti_engine.problem.options import FitOptions
from service.messages.datasets import NamedDataset

Request = api_schemas.DatasetRequest | api_schemas.PredictionRequest

_OPTIONS = TypeAdapter(FitOptions)


def to_dataset(request: api_schemas.DatasetRequest) -> NamedDataset:
    if request.predictors is not None and (request.domain or request.unit):
        raise InputError("domain and unit belong inside each of the predictors")
    domains = {name: each.domain for name, each in (request.predictors or {}).items()}
    data = make_dataset(
        _all_curves(request, {}),
        np.array(request.y, object),
        domains or request.domain,
        unit={name: each.unit for name, each in (request.predictors or {}).items()} or request.unit,
        offset=request.offset,
        weights=request.weights,
        groups=None if request.groups is None else np.array(request.groups, object),
        covariates=_covariates(request),
        response_name=request.response_name,
    )
    return NamedDataset(data, request.name, request.ids)


def to_options(options: Mapping[str, object]) -> FitOptions:
    ignored = ("dataset_id", "validation_dataset_id")
    return _OPTIONS.validate_python({name: value for name, value in options.items() if name not in ignored})


def predict(model: Model, request: api_schemas.PredictionRequest) -> Predictions:
    training_points = {None: model.terms[0].sampling.t} | {term.name: term.sampling.t for term in model.terms}
    for name in set(request.predictors or ()) - set(training_points):
        raise InputError(f"predictors has {quote(name)}, which the model does not know")
    return model.predict(
        _all_curves(request, training_points),
        request.level,
        offset=request.offset,
        covariates=_covariates(request),
        averaged=request.averaged,
        explain=request.explain,
    )


def _covariates(request: Rows) -> dict[str, ArrayLike]:
    return {name: np.array(values, object) for name, values in (request.covariates or {}).items()}


def _all_curves(
    request: Request, default_t: Mapping[str | None, Floats | None]
) -> Curves | dict[str, Curves]:
    if request.predictors is None:
        if request.curves is None:
            raise InputError("curves is required, or predictors in its place")
        return _curves(request.curves, default_t.get(None) if request.t is None else request.t, request.ids)
    if request.curves is not None or request.t is not None:
        raise InputError("predictors replaces t and curves, so they cannot be given together")
    found = {}
    for name, each in request.predictors.items():
        with about_predictor(name):
            found[name] = _curves(each.curves, default_t.get(name) if each.t is None else each.t, request.ids)
    return found


def _curves(curves: list[Curve], t: ArrayLike | None, ids: list[str] | None) -> Curves:
    if ids is not None and len(ids) != len(curves):
        raise InputError(f"ids has {len(ids)} values, but there are {len(curves)} curves")
    plain = [curve for curve in curves if not isinstance(curve, OwnCurve)]
    if plain and t is None:
        raise InputError('t is missing: give the sampling points, or send each curve as {"t": ..., "x": ...}')
    if t is not None and len(plain) == len(curves):
        return common_grid(t, plain)
    shared: ArrayLike = [] if t is None else t
    return own_grids([(c.t, c.x) if isinstance(c, OwnCurve) else (shared, c) for c in curves])
