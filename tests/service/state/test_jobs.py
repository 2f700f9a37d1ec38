import pytest

from tests.service.api import ENDLESS, QUICK, living, until


def test_job_is_located_and_its_progress_rises(api, dataset_id):
    reply = api.http.post("/v1/jobs", json={"dataset_id": dataset_id, "bootstrap": 1000})
    seen = [reply.json()]
    while seen[-1]["status"] in ("queued", "running"):
        seen.append(api.get(reply.headers["location"], wait=0.02))
    progress = [job["progress"] for job in seen]
    assert reply.status_code == 202
    assert progress == sorted(progress)
    assert len(set(progress)) > 2
    assert (seen[-1]["status"], progress[-1], seen[-1]["error"]) == ("succeeded", 1, None)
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
    workers = api.children()
    assert len(workers) >= 3
    assert "still needs" in api.call("DELETE", f"/v1/datasets/{dataset_id}", 409)
    assert api.get(dropped)["status"] == "queued"
    assert [api.post(f"{job}/cancel")["status"] for job in (dropped, running, running)] == ["cancelled"] * 3
    until(lambda: not living(workers))
    api.model_of(kept)
    assert [api.get(job)["model_id"] for job in (running, dropped)] == [None, None]


def test_job_survives_a_killed_worker_with_the_same_result(api, dataset_id):
    options = QUICK | {"bootstrap": 3000}
    undisturbed, job = api.fit(dataset_id, **options), api.start(dataset_id, **options)
    api.wait_for_progress(job)
    next(child for child in api.children() if "--process-name" in child.cmdline()).kill()
    assert api.get(f"{api.model_of(job)}/beta")["upper"] == api.get(f"{undisturbed}/beta")["upper"]
    assert "was interrupted" in api.server.log.read_text()
