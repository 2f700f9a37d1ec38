"""Decides who may come in, before the body is read. A route that is not named here needs a full key."""

import ipaddress
import re
from collections.abc import Mapping
from functools import lru_cache

from starlette.requests import cookie_parser
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.keys import COOKIE, SIGN_IN, Keys, Right
from service.api.problems import problem

Headers = Mapping[bytes, bytes]

_OPEN = re.compile(r"/(healthz|readyz|v2/health/(live|ready)|docs|docs/static/[\w.-]+|openapi\.json)")
_FOR_PREDICTING = re.compile(r"/v1/models/[^/]+/predict|/v2|/v2/.*|/metrics")
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


class Access:
    def __init__(self, app: ASGIApp, keys: Keys, allowed_hosts: list[str]) -> None:
        self._app, self._keys = app, keys
        self._hosts = frozenset(host.lower() for host in allowed_hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if _OPEN.fullmatch(scope["path"]) else self._refusal(scope, dict(scope["headers"]))
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope, headers: Headers) -> Response | None:
        if self._keys.required and headers.get(b"authorization", b"")[:7].lower() == b"bearer ":
            return self._refusal_of_key(scope["path"], headers[b"authorization"][7:])
        if not self._keys.required and not _is_own_host(headers.get(b"host", b"localhost"), self._hosts):
            return problem(403, "The service is not known by this host name. Add it to FLIRTI_ALLOWED_HOSTS.")
        if _is_from_another_site(scope["method"], headers):
            return problem(403, "A page of another site may not send requests to this service.")
        return self._refusal_of_browser(scope, headers) if self._keys.required else None

    def _refusal_of_browser(self, scope: Scope, headers: Headers) -> Response | None:
        ticket = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")
        if scope["path"] == SIGN_IN or self._keys.honours(ticket):
            return None
        if scope["method"] == "GET" and headers.get(b"accept", b"").startswith(b"text/html"):
            return RedirectResponse(SIGN_IN, 303)
        return problem(401, "Send an API key, in the header Authorization: Bearer KEY", _CHALLENGE)

    def _refusal_of_key(self, path: str, key: bytes) -> Response | None:
        right = self._keys.right_of(key.strip())
        if right is Right.NONE:
            return problem(401, "The API key is not one of this service's.", _CHALLENGE)
        if right is Right.PREDICT and not _FOR_PREDICTING.fullmatch(path):
            return problem(403, "This API key may only predict.")
        return None


@lru_cache(64)
def _is_own_host(header: bytes, allowed: frozenset[str]) -> bool:
    """A foreign page can point its own name at this machine, but cannot pose as an address or localhost."""
    name = re.sub(r":\d*$", "", header.decode("latin-1").lower()).removesuffix(".")
    try:
        ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
    except ValueError:
        return name == "localhost" or name in allowed
    return True


def _is_from_another_site(method: str, headers: Headers) -> bool:
    """Browsers set these headers themselves. Following a link is harmless, since no GET changes anything."""
    if (site := headers.get(b"sec-fetch-site")) is not None:
        is_link = method == "GET" and headers.get(b"sec-fetch-dest") == b"document"
        return site not in (b"same-origin", b"none") and not is_link
    origin = headers.get(b"origin")
    return origin is not None and origin.partition(b"://")[2].lower() != headers.get(b"host", b"?").lower()
