"""Several teams on one service. The walks take their routes from the application, so none is left out."""

import json
import re
from types import SimpleNamespace

import httpx
import pytest
from fastapi.routing import iter_route_contexts
from playwright.sync_api import expect

from service import Client, ServiceError, settings
from service.api.app import create_routes
from service.errors import StartError
from tests.service.harness import QUICK, Api, body_of, csv_text, flirti, refusal, serving
from tests.service.on_each_database import only

pytestmark = pytest.mark.slow
SECRET = "0123456789abcdef"
HOLDERS = {
    "lab-writer": ("lab", "write"),
    "lab-deployer": ("lab", "write"),
    "lab-reader": ("lab", "read"),
    "lab-line": ("lab", "predict"),
    "plant-writer": ("plant", "write"),
    "default-reader": ("default", "read"),
}
ENTRIES = [
    {"name": name, "key": name + SECRET, "workspace": workspace, "access": access}
    for name, (workspace, access) in HOLDERS.items()
]
ROUTES = [
    (method, route.path)
    for route in iter_route_contexts(create_routes().routes)
    for method in sorted((route.methods or set()) - {"HEAD"})
]
# No stored object is named by these, although their paths have a parameter.
NOT_ABOUT_OBJECTS = {"/ui/{name}.js"}
PREDICTING = {"/v1/models/{model_id}/predict", "/v2/models/{model_id}/infer"}
STORING_NOTHING = PREDICTING | {
    "/v1/models/{model_id}/evaluate",
    "/ui/models/{model_id}/predictions",
    "/ui/models/{model_id}/evaluation",
}


@pytest.fixture(scope="module")
def teams(new_state, tmp_path_factory):
    """A client for each key's name, and `old` for a key of the older setting."""
    keys = {"FLIRTI_KEYS": json.dumps(ENTRIES), "FLIRTI_API_KEYS": f"old{SECRET}"}
    with serving(tmp_path_factory.mktemp("teams"), workers=1, **keys, **new_state()) as api:
        clients = {}
        for name in (*HOLDERS, "old"):
            headers = {"Authorization": f"Bearer {name}{SECRET}"}
            http = httpx.Client(base_url=api.server.url, headers=headers, timeout=90, trust_env=False)
            clients[name] = Api(api.server, http)
        yield clients
        for each in clients.values():
            each.http.close()
    assert not re.search(f"Traceback|{SECRET}", api.server.log.read_text())


@pytest.fixture(scope="module")
def lab(teams, box):
    """The ids of what the lab has stored."""
    api = teams["lab-writer"]
    dataset_id = api.add(body_of(box) | {"name": "confidential"})
    model = api.get(api.fit(dataset_id))
    api.put("/v1/aliases/lab-live", model_id=model["id"])
    return SimpleNamespace(
        dataset_id=dataset_id, job_id=model["job_id"], model_id=model["id"], name="lab-live"
    )


def send(api, method, template, ids, box):
    """Send a request that gets as far as looking for its objects."""
    request = {}
    if template.startswith("/ui") and method == "POST":
        request = {"files": {"file": csv_text([box.t, box.x[0]])}}
    elif template.endswith("/predict") and method == "POST":
        request = {"json": {"curves": box.x[:1].tolist()}}
    elif template.endswith("/effect"):
        request = {"params": {"start": box.t[0], "end": box.t[1]}}
    elif method == "PATCH":
        request = {"json": {"name": "taken"}}
    elif method == "PUT":
        request = {"json": {"model_id": ids["model_id"]}}
    reply = api.http.request(method, template.format(**ids), **request)
    api.http.cookies.clear()
    return reply


def everything(api):
    return [api.get(f"/v1/{kind}") for kind in ("datasets", "jobs", "models", "aliases")]


def test_on_every_route_another_teams_objects_are_as_if_they_did_not_exist(teams, lab, box):
    owner, before = teams["lab-writer"], everything(teams["lab-writer"])
    by_id, by_alias = vars(lab), vars(lab) | {"model_id": lab.name}
    unknown = dict.fromkeys(by_id, "nothing")
    for method, template in ROUTES:
        if "{" not in template or template in NOT_ABOUT_OBJECTS:
            text = send(teams["plant-writer"], method, template, by_id, box).text
            assert not re.search("|".join([*by_id.values(), "confidential"]), text), template
            continue
        expected = send(teams["plant-writer"], method, template, unknown, box)
        assert expected.status_code == 404, (method, template, expected.text)
        for ids in (by_id, by_alias):
            for stranger in (teams["plant-writer"], teams["old"]):
                # The owner goes first, which fills any cache. Plots have none, and are slow.
                if (method == "GET" or template in PREDICTING) and not template.endswith(("svg", "png")):
                    assert send(owner, method, template, ids, box).status_code != 404, template
                assert send(stranger, method, template, ids, box).text == expected.text, (method, template)
    assert everything(owner) == before
    assert 'model="lab-live"' in teams["lab-line"].http.get("/metrics").text
    assert not re.search("lab-live|model_[0-9a-f]{16}", teams["plant-writer"].http.get("/metrics").text)


def test_another_teams_ids_are_unknown_in_bodies_and_queries(teams, lab, box):
    plant = teams["plant-writer"]
    own_dataset = plant.add(body_of(box))
    own_model = plant.post("/v1/models", 201, **teams["lab-reader"].get(f"/v1/models/{lab.name}/export"))[
        "id"
    ]
    plant.post("/v1/jobs", 404, dataset_id=lab.dataset_id)
    plant.post("/v1/jobs", 404, dataset_id=own_dataset, validation_dataset_id=lab.dataset_id)
    plant.post(f"/v1/models/{own_model}/evaluate", 404, dataset_id=lab.dataset_id)
    plant.get("/ui/compare", 404, model=[own_model, lab.model_id])
    assert "No model has" in plant.http.get("/ui/predict", params={"model": lab.name}).text
    for kind in ("jobs", "models"):
        assert plant.get(f"/v1/{kind}", dataset_id=lab.dataset_id)["items"] == []


def test_each_team_has_its_own_alias_names_and_idempotency_keys(teams, lab, box):
    export, made = teams["lab-writer"].get(f"/v1/models/{lab.model_id}/export"), {}
    for name in ("lab-writer", "plant-writer", "old", "lab-deployer"):
        retried = {"headers": {"Idempotency-Key": "same"}}
        dataset = teams[name].call("POST", "/v1/datasets", 201, json=body_of(box), **retried)
        job = teams[name].call("POST", "/v1/jobs", 202, json=QUICK | {"dataset_id": dataset["id"]}, **retried)
        model = teams[name].call("POST", "/v1/models", 201, json=export, **retried)
        made[name] = [each["id"] for each in (dataset, job, model)]
        teams[name].put("/v1/aliases/same", model_id=model["id"])
    assert made.pop("lab-deployer") == made["lab-writer"]
    assert len({id_ for ids in made.values() for id_ in ids}) == 9
    for name, (_, job_id, model_id) in made.items():
        assert teams[name].post("/v1/models/same/predict", curves=box.x[:1].tolist())["model_id"] == model_id
        teams[name].get(teams[name].model_of(f"/v1/jobs/{job_id}"))
    teams["plant-writer"].call("DELETE", "/v1/aliases/same", 204)
    assert teams["default-reader"].get("/v1/aliases/same")["created_by"] is None
    assert teams["lab-reader"].get("/v1/aliases/same")["model_id"] == made["lab-writer"][2]


@only("sqlite")
def test_on_every_route_a_read_key_changes_nothing_and_a_predict_key_reads_nothing(teams, lab, box):
    ids = dict.fromkeys(vars(lab), "nothing")
    for method, template in ROUTES:
        reader, line = (send(teams[name], method, template, ids, box) for name in ("lab-reader", "lab-line"))
        may_read = method == "GET" or template in STORING_NOTHING
        assert (reader.status_code != 403) == may_read, (method, template)
        is_public = template in ("/healthz", "/readyz", "/docs", "/openapi.json")
        may_predict = is_public or template in PREDICTING or template.startswith(("/v2", "/metrics"))
        assert (line.status_code != 403) == may_predict, (method, template)


def test_objects_histories_and_logs_name_the_key(teams, lab):
    writer, deployer = teams["lab-writer"], teams["lab-deployer"]
    for path in (f"datasets/{lab.dataset_id}", f"jobs/{lab.job_id}", f"models/{lab.model_id}"):
        assert deployer.get(f"/v1/{path}")["created_by"] == "lab-writer"
    copy = deployer.post("/v1/models", 201, **writer.get(f"/v1/models/{lab.model_id}/export"))
    writer.put("/v1/aliases/moved", model_id=lab.model_id)
    alias = deployer.put("/v1/aliases/moved", model_id=copy["id"])
    assert copy["created_by"] == alias["updated_by"] == "lab-deployer"
    assert alias["created_by"] == alias["history"][0]["created_by"] == "lab-writer"
    assert writer.post("/v1/aliases/moved/rollback")["updated_by"] == "lab-writer"
    teams["lab-reader"].call("DELETE", "/v1/aliases/moved", 403)
    deployer.call("DELETE", "/v1/aliases/moved", 204)
    writer.get("/healthz")  # by now, the lines before are written
    lines = [json.loads(line) for line in writer.server.log.read_text().splitlines() if '"DELETE"' in line]
    found = [(each["key_name"], each["workspace"], each["status"]) for each in lines[-2:]]
    assert found == [("lab-reader", "lab", 403), ("lab-deployer", "lab", 204)]


def test_lists_are_filtered_and_an_ended_job_is_deleted(teams, lab, box):
    def listed(kind, **query):
        return [each["id"] for each in api.call("GET", f"/v1/{kind}", params=query)["items"]]

    api = teams["lab-writer"]
    dataset_id = api.add(body_of(box))
    models = [api.get(api.fit(dataset_id, bootstrap=0)) for _ in range(2)]
    jobs = [each["job_id"] for each in models]
    assert listed("jobs", dataset_id=dataset_id, status="succeeded") == jobs[::-1]
    assert listed("jobs", dataset_id=dataset_id, status="queued") == listed("jobs", dataset_id="\0ä") == []
    first = api.get("/v1/models", dataset_id=dataset_id, limit=1)
    assert listed("models", dataset_id=dataset_id, cursor=first["next"]) == [models[0]["id"]]
    assert "succeeded" in api.call("GET", "/v1/jobs?status=done", 422)
    api.call("DELETE", f"/v1/jobs/{jobs[0]}", 204)
    api.get(f"/v1/jobs/{jobs[0]}", 404)
    assert listed("models", dataset_id=dataset_id) == [each["id"] for each in reversed(models)]


@only("sqlite")
def test_the_client_and_the_command_work_in_their_keys_workspace(teams, lab, box, tmp_path):
    url, file = teams["old"].server.url, tmp_path / "new.csv"
    file.write_text(csv_text([box.t, *box.x[:2]]))
    with Client(url, f"lab-reader{SECRET}") as client:
        assert client.model(lab.name).created_by == "lab-writer"
        with pytest.raises(ServiceError, match="may only read"):
            client.start(lab.dataset_id)
    command = ("predict", lab.name, file, "--url", url, "--set", "header=true")
    assert flirti(*command, FLIRTI_API_KEY=f"lab-line{SECRET}").returncode == 0
    assert "No model has" in refusal(flirti(*command, FLIRTI_API_KEY=f"plant-writer{SECRET}"))


@only("sqlite")
def test_each_key_signs_in_and_sees_only_forms_that_it_may_send(teams, lab, box, page, tmp_path):
    def sign_in(name):
        page.goto(url)
        page.get_by_label("API key").fill(name + SECRET)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("#holder")).to_have_text(f"{name}, in {HOLDERS[name][0]}")

    def forms():
        actions = page.evaluate("[...document.forms].map(form => form.getAttribute('action') ?? 'upload')")
        return {action.rpartition("/")[2] for action in actions} - {"sign-out", "compare"}

    def predict_and_sign_out():
        page.set_input_files("#predict [name=file]", file)
        page.get_by_role("button", name="Predict", exact=True).click()
        expect(page.locator("#predictions")).to_contain_text("second")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("API key")).to_be_visible()

    url, file = teams["old"].server.url, tmp_path / "new.csv"
    file.write_text(csv_text([["id", *box.t], ["first", *box.x[0]], ["second", *box.x[1]]]))
    sign_in("lab-reader")
    assert forms() == set()
    assert page.request.post(f"{url}/ui/models/{lab.model_id}/delete").status == 403
    page.locator("#models").get_by_role("link", name="confidential").last.click()
    page.get_by_text("Predict new curves").click()
    assert forms() == {"predictions", "evaluation", "effect"}
    predict_and_sign_out()
    sign_in("lab-line")
    assert page.request.get(f"{url}/ui/models/{lab.model_id}/report").status == 403
    page.get_by_label("alias or id").fill(lab.name)
    page.get_by_role("button", name="Choose", exact=True).click()
    page.wait_for_url(f"**={lab.name}")
    predict_and_sign_out()
    sign_in("plant-writer")
    assert forms() == {"upload"}
    assert page.request.get(f"{url}/ui/models/{lab.model_id}/report").status == 404


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (f"key-{SECRET}", "fault at character 1"),
        (ENTRIES[0], "must be JSON such as"),
        ([{f"key-{SECRET}": "write"}], "entry 1 must have the fields"),
        ([ENTRIES[0], ENTRIES[1] | {"access": SECRET}], "access of entry 2: .*'write', 'read' or 'predict'"),
        ([ENTRIES[0] | {"key": "short"}], "key of entry 1: .*16 characters"),
        ([ENTRIES[0] | {"workspace": ""}], "workspace of entry 1"),
        ([ENTRIES[0], ENTRIES[0] | {"workspace": "plant"}], "also in another entry"),
        ([ENTRIES[0] | {"key": f"old{SECRET}"}], "also in another entry or setting"),
        ([ENTRIES[0] | {"name": ENTRIES[0]["key"]}], "holds a key"),
    ],
)
def test_a_faulty_list_of_keys_is_refused_and_never_quoted(monkeypatch, value, cause):
    monkeypatch.setenv("FLIRTI_API_KEYS", f"old{SECRET}")
    monkeypatch.setenv("FLIRTI_KEYS", value if isinstance(value, str) else json.dumps(value))
    with pytest.raises(StartError, match=f"FLIRTI_KEYS: .*{cause}") as refused:
        settings.load()
    assert SECRET not in str(refused.value)
