"""Reads a JSON request."""

import json
from typing import IO, Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from api_schemas import DatasetRequest, OwnCurve, PredictionRequest
from api_schemas.common import Request
from api_schemas.datasets import Curve
from api_schemas.evaluation import EvaluationRequest
from service.errors import UnreadableError
from service.limits import Limits
from service.messages.curves import UnreadCurve
from service.messages.validation import invalid, validated

Body = TypeVar("Body", DatasetRequest, EvaluationRequest, PredictionRequest)

SMALL_BYTES = 2**16
_CURVE: TypeAdapter[Curve] = TypeAdapter(Curve, config=Request.model_config)


def read_sound_and_small(file: IO[bytes], kind: type[Body], limits: Limits) -> Body | None:
    """Return the validated request, which is quick. Return None if it may be large, or has a fault."""
    start = file.read(SMALL_BYTES + 1)
    file.seek(0)
    tightest_limit = min(limits.max_curves, limits.max_points, limits.max_values)
    if len(start) > SMALL_BYTES or start.count(b",") >= tightest_limit:
        return None
    try:
        return kind.model_validate_json(start)
    except ValidationError:
        return None


def read_json(file: IO[bytes], kind: type[Body], limits: Limits) -> Body:
    """Return the validated request, in which the curves may be arrays in place of lists."""
    request = read_sound_and_small(file, kind, limits)
    if request is not None:
        return request
    # This way says where a fault is, and also takes a byte order mark.
    try:
        content = _parsed(file)
        curves = _take_curves(content, limits)
        _check_depth(content, limits.max_json_depth)
    except RecursionError:
        raise UnreadableError(
            f"The body is nested more than {limits.max_json_depth} deep, which FLIRTI_MAX_JSON_DEPTH sets"
        ) from None
    request = validated(kind, content)
    if request.curves is not None:
        request.curves = curves[None]
    for name, predictor in (request.predictors or {}).items():
        predictor.curves = curves[name]
    return request


def _parsed(file: IO[bytes]) -> object:
    try:
        return json.loads(file.read().decode("utf-8-sig"))
    except json.JSONDecodeError as error:
        raise UnreadableError(
            f"The body is not valid JSON: {error.msg} (character {error.pos + 1})"
        ) from None
    except ValueError:
        raise UnreadableError(
            "The body cannot be read as JSON: it is not UTF-8, or has an endless number"
        ) from None


def _take_curves(content: object, limits: Limits) -> dict[str | None, list[Any]]:
    """Take the lists of curves out of the body, and return them by predictor. The body's own are at None.

    Each curve is validated by itself, so that a bad one can be named or skipped.
    """
    if not isinstance(content, dict):
        return {}
    predictors = content.get("predictors")
    holders = {None: content} | (predictors if isinstance(predictors, dict) else {})
    taken = {}
    value_count = 0
    for name, holder in holders.items():
        if not (isinstance(holder, dict) and isinstance(holder.get("curves"), list)):
            continue
        curves = taken[name] = holder["curves"]
        holder["curves"] = []
        limits.check_table(len(curves), 0)
        depth = 2 if name is None else 4  # of the lists and objects around a curve
        for row, given in enumerate(curves):
            limits.check_table(0, len(given) if isinstance(given, list) else 0)
            try:
                curve = _CURVE.validate_python(given)
            except ValidationError as error:
                _check_depth(given, limits.max_json_depth - depth)
                curves[row] = _unread(error)
                continue
            x = np.array(curve if isinstance(curve, list) else curve.x, np.float64)
            value_count += len(x)
            limits.check_table(0, len(x), value_count)
            curves[row] = x if isinstance(curve, list) else OwnCurve.model_construct(t=np.array(curve.t), x=x)
    return taken


def _unread(error: ValidationError) -> UnreadCurve:
    place, _, fault = str(invalid(error, ("curve",))).partition(" ")
    return UnreadCurve(place.removeprefix("curve").removesuffix(":"), fault)


def _check_depth(value: object, room: int) -> None:
    if isinstance(value, list | dict):
        if room <= 0:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, room - 1)
