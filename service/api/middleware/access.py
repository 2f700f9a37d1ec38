"""Decides who may come in, before the body is read.

A route that is not named here needs a key that may read for GET, and one that may write for other methods.
"""

import ipaddress
import re
from collections.abc import Mapping
from functools import lru_cache

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import cookie_parser
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.keys import COOKIE, NOBODY, OWNER, SIGN_IN, Caller, Right, was_issued_at
from service.api.parts import Parts
from service.api.problems import RETRY_AFTER, is_browsing, problem
from service.errors import DatabaseDownError

Headers = Mapping[bytes, bytes]

_OPEN = re.compile(
    r"/(healthz|readyz|v2/health/(live|ready)|docs|docs/static/[\w.-]+|openapi\.json|ui/page\.js)"
)
_FOR_PREDICTING = re.compile(r"/v1/models/[^/]+/predict|/v2|/v2/.*|/metrics")
_STORING_NOTHING = re.compile(r"/v1/models/[^/]+/evaluate|/ui/models/[^/]+/(predictions|evaluation)")
_FOR_ANY_TICKET = re.compile(r"/ui/(sign-out|predict|model\.js|models/[^/]+/predictions)")
_FOREIGN = "A page of another site may not send requests to this service."
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


class Access:
    """Middleware that checks the key, or without keys the host name, and refuses other sites' pages.

    It puts the parts into the scope as the caller sees them. A route has no other way to what is stored.
    """

    def __init__(self, app: ASGIApp, parts: Parts) -> None:
        self._app = app
        self._parts = parts
        self._keys = parts.keys
        self._hosts = frozenset(host.lower() for host in parts.allowed_hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        if _OPEN.fullmatch(scope["path"]):
            caller = NOBODY
            refusal = None
        elif not self._keys.required:
            caller = OWNER
            refusal = self._refusal_without_keys(scope["method"], headers)
        elif headers.get(b"authorization", b"")[:7].lower() == b"bearer ":
            caller = self._keys.holder_of(headers[b"authorization"][7:].strip())
            refusal = _refusal_of_key(caller, scope)
        else:
            send = _never_stored(send)
            ticket = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(COOKIE, "")
            try:
                caller = NOBODY if scope["path"] == SIGN_IN else await self._signed_in(ticket)
                refusal = _refusal_of_browser(caller, ticket, scope, headers)
            except DatabaseDownError as error:
                caller = NOBODY
                refusal = problem(503, str(error), RETRY_AFTER)
        scope["parts"] = self._parts.seen_by(caller)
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

    async def _signed_in(self, ticket: str) -> Caller:
        caller = self._keys.holder_of_ticket(ticket)
        if caller is NOBODY or not await run_in_threadpool(self._parts.tickets.has, ticket):
            return NOBODY
        return caller


def _refusal_of_key(caller: Caller, scope: Scope) -> Response | None:
    if caller is NOBODY:
        return problem(401, "The API key is not one of this service's.", _CHALLENGE)
    if caller.right is Right.WRITE or _FOR_PREDICTING.fullmatch(scope["path"]):
        return None
    if caller.right is Right.PREDICT:
        return problem(403, "This API key may only predict.")
    if scope["method"] == "GET" or _STORING_NOTHING.fullmatch(scope["path"]):
        return None
    return problem(403, "This API key may only read and predict.")


def _refusal_of_browser(caller: Caller, ticket: str, scope: Scope, headers: Headers) -> Response | None:
    if _is_marked_foreign(scope["method"], headers):
        return problem(403, _FOREIGN)
    if scope["path"] == SIGN_IN:  # it takes a key, which no foreign page has
        return None
    if caller is NOBODY:
        wants_page = scope["method"] == "GET" and headers.get(b"accept", b"").startswith(b"text/html")
        if wants_page or is_browsing(scope):
            return RedirectResponse(SIGN_IN, 303)
        return problem(401, "Send an API key, in the header Authorization: Bearer KEY", _CHALLENGE)
    origin = _other_origin(headers)
    if origin and not was_issued_at(ticket, origin):
        return problem(403, _FOREIGN)
    if caller.right is Right.PREDICT and scope["path"] == "/":
        return RedirectResponse("/ui/predict", 303)
    return None if _FOR_ANY_TICKET.fullmatch(scope["path"]) else _refusal_of_key(caller, scope)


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
