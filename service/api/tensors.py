"""Tensors of the Open Inference Protocol, to and from arrays: in JSON, or as little-endian bytes after it."""

import io
import math
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from api_schemas.inference import Datatype, InferenceRequest, Input, Output
from flirti_engine.errors import InputError, quote
from service.errors import UnreadableError
from service.ingest.uploads import Upload
from service.limits import Limits
from service.messages.validation import invalid

Array = NDArray[Any]

LENGTH_HEADER = "Inference-Header-Content-Length"
_DTYPES = {"BOOL": "?"} | {
    f"{name}{8 * size}": f"<{kind}{size}"
    for name, kind in (("FP", "f"), ("INT", "i"), ("UINT", "u"))
    for size in (1, 2, 4, 8)
}
_JSON_TYPES: dict[str, set[type]] = {"BYTES": {str}, "BOOL": {bool}}


class ParsedRequest(NamedTuple):
    """A request, and its input tensors by name."""

    request: InferenceRequest
    arrays: dict[str, Array]


class WrittenOutput(NamedTuple):
    """An output's part of the JSON, and its bytes if it is binary."""

    output: Output
    raw: bytes


def read_request(plain: Upload[Any], limits: Limits, json_size: int | None) -> ParsedRequest:
    """Parse a body whose first `json_size` bytes are JSON. Without a size, all of it is."""
    body = plain.files.curves
    size = body.seek(0, io.SEEK_END)
    body.seek(0)
    text = body.read(min(json_size or size, size))
    try:
        request = InferenceRequest.model_validate_json(text)
    except ValidationError as error:
        if error.errors()[0]["type"] == "json_invalid":
            raise UnreadableError(
                f"The body is not valid JSON. If bytes follow it, {LENGTH_HEADER} gives its length"
            ) from None
        raise invalid(error) from None
    arrays = {}
    for tensor in request.inputs:
        if tensor.name in arrays:
            raise InputError(f"There are two inputs named {quote(tensor.name)}")
        limits.check("max_values", math.prod(tensor.shape), "The number of values")
        try:
            arrays[tensor.name] = _array(tensor, body).reshape(tensor.shape)
        except (ValueError, OverflowError) as error:
            wanted = (
                f"hold {math.prod(tensor.shape)} values of {tensor.datatype}, as its shape and datatype say"
            )
            cause = error if isinstance(error, InputError) else f"must {wanted}"
            raise InputError(f"The input {quote(tensor.name)} {cause}") from None
        tensor.data = None  # only the array leaves the sandbox
    if body.read(1):
        raise InputError("The body has more bytes than the inputs' binary_data_size add up to")
    return ParsedRequest(request, arrays)


def _array(tensor: Input, body: IO[bytes]) -> Array:
    """Return an input's values as a flat array. Raise ValueError if they do not fit its datatype."""
    size = tensor.parameters.binary_data_size
    if size is not None and tensor.data is None:
        start = body.tell()
        if body.seek(0, io.SEEK_END) - start < size:
            raise InputError("has fewer bytes than its binary_data_size says")
        body.seek(start)
        raw = body.read(size)
        return _strings(raw) if tensor.datatype == "BYTES" else np.frombuffer(raw, _DTYPES[tensor.datatype])
    if size is not None or tensor.data is None:
        raise InputError("needs either data or the parameter binary_data_size")
    flat = tensor.data
    if flat and isinstance(flat[0], list):
        if any(not isinstance(row, list) or [len(row)] != tensor.shape[1:] for row in flat):
            raise ValueError
        flat = [value for row in flat for value in row]
    if not set(map(type, flat)) <= _JSON_TYPES.get(tensor.datatype, {float, int, type(None)}):
        raise ValueError
    return np.array(flat, {"BYTES": object, "BOOL": bool}.get(tensor.datatype, np.float64))


def _strings(raw: bytes) -> Array:
    """Decode strings that each follow their length, which takes four bytes."""
    strings = []
    end = 0
    while end < len(raw):
        start = end + 4
        end = start + int.from_bytes(raw[end:start], "little")
        if end > len(raw):
            raise ValueError
        strings.append(raw[start:end].decode())
    return np.array(strings, object)


def datatype_of(values: Array) -> Datatype:
    """Return the protocol's name for the type in which these values are sent."""
    if values.dtype.kind == "f":
        return "FP64"
    return "BOOL" if values.dtype.kind == "b" else "BYTES"


def write_output(name: str, values: Array, binary: bool) -> WrittenOutput:
    """Encode an output tensor, in JSON or in binary."""
    datatype = datatype_of(values)
    output = Output(name=name, datatype=datatype, shape=list(values.shape))
    if not binary:
        output.data = values.ravel().tolist()
        return WrittenOutput(output, b"")
    if datatype == "BYTES":
        raw = b"".join(len(text).to_bytes(4, "little") + text for text in map(str.encode, values))
    else:
        raw = values.astype(_DTYPES[datatype]).tobytes()
    output.parameters = {"binary_data_size": len(raw)}
    return WrittenOutput(output, raw)
