"""The start page, and the files that pages load. These routes are for browsers, and no part of the API."""

from importlib.resources import files as package_files

from fastapi import APIRouter, HTTPException, Request, Response

from service.api.routes.browsers import page
from service.api.routes.parameters import Cursor, Service
from service.api.routes.reading_options import FOR_TRAINING

router = APIRouter()

LISTED = 15


@router.get("/")
def show_start(request: Request, service: Service, models: Cursor = None, jobs: Cursor = None) -> Response:
    lists = {"models": service.models.page(LISTED, models), "jobs": service.jobs.page(LISTED, jobs)}
    return page("start.html", request, 200, offered=FOR_TRAINING, **lists)


@router.get("/ui/{name}.js")
def get_script(name: str) -> Response:
    script = package_files("service") / "templates" / f"{name}.js"
    if not (name.isidentifier() and script.is_file()):
        raise HTTPException(404)
    return Response(script.read_bytes(), media_type="text/javascript")


@router.get("/ui/example.csv")
def get_example() -> Response:
    from service import example  # not needed to start

    content = example.as_csv(example.draws().training)
    return Response(content, 200, {"Content-Disposition": "attachment"}, "text/csv")
