"""A body that is JSON, a file, or a form with files; any of them perhaps compressed."""

import asyncio
import io
import math
from typing import IO, Any, TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel
from starlette.datastructures import FormData, UploadFile
from starlette.requests import ClientDisconnect

from flirti_engine.errors import InputError, quote
from service.errors import UnreadableError
from service.ingest.formats.unpacking import CHUNK, scratch_file
from service.ingest.sandbox.calls import size_of
from service.ingest.sources import Files
from service.ingest.uploads import REPEATABLE, Upload, is_small_json
from service.messages.validation import validated

Options = TypeVar("Options", bound=BaseModel)

MOST_FIELDS = 500
LONGEST_FIELD = 2**16  # in bytes
# So many uploads of up to each size are read at once. Small ones thus never wait for large ones.
_TURNS = {2**20: asyncio.Semaphore(4), 2**25: asyncio.Semaphore(2), math.inf: asyncio.Semaphore(2)}


class NoOptions(BaseModel, extra="forbid"):
    """The options of a route that takes none."""

    pass


def documented_body(schema: type[BaseModel], *more_files: str) -> dict[str, Any]:
    """Return the `openapi_extra` of a route that takes this schema as JSON, or a file, or a form."""
    binary = {"type": "string", "format": "binary"}
    form = {
        "type": "object",
        "required": ["file"],
        "properties": dict.fromkeys(("file", *more_files), binary),
    }
    content = {
        "application/json": {"schema": {"$ref": f"#/components/schemas/{schema.__name__}"}},
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": binary},
    }
    return {"requestBody": {"required": True, "content": content}}


async def receive(request: Request, options: Options, always_in_sandbox: bool = False) -> Upload[Options]:
    """Take in a request's body, and wait for its turn to be read. Use the result in a `with`.

    `options` are the query's, to which a form can add. Leaving the `with` closes the files and ends the turn.
    Small JSON needs neither a turn nor the sandbox, unless it is `always_in_sandbox`.
    """
    upload = await _spooled(request, options)
    if always_in_sandbox:
        upload.is_small_json = False
    if not upload.is_small_json:
        # Waiting here takes none of the threads, which other requests need.
        size = size_of(upload.files.both())
        turns = next(each for largest, each in _TURNS.items() if size <= largest)
        await turns.acquire()
        upload.on_close = turns.release
    return upload


async def _spooled(request: Request, options: Options) -> Upload[Options]:
    headers = dict(request.scope["headers"])
    media_type = headers.get(b"content-type", b"").partition(b";")[0].lower()
    coding = headers.get(b"content-encoding", b"").strip().lower()
    if coding in (b"br", b"zstd", b"compress"):
        raise UnreadableError(f"Content-Encoding {coding.decode()} is not read. Use gzip or deflate")
    if media_type.startswith(b"multipart/form-data"):
        try:
            form = await request.form(max_files=2, max_fields=MOST_FIELDS, max_part_size=LONGEST_FIELD)
        except ValueError:
            raise UnreadableError("The body is not a sound multipart form") from None
        files, fields = _split_form(form)
        return Upload(files, _merged_options(options, fields))
    body = io.BytesIO() if int(headers.get(b"content-length", CHUNK)) < CHUNK else scratch_file()
    pending = bytearray()
    more = True
    while more:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        pending += message.get("body", b"")
        more = message.get("more_body", False)
        if len(pending) > CHUNK:
            await run_in_threadpool(body.write, pending)
            pending.clear()
    body.write(pending)
    says_json = b"json" in media_type
    is_deflated = coding == b"deflate"
    is_small = not is_deflated and is_small_json(body, says_json)
    return Upload(Files(body), _merged_options(options, {}), says_json, is_deflated, is_small)


def _merged_options(options: Options, fields: dict[str, object]) -> Options:
    """Return the query's options together with a form's.

    Generated clients send every default, so an option counts as given only if it differs from that.
    """
    if not (options.model_fields_set or fields):
        return options
    every = validated(type(options), options.model_dump(exclude_defaults=True) | fields)
    return type(options)(**every.model_dump(exclude_defaults=True))


def _split_form(form: FormData) -> tuple[Files, dict[str, object]]:
    """Return a form's files, and its other fields by name."""
    files: dict[str, IO[bytes]] = {}
    fields: dict[str, object] = {}
    for name, value in form.multi_items():
        if not isinstance(value, UploadFile):
            if value:  # a browser also sends the fields that were left empty
                fields[name] = [each for each in form.getlist(name) if each] if name in REPEATABLE else value
        elif name not in ("file", "responses") or name in files:
            raise InputError(
                f"The form has an unexpected file in {quote(name)}. "
                "It takes one in file, and one in responses"
            )
        elif value.size or name == "file":
            files[name] = value.file
    if "file" not in files:
        raise InputError("The form needs a file in its field file, as with curl -F file=@data.csv")
    return Files(files["file"], files.get("responses")), fields
