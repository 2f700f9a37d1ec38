from fastapi import APIRouter, Response

from api_schemas import Dataset, DatasetRequest, Page
from service import replies, requests
from service.problems import documented
from service.routes.parameters import Cursor, Limit, Service

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


@router.post("", status_code=201, responses=documented(400, 415))
def add_dataset(request: DatasetRequest, response: Response, service: Service) -> Dataset:
    """Check and store curves with their responses. A dataset never changes."""
    dataset = service.datasets.add(requests.to_dataset(request))
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return dataset


@router.get("")
def list_datasets(service: Service, limit: Limit = 100, cursor: Cursor = None) -> Page[Dataset]:
    """The stored datasets, newest first."""
    return service.datasets.page(limit, cursor)


@router.get("/{dataset_id}", responses=documented(404))
def get_dataset(dataset_id: str, service: Service) -> Dataset:
    """A dataset's size, domain and warnings."""
    return service.datasets.describe(dataset_id)


@router.get("/{dataset_id}/data", responses=documented(404), response_model_exclude_none=True)
def get_data(dataset_id: str, service: Service) -> DatasetRequest:
    """The data as they were understood, with t ascending, in a form that can be posted again."""
    return replies.data(service.datasets.load(dataset_id))


@router.delete("/{dataset_id}", status_code=204, responses=documented(404, 409))
def delete_dataset(dataset_id: str, service: Service) -> None:
    """Delete a dataset that no unfinished job needs. Its models keep working."""
    service.datasets.delete(dataset_id)
