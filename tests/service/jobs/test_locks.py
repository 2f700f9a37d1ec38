"""A lock on the database holds up those who write, and harms nothing else."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest

from benchmarks.processes import local_worker, until
from service.storage.database import Database
from tests.service.harness import ENDLESS, body_of, in_turn, serving, settings_of

pytestmark = pytest.mark.slow


@contextmanager
def locked(state, tables):
    """Nobody else can write to these tables, or in SQLite to any."""
    with closing(Database(settings_of(state).database)) as database, database.writing() as connection:
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql(f"LOCK TABLE {tables} IN EXCLUSIVE MODE")
        yield


@in_turn
def test_locks_that_outlast_a_lease_take_no_job_away(tmp_path, state, box):
    variables = state | {"FLIRTI_LEASE_SECONDS": "1"}
    with serving(tmp_path, workers=1, **variables) as api, ExitStack() as stack:
        dataset_id = api.add(body_of(box))
        job = api.start(dataset_id, **ENDLESS)
        started = until(lambda: (seen := api.get(job))["progress"] and seen["started_at"])
        if "FLIRTI_DATA_DIR" in state:
            api.fit(dataset_id)  # which starts the second lane
        else:
            stack.enter_context(local_worker(tmp_path / "idle.log", 1, **variables))
            until(lambda: api.get("/readyz")["runners"] == 2)
        for pause in (0, 0.05, 0.3, 1.2):
            with locked(state, "jobs"):
                time.sleep(1.2)
            time.sleep(pause)
        assert (api.get(job)["status"], api.get(job)["started_at"]) == ("running", started)
        assert api.metrics()["flirti_job_crashes_total"] == 0


def test_reading_goes_on_while_many_writes_wait(tmp_path, state, api, model, box):
    with serving(tmp_path, workers=0, **state) as other, ThreadPoolExecutor(45) as threads:
        model_id = other.post("/v1/models", 201, **api.get(f"{model}/export"))["id"]
        path = f"/v1/models/{model_id}"
        with locked(state, "models"):
            writes = [threads.submit(other.call, "PATCH", path, json={"name": "new"}) for _ in range(45)]
            time.sleep(1)  # for them to arrive
            other.call("POST", f"{path}/predict", json={"curves": box.x.tolist()}, timeout=15)
            other.call("GET", "/readyz", timeout=15)
            other.call("GET", "/v1/models", timeout=15)
            assert not any(write.done() for write in writes)
        assert [write.result()["name"] for write in writes] == ["new"] * 45
