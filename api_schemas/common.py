"""What all requests and replies share."""

from typing import Annotated, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Item = TypeVar("Item")

# One error is enough: a wrong table would otherwise give one for each of its cells.
Listed = Annotated[list[Item], Field(fail_fast=True)]
LONGEST_TEXT = 200
Text = Annotated[str, Field(max_length=LONGEST_TEXT)]
Level = Annotated[float, Field(gt=0, lt=1)]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Reply(BaseModel):
    """Unknown fields are ignored, so that a client keeps working with a later service."""

    model_config = ConfigDict(
        from_attributes=True, validate_by_name=True, serialize_by_alias=True, use_attribute_docstrings=True
    )


class Page(Reply, Generic[Item]):
    items: list[Item]
    """Newest first."""
    next: str | None
    """The `cursor` of the next page, or null on the last."""


class Problem(Reply):
    """An error, as in RFC 9457."""

    status: int
    title: str
    detail: str
    """The cause and its place."""


class Health(Reply):
    status: str


class Readiness(Health):
    runners: int
    """How many runners take jobs from this database, on all machines."""
