import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from flirti_engine.errors import quote
from tests.service import on_each_database
from tests.service.harness import body_of, serving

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


def test_rollbacks_remember_their_keys_pass_over_deleted_models_and_heed_if_match(api, model):
    def send(method, end="", status=200, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        return api.call(method, path + end, status, json=body, headers=headers)

    def roll_back(key, **headers):
        return send("POST", "/rollback", Idempotency_Key=key, **headers)

    path, export = "/v1/aliases/stepping", api.get(f"{model}/export")
    ids = [api.post("/v1/models", 201, **export)["id"] for _ in range(5)]
    assert "No alias" in send("PUT", status=412, body={"model_id": ids[0]}, If_Match="*")
    stale = api.http.put(path, json={"model_id": ids[0]}).headers["etag"]
    assert send("PUT", body={"model_id": ids[1]}, If_Match=f'"other", {stale}')["warnings"] == []
    for method, end in (("PUT", ""), ("POST", "/rollback"), ("DELETE", "")):
        assert ids[1] in send(method, end, 412, {"model_id": ids[2]}, If_Match=stale)
    for each in ids[2:]:
        send("PUT", body={"model_id": each}, If_Match="*")
    tag = api.http.get(path).headers["etag"]
    assert roll_back("A", If_Match=tag)["model_id"] == ids[3]
    assert roll_back("B")["model_id"] == ids[2]
    assert roll_back("A", If_Match=tag)["model_id"] == ids[2]
    api.call("DELETE", f"/v1/models/{ids[1]}", 204)
    oldest = api.post(f"{path}/rollback")
    assert (oldest["model_id"], oldest["history"]) == (ids[0], [])
    assert oldest["warnings"] == [f"The rollback passed over {ids[1]}, which has been deleted."]
    assert roll_back("B")["model_id"] == ids[0]
    send("DELETE", status=204, If_Match=api.http.get(path).headers["etag"])


@on_each_database.only("sqlite")
def test_a_move_to_a_model_with_other_inputs_says_so(api, model, box):
    def fitted(**changes):
        return api.get(api.fit(api.add(body_of(box) | changes)))["id"]

    def move(model_id):
        return api.put("/v1/aliases/moving", model_id=model_id)["warnings"]

    sites = [("north", "south", "west")[row % 3] for row in range(len(box.y))]
    halved = {"t": (2 * box.t[::2]).tolist(), "curves": box.x[:, ::2].tolist()}
    move(api.get(model)["id"])
    covariates, cover, points = move(fitted(**halved, covariates={"site": sites}))
    assert covariates == f"The covariates were none, and are now {quote('site')}."
    assert f"must now cover {halved['t'][0]:.10g} to {halved['t'][-1]:.10g}" in cover
    assert f"at {len(box.t)} points, and are now taken to lie at {len(halved['t'])}" in points
    fewer = fitted(**halved, covariates={"site": [site.replace("west", "north") for site in sites]})
    assert move(fewer) == [f"The covariate {quote('site')} no longer takes {quote('west')}."]
    assert api.post("/v1/aliases/moving/rollback")["warnings"] == []
    assert len(api.post("/v1/aliases/moving/rollback")["warnings"]) == 3
    api.call("DELETE", "/v1/aliases/moving", 204)
