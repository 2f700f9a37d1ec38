"""Reads an upload, which is either JSON or a file of curves, for the routes and the command line."""

from codecs import BOM_UTF8
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any, Generic, Self, TypeVar

from pydantic import BaseModel

from api_schemas import DatasetRequest, PredictionRequest
from api_schemas.datasets import NO_GROUPS
from api_schemas.evaluation import EvaluationRequest
from api_schemas.files import DatasetOptions, PredictionOptions
from flirti_engine.errors import InputError
from flirti_engine.model.model import Model
from service.ingest import files
from service.ingest.formats.unpacking import compression_of, first_bytes, inflated, unpacked
from service.ingest.json_body import SMALL_BYTES, read_json, read_sound_and_small
from service.ingest.sandbox import calls
from service.ingest.sources import Files
from service.limits import Limits
from service.messages.batches import NewCurves
from service.messages.datasets import NamedDataset, to_dataset
from service.messages.predictions import to_new_curves
from service.storage import model_file

Options = TypeVar("Options", bound=BaseModel)
Result = TypeVar("Result")
AnyDatasetOptions = TypeVar("AnyDatasetOptions", bound=DatasetOptions)

# A JSON prediction may give these options in the query or in the body.
IN_QUERY_OR_BODY = {"level", "averaged", "explain", "skip_unusable"}
# All other options describe a file, and are refused with JSON.
ALSO_FOR_JSON = {"dry_run", "format", *IN_QUERY_OR_BODY}
# These options may be given more than once.
REPEATABLE = ("missing", "ignore", "covariates", "domain")
SMALL_LISTS = 1000  # each may be a curve, which costs time however short it is


@dataclass(slots=True)
class Upload(Generic[Options]):
    """The files of one request, with its options. Leaving a `with` block closes the files."""

    files: Files  # perhaps compressed
    options: Options
    says_json: bool = False  # the sender has declared it to be JSON
    is_deflated: bool = False  # unlike gzip, this encoding has no first bytes of its own
    is_small_json: bool = False  # it is read in this process, since it cannot cost much
    on_close: Callable[[], None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        if self.on_close:
            self.on_close()
        for file in self.files.both():
            file.close()


def is_small_json(body: IO[bytes], says_json: bool) -> bool:
    """Return whether the body is uncompressed, short, and will be read as JSON."""
    start = first_bytes(body, SMALL_BYTES + 1)
    is_small = len(start) <= SMALL_BYTES and start.count(b"[") <= SMALL_LISTS
    return is_small and (start.startswith(b"{") or (says_json and not compression_of(start)))


def read_with(read: Callable[..., Result], upload: Upload[Any], limits: Limits, *arguments: object) -> Result:
    """Return `read(plain, limits, *arguments)`, where `plain` is the upload without its compression.

    All but small JSON is read in the sandbox, so `read` must be a function of a module.
    """
    if upload.is_small_json:
        return read(upload, limits, *arguments)
    about = (upload.options, upload.says_json, upload.is_deflated)
    result: Result = calls.call(_read_unpacked, upload.files.both(), limits, *about, read, limits, *arguments)
    return result


@dataclass(frozen=True)
class StoredSamples:
    """A request that names a stored dataset in place of holding the samples."""

    dataset_id: str
    name: str | None


def read_dataset(upload: Upload[AnyDatasetOptions], limits: Limits) -> NamedDataset:
    """Read the curves and responses that a model is to be fitted to."""
    return read_with(_dataset, upload, limits)


def read_other_columns(upload: Upload[AnyDatasetOptions], limits: Limits) -> list[str]:
    """Return the titles that could be the response's. JSON has none."""
    return read_with(_other_columns, upload, limits)


def read_test_set(
    upload: Upload[AnyDatasetOptions], model: Model, limits: Limits, with_groups: bool = False
) -> NamedDataset | StoredSamples:
    """Read a test set for `model`, unless the request names a stored dataset.

    With `with_groups`, a file's repeated scans are grouped as they are for training.
    """
    if upload.options.dry_run:
        raise InputError("dry_run is only for a new dataset")
    return read_with(_test_set, upload, limits, model, with_groups)


def read_new_curves(upload: Upload[PredictionOptions], model: Model, limits: Limits) -> NewCurves:
    """Read the curves whose responses `model` is to predict."""
    if upload.files.responses is not None:
        raise InputError("A prediction takes no file of responses")
    return read_with(_new_curves, upload, limits, model)


def read_new_curves_at_once(
    upload: Upload[PredictionOptions], model: Model, limits: Limits
) -> NewCurves | None:
    """Read the curves if the upload is small and sound JSON, which takes no time. Otherwise return None."""
    if not (upload.is_small_json and _is_json(upload)):
        return None
    request = read_sound_and_small(upload.files.curves, PredictionRequest, limits)
    if request is None:
        return None
    _add_query_options(request, upload.options)
    return to_new_curves(model, request)


def read_model(upload: Upload[Any], limits: Limits) -> model_file.NamedModel:
    """Read and check an exported model."""
    return read_with(_model, upload, limits)


def _read_unpacked(
    given: list[IO[bytes]],
    options: BaseModel,
    says_json: bool,
    is_deflated: bool,
    read: Callable[..., Result],
    limits: Limits,
    *arguments: object,
) -> Result:
    with ExitStack() as stack:
        if is_deflated:
            given = [stack.enter_context(inflated(file, limits)) for file in given]
        plain = Files(*(stack.enter_context(unpacked(file, limits)) for file in given))
        return read(Upload(plain, options, says_json), limits, *arguments)


def _dataset(plain: Upload[DatasetOptions], limits: Limits) -> NamedDataset:
    if not _is_json(plain):
        return files.read_dataset(plain.files, plain.options, limits)
    request = read_json(plain.files.curves, DatasetRequest, limits)
    if plain.options.group == NO_GROUPS:
        request.group = NO_GROUPS
    return to_dataset(request)


def _other_columns(plain: Upload[DatasetOptions], limits: Limits) -> list[str]:
    return [] if plain.is_small_json else files.other_columns(plain.files, plain.options, limits)


def _test_set(
    plain: Upload[DatasetOptions], limits: Limits, model: Model, with_groups: bool
) -> NamedDataset | StoredSamples:
    if not _is_json(plain):
        return files.read_test_set(plain.files, model, plain.options, limits, with_groups)
    request = read_json(plain.files.curves, EvaluationRequest, limits)
    if request.dataset_id is None:
        return to_dataset(request, model)
    if request.curves is not None or request.predictors is not None or request.y:
        raise InputError("dataset_id takes the place of the data, so they cannot be given together")
    return StoredSamples(request.dataset_id, request.name)


def _new_curves(plain: Upload[PredictionOptions], limits: Limits, model: Model) -> NewCurves:
    if not _is_json(plain):
        return files.read_new_curves(plain.files.curves, model, plain.options, limits)
    request = read_json(plain.files.curves, PredictionRequest, limits)
    _add_query_options(request, plain.options)
    return to_new_curves(model, request)


def _model(plain: Upload[Any], _limits: Limits) -> model_file.NamedModel:
    return model_file.read(plain.files.curves.read())


def _add_query_options(request: PredictionRequest, options: PredictionOptions) -> None:
    for name in options.model_fields_set & IN_QUERY_OR_BODY:
        in_query, in_body = getattr(options, name), getattr(request, name)
        if in_body not in (None, False, in_query):
            raise InputError(f"The query and the body give different values of {name}")
        setattr(request, name, in_query)


def _is_json(upload: Upload[Options]) -> bool:
    """Return whether the upload is JSON. JSON that comes with the options of a file is refused."""
    if not (upload.says_json or _begins_like_json(upload.files.curves)):
        return False
    for_files = sorted(upload.options.model_fields_set - ALSO_FOR_JSON)
    if "group" in for_files and vars(upload.options)["group"] == NO_GROUPS:  # this value names no column
        for_files.remove("group")
    if upload.files.responses:
        for_files.append("responses")
    if for_files:
        raise InputError(f"{for_files[0]} is for files. A JSON request has its own fields")
    return True


def _begins_like_json(plain: IO[bytes]) -> bool:
    return first_bytes(plain, 256).removeprefix(BOM_UTF8).lstrip().startswith(b"{")
