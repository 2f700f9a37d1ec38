"""The OpenAPI document, whose commands are run as they stand."""

import json
import re

import pytest

from tests.service.harness import bash

pytestmark = pytest.mark.slow


def test_every_route_has_a_description_and_a_working_example(api, idle_api, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = api.get("/openapi.json")["paths"]
    texts = {
        f"{method} {path}": each["description"] for path in paths for method, each in paths[path].items()
    }
    commands = {
        route: re.fullmatch(r"\w.+\n```sh\n(.+)\n```", text, re.S)[1] for route, text in texts.items()
    }
    ids = {"URL": api.server.url}
    upload, start = commands.pop("post /v1/datasets"), commands.pop("post /v1/jobs")
    ids["DATASET"] = json.loads(bash(upload, **ids))["id"]
    ids["MODEL"] = api.get(f"/v1/jobs/{json.loads(bash(start, **ids))['id']}", wait=60)["model_id"]
    queued = {"URL": idle_api.server.url}  # where a job is sure to be there still, to be cancelled
    queued["DATASET"] = json.loads(bash(upload, **queued))["id"]
    queued["JOB"] = json.loads(bash(start, **queued))["id"]
    earlier = json.loads(bash(commands["post /v1/models"], **ids))["id"]
    api.put("/v1/aliases/production", model_id=earlier)  # to roll back to
    order = ["put", "patch", "post", "get", "delete"]
    for route in sorted(commands, key=lambda route: (order.index(route.split()[0]), "aliases" not in route)):
        output = bash(commands[route], **(queued if "{job_id}" in route else ids))
        assert bool(output) != (route.startswith("delete") or route.endswith(".png"))


def test_errors_are_documented_as_problems(api):
    document = api.get("/openapi.json")
    errors = [
        response["content"]
        for operations in document["paths"].values()
        for operation in operations.values()
        for status, response in operation["responses"].items()
        if status >= "400"
    ]
    assert all("application/problem+json" in content for content in errors)
    assert "detail" in document["components"]["schemas"]["Problem"]["required"]
