"""Datasets, from their requests and to their replies."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import api_schemas
from api_schemas.datasets import DatasetPredictor
from api_schemas.files import Understood
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import CommonGrid
from flirti_engine.dataset.dataset import Dataset, Predictor, make_dataset
from flirti_engine.errors import InputError
from service.messages.curves import covariates_of, curves_of


@dataclass(frozen=True)
class NamedDataset:
    data: Dataset
    name: str | None
    ids: list[str] | None
    understood: Understood | None = None  # this and the warnings are kept in the summary only
    warnings: list[str] = field(default_factory=list)


def to_dataset(request: api_schemas.DatasetRequest) -> NamedDataset:
    if request.predictors is not None and (request.domain or request.unit):
        raise InputError("domain and unit belong inside each of the predictors")
    domains = {name: each.domain for name, each in (request.predictors or {}).items()}
    data = make_dataset(
        curves_of(request, {}),
        np.array(request.y, object),
        domains or request.domain,
        unit={name: each.unit for name, each in (request.predictors or {}).items()} or request.unit,
        offset=request.offset,
        weights=request.weights,
        groups=None if request.groups is None else np.array(request.groups, object),
        covariates=covariates_of(request),
        response_name=request.response_name,
    )
    return NamedDataset(data, request.name, request.ids)


def preview(named: NamedDataset) -> api_schemas.DatasetPreview:
    data = named.data
    predictors = [
        DatasetPredictor(
            name=each.name,
            points=int(each.curves.point_counts().max()),
            domain=list(each.domain),
            unit=each.unit,
            gaps_filled=int(np.isnan(each.curves.x).sum()),
        )
        for each in data.predictors
    ]
    return api_schemas.DatasetPreview(
        name=named.name,
        n=len(data.y),
        predictors=predictors,
        covariates=list(data.covariates),
        groups=None if data.groups is None else len(set(data.groups)),
        classes=data.classes,
        binary=bool(np.isin(data.y, (0, 1)).all()),
        understood=named.understood,
        warnings=named.warnings + data.warnings(),
    )


def as_request(named: NamedDataset) -> api_schemas.DatasetRequest:
    data, first = named.data, named.data.predictors[0]
    predictors = {each.name: _predictor(each) for each in data.predictors}
    fields = {
        "name": named.name,
        "response_name": data.response_name,
        "ids": named.ids,
        "y": _listed(data.y) if data.classes is None else [data.classes[int(code)] for code in data.y],
        "offset": _listed(data.offset),
        "weights": _listed(data.weights),
        "groups": data.groups,
        "covariates": {name: np.array(values, object).tolist() for name, values in data.covariates.items()}
        or None,
    }
    return api_schemas.DatasetRequest.model_validate(
        fields | (predictors[None] if first.name is None else {"predictors": predictors})
    )


def _predictor(predictor: Predictor) -> dict[str, Any]:
    curves, shared = predictor.curves, isinstance(predictor.curves, CommonGrid)
    return {
        "t": curves.t.tolist() if shared else None,
        "curves": [_listed(x) if shared else {"t": t.tolist(), "x": _listed(x)} for t, x in curves],
        "domain": list(predictor.domain),
        "unit": predictor.unit,
    }


def _listed(values: Floats | None) -> list[float | None] | None:
    if values is None:
        return None
    listed: list[float | None] = values.tolist()
    for gap in np.flatnonzero(np.isnan(values)):
        listed[gap] = None
    return listed
