"""Between the API's schemas and the engine's objects."""

from collections.abc import Mapping

import numpy as np

import api_schemas
from api_schemas.datasets import Curves as CurvesRequest
from flirti_engine.arrays import Floats
from flirti_engine.curves import CommonGrid, Curves, common_grid, own_grids
from flirti_engine.dataset import make_dataset
from flirti_engine.errors import InputError
from flirti_engine.model import Model
from flirti_engine.options import FitOptions
from service.errors import ConflictError
from service.storage import codec
from service.storage.datasets import NamedDataset


def to_curves(request: CurvesRequest, default_t: Floats | None = None) -> Curves:
    if request.ids is not None and len(request.ids) != len(request.curves):
        raise InputError(f"ids has {len(request.ids)} values, but there are {len(request.curves)} curves")
    t = default_t if request.t is None else request.t
    plain = [curve for curve in request.curves if isinstance(curve, list)]
    if plain and t is None:
        raise InputError('t is missing: give the sampling points, or send each curve as {"t": ..., "x": ...}')
    if t is not None and len(plain) == len(request.curves):
        return common_grid(t, plain)
    shared = [] if t is None else t
    return own_grids([(shared, c) if isinstance(c, list) else (c.t, c.x) for c in request.curves])


def to_dataset(request: api_schemas.DatasetRequest) -> NamedDataset:
    data = make_dataset(
        to_curves(request), np.array(request.y, object), request.domain, offset=request.offset
    )
    return NamedDataset(data, request.name, request.ids)


def to_options(options: Mapping[str, object]) -> FitOptions:
    ignored = ("dataset_id", "validation_dataset_id")
    return codec.build(FitOptions, {name: value for name, value in options.items() if name not in ignored})


def from_dataset(named: NamedDataset) -> api_schemas.DatasetRequest:
    data, curves = named.data, named.data.curves
    shared = isinstance(curves, CommonGrid)
    return api_schemas.DatasetRequest(
        name=named.name,
        ids=named.ids,
        t=curves.t.tolist() if shared else None,
        curves=[
            _listed(x) if shared else api_schemas.OwnCurve(t=t.tolist(), x=_listed(x)) for t, x in curves
        ],
        y=data.y.tolist() if data.classes is None else [data.classes[int(code)] for code in data.y],
        offset=None if data.offset is None else data.offset.tolist(),
        domain=list(data.domain),
    )


def beta_reply(model_id: str, model: Model, level: float, t: list[float] | None) -> api_schemas.Beta:
    band = model.band(level, t)
    return api_schemas.Beta(
        model_id=model_id,
        edges=model.basis.edges.tolist(),
        t=t or model.basis.centres.tolist(),
        beta=model.beta(t).tolist(),
        level=level,
        lower=band[0].tolist() if band else None,
        upper=band[1].tolist() if band else None,
        regions=[api_schemas.models.Region.model_validate(region) for region in model.regions()],
        warnings=model.warnings,
    )


def cv_reply(model_id: str, model: Model) -> api_schemas.CrossValidation:
    chosen = next((each for each in model.candidates if each.tuning == model.tuning), None)
    return api_schemas.CrossValidation.model_validate(
        {"model_id": model_id, "candidates": model.candidates, "chosen": chosen}
    )


def permutations_reply(model_id: str, model: Model) -> api_schemas.Permutations:
    if (test := model.permutation_test) is None:
        raise ConflictError("This model has no permutation test. Fit it again with permutations above 0.")
    return api_schemas.Permutations(
        model_id=model_id,
        p_value=test.p_value,
        permutations=len(test.permuted_r2),
        observed_r2=test.observed_r2,
        permuted_r2=test.permuted_r2.tolist(),
    )


def prediction_reply(
    model_id: str, model: Model, request: api_schemas.PredictionRequest
) -> api_schemas.Predictions:
    found = model.predict(to_curves(request, model.sampling.t), request.level, offset=request.offset)
    return api_schemas.Predictions(
        model_id=model_id,
        ids=request.ids,
        predictions=found.values.tolist(),
        labels=found.labels,
        lower=None if found.lower is None else found.lower.tolist(),
        upper=None if found.upper is None else found.upper.tolist(),
        warnings=found.warnings,
    )


def _listed(values: Floats) -> list[float | None]:
    listed: list[float | None] = values.tolist()
    for gap in np.flatnonzero(np.isnan(values)):
        listed[gap] = None
    return listed
