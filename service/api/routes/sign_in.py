"""Signing in and out. These routes are for browsers, and no part of the API."""

from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from service.api import keys
from service.api.keys import SIGN_IN
from service.api.routes.browsers import page
from service.api.routes.parameters import Service

router = APIRouter()


@router.get(SIGN_IN)
def show_sign_in(request: Request, service: Service, refused: bool = False) -> Response:
    if not service.keys.required:
        return RedirectResponse("/", 303)
    return page("sign_in.html", request, refused=refused, signed_in=False)


@router.post(SIGN_IN)
def sign_in(request: Request, service: Service, key: Annotated[str, Form()] = "") -> Response:
    secret = key.strip().encode()
    if not service.keys.holder_of(secret).may_sign_in:
        return RedirectResponse(f"{SIGN_IN}?refused=true", 303)  # so that Back sends no form again
    _end_ticket(request, service)
    origin = request.headers.get("origin", "")
    ticket = keys.ticket_for(secret, origin)
    service.tickets.add(ticket, timedelta(seconds=keys.TICKET_SECONDS))
    response = RedirectResponse("/", 303)
    response.set_cookie(
        keys.COOKIE,
        ticket,
        keys.TICKET_SECONDS,
        path=service.root_path or "/",
        secure=origin.startswith("https:"),
        httponly=True,
    )
    return response


@router.post("/ui/sign-out")
def sign_out(request: Request, service: Service) -> Response:
    _end_ticket(request, service)
    response = RedirectResponse(SIGN_IN, 303)
    response.delete_cookie(keys.COOKIE, service.root_path or "/")
    return response


def _end_ticket(request: Request, service: Service) -> None:
    if keys.COOKIE in request.cookies:
        service.tickets.remove(request.cookies[keys.COOKIE])
