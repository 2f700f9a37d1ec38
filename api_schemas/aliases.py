"""Names that stand for models."""

from datetime import datetime

from pydantic import ConfigDict, Field

from api_schemas.common import Reply, Request, Text


class AliasRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"model_id": "$MODEL"}]})

    model_id: Text
    """Another alias stands for the model that it names now."""


class EarlierTarget(Reply):
    model_id: str
    until: datetime


class Alias(Reply):
    name: str
    model_id: str
    updated_at: datetime
    history: list[EarlierTarget] = Field(default_factory=list)
    """What it stood for before, the latest first. A rollback goes to the first of these."""
