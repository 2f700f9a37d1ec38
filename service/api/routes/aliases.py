"""The routes for aliases, which are names that stand for models."""

from typing import Annotated

from fastapi import APIRouter, Path

from api_schemas import Alias, AliasRequest, Page
from flirti_engine.errors import InputError
from service.api.problems import documented
from service.api.routes.parameters import Cursor, Limit, RetryKey, Service

router = APIRouter(prefix="/v1/aliases", tags=["aliases"])

NewName = Annotated[str, Path(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]


@router.put("/{name}", responses=documented(400, 413, 415))
def put_alias(name: NewName, request: AliasRequest, service: Service) -> Alias:
    """Make a name stand for a model, wherever a model's id does. Moving it fails no request."""
    if name.startswith("model_"):
        raise InputError("name cannot start with model_, as ids do")
    return service.aliases.put(name, request.model_id)


@router.post("/{name}/rollback", responses=documented(409))
def roll_back_alias(name: str, service: Service, key: RetryKey = None) -> Alias:
    """Make an alias stand for its model before this one. Each call goes one step further back."""
    return service.aliases.roll_back(name, key)


@router.get("")
def list_aliases(service: Service, limit: Limit = 100, cursor: Cursor = None) -> Page[Alias]:
    """All aliases, newest first."""
    return service.aliases.page(limit, cursor)


@router.get("/{name}")
def get_alias(name: str, service: Service) -> Alias:
    """The model that an alias stands for, and those before it."""
    return service.aliases.describe(name)


@router.delete("/{name}", status_code=204)
def delete_alias(name: str, service: Service) -> None:
    """Delete an alias. Its model stays."""
    service.aliases.delete(name)
