"""The routes that store, list and delete datasets."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from api_schemas import Dataset, DatasetPreview, DatasetRequest, Page
from api_schemas.files import DatasetOptions
from service.api.problems import documented
from service.api.routes import uploads
from service.api.routes.parameters import JSON, Cursor, Limit, RetryKey, Service
from service.ingest.uploads import read_dataset
from service.messages.datasets import preview, request_chunks

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


@router.post(
    "",
    status_code=201,
    responses={200: {"model": DatasetPreview, "description": "A dry run"}, **documented(400, 413)},
    openapi_extra=uploads.documented_body(DatasetRequest, "responses"),
    response_model=Dataset,
)
async def add_dataset(
    request: Request, options: Annotated[DatasetOptions, Query()], service: Service, key: RetryKey = None
) -> Response:
    """Check and store curves with their responses, from JSON or from a file such as CSV, xlsx or zip.

    A form can hold a second file, `responses`. A dataset never changes.
    """
    with await uploads.receive(request, options) as upload:
        named = await run_in_threadpool(read_dataset, upload, service.limits)
    if upload.options.dry_run:
        return Response((await run_in_threadpool(preview, named)).model_dump_json(), media_type=JSON)
    dataset = await run_in_threadpool(service.datasets.add, named, key)
    return Response(dataset.model_dump_json(), 201, {"Location": f"{router.prefix}/{dataset.id}"}, JSON)


@router.get("")
def list_datasets(service: Service, limit: Limit = 100, cursor: Cursor = None) -> Page[Dataset]:
    """The stored datasets, newest first."""
    return service.datasets.page(limit, cursor)


@router.get("/{dataset_id}")
def get_dataset(dataset_id: str, service: Service) -> Dataset:
    """A dataset's size, domain and warnings."""
    return service.datasets.describe(dataset_id)


@router.get("/{dataset_id}/data", response_model=DatasetRequest)
def get_data(dataset_id: str, service: Service) -> Response:
    """The data as they were understood, with t ascending, in a form that can be posted again."""
    return StreamingResponse(request_chunks(service.datasets.load(dataset_id)), media_type=JSON)


@router.delete("/{dataset_id}", status_code=204, responses=documented(409))
def delete_dataset(dataset_id: str, service: Service) -> None:
    """Delete a dataset that no unfinished job needs. Its models keep working."""
    service.datasets.delete(dataset_id)
