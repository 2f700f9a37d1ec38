import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service import on_each_database
from tests.service.harness import serving

pytestmark = pytest.mark.slow
api, dataset_id, model = on_each_database.api, on_each_database.dataset_id, on_each_database.model


def test_alias_stands_for_its_model_on_every_route(api, model, box):
    model_id = api.get(model)["id"]
    alias = api.put("/v1/aliases/fat.v-1", model_id=model_id)
    assert (alias["name"], alias["model_id"]) == ("fat.v-1", model_id)
    assert alias == api.get("/v1/aliases/fat.v-1") == api.get("/v1/aliases")["items"][0]
    for route in ("", "/beta", "/cv", "/export"):
        assert api.get(f"/v1/models/fat.v-1{route}") == api.get(model + route)
    assert api.post("/v1/models/fat.v-1/predict", curves=box.x.tolist())["model_id"] == model_id
    assert api.put("/v1/aliases/second", model_id="fat.v-1")["model_id"] == model_id
    assert "Move or delete the alias" in api.call("DELETE", model, 409)
    for name in ("fat.v-1", "second"):
        api.call("DELETE", f"/v1/aliases/{name}", 204)
        api.get(f"/v1/models/{name}", 404)


@pytest.mark.parametrize(
    ("name", "status", "cause"),
    [("model_1", 422, "as ids do"), ("a b", 422, "name"), ("x" * 65, 422, "name"), ("fine", 404, "No model")],
)
def test_bad_aliases_are_refused(api, name, status, cause):
    assert cause in api.put(f"/v1/aliases/{name}", status, model_id="nothing")


def test_swapping_and_deleting_under_traffic_fails_no_request_on_any_replica(
    api, model, box, tmp_path, shared_state
):
    export, done, curves = api.get(f"{model}/export"), threading.Event(), box.x[:1].tolist()

    def served_by(replica):
        return replica.post("/v1/models/live/predict", curves=curves)["model_id"]

    def traffic(replica):
        seen = set()
        while not done.is_set():
            seen.add(served_by(replica))
        return seen

    def swap():
        return api.put("/v1/aliases/live", model_id=api.post("/v1/models", 201, **export)["id"])["model_id"]

    with serving(tmp_path, workers=0, **shared_state) as other, ThreadPoolExecutor() as threads:
        ids = [swap()]
        clients = [threads.submit(traffic, replica) for replica in (api, other) * 2]
        try:
            for _ in range(8):
                ids.append(swap())
                assert served_by(other) == ids[-1]
                api.call("DELETE", f"/v1/models/{ids[-2]}", 204)
                other.get(f"/v1/models/{ids[-2]}", 404)
        finally:
            done.set()
        assert all(len(client.result()) > 1 and client.result() <= set(ids) for client in clients)
