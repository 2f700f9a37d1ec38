"""Tells JSON from a table, and reads either: for the routes and for the command line."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import BaseModel

from api_schemas import DatasetRequest, PredictionRequest
from api_schemas.files import DatasetOptions, PredictionOptions
from flirti_engine.errors import InputError
from flirti_engine.model.model import Model
from flirti_engine.model.results import Predictions
from service.ingest import files
from service.ingest.files import Files
from service.ingest.json_body import read_json
from service.ingest.unpacking import first_bytes, unpacked
from service.limits import Limits
from service.messages import requests
from service.messages.datasets import NamedDataset

Options = TypeVar("Options", bound=BaseModel)
Reading = TypeVar("Reading", bound=DatasetOptions)

ALSO_FOR_JSON = {"dry_run", "format"}
REPEATABLE = ("missing", "ignore", "covariates", "domain")


@dataclass(frozen=True)
class Upload(Generic[Options]):
    files: Files
    options: Options
    is_json: bool


@contextmanager
def opened(
    given: Files, options: Options, limits: Limits, says_json: bool = False
) -> Iterator[Upload[Options]]:
    with ExitStack() as stack:
        first = stack.enter_context(unpacked(given.curves, limits))
        second = given.responses and stack.enter_context(unpacked(given.responses, limits))
        is_json = says_json or first_bytes(first, 256).removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{")
        if is_json and (
            idle := sorted(options.model_fields_set - ALSO_FOR_JSON) + ["responses"] * bool(second)
        ):
            raise InputError(f"{idle[0]} is for files. A JSON request has its own fields")
        yield Upload(Files(first, second), options, is_json)


def read_dataset(upload: Upload[Reading], limits: Limits) -> NamedDataset:
    if upload.is_json:
        return requests.to_dataset(read_json(upload.files.curves, DatasetRequest, limits))
    return files.read_dataset(upload.files, upload.options, limits)


def predict_upload(
    model: Model, upload: Upload[PredictionOptions], limits: Limits
) -> tuple[list[str] | None, Predictions]:
    """With the curves' ids."""
    if upload.files.responses is not None:
        raise InputError("A prediction takes no file of responses")
    if upload.is_json:
        body = read_json(upload.files.curves, PredictionRequest, limits)
        return body.ids, requests.predict(model, body)
    return files.predict(upload.files.curves, model, upload.options, limits)
