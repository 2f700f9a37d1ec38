from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.processes import living, until
from tests.service import on_each_database
from tests.service.harness import ENDLESS, LONG, QUICK, body_of, serving

pytestmark = pytest.mark.slow
api, dataset_id = on_each_database.api, on_each_database.dataset_id


def test_job_is_located_and_its_progress_rises(api, dataset_id):
    name = "first try\0 \u6ce2"  # PostgreSQL would refuse this as text
    reply = api.http.post("/v1/jobs", json={"dataset_id": dataset_id, "bootstrap": 1000, "name": name})
    seen = [reply.json()]
    while seen[-1]["status"] in ("queued", "running"):
        seen.append(api.get(reply.headers["location"], wait=0.02))
    progress = [job["progress"] for job in seen]
    assert reply.status_code == 202
    assert progress == sorted(progress)
    assert len(set(progress)) > 2
    assert (seen[-1]["status"], progress[-1], seen[-1]["error"]) == ("succeeded", 1, None)
    assert seen[-1]["name"] == api.get(f"/v1/models/{seen[-1]['model_id']}")["name"] == name
    assert seen[-1] in api.get("/v1/jobs")["items"]
    assert "already succeeded" in api.post(reply.headers["location"] + "/cancel", 409)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"derivatives": [5]}, "derivatives[0] must be a whole number from 1 to 4"),
        ({"derivatives": []}, "derivatives must be a list"),
        ({"lambdas": [1, -1]}, "lambdas[1]"),
        ({"omegas": [-1]}, "omegas[0]"),
        ({"grid_size": 3}, "grid_size"),
        ({"folds": 81}, "only 80"),
        ({"bootstrap": -1}, "bootstrap"),
        ({"seed": 2**70}, "seed"),
        ({"method": "ridge"}, "method must be"),
        ({"family": "binomial"}, "y[0] must be 0 or 1"),
        ({"extra_derivatives": {"5": 1}}, "extra_derivatives.'5' as a key must be"),
        ({"extra_derivatives": {"1": 0}}, "extra_derivatives.1 must be"),
        ({"extra_derivatives": {"1": 1}, "omegas": [0]}, "omegas cannot hold 0"),
        ({"extra_derivatives": {"1": 1}, "derivatives": [1]}, "derivatives needs a candidate"),
        ({"basis_degree": 4}, "basis_degree"),
        ({"sigma": 1}, "only have a meaning with lambda_rule"),
        ({"lambda_rule": "theorem2", "lambdas": [1]}, "no lambdas"),
        ({"permutations": -1}, "permutations"),
        ({"boostrap": 5}, "boostrap is not a known field"),
    ],
)
def test_hopeless_options_are_refused_at_submission(api, dataset_id, options, cause):
    before = api.get("/v1/jobs")
    assert cause in api.post("/v1/jobs", 422, dataset_id=dataset_id, **options)
    assert api.get("/v1/jobs") == before


def test_job_needs_an_existing_dataset(api):
    assert "No dataset" in api.post("/v1/jobs", 404, dataset_id="nothing")


def test_cancelling_ends_the_workers_and_spares_the_next_job(api, dataset_id):
    running, dropped, kept = (api.start(dataset_id, **options) for options in (ENDLESS, QUICK, QUICK))
    until(lambda: api.get(running)["stage"] == "cross-validation")
    workers = api.children("service.jobs.runner") + api.children("--process-name")
    assert len(workers) >= 3
    assert "still needs" in api.call("DELETE", f"/v1/datasets/{dataset_id}", 409)
    assert api.get(dropped)["status"] == "queued"
    assert [api.post(f"{job}/cancel")["status"] for job in (dropped, running, running)] == ["cancelled"] * 3
    until(lambda: not living(workers))
    api.model_of(kept)
    assert [api.get(job)["model_id"] for job in (running, dropped)] == [None, None]


@on_each_database.only("postgresql")
def test_job_survives_a_killed_worker_with_the_same_result(api, dataset_id):
    undisturbed, job = api.fit(dataset_id, **LONG), api.start(dataset_id, **LONG)
    api.wait_for_progress(job)
    api.children("--process-name")[0].kill()
    assert api.get(f"{api.model_of(job)}/beta")["upper"] == api.get(f"{undisturbed}/beta")["upper"]
    assert "was interrupted" in api.server.log.read_text()


@on_each_database.only("sqlite")
def test_idle_worker_that_dies_is_replaced_and_costs_no_attempt(api, dataset_id):
    undisturbed, crashes = api.fit(dataset_id), api.metrics()["flirti_job_crashes_total"]
    workers = api.children("--process-name")
    workers[0].kill()
    until(lambda: not living(workers))
    assert api.get(f"{api.fit(dataset_id)}/beta")["upper"] == api.get(f"{undisturbed}/beta")["upper"]
    assert api.metrics()["flirti_job_crashes_total"] == crashes


def test_retried_posts_make_one_object(api, box):
    def post(path, key, status, body):
        return api.call("POST", path, status, json=body, headers={"Idempotency-Key": key})

    with ThreadPoolExecutor(8) as threads:
        (dataset,) = set(threads.map(lambda _: post("/v1/datasets", "k", 201, body_of(box))["id"], range(8)))
        request = QUICK | {"dataset_id": dataset}
        (job,) = set(threads.map(lambda _: post("/v1/jobs", "k", 202, request)["id"], range(8)))
        export = api.get(api.model_of(f"/v1/jobs/{job}") + "/export")
        assert len(set(threads.map(lambda _: post("/v1/models", "k", 201, export)["id"], range(8)))) == 1
    assert "different dataset" in post("/v1/datasets", "k", 422, body_of(box) | {"y": (-box.y).tolist()})
    assert "different job" in post("/v1/jobs", "k", 422, request | {"seed": 1})
    assert post("/v1/datasets", "another", 201, body_of(box))["id"] != dataset
    assert "Idempotency-Key" in post("/v1/jobs", "k" * 201, 422, request)
    api.call("DELETE", f"/v1/datasets/{dataset}", 204)
    assert post("/v1/jobs", "k", 202, request) == api.get(f"/v1/jobs/{job}")


def test_full_queue_says_when_to_come_back(tmp_path, state, box):
    with (
        serving(tmp_path, workers=0, FLIRTI_MAX_QUEUED_JOBS="3", **state) as api,
        ThreadPoolExecutor(8) as threads,
    ):
        request = {"dataset_id": api.add(body_of(box))}
        replies = list(threads.map(lambda _: api.http.post("/v1/jobs", json=request), range(8)))
        accepted, refused = (
            [each for each in replies if each.status_code == status] for status in (202, 429)
        )
        assert (len(accepted), len(refused)) == (3, 5)
        assert int(refused[0].headers["retry-after"]) > 0
        assert "FLIRTI_MAX_QUEUED_JOBS" in refused[0].json()["detail"]
        assert api.metrics()['flirti_jobs{status="queued"}'] == 3
        api.post(accepted[0].headers["location"] + "/cancel")
        api.post("/v1/jobs", 202, **request)


@on_each_database.only("sqlite")
def test_job_past_its_deadline_fails_and_frees_the_cores(tmp_path, state, box):
    with serving(tmp_path, workers=1, FLIRTI_MAX_JOB_SECONDS="0.5", **state) as api:
        runner = until(lambda: api.children("service.jobs.runner"))
        ended = api.get(api.start(api.add(body_of(box)), **ENDLESS), wait=60)
        assert ended["status"] == "failed"
        assert "0.5 s, the limit that FLIRTI_MAX_JOB_SECONDS sets" in ended["error"]
        until(lambda: not living(runner))


@pytest.mark.parametrize("kind", ["datasets", "jobs", "models", "aliases"])
def test_id_that_no_database_takes_is_not_found(api, kind):
    api.get(f"/v1/{kind}/a%00b", 404)
    api.call(*(("POST", "/v1/jobs/a%00b/cancel") if kind == "jobs" else ("DELETE", f"/v1/{kind}/a%00b")), 404)


def test_any_text_is_stored_as_it_is(api, box):
    name = "a\0b '; -- \U0001f600"
    assert api.get(api.fit(api.add(body_of(box) | {"name": name})))["name"] == name
