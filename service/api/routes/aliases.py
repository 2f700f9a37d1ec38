"""The routes for aliases, which are names that stand for models."""

from typing import Annotated

from fastapi import APIRouter, Header, Path, Response

from api_schemas import Alias, AliasRequest, Page
from flirti_engine.errors import InputError
from service.api.problems import documented
from service.api.routes.parameters import Cursor, Limit, RetryKey, Service
from service.storage.aliases import entity_tag

router = APIRouter(prefix="/v1/aliases", tags=["aliases"])

NewName = Annotated[str, Path(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
IfMatch = Annotated[
    str | None,
    Header(alias="If-Match", description="The alias's ETag. If it has changed since, the answer is 412."),
]


@router.put("/{name}", responses=documented(400, 409, 412, 413, 415))
def put_alias(
    name: NewName, request: AliasRequest, response: Response, service: Service, if_match: IfMatch = None
) -> Alias:
    """Make a name stand for a model, wherever a model's id does. Moving it fails no request."""
    if name.startswith("model_"):
        raise InputError("name cannot start with model_, as ids do")
    return _tagged(service.aliases.put(name, request.model_id, if_match), response)


@router.post("/{name}/rollback", responses=documented(409, 412))
def roll_back_alias(
    name: str, response: Response, service: Service, key: RetryKey = None, if_match: IfMatch = None
) -> Alias:
    """Make an alias stand for its model before this one. Each call goes one step further back."""
    return _tagged(service.aliases.roll_back(name, key, if_match), response)


@router.get("")
def list_aliases(service: Service, limit: Limit = 100, cursor: Cursor = None) -> Page[Alias]:
    """All aliases, newest first."""
    return service.aliases.page(limit, cursor)


@router.get("/{name}")
def get_alias(name: str, response: Response, service: Service) -> Alias:
    """The model that an alias stands for, and those before it."""
    return _tagged(service.aliases.describe(name), response)


@router.delete("/{name}", status_code=204, responses=documented(412))
def delete_alias(name: str, service: Service, if_match: IfMatch = None) -> None:
    """Delete an alias. Its model stays."""
    service.aliases.delete(name, if_match)


def _tagged(alias: Alias, response: Response) -> Alias:
    response.headers["ETag"] = entity_tag(alias)
    return alias
