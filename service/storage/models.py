"""Stored models. A job adds one as it ends: see `JobQueue.succeed`."""

from dataclasses import asdict
from functools import lru_cache

import api_schemas
from flirti_engine.model import Model
from service.storage import codec, rows
from service.storage.database import Database
from service.storage.tables import models

CACHED_MODELS = 32


def summarise(model: Model) -> rows.Record:
    test = model.permutation_test
    return {
        "predictors": [
            {
                "name": term.name,
                "domain": [term.basis.start, term.basis.end],
                "grid_size": term.basis.cells,
                "multiplies": term.preprocessing.describe(),
            }
            for term in model.terms
        ],
        "covariates": [asdict(effect) for effect in model.covariate_effects()],
        "intercept": model.intercept,
        "classes": model.classes,
        "tuning": asdict(model.tuning),
        "metrics": asdict(model.metrics),
        "certificate": asdict(model.certificate),
        "permutation_test": test
        and {"p_value": test.p_value, "permutations": len(test.permuted_r2), "observed_r2": test.observed_r2},
        "warnings": model.warnings,
    }


class ModelStore:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._cached = lru_cache(CACHED_MODELS)(self._read)

    def describe(self, model_id: str) -> api_schemas.Model:
        with self._database.reading() as connection:
            return api_schemas.Model(**rows.find(connection, models, model_id))

    def load(self, model_id: str) -> Model:
        with self._database.reading() as connection:
            rows.find(connection, models, model_id)  # a cached model may have been deleted
        return self._cached(model_id)

    def page(self, limit: int, cursor: str | None) -> api_schemas.Page[api_schemas.Model]:
        with self._database.reading() as connection:
            return api_schemas.Page[api_schemas.Model](**rows.page(connection, models, limit, cursor))

    def delete(self, model_id: str) -> None:
        with self._database.writing() as connection:
            rows.remove(connection, models, model_id)

    def _read(self, model_id: str) -> Model:
        with self._database.reading() as connection:
            return codec.unpack(Model, rows.find_packed(connection, models, model_id))
