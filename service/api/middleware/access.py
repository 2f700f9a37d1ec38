"""Decides who may come in, before the body is read. A route that is not named here needs a full key."""

import ipaddress
import re
from collections.abc import Mapping
from functools import lru_cache

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import cookie_parser
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.keys import COOKIE, SIGN_IN, Keys, Right, was_issued_at
from service.api.problems import RETRY_AFTER, is_browsing, problem
from service.errors import DatabaseDownError
from service.storage.tickets import TicketStore

Headers = Mapping[bytes, bytes]

_OPEN = re.compile(
    r"/(healthz|readyz|v2/health/(live|ready)|docs|docs/static/[\w.-]+|openapi\.json|ui/page\.js)"
)
_FOR_PREDICTING = re.compile(r"/v1/models/[^/]+/predict|/v2|/v2/.*|/metrics")
_FOREIGN = "A page of another site may not send requests to this service."
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


class Access:
    """Middleware that checks the key, or without keys the host name, and refuses other sites' pages."""

    def __init__(self, app: ASGIApp, keys: Keys, tickets: TicketStore, allowed_hosts: list[str]) -> None:
        self._app = app
        self._keys = keys
        self._tickets = tickets
        self._hosts = frozenset(host.lower() for host in allowed_hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        if _OPEN.fullmatch(scope["path"]):
            refusal = None
        elif not self._keys.required:
            refusal = self._refusal_without_keys(scope["method"], headers)
        elif headers.get(b"authorization", b"")[:7].lower() == b"bearer ":
            refusal = self._refusal_of_key(scope["path"], headers[b"authorization"][7:])
        else:
            refusal = await self._refusal_of_browser(scope, headers)
            send = _never_stored(send)
        await (refusal or self._app)(scope, receive, send)

    def _refusal_without_keys(self, method: str, headers: Headers) -> Response | None:
        host = headers.get(b"host", b"localhost")
        if not _is_own_host(host, self._hosts):
            return problem(403, "The service is not known by this host name. Add it to FLIRTI_ALLOWED_HOSTS.")
        if _is_marked_foreign(method, headers):
            return problem(403, _FOREIGN)
        origin = _other_origin(headers)
        if origin:
            name = _name_in(origin.partition(b"://")[2])
            is_rewritten = _name_in(host) != name or host.lower() == name.encode("latin-1")
            if not (is_rewritten and name in self._hosts):
                return problem(403, f"{_FOREIGN} Behind a proxy, add its name to FLIRTI_ALLOWED_HOSTS.")
        return None

    async def _refusal_of_browser(self, scope: Scope, headers: Headers) -> Response | None:
        if _is_marked_foreign(scope["method"], headers):
            return problem(403, _FOREIGN)
        if scope["path"] == SIGN_IN:  # it takes a key, which no foreign page has
            return None
        ticket = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")
        try:
            is_signed_in = self._keys.honours(ticket) and await run_in_threadpool(self._tickets.has, ticket)
        except DatabaseDownError as error:
            return problem(503, str(error), RETRY_AFTER)
        if is_signed_in:
            origin = _other_origin(headers)
            return problem(403, _FOREIGN) if origin and not was_issued_at(ticket, origin) else None
        wants_page = scope["method"] == "GET" and headers.get(b"accept", b"").startswith(b"text/html")
        if wants_page or is_browsing(scope):
            return RedirectResponse(SIGN_IN, 303)
        return problem(401, "Send an API key, in the header Authorization: Bearer KEY", _CHALLENGE)

    def _refusal_of_key(self, path: str, key: bytes) -> Response | None:
        right = self._keys.right_of(key.strip())
        if right is Right.NONE:
            return problem(401, "The API key is not one of this service's.", _CHALLENGE)
        if right is Right.PREDICT and not _FOR_PREDICTING.fullmatch(path):
            return problem(403, "This API key may only predict.")
        return None


def _never_stored(send: Send) -> Send:
    """Forbid the browser to keep the reply, or Back would show a plot after signing out."""

    async def marked(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message)["Cache-Control"] = "no-store"
        await send(message)

    return marked


@lru_cache(64)
def _is_own_host(header: bytes, allowed: frozenset[str]) -> bool:
    """Return whether a Host header is an address, localhost or an allowed name.

    A foreign page can point its own name at this machine, but cannot pose as any of those.
    """
    name = _name_in(header)
    try:
        ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
    except ValueError:
        return name == "localhost" or name in allowed
    return True


def _name_in(host: bytes) -> str:
    """Return a host's name in lower case, without its port or a final dot."""
    return re.sub(r":\d*$", "", host.decode("latin-1").lower()).removesuffix(".")


def _is_marked_foreign(method: str, headers: Headers) -> bool:
    """Return whether the browser says that another site has sent the request.

    Following a link is harmless, since no GET changes anything.
    """
    is_link = method == "GET" and headers.get(b"sec-fetch-dest") == b"document"
    return headers.get(b"sec-fetch-site", b"none") not in (b"same-origin", b"none") and not is_link


def _other_origin(headers: Headers) -> bytes | None:
    """Return the Origin header, if it names another host and there is no Sec-Fetch-Site.

    Over plain HTTP beyond localhost, browsers send only the former.
    """
    origin = None if b"sec-fetch-site" in headers else headers.get(b"origin")
    is_own = origin and origin.partition(b"://")[2].lower() == headers.get(b"host", b"?").lower()
    return None if is_own else origin
