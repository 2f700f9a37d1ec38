"""Completes the OpenAPI document: the error schema, and a command to try for each route."""

import json
import re
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from api_schemas import DatasetRequest, PredictionRequest, Problem
from api_schemas.evaluation import EvaluationRequest
from api_schemas.inference import InferenceRequest
from api_schemas.predictions import PartialPredictions
from service.api.problems import MEDIA_TYPE

INTRODUCTION = """\
Regress a number on a curve, and see which part of the curve matters.

Post a dataset, start a job, wait for it, then read its model's beta(t) or predict with it.
In the examples, `$URL` is the service's address, and `$DATASET`, `$JOB` and `$MODEL` are ids.
A model's alias works wherever its id does.
If the service has API keys, add `-H "Authorization: Bearer $KEY"`.
"""
_OWN_COMMANDS = {
    "get_effect": 'curl "$URL/v1/models/$MODEL/effect?start=1&end=2.5"',
    "import_model": "curl $URL/v1/models/$MODEL/export | curl $URL/v1/models --data-binary @-",
}


def complete(document: dict[str, Any]) -> dict[str, Any]:
    """Add what FastAPI leaves out of its document, in place, and return the document."""
    schemas = document["components"]["schemas"]
    # FastAPI does not see these: the routes that take them read their bodies themselves.
    unseen: list[tuple[type[BaseModel], JsonSchemaMode]] = [
        (model, "validation")
        for model in (Problem, DatasetRequest, EvaluationRequest, PredictionRequest, InferenceRequest)
    ]
    unseen.append((PartialPredictions, "serialization"))
    _, generated = models_json_schema(unseen, ref_template="#/components/schemas/{model}")
    schemas |= generated["$defs"]
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"key": []}, {}]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if path.startswith("/v2"):
                _errors_as_plain_json(operation)
            command = _OWN_COMMANDS.get(operation["operationId"]) or _curl(
                method, path, _example_body(operation, schemas)
            )
            operation["description"] += f"\n\n```sh\n{command}\n```"
    return document


def _errors_as_plain_json(operation: dict[str, Any]) -> None:
    for response in operation["responses"].values():
        problem = response.get("content", {}).get(MEDIA_TYPE)
        if problem:
            response["content"] = {"application/json": problem, MEDIA_TYPE: problem}


def _example_body(operation: dict[str, Any], schemas: dict[str, Any]) -> object:
    if "requestBody" not in operation:
        return None
    reference = operation["requestBody"]["content"]["application/json"]["schema"]["$ref"]
    return schemas[reference.rpartition("/")[2]]["examples"][0]


def _curl(method: str, path: str, body: object) -> str:
    path = re.sub(r"{(\w+)_id}", lambda match: f"${match[1].upper()}", path)
    url = "$URL" + path.replace("{name}", "production")
    implied_method = "get" if body is None else "post"
    command = f"curl {url}" if method == implied_method else f"curl -X {method.upper()} {url}"
    if body is None:
        return f"{command} --output beta.png" if path.endswith(".png") else command
    return f"{command} -H 'Content-Type: application/json' -d @- <<END\n{json.dumps(body)}\nEND"
