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
    created_by: str | None = None
    """The name of the key that had set the alias to this model."""


class Alias(Reply):
    name: str
    model_id: str
    updated_at: datetime
    created_by: str | None = None
    """The name of the key that made it. Null if that key has no name, or there was none."""
    updated_by: str | None = None
    """The name of the key that last set it or rolled it back."""
    history: list[EarlierTarget] = Field(default_factory=list)
    """What it stood for before, the latest first. A rollback goes to the first of these that exists."""
    warnings: list[str] = Field(default_factory=list)
    """In the reply to a move: how the new model's inputs differ, and any deleted model passed over."""
