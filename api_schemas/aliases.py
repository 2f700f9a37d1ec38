"""Names that stand for models."""

from datetime import datetime

from pydantic import ConfigDict

from api_schemas.common import Reply, Request, Text


class AliasRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"model_id": "$MODEL"}]})

    model_id: Text
    """Another alias stands for the model that it names now."""


class Alias(Reply):
    name: str
    model_id: str
    updated_at: datetime
