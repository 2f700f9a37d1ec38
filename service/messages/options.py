"""Converts a job's options from the API's form to the engine's, and back."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from api_schemas.jobs import Options
from flirti_engine.problem.options import FitOptions

_OPTIONS = TypeAdapter(FitOptions)


def to_options(options: Mapping[str, object]) -> FitOptions:
    ignored = ("dataset_id", "validation_dataset_id", "name")
    return _OPTIONS.validate_python({name: value for name, value in options.items() if name not in ignored})


def as_request(options: FitOptions) -> dict[str, Any]:
    """Return every option that is set, defaults included, since a later version's defaults may differ."""
    as_json = json.dumps(asdict(options), default=lambda each: np.asarray(each).tolist())
    return Options.model_validate_json(as_json).model_dump(exclude_none=True)
