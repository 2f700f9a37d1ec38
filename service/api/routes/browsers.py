"""What the pages share."""

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from service.api import keys
from service.report import html


def page(template: str, request: Request, status: int = 200, **values: object) -> Response:
    """Render a template as a page of the site, with the headers that all pages have."""
    caller: keys.Caller = request.scope["parts"].caller
    common = {
        "root": request.scope["root_path"],
        "signed_in": keys.COOKIE in request.cookies,
        "holder": caller,
        "may_write": caller.right is keys.Right.WRITE,
    }
    return HTMLResponse(html.render(template, **common | values), status, html.SITE_HEADERS)
