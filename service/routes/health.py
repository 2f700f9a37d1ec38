from fastapi import APIRouter

from api_schemas import Health
from service.errors import UnavailableError
from service.problems import documented
from service.routes.parameters import Service

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def check_alive() -> Health:
    """Answers as long as the API process is alive."""
    return Health(status="alive")


@router.get("/readyz", responses=documented(503))
def check_ready(service: Service) -> Health:
    """Answers 200 while the database can be read and jobs are being taken on."""
    service.jobs.page(1, None)
    if service.stopping.is_set() or not service.supervisor.in_order:
        raise UnavailableError("The service is not taking on jobs.")
    return Health(status="ready")
