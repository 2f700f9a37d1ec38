"""Sends requests, again where that can help, and turns refusals into exceptions."""

import secrets
import time
from typing import Any

import httpx

from service.errors import ServiceError

RETRIED_STATUSES = (429, 502, 503, 504)
# The pause before another attempt doubles each time. Both are in seconds.
FIRST_PAUSE = 0.25
LONGEST_PAUSE = 30.0


class Transport:
    def __init__(self, url: str, key: str | None, timeout: float, retries: int) -> None:
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise ServiceError(f"The service's address cannot be used: {error}") from None
        if key and not (key.isascii() and key.strip().isprintable()):
            raise ServiceError("An API key is made of ASCII letters, digits and signs")
        self._retries = retries
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key.strip()}"} if key else {},
            timeout=httpx.Timeout(timeout, connect=10),
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),  # a proxy cannot reach those
        )

    def close(self) -> None:
        self._http.close()

    def send(self, method: str, path: str, **request: Any) -> httpx.Response:
        """Return the successful reply. All attempts carry one idempotency key, so nothing is made twice."""
        headers = {"Idempotency-Key": secrets.token_hex(16)}
        if "content" in request:
            headers["Content-Type"] = "application/json"
        attempt = 0
        while True:
            pause = FIRST_PAUSE * 2**attempt
            try:
                reply = self._http.request(method, f"/v1{path}", headers=headers, **request)
            except httpx.TransportError as error:
                if attempt == self._retries or isinstance(error, httpx.UnsupportedProtocol):
                    where = self._http.base_url.netloc.decode()
                    raise ServiceError(f"No answer from {where}: {error or type(error).__name__}") from error
            else:
                if reply.is_success:
                    return reply
                if attempt == self._retries or reply.status_code not in RETRIED_STATUSES:
                    raise _refusal(reply)
                retry_after = reply.headers.get("retry-after", "")
                if retry_after.isdecimal():
                    pause = max(pause, int(retry_after))
            time.sleep(min(pause, LONGEST_PAUSE))
            attempt += 1


def _refusal(reply: httpx.Response) -> ServiceError:
    is_problem = reply.headers.get("content-type") == "application/problem+json"
    detail = reply.json().get("detail") if is_problem else None
    return ServiceError(
        detail or f"The answer was {reply.status_code} {reply.reason_phrase}, and not from FLiRTI itself",
        reply.status_code,
        reply.headers.get("x-request-id"),
    )
