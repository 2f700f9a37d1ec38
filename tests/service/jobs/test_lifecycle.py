import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psutil
import pytest

from benchmarks import faults, load
from benchmarks.processes import descendants, living, local_worker, until
from service.storage.activity import Activity
from service.storage.database import Database
from tests.service import on_each_database
from tests.service.harness import (
    ENDLESS,
    LONG,
    QUICK,
    body_of,
    flirti,
    in_turn,
    refusal,
    serving,
    serving_afresh,
    settings_of,
)

pytestmark = pytest.mark.slow
api, dataset_id, model = on_each_database.api, on_each_database.dataset_id, on_each_database.model


def test_models_and_waiting_jobs_survive_a_restart(tmp_path, state, api, model, box):
    def replies(server):
        return (
            server.get(kept),
            server.get(f"{kept}/beta"),
            server.post(f"{kept}/predict", curves=box.x.tolist()),
        )

    with serving(tmp_path, workers=0, **state) as first:
        kept = "/v1/models/" + first.post("/v1/models", 201, **api.get(f"{model}/export"))["id"]
        before = replies(first)
        job = first.start(first.add(body_of(box)), **QUICK)
        assert first.get(job, wait=0.2)["status"] == "queued"
    with serving(tmp_path, workers=1, **state) as second:
        assert replies(second) == before
        fitted = second.model_of(job)
        beta = second.get(f"{fitted}/beta")
        assert beta["upper"] == before[1]["upper"]
    with serving(tmp_path, workers=0, **state) as third:
        assert third.get(f"{fitted}/beta") == beta


@pytest.mark.parametrize(
    ("new_state", "number"),
    [("sqlite", signal.SIGINT), ("postgresql", signal.SIGTERM)],
    indirect=["new_state"],
)
def test_stopping_leaves_no_process_and_hands_the_job_back(tmp_path, state, box, number):
    with serving_afresh(tmp_path, **state) as api, ThreadPoolExecutor() as threads:
        job = api.start(api.add(body_of(box)), **ENDLESS)
        long_poll = threads.submit(api.get, job, wait=60)
        until(lambda: api.get(job)["stage"] == "cross-validation")
        children = api.children()
        api.server.process.send_signal(number)
        assert api.server.process.wait(30) == 0
        assert long_poll.result()["status"] in ("running", "queued")
    assert len(children) >= 3
    assert not living(children)
    assert not any(word in api.server.log.read_text() for word in ("Traceback", "Warning"))
    with closing(Database(settings_of(state).database)) as database:
        assert Activity(database).workload().jobs_by_status == {"queued": 1}
        assert Activity(database).workload().crashes == Activity(database).runners() == 0


@in_turn
def test_killed_server_leaves_no_orphans_and_its_successor_finishes_the_job(tmp_path, box):
    with serving(tmp_path, FLIRTI_LEASE_SECONDS="1") as api:
        job = api.start(api.add(body_of(box)), **LONG)
        api.wait_for_progress(job)
        children = api.children()
        api.server.process.kill()
    assert len(children) >= 3
    until(lambda: not living(children))
    with serving(tmp_path, workers=1, FLIRTI_LEASE_SECONDS="1") as api:
        model = api.model_of(job)
        assert api.get("/v1/models")["items"] == [api.get(model)]
        assert api.metrics()["flirti_job_crashes_total"] == 1


@on_each_database.only("sqlite")
def test_dead_runner_shows_until_its_successor_has_started(api):
    until(lambda: api.http.get("/readyz").json().get("runners") == 1)
    killed = api.children("service.jobs.runner")  # an earlier test may have started the short lane's too
    for runner in killed:
        runner.kill()
    held = set()

    def all_successors_are_held():
        """Held still, they cannot start while the signs are read. Either lane may be first to make one."""
        for successor in set(living(api.children("service.jobs.runner"))) - set(killed):
            successor.suspend()
            held.add(successor)
        return len(held) == len(killed)

    try:
        until(all_successors_are_held)
        assert "runner has died" in api.get("/readyz", 503)
        metrics = api.metrics()
        assert (metrics["flirti_runner_dead"], metrics["flirti_runners"]) == (1, 0)
    finally:
        for successor in held:
            successor.resume()
    until(lambda: api.http.get("/readyz").json().get("runners") == 1)
    assert api.metrics()["flirti_runner_dead"] == 0


@in_turn
def test_frozen_worker_loses_its_job_and_cannot_end_it_later(tmp_path, postgres, box):
    state = {"FLIRTI_DATABASE_URL": postgres.new_database(), "FLIRTI_LEASE_SECONDS": "1"}
    with ExitStack() as stack:
        first = stack.enter_context(local_worker(tmp_path / "first.log", 1, **state))
        api = stack.enter_context(serving(tmp_path, workers=0, **state))
        job = api.start(api.add(body_of(box)), **LONG)
        api.wait_for_progress(job)
        (runner,), supervisor = descendants(first), psutil.Process(first.pid)
        for process in (supervisor, runner):
            process.suspend()
            stack.callback(lambda each=process: living([each]) and each.resume())
        stack.enter_context(local_worker(tmp_path / "second.log", 1, **state))
        model = api.model_of(job)
        ended = api.get(job)
        runner.resume()  # alone, so that nothing stops it from trying to commit
        until(lambda: "fit is done" in (tmp_path / "first.log").read_text())
        assert api.get(job) == ended
        assert api.get("/v1/models")["items"] == [api.get(model)]


def test_backup_of_a_running_service_restores_whole(api, model, dataset_id, tmp_path, state, shared_state):
    def everything(api):
        lists = [api.get(f"/v1/{kind}")["items"] for kind in ("datasets", "jobs", "models", "aliases")]
        return *lists, api.get("/v1/models/kept/export"), api.get(f"/v1/datasets/{dataset_id}/data")

    api.put("/v1/aliases/kept", model_id=api.get(model)["id"])
    before, backup = everything(api), tmp_path / "backup"
    assert f"models: {len(before[2])}" in flirti("backup", backup, **shared_state).stdout
    assert "already holds" in refusal(flirti("backup", backup, **shared_state))
    assert "not empty" in refusal(flirti("restore", backup, **shared_state))
    assert flirti("restore", backup, **state).returncode == 0
    with serving(tmp_path, workers=0, **state) as restored:
        assert everything(restored) == before
        assert restored.add(before[-1]) == restored.get("/v1/datasets", limit=1)["items"][0]["id"]


@in_turn
@on_each_database.only("postgresql")
def test_random_kills_lose_and_double_nothing(state):
    """One kill of each kind of process. The benchmark makes fifty, on both databases."""
    found = faults.run(state | {"FLIRTI_LEASE_SECONDS": "2"}, jobs=10, kills=4)
    assert set(found.kills) == {"api", "worker", "runner", "pool process"}
    assert (found.lost, found.doubled, found.differing) == (0, 0, 0)
    assert found.succeeded >= 8
    assert found.interrupted > 0


@in_turn
def test_many_clients_see_no_server_error(state):
    statuses, jobs = load.run(state, seconds=3)
    assert set(statuses) - {409} == {200, 201, 202, 204}
    assert set(jobs) == {"succeeded", "cancelled"}
