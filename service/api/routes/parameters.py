"""Parameters that several routes take."""

from typing import Annotated, Any

from fastapi import Depends, Header, Query, Request
from pydantic import BaseModel

from flirti_engine.errors import InputError, quote
from service.api.parts import Parts
from service.ingest.uploads import REPEATABLE
from service.messages.validation import Schema, validated

JSON = "application/json"


async def parts_of(request: Request) -> Parts:
    """Return the parts as this request's caller sees them, which the middleware `Access` has chosen."""
    parts: Parts = request.scope["parts"]
    return parts


Service = Annotated[Parts, Depends(parts_of)]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")]
Cursor = Annotated[str | None, Query(pattern="^[0-9]{1,9}$", description="`next` of the page before.")]
OfDataset = Annotated[str | None, Query(description="List only those that are fitted to this dataset.")]
Level = Annotated[float, Query(gt=0, lt=1, description="The band's confidence level.")]
Predictor = Annotated[str | None, Query(description="The name of a predictor. By default, the first.")]
Label = Annotated[
    str | None, Query(alias="class", description="A class of a multinomial model. By default, the first.")
]
RetryKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern="^[ -~]{1,200}$",
        description="Any text that is new. A retry with the same key gets what the first request made.",
    ),
]


def documented_media(media_type: str) -> dict[int | str, dict[str, Any]]:
    """Return the `responses` of a route that can answer with something other than JSON."""
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}


def documented_query(schema: type[BaseModel]) -> dict[str, Any]:
    """Return the `openapi_extra` of a route that reads these options with `read_query`."""
    parameters = []
    for name, field in schema.model_json_schema()["properties"].items():
        about = {"description": field["description"]} if "description" in field else {}
        parameters.append({"name": name, "in": "query", "required": False, "schema": field, **about})
    return {"parameters": parameters}


def read_query(request: Request, schema: type[Schema]) -> Schema:
    """Return the options in a request's query.

    FastAPI's `Query` does the same, but inspects each field's type at every request. That takes longer than
    predicting a curve.
    """
    query = request.query_params
    given = {name: query.getlist(name) if name in REPEATABLE else query[name] for name in query}
    return validated(schema, given)


def _names(parameter: Any) -> list[str]:
    """Return a query parameter's name, or those of its fields if it is a pydantic model."""
    return list(getattr(parameter.field_info.annotation, "model_fields", [parameter.alias]))


async def refuse_unknown_query(request: Request) -> None:
    """Raise InputError for a parameter that the route lacks, so that no misspelling is ignored."""
    if not request.scope["query_string"]:
        return
    route = request.scope["route"]
    known = [name for parameter in route.dependant.query_params for name in _names(parameter)]
    known += [parameter["name"] for parameter in (route.openapi_extra or {}).get("parameters", ())]
    for name in request.query_params:
        if name not in known:
            raise InputError(f"Unknown query parameter {quote(name)}. Known: {', '.join(known) or 'none'}")
