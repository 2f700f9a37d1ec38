"""A long job does not hold up a short one, and each says where it stands."""

from contextlib import ExitStack

import pytest

from benchmarks.processes import until
from service.jobs import supervisor
from service.storage.database import Database
from tests.service.harness import ENDLESS, QUICK, body_of, serving, settings_of

pytestmark = pytest.mark.slow


def test_short_jobs_pass_long_ones_and_survive_a_kill(tmp_path, box, model, api):
    with serving(tmp_path, workers=1) as shared:
        dataset_id = shared.add(body_of(box))
        running, second, third = (shared.start(dataset_id, **ENDLESS) for _ in range(3))
        until(lambda: shared.get(running)["status"] == "running")
        (main,) = shared.children("service.jobs.runner")
        assert [shared.get(job)["queue_position"] for job in (running, second, third)] == [0, 1, 2]
        assert shared.get(running)["estimated_seconds"] > 30
        short = shared.start(dataset_id, **QUICK)
        assert shared.get(f"{shared.model_of(short)}/beta")["upper"] == api.get(f"{model}/beta")["upper"]
        assert (shared.get(short)["queue_position"], shared.get(short)["estimated_seconds"]) == (None, None)

        hit = shared.start(dataset_id, **QUICK | {"bootstrap": 3000})
        until(lambda: shared.get(hit)["status"] == "running")
        (beside,) = set(shared.children("service.jobs.runner")) - {main}
        beside.kill()
        shared.model_of(hit)
        assert [shared.get(job)["status"] for job in (running, second)] == ["running", "queued"]
        assert shared.get("/readyz")["runners"] == 1
        shared.post(f"{second}/cancel")
        assert shared.get(third)["queue_position"] == 1


def test_a_job_that_overruns_leaves_the_short_lane_once_another_waits(tmp_path, box, monkeypatch):
    monkeypatch.setattr(supervisor, "OVERRUN_SECONDS", 0.5)
    database = Database(tmp_path)
    lanes = supervisor.Supervisor(settings_of({"FLIRTI_DATA_DIR": tmp_path, "FLIRTI_WORKERS": 1}), database)
    with serving(tmp_path, workers=0) as api, ExitStack() as stack:
        dataset_id = api.add(body_of(box))
        long = api.start(dataset_id, **ENDLESS)
        underrated = api.start(dataset_id, **ENDLESS)
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE jobs SET expected_seconds = 1")
        for step in (database.close, lanes.join, lanes.stop):
            stack.callback(step)
        lanes.start()
        until(lambda: api.get(underrated)["stage"] not in ("queued", "starting", "compiling"))
        started = api.get(underrated)["started_at"]
        assert api.get(underrated, wait=1.5)["started_at"] == started
        api.fit(dataset_id)
        assert [api.get(job)["status"] for job in (long, underrated)] == ["running", "queued"]
        assert api.metrics()["flirti_job_crashes_total"] == 0
