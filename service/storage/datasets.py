"""Stores datasets, which never change afterwards."""

from sqlalchemy import select

import api_schemas
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError
from service.errors import ConflictError
from service.messages.datasets import NamedDataset, preview
from service.storage import damage, rows
from service.storage.format import codec
from service.storage.format.datasets import DATASET
from service.storage.tables import datasets, jobs
from service.storage.workspace import Workspace


class DatasetStore:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def add(self, named: NamedDataset, key: str | None = None) -> api_schemas.Dataset:
        """Store a dataset, unless a request with the same idempotency `key` has done so."""
        summary = preview(named).model_dump(mode="json")
        packed = codec.pack(DATASET, NamedDataset(named.data, named.name, named.ids))
        return api_schemas.Dataset(**rows.add_once(self._workspace, datasets, key, summary, packed))

    def describe(self, dataset_id: str) -> api_schemas.Dataset:
        with self._workspace.reading() as connection:
            return damage.summary(
                rows.find(connection, datasets, dataset_id), api_schemas.Dataset.model_validate
            )

    def load(self, dataset_id: str) -> NamedDataset:
        with self._workspace.snapshot() as connection:
            return damage.unpacked(connection, datasets, dataset_id, DATASET)

    def load_pair(self, dataset_id: str, validation_id: str | None) -> tuple[Dataset, Dataset | None]:
        """Return the dataset that a job trains on, and the one that it validates on."""
        if validation_id == dataset_id:
            raise InputError("validation_dataset_id must differ from dataset_id")
        training = self.load(dataset_id).with_ids
        validation = None if validation_id is None else self.load(validation_id).with_ids
        return training, validation

    def page(self, limit: int, cursor: str | None) -> api_schemas.Page[api_schemas.Dataset]:
        with self._workspace.reading() as connection:
            page = rows.page(connection, datasets, limit, cursor)
        items = damage.summaries(page["items"], api_schemas.Dataset.model_validate)
        return api_schemas.Page[api_schemas.Dataset](items=items, next=page["next"])

    def delete(self, dataset_id: str) -> None:
        uses = (jobs.c.dataset_id == dataset_id) | (jobs.c.validation_dataset_id == dataset_id)
        unfinished_jobs = select(jobs.c.id).where(uses, jobs.c.finished_at.is_(None))
        with self._workspace.deleting() as connection:
            rows.find(connection, datasets, dataset_id)
            job_id = connection.scalar(unfinished_jobs)
            if job_id:
                raise ConflictError(f"Job {job_id} still needs this dataset. Wait for it, or cancel it.")
            rows.remove(connection, datasets, dataset_id)
