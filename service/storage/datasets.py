"""Stored datasets. They never change."""

from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import select

import api_schemas
from api_schemas.datasets import DatasetPredictor
from api_schemas.files import Understood
from flirti_engine.dataset import Dataset
from flirti_engine.errors import InputError
from service.errors import ConflictError
from service.storage import codec, rows
from service.storage.database import REFERENCES, Database
from service.storage.tables import datasets, jobs


@dataclass(frozen=True)
class NamedDataset:
    data: Dataset
    name: str | None
    ids: list[str] | None
    understood: Understood | None = None  # this and the warnings are kept in the summary only
    warnings: list[str] = field(default_factory=list)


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


class DatasetStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, named: NamedDataset, key: str | None = None) -> api_schemas.Dataset:
        summary = preview(named).model_dump(mode="json")
        packed = codec.pack(NamedDataset(named.data, named.name, named.ids))
        return api_schemas.Dataset(**rows.add_once(self._database, datasets, key, summary, packed))

    def describe(self, dataset_id: str) -> api_schemas.Dataset:
        with self._database.reading() as connection:
            return api_schemas.Dataset(**rows.find(connection, datasets, dataset_id))

    def load(self, dataset_id: str) -> NamedDataset:
        with self._database.reading() as connection:
            packed = rows.find_packed(connection, datasets, dataset_id)
        return codec.unpack(NamedDataset, packed)

    def load_pair(self, dataset_id: str, validation_id: str | None) -> tuple[Dataset, Dataset | None]:
        """What a job trains on, and what it validates on."""
        if validation_id == dataset_id:
            raise InputError("validation_dataset_id must differ from dataset_id")
        return self.load(dataset_id).data, None if validation_id is None else self.load(validation_id).data

    def page(self, limit: int, cursor: str | None) -> api_schemas.Page[api_schemas.Dataset]:
        with self._database.reading() as connection:
            return api_schemas.Page[api_schemas.Dataset](**rows.page(connection, datasets, limit, cursor))

    def delete(self, dataset_id: str) -> None:
        uses = (jobs.c.dataset_id == dataset_id) | (jobs.c.validation_dataset_id == dataset_id)
        users = select(jobs.c.id).where(uses, jobs.c.finished_at.is_(None))
        with self._database.writing(REFERENCES) as connection:
            rows.find(connection, datasets, dataset_id)
            if job_id := connection.scalar(users):
                raise ConflictError(f"Job {job_id} still needs this dataset. Wait for it, or cancel it.")
            rows.remove(connection, datasets, dataset_id)
