"""A body that is JSON, a file, or a form with files; any of them perhaps in gzip."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import IO, Any, TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel
from starlette.datastructures import FormData, UploadFile

from flirti_engine.errors import InputError, quote
from service.errors import UnreadableError
from service.ingest.files import Files
from service.ingest.unpacking import CHUNK, scratch_file
from service.ingest.uploads import REPEATABLE, Upload, opened
from service.limits import Limits
from service.messages.validation import validated

Options = TypeVar("Options", bound=BaseModel)
Result = TypeVar("Result")

MOST_FIELDS = 500


class NoOptions(BaseModel, extra="forbid"):
    pass


def documented_body(schema: type[BaseModel], *more_files: str) -> dict[str, Any]:
    """For a route's `openapi_extra`."""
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


async def handle(
    request: Request, options: Options, limits: Limits, work: Callable[[Upload[Options]], Result]
) -> Result:
    """`work` runs in a thread, and the files are gone when it returns."""
    says_json = "json" in request.headers.get("content-type", "").partition(";")[0]
    # FastAPI fills in every field, so which ones were given is read from the query itself.
    given = {name: getattr(options, name) for name in request.query_params}

    def unpack_and_work(files: Files, options: Options) -> Result:
        with opened(files, options, limits, says_json) as upload:
            return work(upload)

    async with _receive(request) as (files, fields):
        return await run_in_threadpool(unpack_and_work, files, validated(type(options), given | fields))


@asynccontextmanager
async def _receive(request: Request) -> AsyncIterator[tuple[Files, dict[str, object]]]:
    async with AsyncExitStack() as stack:
        if request.headers.get("content-type", "").casefold().startswith("multipart/form-data"):
            try:
                form = await stack.enter_async_context(request.form(max_files=2, max_fields=MOST_FIELDS))
            except ValueError:
                raise UnreadableError("The body is not a sound multipart form") from None
            yield _split_form(form)
            return
        body, pending = stack.enter_context(scratch_file()), bytearray()
        async for chunk in request.stream():
            pending += chunk
            if len(pending) > CHUNK:
                await run_in_threadpool(body.write, pending)
                pending.clear()
        body.write(pending)
        yield Files(body), {}


def _split_form(form: FormData) -> tuple[Files, dict[str, object]]:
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
