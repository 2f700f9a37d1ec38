"""Reads an upload, which is either JSON or a file of curves, for the routes and the command line."""

from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Generic, Self, TypeVar

from pydantic import BaseModel

from api_schemas import DatasetRequest, PredictionRequest
from api_schemas.datasets import NO_GROUPS
from api_schemas.evaluation import EvaluationRequest
from api_schemas.files import DatasetOptions, PredictionOptions
from flirti_engine.errors import InputError
from flirti_engine.model.model import Model
from service.ingest import files
from service.ingest.formats.unpacking import compression_of, first_bytes, unpacked
from service.ingest.json_body import read_json
from service.ingest.sources import Files
from service.limits import Limits
from service.messages.batches import NewCurves
from service.messages.datasets import NamedDataset, to_dataset
from service.messages.predictions import to_new_curves

Options = TypeVar("Options", bound=BaseModel)
AnyDatasetOptions = TypeVar("AnyDatasetOptions", bound=DatasetOptions)

# A JSON prediction may give these options in the query or in the body.
IN_QUERY_OR_BODY = {"level", "averaged", "explain", "skip_unusable"}
# All other options describe a file, and are refused with JSON.
ALSO_FOR_JSON = {"dry_run", "format", *IN_QUERY_OR_BODY}
# These options may be given more than once.
REPEATABLE = ("missing", "ignore", "covariates", "domain")


@dataclass(slots=True)
class Upload(Generic[Options]):
    """The files of one request, with its options. Leaving a `with` block closes the files."""

    files: Files  # perhaps compressed
    options: Options
    says_json: bool = False  # the sender has declared it to be JSON

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.files.curves.close()
        if self.files.responses:
            self.files.responses.close()

    def is_plain_json_within(self, size: int) -> bool:
        """Return whether the upload is uncompressed JSON of at most `size` bytes."""
        start = first_bytes(self.files.curves, size + 1)
        return self.says_json and len(start) <= size and not compression_of(start)


@dataclass(frozen=True)
class StoredSamples:
    """A request that names a stored dataset in place of holding the samples."""

    dataset_id: str
    name: str | None


def read_dataset(upload: Upload[AnyDatasetOptions], limits: Limits) -> NamedDataset:
    """Read the curves and responses that a model is to be fitted to."""
    with opened(upload.files, limits) as plain:
        if _is_json(upload, plain.curves):
            request = read_json(plain.curves, DatasetRequest, limits)
            if upload.options.group == NO_GROUPS:
                request.group = NO_GROUPS
            return to_dataset(request)
        return files.read_dataset(plain, upload.options, limits)


def read_test_set(
    upload: Upload[AnyDatasetOptions], model: Model, limits: Limits, with_groups: bool = False
) -> NamedDataset | StoredSamples:
    """Read a test set for `model`, unless the request names a stored dataset.

    With `with_groups`, a file's repeated scans are grouped as they are for training.
    """
    if upload.options.dry_run:
        raise InputError("dry_run is only for a new dataset")
    with opened(upload.files, limits) as plain:
        if not _is_json(upload, plain.curves):
            return files.read_test_set(plain, model, upload.options, limits, with_groups)
        request = read_json(plain.curves, EvaluationRequest, limits)
    if request.dataset_id is None:
        return to_dataset(request, model)
    if request.curves is not None or request.predictors is not None or request.y:
        raise InputError("dataset_id takes the place of the data, so they cannot be given together")
    return StoredSamples(request.dataset_id, request.name)


def read_new_curves(upload: Upload[PredictionOptions], model: Model, limits: Limits) -> NewCurves:
    """Read the curves whose responses `model` is to predict."""
    if upload.files.responses is not None:
        raise InputError("A prediction takes no file of responses")
    with unpacked(upload.files.curves, limits) as plain:
        if _is_json(upload, plain):
            request = read_json(plain, PredictionRequest, limits)
            _add_query_options(request, upload.options)
            return to_new_curves(model, request)
        return files.read_new_curves(plain, model, upload.options, limits)


@contextmanager
def opened(given: Files, limits: Limits) -> Iterator[Files]:
    """Yield the same files, decompressed."""
    with ExitStack() as stack:
        curves = stack.enter_context(unpacked(given.curves, limits))
        responses = stack.enter_context(unpacked(given.responses, limits)) if given.responses else None
        yield Files(curves, responses)


def _add_query_options(request: PredictionRequest, options: PredictionOptions) -> None:
    for name in options.model_fields_set & IN_QUERY_OR_BODY:
        in_query, in_body = getattr(options, name), getattr(request, name)
        if in_body not in (None, False, in_query):
            raise InputError(f"The query and the body give different values of {name}")
        setattr(request, name, in_query)


def _is_json(upload: Upload[Options], plain: IO[bytes]) -> bool:
    """Return whether the upload is JSON. JSON that comes with the options of a file is refused."""
    if not (upload.says_json or _begins_like_json(plain)):
        return False
    for_files = sorted(upload.options.model_fields_set - ALSO_FOR_JSON)
    if getattr(upload.options, "group", None) == NO_GROUPS:  # this value names no column
        for_files.remove("group")
    if upload.files.responses:
        for_files.append("responses")
    if for_files:
        raise InputError(f"{for_files[0]} is for files. A JSON request has its own fields")
    return True


def _begins_like_json(plain: IO[bytes]) -> bool:
    return first_bytes(plain, 256).removeprefix(BOM_UTF8).lstrip().startswith(b"{")
