"""The routes of the Open Inference Protocol."""

from importlib.metadata import version
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from fastapi.concurrency import run_in_threadpool

from api_schemas.inference import InferenceReply, InferenceRequest, ModelMetadata, ServerMetadata
from service.api import inference, tensors
from service.api.problems import documented
from service.api.routes import health, uploads
from service.api.routes.parameters import Service, documented_media
from service.ingest.uploads import Upload, read_with

router = APIRouter(prefix="/v2", tags=["Open Inference Protocol"])

BINARY = "application/octet-stream"
JsonSize = Annotated[
    int | None,
    Header(alias=tensors.LENGTH_HEADER, ge=0, description="The JSON's length, if bytes follow it."),
]


@router.get("")
def describe_server() -> ServerMetadata:
    """The server's name, version and extensions."""
    return ServerMetadata(name="flirti", version=version("flirti"), extensions=["binary_tensor_data"])


@router.get("/health/live")
async def check_server_live() -> dict[str, bool]:
    """Like /healthz."""
    return {"live": True}


@router.get("/health/ready")
def check_server_ready(service: Service) -> dict[str, bool]:
    """Like /readyz."""
    health.check_ready(service)
    return {"ready": True}


@router.get("/models/{model_id}")
def describe_model(model_id: str, service: Service) -> ModelMetadata:
    """The tensors that a model takes and gives."""
    return inference.metadata(model_id, service.models.load(model_id).model)


@router.get("/models/{model_id}/ready")
def check_model_ready(model_id: str, service: Service) -> dict[str, str | bool]:
    """Answers 200 if the model exists and can be read."""
    service.models.load(model_id)
    return {"name": model_id, "ready": True}


@router.post(
    "/models/{model_id}/infer",
    responses=documented_media(BINARY) | documented(400, 413),
    openapi_extra=uploads.documented_body(InferenceRequest),
    response_model=InferenceReply,
)
async def infer(model_id: str, request: Request, service: Service, json_size: JsonSize = None) -> Response:
    """Predict as the native route does, with tensors in JSON or in binary."""

    def answer(upload: Upload[uploads.NoOptions]) -> Response:
        stored = service.models.load(model_id)
        body, arrays = read_with(tensors.read_request, upload, service.limits, json_size)
        reply, binary = inference.infer(model_id, stored, body, arrays, service.limits, service.metrics)
        text = reply.model_dump_json(exclude_none=True).encode()
        if binary is None:
            return Response(text, media_type="application/json")
        return Response(text + binary, 200, {tensors.LENGTH_HEADER: str(len(text))}, BINARY)

    with await uploads.receive(request, uploads.NoOptions()) as upload:
        return await run_in_threadpool(answer, upload)
