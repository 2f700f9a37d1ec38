import json
import sqlite3
from contextlib import closing, contextmanager

import psutil
import pytest

from benchmarks.postgres import running_postgres
from benchmarks.processes import until
from tests.service.harness import LONG, body_of, serving

pytestmark = pytest.mark.slow


@contextmanager
def no_room(api):
    """No file of the service can be written past its first 200 kB."""
    processes = [psutil.Process(api.server.process.pid), *api.children()]
    try:
        for process in processes:
            process.rlimit(psutil.RLIMIT_FSIZE, (200_000, psutil.RLIM_INFINITY))
        yield
    finally:
        for process in processes:
            process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))


def wait_for_the_runner_to_be_turned_away(api):
    def turned_away():
        entries = (json.loads(line) for line in api.server.log.read_text().splitlines()[1:-1])
        return any((each["logger"], each["level"]) == ("flirti.runner", "error") for each in entries)

    until(turned_away)


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="This system cannot limit another process.")
def test_full_disk_gives_503_and_the_running_job_waits_for_room(tmp_path, box):
    with serving(tmp_path, workers=1) as api:
        dataset_id = api.add(body_of(box))
        model = api.fit(dataset_id, **LONG)
        job = api.start(dataset_id, **LONG)
        api.wait_for_progress(job)
        with no_room(api):
            assert "disk may be full" in api.post("/v1/datasets", 503, **body_of(box))
            assert "uploads is full" in api.call("POST", "/v1/datasets", 503, content=b"1," * 4_000_000)
            api.post(f"{model}/predict", curves=box.x.tolist())
            wait_for_the_runner_to_be_turned_away(api)
        assert api.get(f"{api.model_of(job)}/export") == api.get(f"{model}/export")
        assert len(api.get("/v1/datasets")["items"]) == 1
        assert api.metrics()["flirti_job_crashes_total"] == 0
    with closing(sqlite3.connect(tmp_path / "flirti.sqlite")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.usefixtures("postgres_installed")
def test_lost_database_gives_503_and_the_running_job_waits_for_it(tmp_path, box):
    with (
        running_postgres() as postgres,
        serving(tmp_path, 1, FLIRTI_DATABASE_URL=postgres.new_database()) as api,
    ):
        dataset_id = api.add(body_of(box))
        model = api.fit(dataset_id, **LONG)
        job = api.start(dataset_id, **LONG)
        api.wait_for_progress(job)
        postgres.crash()
        for path in ("/readyz", job, "/v1/models"):
            assert api.get(path, 503) == "The database cannot be reached. Try again later."
        assert "retry-after" in api.http.post("/v1/datasets", json=body_of(box)).headers
        assert (api.get("/healthz")["status"], api.metrics()["flirti_database_up"]) == ("alive", 0)
        wait_for_the_runner_to_be_turned_away(api)
        postgres.start()
        assert api.get(f"{api.model_of(job)}/export") == api.get(f"{model}/export")
        assert (api.metrics()["flirti_database_up"], api.metrics()["flirti_job_crashes_total"]) == (1, 0)
    assert "not-for-logs" not in api.server.log.read_text()
    assert not list(tmp_path.glob("flirti.sqlite*"))
