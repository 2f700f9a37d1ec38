"""A program written against any release keeps working."""

import copy
import json
from pathlib import Path

import pytest

from service.api.app import create_routes
from service.commands.cli import app
from service.settings import Settings
from tests.promises.compatibility import openapi_breaks, signature_breaks
from tests.promises.surface import command_surface, python_surface

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("release-*"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def frozen(release, name):
    return json.loads((release / f"{name}.json").read_text())


@every_release
def test_http_api_takes_every_request_and_gives_replies_that_old_clients_read(release):
    found = set(openapi_breaks(frozen(release, "openapi"), create_routes().openapi()))
    # An export is a file, which clients save unread. Its format's number must rise with the format.
    assert {each for each in found if "/export 200.format" not in each} == set()


@every_release
def test_python_names_keep_their_signatures(release):
    assert list(signature_breaks(frozen(release, "python"), python_surface())) == []


@every_release
def test_commands_keep_their_flags_and_settings(release):
    assert list(signature_breaks(frozen(release, "commands"), command_surface(app, Settings))) == []


def field(document, schema, name):
    return document["components"]["schemas"][schema]["properties"][name]


def schema_of(document, name):
    return document["components"]["schemas"][name]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d["paths"].pop("/v1/jobs"), "POST /v1/jobs is gone"),
        (lambda d: d["paths"]["/v1/models/{model_id}/beta"]["get"]["parameters"].pop(), "format is gone"),
        (lambda d: schema_of(d, "Region")["properties"].pop("effect"), "regions[].effect is gone"),
        (lambda d: schema_of(d, "Beta")["required"].remove("edges"), "edges is no longer always there"),
        (lambda d: schema_of(d, "JobRequest")["required"].append("seed"), "seed is newly required"),
        (lambda d: field(d, "Certificate", "solver")["enum"].append("new"), "solver: new would be refused"),
        (lambda d: field(d, "Beta", "bands")["anyOf"][0]["enum"].append("new"), "bands: new would be"),
        (lambda d: field(d, "Contribution", "kind").pop("enum"), "kind: any value would be refused"),
        (lambda d: field(d, "JobRequest", "method")["enum"].pop(), "method: dantzig would be refused"),
        (lambda d: field(d, "JobRequest", "folds")["anyOf"].pop(0), "folds: the type"),
        (lambda d: field(d, "JobRequest", "seed").update(maximum=9), "seed: maximum refuses more"),
        (lambda d: field(d, "JobRequest", "dataset_id").update(maxLength=9), "maxLength refuses more"),
        (lambda d: field(d, "Metrics", "r2").update(anyOf=[{"type": "null"}]), "r2: the type null"),
        (lambda d: field(d, "JobRequest", "family")["enum"].append("new"), None),
        (lambda d: field(d, "JobRequest", "dataset_id").update(maxLength=999), None),
        (lambda d: schema_of(d, "Beta")["properties"].update(new={"type": "string"}), None),
    ],
)
def test_the_comparison_of_documents_tells_breaks_from_additions(change, cause):
    old = frozen(RELEASES[0], "openapi")
    change(new := copy.deepcopy(old))
    found = list(openapi_breaks(old, new))
    assert any(cause in each for each in found) if cause else found == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s.pop("flirti_engine.Model.effect().band"), "band is gone"),
        (lambda s: s["flirti_engine.fit"].pop(), "on_progress is gone"),
        (lambda s: s["flirti_engine.common_grid"].reverse(), "t has moved"),
        (lambda s: s["flirti_engine.fit"][1].update(kind="KEYWORD_ONLY"), "options is passed in another way"),
        (lambda s: s["flirti_engine.fit"][1].update(required=True), "options is newly required"),
        (lambda s: s["flirti_engine.fit"].append(s["flirti_engine.fit"][-1] | {"name": "new"}), None),
    ],
)
def test_the_comparison_of_signatures_tells_breaks_from_additions(change, cause):
    old = frozen(RELEASES[0], "python")
    change(new := copy.deepcopy(old))
    found = list(signature_breaks(old, new))
    assert any(cause in each for each in found) if cause else found == []
