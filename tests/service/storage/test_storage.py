import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context

import numpy as np
import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from sqlalchemy import delete, exists, func, select, text, update

from api_schemas import JobRequest
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from service.api.parts import Parts
from service.errors import ConflictError, NotFoundError, QueueFullError, StartError
from service.messages.datasets import NamedDataset
from service.storage import database, leases, queue, rows, tables
from service.storage.backup import back_up
from service.storage.datasets import DatasetStore
from service.storage.format import codec
from service.storage.format.models import MODEL
from service.storage.jobs import JobStore
from service.storage.workspace import Workspace
from tests.service.harness import settings_of

pytestmark = pytest.mark.slow
LEASE = timedelta(minutes=5)


@pytest.fixture
def settings(state):
    return settings_of(state)


@pytest.fixture
def parts(settings):
    parts = Parts(settings)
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
    return parts.jobs.add(JobRequest(dataset_id=parts.datasets.add(NamedDataset(data, None, None)).id), 10).id


def test_migrations_build_the_declared_tables(parts):
    with parts.database.reading() as connection:
        assert (
            compare_metadata(
                MigrationContext.configure(connection, opts={"version_table": database.VERSION_TABLE}),
                tables.metadata,
            )
            == []
        )
    assert parts.database.revision() == database.REVISION


def test_database_of_a_later_version_is_refused(parts):
    with parts.database.writing() as connection:
        connection.exec_driver_sql("UPDATE flirti_version SET version_num = '999'")
    with pytest.raises(StartError, match="later version"):
        parts.database.migrate()


def test_model_is_stored_whole(fitted):
    packed = codec.pack(MODEL, fitted)
    assert codec.pack(MODEL, codec.unpack(MODEL, packed)).document == packed.document
    np.testing.assert_array_equal(codec.unpack(MODEL, packed).effect().band(), fitted.effect().band())


def test_later_formats_and_pickles_are_not_read(fitted):
    def whole(document, arrays):
        return codec.Packed(document | {"checksum": codec.checksum(document, arrays)}, arrays)

    packed, pickled = codec.pack(MODEL, fitted), io.BytesIO()
    with pytest.raises(ConflictError, match="later version"):
        codec.unpack(MODEL, whole(packed.document | {"format": MODEL.number + 1}, packed.arrays))
    np.savez(pickled, **{name: np.array([{}]) for name in np.load(io.BytesIO(packed.arrays))})
    with pytest.raises(ValueError, match="allow_pickle"):
        codec.unpack(MODEL, whole(packed.document, pickled.getvalue()))


def test_only_the_latest_claim_can_end_a_job(parts, job_id, fitted):
    jobs = queue.JobQueue(parts.database)
    lapsed = jobs.claim(-LEASE)
    watch = leases.LeaseWatch(parts.database, LEASE)
    for _ in range(leases.LOOKS):
        assert jobs.claim(LEASE) is None
        watch.look()
    latest = jobs.claim(LEASE)
    jobs.renew(lapsed, -LEASE)
    assert jobs.claim(LEASE) is None
    for claim, models in ((lapsed, 0), (latest, 1), (latest, 1)):
        jobs.succeed(claim, fitted)
        assert len(parts.models.page(10, None).items) == models
    assert parts.jobs.describe(job_id).status == "succeeded"


def test_job_that_keeps_crashing_fails(parts, job_id):
    jobs = queue.JobQueue(parts.database)
    for _ in range(queue.MAX_CRASHES):
        jobs.crashed(jobs.claim(LEASE))
    assert jobs.claim(LEASE) is None
    assert "died 3 times" in parts.jobs.describe(job_id).error
    parts.jobs.delete(job_id)
    assert parts.activity.workload().crashes == 3


def test_a_statement_that_names_no_workspace_is_confined_or_refused(parts, job_id, data):
    jobs, datasets, other = tables.jobs, tables.datasets, Workspace(parts.database, "other")
    own = DatasetStore(other).add(NamedDataset(data, None, None)).id
    finding_nothing = [
        select(jobs.c.id),
        select(jobs.alias()),
        select(select(jobs.c.id).subquery()),
        select(datasets.c.id).where(exists(select(jobs.c.id))),
        select(datasets.c.id).where(datasets.c.id != jobs.c.id),
        select(datasets.c.id).join(jobs, jobs.c.id != own),
        select(datasets.c.id).join_from(jobs, datasets, jobs.c.id != own),
        update(jobs).values(stage="changed").returning(jobs.c.id),
        update(datasets).where(datasets.c.id != jobs.c.id).values(fingerprint="").returning(datasets.c.id),
        delete(jobs).returning(jobs.c.id),
    ]
    with other.writing() as connection:
        assert [connection.execute(each).all() for each in finding_nothing] == [[]] * len(finding_nothing)
        assert connection.scalars(select(jobs.c.id).union_all(select(datasets.c.id))).all() == [own]
        assert connection.scalar(select(func.count()).select_from(datasets)) == 1
        for statement in (text("SELECT id FROM jobs"), select(jobs.join(datasets, jobs.c.id != own))):
            with pytest.raises(TypeError, match="cannot be confined"):
                connection.execute(statement)
    assert parts.jobs.describe(job_id).stage == "queued"


def test_workspaces_take_turns_and_each_has_its_own_limit(parts, data, settings, tmp_path):
    def queue_up(name, count):
        workspace = Workspace(parts.database, name)
        request = JobRequest(dataset_id=DatasetStore(workspace).add(NamedDataset(data, None, None)).id)
        stores[name] = JobStore(workspace)
        return [stores[name].add(request, 4).id for _ in range(count)]

    stores, waiting = {}, queue.JobQueue(parts.database)
    busy = queue_up("busy", 4)
    with pytest.raises(QueueFullError):
        queue_up("busy", 1)
    running = waiting.claim(LEASE)
    late, last = queue_up("late", 2), queue_up("last", 1)
    expected = [busy[0], late[0], last[0], busy[1], late[1], busy[2], busy[3]]
    places = {job.id: job.queue_position for each in stores.values() for job in each.page(9, None).items}
    assert [places[job_id] for job_id in expected] == list(range(7))
    for job_id in busy[:2]:
        with pytest.raises(ConflictError, match=r"still (running|queued)"):
            stores["busy"].delete(job_id)
    back_up(settings.database, tmp_path)
    with closing(database.Database(tmp_path)) as copy:
        assert [job.id for job in JobStore(Workspace(copy, "last")).page(9, None).items] == last
    started = [running.job_id]
    for _ in expected[1:]:
        claim = waiting.claim(LEASE)
        started.append(claim.job_id)
        waiting.fail(claim, "")
        JobStore(waiting.workspace_of(claim)).delete(claim.job_id)  # which wins no turn back
    assert started == expected


def test_processes_that_start_at_once_all_migrate(settings):
    context = get_context("fork")
    barrier = context.Barrier(6)

    def migrate():
        barrier.wait()
        database.Database(settings.database).migrate()

    processes = [context.Process(target=migrate) for _ in range(barrier.parties)]
    for process in processes:
        process.start()
    assert [process.join() or process.exitcode for process in processes] == [0] * barrier.parties


def test_workers_that_race_claim_each_job_once(parts, job_id):
    request, jobs = (
        JobRequest(dataset_id=parts.jobs.describe(job_id).dataset_id),
        queue.JobQueue(parts.database),
    )
    waiting = [job_id, *(parts.jobs.add(request, 100).id for _ in range(19))]
    with ThreadPoolExecutor(8) as threads:
        claims = list(threads.map(jobs.claim, [LEASE] * 30))
    assert sorted(claim.job_id for claim in claims if claim) == sorted(waiting)


def test_of_a_job_and_its_datasets_deletion_exactly_one_wins(parts, data):
    def attempt(step):
        with suppress(ConflictError, NotFoundError):
            step()
            return 1
        return 0

    with ThreadPoolExecutor(2) as threads:
        for _ in range(30):
            id_ = parts.datasets.add(NamedDataset(data, None, None)).id
            steps = [
                lambda id_=id_: parts.datasets.delete(id_),
                lambda id_=id_: parts.jobs.add(JobRequest(dataset_id=id_), 100),
            ]
            assert sum(threads.map(attempt, steps)) == 1


def test_large_arrays_are_kept_in_pieces_and_deleted_whole(parts, data, monkeypatch):
    def pieces():
        with parts.database.reading() as connection:
            query = "SELECT length(arrays) FROM datasets UNION ALL SELECT length(content) FROM array_pieces"
            return list(connection.exec_driver_sql(query).scalars())

    monkeypatch.setattr(rows, "PIECE_BYTES", 4099)
    id_ = parts.datasets.add(NamedDataset(data, None, None)).id
    assert max(pieces()) == 4099
    np.testing.assert_array_equal(parts.datasets.load(id_).data.curves.x, data.curves.x)
    parts.datasets.delete(id_)
    assert pieces() == []


def test_a_released_database_has_its_large_arrays_cut_into_pieces(settings):
    old, config = database.Database(settings.database), Config()
    config.set_main_option("script_location", "service.storage:migrations")
    arrays = np.random.default_rng(0).bytes(rows.PIECE_BYTES + 1000)
    with old.writing() as config.attributes["connection"]:
        command.upgrade(config, "1")
        row = {"id": "old", "created_at": datetime.now(UTC), "summary": {}, "document": {}, "arrays": arrays}
        config.attributes["connection"].execute(tables.datasets.insert(), row)
    old.migrate()
    with closing(old), old.snapshot() as connection:
        assert connection.exec_driver_sql("SELECT length(arrays) FROM datasets").scalar() == rows.PIECE_BYTES
        assert rows.find_packed(connection, tables.datasets, "old").arrays == arrays


@pytest.mark.parametrize("table", ["alembic_version", "jobs"])
def test_another_applications_tables_are_left_alone(settings, table):
    shared = database.Database(settings.database)
    with shared.writing() as connection:
        connection.exec_driver_sql(f"CREATE TABLE {table} (version_num VARCHAR(32))")
        connection.exec_driver_sql(f"INSERT INTO {table} VALUES ('theirs')")
    if table == "jobs":
        with pytest.raises(StartError, match="another application has a table named jobs"):
            shared.migrate()
    else:
        shared.migrate()
        assert shared.revision() == database.REVISION
    with closing(shared), shared.reading() as connection:
        assert connection.exec_driver_sql(f"SELECT * FROM {table}").all() == [("theirs",)]
