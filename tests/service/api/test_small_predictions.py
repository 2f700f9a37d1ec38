"""Predictions for a few curves, which are worked out on the event loop."""

import asyncio
from contextlib import closing

import httpx
import pytest
from fastapi import HTTPException
from fastapi.middleware.gzip import GZipMiddleware

from service.api import app as application
from service.api.app import create_app
from service.api.middleware.shortcut import with_shortcut
from service.api.parts import Parts
from service.messages import predictions
from service.settings import Settings
from tests.service.harness import body_of


def answer_to(api, model, body):
    reply = api.http.post(f"{model}/predict", json=body)
    return reply.status_code, reply.json()


@pytest.mark.parametrize(
    ("change", "status", "warnings"),
    [
        (lambda t, x: {"curves": x}, 200, 0),
        (lambda t, x: {"curves": x, "ids": ["a", "b"], "averaged": True}, 200, 0),
        (lambda t, x: {"curves": x, "offset": [1, 2]}, 200, 0),
        (lambda t, x: {"curves": x, "level": 0.8, "explain": True}, 200, 0),
        (lambda t, x: {"curves": [x[0][::-1]], "t": t[::-1]}, 200, 0),
        (lambda t, x: {"curves": [{"t": t, "x": x[0]}, x[1]]}, 200, 0),
        (lambda t, x: {"curves": [[None, *x[0][1:]]]}, 200, 1),
        (lambda t, x: {"curves": [[50 * value for value in x[0]]]}, 200, 1),
        (lambda t, x: {"curves": [[1e60, *x[0][1:]]]}, 422, None),
        (lambda t, x: {"curves": [x[0][1:]]}, 422, None),
        (lambda t, x: {"curves": [x[0], x[1][1:]]}, 422, None),
        (lambda t, x: {"curves": x, "ids": ["a"]}, 422, None),
        (lambda t, x: {"curves": []}, 422, None),
        (lambda t, x: {"curves": x, "colour": "red"}, 422, None),
    ],
)
def test_each_form_of_request_is_answered_or_refused(api, model, box, change, status, warnings):
    found, reply = answer_to(api, model, change(box.t.tolist(), box.x[:2].tolist()))
    assert found == status
    assert status != 200 or len(reply["warnings"]) == warnings


@pytest.mark.parametrize(
    ("data", "options", "status"),
    [
        ({}, {"preprocessing": {"snv": True}}, 200),
        ({"y": ["lean", "fat"] * 40}, {"family": "binomial"}, 200),
        ({"offset": [1.0] * 80}, {}, 200),
        ({"covariates": {"age": list(range(80))}}, {}, 422),
    ],
)
def test_other_kinds_of_model_answer(api, box, data, options, status):
    model = api.fit(api.add(body_of(box) | data), bootstrap=0, **options)
    assert answer_to(api, model, {"curves": box.x[:2].tolist()})[0] == status


def test_the_query_is_read_and_checked(api, model, box):
    def post(query, status):
        return api.call("POST", f"{model}/predict?{query}", status, content=table)

    rows = [box.t, [-999, -998, *box.x[0][2:]]]
    table = "\n".join(",".join(map(str, row)) for row in rows)
    reply = post("header=true&level=0.8&missing=-999&missing=-998", 200)
    gaps = api.post(f"{model}/predict", curves=[[None, None, *box.x[0][2:]]], level=0.8)
    assert (reply["lower"], reply["outlying"]) == (pytest.approx(gaps["lower"]), gaps["outlying"])
    assert post("level=2", 422).startswith("level must be less than 1")
    assert "Unknown query parameter 'levle'. Known: layout" in post("levle=0.8", 422)


def test_model_is_counted_under_its_route_and_gone_once_deleted(api, model, box):
    copy, curves = (
        "/v1/models/" + api.post("/v1/models", 201, **api.get(f"{model}/export"))["id"],
        box.x[:1].tolist(),
    )
    counter = 'flirti_request_seconds_count{method="POST",route="/v1/models/{model_id}/predict",status="200"}'
    before = api.metrics().get(counter, 0)
    api.post(f"{copy}/predict", curves=curves)
    api.call("DELETE", copy, 204)
    api.post(f"{copy}/predict", 404, curves=curves)
    assert api.metrics()[counter] == before + 1


def test_a_fault_in_predicting_is_a_500_and_is_raised_for_the_log(api, model, box, monkeypatch):
    def broken(*_):
        raise ZeroDivisionError

    monkeypatch.setattr(predictions, "predict", broken)
    app = create_app(parts := Parts(Settings(data_dir=api.server.log.parent, workers=0)))

    async def post(raising):
        transport = httpx.ASGITransport(app, raise_app_exceptions=raising)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return await http.post(f"{model}/predict", json={"curves": box.x[:1].tolist()})

    with closing(parts.database), asyncio.Runner() as runner:
        assert runner.run(post(False)).json()["status"] == 500
        with pytest.raises(ZeroDivisionError):
            runner.run(post(True))


def test_the_shortcut_is_open_until_a_middleware_is_added_inside_it():
    routes = application.create_routes()
    assert with_shortcut(routes) is not routes
    routes.add_middleware(GZipMiddleware)
    assert with_shortcut(routes) is routes


def test_a_check_that_is_added_to_the_routes_also_guards_predictions(api, model, box, monkeypatch):
    def refuse():
        raise HTTPException(403)

    monkeypatch.setattr(application, "refuse_unknown_query", refuse)
    parts = Parts(Settings(data_dir=api.server.log.parent, workers=0))

    async def post():
        transport = httpx.ASGITransport(create_app(parts))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return await http.post(f"{model}/predict", json={"curves": box.x[:1].tolist()})

    with closing(parts.database):
        assert asyncio.run(post()).status_code == 403
