import re
import time
from contextlib import closing
from datetime import timedelta

import pytest

from service.api.keys import COOKIE, ticket_for
from service.errors import StartError
from service.settings import Settings
from service.storage.database import Database
from service.storage.tickets import TicketStore
from tests.service.harness import serving

pytestmark = pytest.mark.slow
FULL, SPARE, PREDICT = "full-0123456789abcdef", "spare-0123456789abcdef", "predict-0123456789abcdef"
OPEN = {"/healthz", "/readyz", "/v2/health/live", "/v2/health/ready"}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, api, model):
    keys = {"FLIRTI_API_KEYS": f"{FULL}, {SPARE}", "FLIRTI_PREDICT_KEYS": PREDICT}
    with serving(tmp_path_factory.mktemp("guarded"), workers=0, **keys) as guarded:
        imported = guarded.call(
            "POST", "/v1/models", 201, json=api.get(f"{model}/export"), headers=bearer(FULL)
        )
        guarded.call("PUT", "/v1/aliases/live", json={"model_id": imported["id"]}, headers=bearer(SPARE))
        yield guarded


def test_every_route_asks_for_the_key_that_it_needs(guarded):
    for template, operations in guarded.get("/openapi.json")["paths"].items():
        path = re.sub(r"{\w+}", "nothing", template)
        predicts = template.endswith("/predict") or template.startswith(("/metrics", "/v2"))
        for method in operations:
            keys = [{}, bearer(FULL[:-1]), {"Authorization": FULL}, bearer(PREDICT), bearer(FULL)]
            statuses = [guarded.http.request(method, path, headers=each).status_code for each in keys]
            refusals = [status if status in (401, 403) else None for status in statuses]
            assert refusals == [None if path in OPEN else 401] * 3 + [
                None if predicts or path in OPEN else 403,
                None,
            ], path


def test_predict_key_predicts(guarded, box):
    body = {"curves": box.x.tolist()}
    reply = guarded.call("POST", "/v1/models/live/predict", json=body, headers=bearer(PREDICT))
    assert reply["predictions"] == pytest.approx(box.mean, abs=1.5)
    assert guarded.http.post("/v1/models/live/predict", json=body).headers["www-authenticate"] == "Bearer"


def status_with(api, ticket, method="GET", path="/", **headers):
    cookie = {"Cookie": f"{COOKIE}={ticket}".encode()}
    return api.http.request(method, path, headers=cookie | headers).status_code


def test_only_a_fresh_ticket_of_a_full_key_opens_the_pages(guarded, monkeypatch):
    good, of_another_key = ticket_for(FULL.encode()), ticket_for(PREDICT.encode())
    monkeypatch.setattr(time, "time", lambda: 0.0)
    expired = ticket_for(FULL.encode())
    monkeypatch.undo()
    recorded = ("", "ä.x", expired, f"9{good}", of_another_key, good)
    with closing(Database(guarded.server.log.parent)) as database:
        for ticket in recorded:
            TicketStore(database).add(ticket, timedelta(hours=1))
    for ticket in (*recorded, ticket_for(FULL.encode())):
        assert status_with(guarded, ticket) == (200 if ticket == good else 401)
    assert status_with(guarded, good, "POST", "/ui/fit", Origin="http://127.0.0.1:1") == 403


def test_signing_out_ends_one_ticket_for_every_process(state, tmp_path_factory):
    def server():
        return serving(tmp_path_factory.mktemp("keys"), workers=0, FLIRTI_API_KEYS=FULL, **state)

    with server() as first:
        tickets = []
        for _ in range(2):
            tickets.append(first.http.post("/ui/sign-in", data={"key": FULL}).cookies[COOKIE])
            first.http.cookies.clear()
        assert [status_with(first, each) for each in tickets] == [200, 200]
        with server() as second:
            assert status_with(second, tickets[0], "POST", "/ui/sign-out") == 303
        assert [status_with(first, each) for each in tickets] == [401, 200]


def test_keys_are_never_logged(guarded):
    guarded.http.get("/v1/jobs", params={"key": FULL}, headers=bearer(FULL))
    guarded.http.get("/v1/jobs", headers=bearer(FULL + "x"))
    assert (
        "0123456789abcdef"
        not in guarded.server.log.read_text() + guarded.http.get("/metrics", headers=bearer(FULL)).text
    )


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("GET", {"Host": "rebound.example:8000"}, 403),
        ("GET", {"Host": "localhost.example"}, 403),
        ("GET", {"Host": "127.0.0.1.example"}, 403),
        ("POST", {"Origin": "https://other.example"}, 403),
        ("POST", {"Origin": "null"}, 403),
        ("POST", {"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ("POST", {"Sec-Fetch-Site": "same-site"}, 403),
        ("POST", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 403),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ("GET", {"Host": "LOCALHOST:8000"}, 200),
        ("GET", {"Host": "[::1]:8000"}, 200),
        ("POST", {"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 422),
        ("POST", {"Sec-Fetch-Site": "same-origin"}, 422),
    ],
)
def test_without_keys_no_foreign_page_gets_in(api, method, headers, status):
    api.call(method, "/v1/datasets", status, headers=headers)


def test_other_host_names_can_be_allowed(tmp_path):
    with serving(tmp_path, workers=0, FLIRTI_ALLOWED_HOSTS="api, Curves.example") as api:
        api.call("GET", "/v1/jobs", headers={"Host": "curves.example:8000"})
        assert "FLIRTI_ALLOWED_HOSTS" in api.call("GET", "/v1/jobs", 403, headers={"Host": "other.example"})


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "curves.example"])
def test_other_addresses_need_a_key_or_leave(host):
    with pytest.raises(StartError, match="FLIRTI_ALLOW_NO_KEY"):
        Settings(host=host).check_exposure()
    for guard in ({"api_keys": FULL}, {"predict_keys": PREDICT}, {"allow_no_key": True}):
        Settings(host=host, **guard).check_exposure()
