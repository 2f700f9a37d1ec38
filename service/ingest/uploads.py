"""Tells JSON from a table, and reads either: for the routes and for the command line."""

from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Generic, Self, TypeVar

from pydantic import BaseModel

from api_schemas import DatasetRequest, PredictionRequest
from api_schemas.evaluation import EvaluationRequest
from api_schemas.files import DatasetOptions, EvaluationOptions, PredictionOptions
from flirti_engine.errors import InputError
from flirti_engine.model.model import Model
from service.ingest import files
from service.ingest.formats.unpacking import compression_of, first_bytes, unpacked
from service.ingest.json_body import read_json
from service.ingest.sources import Files
from service.limits import Limits
from service.messages.datasets import NamedDataset, to_dataset
from service.messages.predictions import NewCurves, to_new_curves

Options = TypeVar("Options", bound=BaseModel)
Reading = TypeVar("Reading", bound=DatasetOptions)

IN_QUERY_OR_BODY = {"level", "averaged", "explain"}
ALSO_FOR_JSON = {"dry_run", "format", *IN_QUERY_OR_BODY}
REPEATABLE = ("missing", "ignore", "covariates", "domain")


@dataclass(slots=True)
class Upload(Generic[Options]):
    files: Files  # perhaps compressed
    options: Options
    says_json: bool = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.files.curves.close()
        if self.files.responses:
            self.files.responses.close()

    def is_plain_json_within(self, size: int) -> bool:
        start = first_bytes(self.files.curves, size + 1)
        return self.says_json and len(start) <= size and not compression_of(start)


def read_dataset(upload: Upload[Reading], limits: Limits) -> NamedDataset:
    with opened(upload.files, limits) as plain:
        if _is_json(upload, plain.curves):
            return to_dataset(read_json(plain.curves, DatasetRequest, limits))
        return files.read_dataset(plain, upload.options, limits)


def read_test_set(upload: Upload[EvaluationOptions], model: Model, limits: Limits) -> NamedDataset | str:
    """Or the id of a stored one."""
    if upload.options.dry_run:
        raise InputError("dry_run has no meaning here, since an evaluation stores nothing")
    with opened(upload.files, limits) as plain:
        if not _is_json(upload, plain.curves):
            return files.read_test_set(plain, model, upload.options, limits)
        request = read_json(plain.curves, EvaluationRequest, limits)
    if request.dataset_id is None:
        return to_dataset(request, model)
    if request.curves is not None or request.predictors is not None or request.y:
        raise InputError("dataset_id takes the place of the data, so they cannot be given together")
    return request.dataset_id


def read_new_curves(upload: Upload[PredictionOptions], model: Model, limits: Limits) -> NewCurves:
    if upload.files.responses is not None:
        raise InputError("A prediction takes no file of responses")
    with unpacked(upload.files.curves, limits) as plain:
        if _is_json(upload, plain):
            request = read_json(plain, PredictionRequest, limits)
            for name in upload.options.model_fields_set & IN_QUERY_OR_BODY:
                if getattr(request, name) not in (None, False, asked := getattr(upload.options, name)):
                    raise InputError(f"The query and the body give different values of {name}")
                setattr(request, name, asked)
            return to_new_curves(model, request)
        return files.read_new_curves(plain, model, upload.options, limits)


@contextmanager
def opened(given: Files, limits: Limits) -> Iterator[Files]:
    with ExitStack() as stack:
        first = stack.enter_context(unpacked(given.curves, limits))
        yield Files(first, given.responses and stack.enter_context(unpacked(given.responses, limits)))


def _is_json(upload: Upload[Options], plain: IO[bytes]) -> bool:
    if not (upload.says_json or first_bytes(plain, 256).removeprefix(BOM_UTF8).lstrip()[:1] == b"{"):
        return False
    if idle := sorted(upload.options.model_fields_set - ALSO_FOR_JSON) + ["responses"] * bool(
        upload.files.responses
    ):
        raise InputError(f"{idle[0]} is for files. A JSON request has its own fields")
    return True
