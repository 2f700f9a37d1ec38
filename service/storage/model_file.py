"""Writes a model as one JSON file, and reads it back with checks."""

import json
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from api_schemas.common import Text
from flirti_engine.arrays import Floats
from flirti_engine.errors import InputError, quote
from flirti_engine.model.model import Model
from service.storage.format import codec, integrity
from service.storage.format.models import MODEL

KIND = "flirti-model"


class ModelFile(BaseModel):
    """A file from a model's `export`."""

    model_config = ConfigDict(extra="forbid", strict=True)

    kind: Literal["flirti-model"]
    format: Literal[1, 2, 3]
    name: Text | None
    model: dict[str, Any]


class NamedModel(NamedTuple):
    model: Model
    name: str | None


def save_model(model: Model, path: str | PathLike[str]) -> None:
    """Write a model as one JSON file, which `load_model` reads and a service imports.

    Unlike a pickle, the file opens in every later release.

    Parameters
    ----------
    model : flirti_engine.Model
        What `flirti_engine.fit` returned, or an estimator's `model_`.
    path : str or path-like
        The file to write. It is replaced if it exists.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from flirti_engine import FLiRTIRegressor
    >>> from service import save_model
    >>> X = np.random.default_rng(0).normal(size=(40, 12))
    >>> regressor = FLiRTIRegressor(derivatives=[1], bootstrap=0).fit(X, X[:, 3:6].sum(axis=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(regressor.model_, f"{folder}/model.json")
    """
    if not isinstance(model, Model):
        raise InputError("save_model takes a fitted Model, such as an estimator's model_")
    Path(path).write_bytes(write(model, None))


def load_model(path: str | PathLike[str]) -> Model:
    """Read a model from a file that `save_model`, `flirti fit` or a service's export wrote.

    Parameters
    ----------
    path : str or path-like
        The file to read.

    Returns
    -------
    flirti_engine.Model
        The model, which predicts without a service.

    Raises
    ------
    InputError
        If the file is damaged, is no model, or comes from a later release.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from flirti_engine import FLiRTIRegressor, common_grid
    >>> from service import load_model, save_model
    >>> X = np.random.default_rng(0).normal(size=(40, 12))
    >>> regressor = FLiRTIRegressor(derivatives=[1], bootstrap=0).fit(X, X[:, 3:6].sum(axis=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(regressor.model_, f"{folder}/model.json")
    ...     model = load_model(f"{folder}/model.json")
    >>> np.allclose(model.predict(common_grid(range(12), X)).values, regressor.predict(X))
    True
    """
    return read(Path(path).read_bytes()).model


def write(model: Model, name: str | None) -> bytes:
    """Return the content of the model's file."""
    plain = codec.to_json(MODEL.record_of(model), lambda array, _path: array.tolist())
    content = {"kind": KIND, "format": MODEL.number, "name": name, "model": plain}
    return json.dumps(content, allow_nan=False, separators=(",", ":")).encode() + b"\n"


def read(text: bytes) -> NamedModel:
    """Return the model and its name from a file's content. Raise InputError if it is not sound."""
    try:
        content = json.loads(text)
    except UnicodeDecodeError as error:
        raise InputError(f"The model file is not UTF-8 text, from byte {error.start}") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"The model file is not valid JSON at {place}. It may be cut short") from None
    except (ValueError, RecursionError):
        raise InputError("The model file has too long a number, or is nested too deeply") from None
    if not isinstance(content, dict) or content.get("kind") != KIND:
        raise InputError(f'This is no exported model: it lacks "kind": "{KIND}"')
    if isinstance(content.get("format"), int) and content["format"] > MODEL.number:
        raise InputError("The model was exported by a later version of FLiRTI. Upgrade to read it")
    try:
        file = _envelope(content)
        return NamedModel(_build(file), file.name)
    except InputError as error:
        raise InputError(f"In the model file, {error}") from None


def _array(values: object) -> Floats:
    array = np.array(values)
    if array.dtype.kind not in "if":
        raise ValueError
    return array.astype(np.float64)


def _envelope(content: object) -> ModelFile:
    try:
        return ModelFile.model_validate(content)
    except ValidationError as error:
        raise _refusal(error, []) from None


def _build(file: ModelFile) -> Model:
    try:
        content = MODEL.migrated(codec.from_json(file.model, _array), file.format)
        record = MODEL.parse(content)
    except ValidationError as error:
        raise _refusal(error, ["model"]) from None
    except (ValueError, TypeError, RecursionError):
        raise InputError("each $array must be a table of numbers, and each $pairs a list of pairs") from None
    integrity.check_values(content, record, "model")
    model = MODEL.build(record)
    integrity.check_model(model)
    return model


def _refusal(error: ValidationError, root: list[str]) -> InputError:
    """Return an error that names the place of the first fault, as in `model.terms[0].scale`."""
    first = error.errors()[0]
    parts = [*root, *first["loc"]]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)[1:]
    if not place.isprintable() or len(place) >= 120:
        place = quote(place)
    return InputError(f"{place}: {first['msg']}")
