"""Makes a dataset of its request, and describes one in replies."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from pydantic_core import to_json

import api_schemas
from api_schemas.datasets import NO_GROUPS, DatasetPredictor
from api_schemas.files import Understood
from flirti_engine.curves.sampled import CommonGrid
from flirti_engine.dataset.dataset import Dataset, Predictor, make_dataset
from flirti_engine.errors import InputError
from flirti_engine.model.model import Model
from flirti_engine.naming import SampleNames
from service.messages.curves import covariates_of, curves_of, training_points

VALUES_AT_ONCE = 50_000


@dataclass(frozen=True)
class NamedDataset:
    """The engine's dataset, with what the service knows of it besides."""

    data: Dataset
    name: str | None
    ids: list[str] | None
    understood: Understood | None = None  # this and the warnings are kept in the summary only
    warnings: list[str] = field(default_factory=list)

    @property
    def with_ids(self) -> Dataset:
        return replace(self.data, ids=self.ids)


def to_dataset(request: api_schemas.DatasetRequest, tested: Model | None = None) -> NamedDataset:
    """Make a dataset for training, or a test set for the model `tested`."""
    if request.predictors is not None and (request.domain or request.unit):
        raise InputError("domain and unit belong inside each of the predictors")
    predictors = request.predictors or {}
    domains = {name: each.domain for name, each in predictors.items()}
    units = {name: each.unit for name, each in predictors.items()}
    with SampleNames(request.ids).in_refusals():
        data = make_dataset(
            curves_of(request, {} if tested is None else training_points(tested)),
            np.array(request.y, object),
            domains or request.domain,
            unit=units or request.unit,
            offset=request.offset,
            weights=request.weights,
            groups=None if request.groups is None else np.array(request.groups, object),
            covariates=covariates_of(request),
            response_name=request.response_name,
            independent_rows=request.group == NO_GROUPS,
            offset_name=request.offset_name,
            for_fitting=tested is None,
        )
    if request.classes is not None:
        data = _in_order(data, request.classes)
    return NamedDataset(data, request.name, request.ids)


def _in_order(data: Dataset, labels: list[float | bool | str]) -> Dataset:
    if data.classes is None or Counter(labels) != Counter(data.classes):
        raise InputError("classes must list each label of y once. Labels are strings or booleans")
    ordered = data.classes.copy()
    ordered.sort(key=labels.index)
    return data.labelled(ordered)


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
        independent_rows=data.independent_rows,
        classes=data.classes,
        binary=bool(np.isin(data.y, (0, 1)).all()),
        understood=named.understood,
        warnings=named.warnings + data.warnings(),
    )


def request_chunks(named: NamedDataset) -> Iterator[bytes]:
    """Yield the JSON of the request that would store the same data, a few curves at a time."""
    data, first = named.data, named.data.predictors[0]
    fields = {
        "name": named.name,
        "response_name": data.response_name,
        "ids": named.ids,
        "y": data.y if data.classes is None else [data.classes[int(code)] for code in data.y],
        "classes": None if not data.classes or data.classes == sorted(data.classes) else data.classes,
        "offset": data.offset,
        "offset_name": data.offset_name,
        "weights": data.weights,
        "groups": data.groups,
        "group": NO_GROUPS if data.independent_rows else None,
        "covariates": data.covariates or None,
    }
    yield b"{" + _members(fields) + b","
    if first.name is None:
        yield from _predictor_chunks(first)
    else:
        for index, predictor in enumerate(data.predictors):
            yield (b"," if index else b'"predictors":{') + _json(predictor.name) + b":{"
            yield from _predictor_chunks(predictor)
            yield b"}"
        yield b"}"
    yield b"}"


def _predictor_chunks(predictor: Predictor) -> Iterator[bytes]:
    curves = predictor.curves
    is_shared = isinstance(curves, CommonGrid)
    yield _members({"t": curves.t if is_shared else None, "domain": predictor.domain, "unit": predictor.unit})
    items = (x if is_shared else {"t": t, "x": x} for t, x in curves)
    curves_at_once = VALUES_AT_ONCE // int(curves.point_counts().max()) + 1
    lead = b',"curves":['
    while block := list(islice(items, curves_at_once)):
        yield lead + _json(block)[1:-1]
        lead = b","
    yield b"]"


def _members(fields: dict[str, Any]) -> bytes:
    """Return the fields that are not None as a JSON object, without its braces."""
    return _json({name: value for name, value in fields.items() if value is not None})[1:-1]


def _json(value: object) -> bytes:
    return to_json(value, inf_nan_mode="null", fallback=np.ndarray.tolist)
