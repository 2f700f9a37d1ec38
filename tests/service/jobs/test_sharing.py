"""A long job does not hold up a short one, and each says where it stands."""

import pytest

from benchmarks.processes import until
from tests.service.harness import ENDLESS, QUICK, body_of, serving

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
