"""Puts pydantic's errors into words that name the cause and the place, and never repeat the data."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from flirti_engine.errors import LONGEST_NAME, InputError, quote

Schema = TypeVar("Schema", bound=BaseModel)

SHOWN_ERRORS = 3
_CAUSES = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "finite_number": "must be a finite number, not NaN or infinity",
    "float_type": "must be a finite number",
    "model_type": "must be a JSON object",
    "model_attributes_type": "must be a JSON object",
}


def validated(schema: type[Schema], content: object) -> Schema:
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        raise invalid(error) from None


def invalid(error: ValidationError, path: Sequence[str | int] = ()) -> InputError:
    """Return the error to raise. `path` leads from the body to the value that was validated."""
    errors = error.errors(include_url=False, include_input=False)
    return InputError(describe([{**each, "loc": ("body", *path, *each["loc"])} for each in errors]))


def describe(errors: Sequence[Mapping[str, Any]]) -> str:
    shown = "; ".join(map(_describe, errors[:SHOWN_ERRORS]))
    return f"{shown}; and more" if len(errors) > SHOWN_ERRORS else shown


def _describe(error: Mapping[str, Any]) -> str:
    message = error["msg"].replace("Input should", "must").replace("Value error, ", "")
    cause = _CAUSES.get(error["type"], message)
    return _place(error["loc"]) + (" " if cause.startswith(("must", "is ")) else ": ") + cause


def _place(location: Sequence[str | int]) -> str:
    """Write pydantic's location as a path, such as `predictors.nir.curves[3]`."""
    place = ""
    for part in location[1:]:
        if isinstance(part, int):
            place += f"[{part}]"
        elif part == "[key]":
            place += " as a key"
        elif not (part.startswith("<") and part.endswith(">")):  # the schemas' names for a union's forms
            place += "." + (part if part.isidentifier() and len(part) <= LONGEST_NAME else quote(part))
    return place.removeprefix(".") or "The body"
