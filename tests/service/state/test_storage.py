import io
from datetime import timedelta

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from api_schemas import JobRequest
from flirti_engine import FitOptions, Model, common_grid, fit, make_dataset
from service.errors import ConflictError, StartError
from service.parts import Parts
from service.settings import Settings
from service.storage import codec, queue, tables
from service.storage.datasets import NamedDataset


@pytest.fixture
def parts(tmp_path):
    parts = Parts(Settings(data_dir=tmp_path))
    parts.database.migrate()
    yield parts
    parts.database.close()


@pytest.fixture(scope="module")
def data(box):
    return make_dataset(common_grid(box.t, box.x), box.y)


@pytest.fixture(scope="module")
def fitted(data):
    return fit(data, FitOptions(derivatives=[1], bootstrap=10))


@pytest.fixture
def job_id(parts, data):
    return parts.jobs.add(JobRequest(dataset_id=parts.datasets.add(NamedDataset(data, None, None)).id)).id


def test_migrations_build_the_declared_tables(parts):
    with parts.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_database_of_a_later_version_is_refused(parts):
    with parts.database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '999'")
    with pytest.raises(StartError, match="later version"):
        parts.database.migrate()


def test_model_is_stored_whole(fitted):
    packed = codec.pack(fitted)
    assert codec.pack(codec.unpack(Model, packed)).document == packed.document
    np.testing.assert_array_equal(codec.unpack(Model, packed).effect().band(), fitted.effect().band())


def test_later_formats_and_pickles_are_not_read(fitted):
    packed, pickled = codec.pack(fitted), io.BytesIO()
    with pytest.raises(ConflictError, match="later version"):
        codec.unpack(Model, codec.Packed(packed.document | {"format": codec.FORMAT + 1}, packed.arrays))
    np.savez(pickled, **{name: np.array([{}]) for name in np.load(io.BytesIO(packed.arrays))})
    with pytest.raises(ValueError, match="allow_pickle"):
        codec.unpack(Model, codec.Packed(packed.document, pickled.getvalue()))


def test_only_the_latest_claim_can_end_a_job(parts, job_id, fitted, monkeypatch):
    jobs = queue.JobQueue(parts.database)
    with monkeypatch.context() as patch:
        patch.setattr(queue, "LEASE", timedelta(seconds=-1))
        lapsed = jobs.claim()
    latest = jobs.claim()
    assert jobs.claim() is None
    for claim, models in ((lapsed, 0), (latest, 1), (latest, 1)):
        jobs.succeed(claim, fitted)
        assert len(parts.models.page(10, None).items) == models
    assert parts.jobs.describe(job_id).status == "succeeded"


def test_job_that_keeps_crashing_fails(parts, job_id):
    jobs = queue.JobQueue(parts.database)
    for _ in range(queue.MAX_CRASHES):
        jobs.crashed(jobs.claim())
    assert jobs.claim() is None
    assert "died 3 times" in parts.jobs.describe(job_id).error
