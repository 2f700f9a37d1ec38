"""The routes that probes and Prometheus call."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from api_schemas import Health, Readiness
from service.api.problems import documented
from service.api.routes.parameters import Service
from service.errors import UnavailableError

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def check_alive() -> Health:
    """Answers as long as the API process is alive."""
    return Health(status="alive")


@router.get("/readyz", responses=documented(503))
def check_ready(service: Service) -> Readiness:
    """Answers 200 while the database can be read and has room, and this process has the runner it needs."""
    runners = service.activity.runners()
    service.activity.check_room()
    if service.stopping.is_set():
        raise UnavailableError("The service is stopping.")
    if not service.supervisor.in_order:
        raise UnavailableError(
            "The runner has died, and its successor has not started. The log has the cause."
        )
    return Readiness(status="ready", runners=runners)


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 403))
def get_metrics(service: Service) -> Response:
    """Requests, jobs, runners and the database, for Prometheus."""
    return Response(service.metrics.as_text(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
