"""From the engine's objects to the API's replies."""

from typing import Any

import numpy as np

import api_schemas
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import CommonGrid
from flirti_engine.dataset.dataset import Predictor
from flirti_engine.model.results import Predictions
from service.errors import ConflictError
from service.messages.datasets import NamedDataset
from service.storage.models import StoredModel


def data(named: NamedDataset) -> api_schemas.DatasetRequest:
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


def beta(stored: StoredModel, predictor: str | None, level: float, t: list[float] | None) -> api_schemas.Beta:
    model = stored.model
    effect = model.effect(predictor)
    band, whole = effect.band(level, t), effect.simultaneous_band(level, t)
    return api_schemas.Beta.model_validate(
        {
            "model_id": stored.summary.id,
            "predictor": effect.term.name,
            "unit": effect.term.unit,
            "multiplies": effect.term.preprocessing.describe(),
            "edges": effect.edges,
            "t": t or effect.centres,
            "beta": effect.beta(t),
            "level": level,
            "bands": band and model.options.bands,
            "lower": band and band[0],
            "upper": band and band[1],
            "simultaneous": whole and {"lower": whole[0], "upper": whole[1]},
            "sign_shares": effect.sign_shares(t),
            "regions": effect.regions(level),
            "warnings": model.warnings,
        }
    )


def cross_validation(stored: StoredModel) -> api_schemas.CrossValidation:
    model = stored.model
    chosen = next((each for each in model.candidates if each.tuning == model.tuning), None)
    return api_schemas.CrossValidation.model_validate(
        {"model_id": stored.summary.id, "candidates": model.candidates, "chosen": chosen}
    )


def permutations(stored: StoredModel) -> api_schemas.Permutations:
    if (test := stored.model.permutation_test) is None:
        raise ConflictError("This model has no permutation test. Fit it again with permutations above 0.")
    return api_schemas.Permutations(
        model_id=stored.summary.id, permutations=len(test.permuted_r2), **vars(test)
    )


def predictions(model_id: str, ids: list[str] | None, found: Predictions) -> api_schemas.Predictions:
    lists = {"predictions": found.values.tolist(), "outlying": found.outlying.tolist()}
    return api_schemas.Predictions(model_id=model_id, ids=ids, **vars(found) | lists)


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
