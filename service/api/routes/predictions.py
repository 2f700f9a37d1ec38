"""The route for predictions. For a few curves, a thread or a query would cost more than all the rest."""

from collections.abc import Callable
from functools import partial

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from api_schemas import PredictionRequest, Predictions
from api_schemas.files import PredictionOptions
from service.api.problems import documented
from service.api.routes import uploads
from service.api.routes.csv_replies import ALSO_CSV, as_csv, wants_csv
from service.api.routes.parameters import JSON, Service, documented_query, read_query
from service.ingest.uploads import read_new_curves
from service.messages import predictions, spreadsheets
from service.messages.batches import NewCurves
from service.storage.models import ModelWithId

# Work on more than this would keep other requests waiting, so it goes to a thread.
MOST_BYTES, MOST_CURVES = 2**16, 16
NO_OPTIONS = PredictionOptions()  # made once, since that takes a tenth of a small prediction's time

router = APIRouter(prefix="/v1/models", tags=["models"])


@router.post(
    "/{model_id}/predict",
    responses=ALSO_CSV | documented(400, 413),
    openapi_extra=uploads.documented_body(PredictionRequest) | documented_query(PredictionOptions),
    response_model=Predictions,
)
async def predict(model_id: str, request: Request, service: Service) -> Response:
    """Each curve's expected y, from JSON or from a file. In JSON, `t` defaults to the training points."""
    options = read_query(request, PredictionOptions) if request.scope["query_string"] else NO_OPTIONS
    with await uploads.receive(request, options, service.limits) as upload:
        stored = await service.recent_models.load(model_id)
        is_small = upload.is_plain_json_within(MOST_BYTES)
        read = partial(read_new_curves, upload, stored.model, service.limits)
        new = read() if is_small else await run_in_threadpool(read)
    in_csv = wants_csv(request, upload.options.format)
    count = partial(service.metrics.count_curves, model_id)
    answer = partial(_answer, stored, new, in_csv, count)
    is_quick = is_small and new.curve_count <= MOST_CURVES and not (new.level or new.explain or new.faults)
    return answer() if is_quick else await run_in_threadpool(answer)


def _answer(
    stored: ModelWithId, new: NewCurves, in_csv: bool, count: Callable[[list[bool | None]], None]
) -> Response:
    reply = predictions.answer(stored.id, stored.model, new)
    count(reply.outlying)
    if in_csv:
        return as_csv(spreadsheets.predictions(reply), "predictions", reply.warnings)
    return Response(reply.model_dump_json(), media_type=JSON)
