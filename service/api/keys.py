"""API keys and what they allow."""

import hashlib
import hmac
import secrets
import time
from enum import IntEnum

from service.settings import Settings

SIGN_IN = "/ui/sign-in"
COOKIE = "flirti_ticket"
TICKET_SECONDS = 12 * 3600


class Right(IntEnum):
    """What a key allows. Each right includes those before it."""

    NONE = 0
    PREDICT = 1
    ALL = 2


class Keys:
    """The service's keys, of which only digests are kept."""

    def __init__(self, settings: Settings) -> None:
        self._digests = [
            (_digest(key.get_secret_value().encode()), right)
            for keys, right in ((settings.api_keys, Right.ALL), (settings.predict_keys, Right.PREDICT))
            for key in keys
        ]
        self.required = bool(self._digests)

    def right_of(self, key: bytes) -> Right:
        """Return what a key allows.

        Digests of one length are compared with all keys, so the time taken tells nothing about any.
        """
        digest = _digest(key)
        matches = [right for known, right in self._digests if hmac.compare_digest(known, digest)]
        return max(matches, default=Right.NONE)

    def honours(self, ticket: str) -> bool:
        """Return whether a browser's ticket was issued for a full key, and has not expired."""
        claims = ticket.rpartition(".")[0]
        genuine = [
            hmac.compare_digest(_ticket(known, claims).encode(), ticket.encode())
            for known, right in self._digests
            if right is Right.ALL
        ]
        return any(genuine) and time.time() < int(claims.partition(".")[0])


def ticket_for(key: bytes, origin: str = "") -> str:
    """Return the signed ticket that a browser keeps in place of the key.

    It ends with the key, and no two are alike, so each can be ended alone. It records the origin of the
    sign-in page, which a proxy that replaces the Host header would hide.
    """
    expiry = int(time.time()) + TICKET_SECONDS
    return _ticket(_digest(key), f"{expiry}.{origin.encode('latin-1').hex()}.{secrets.token_hex(8)}")


def was_issued_at(ticket: str, origin: bytes) -> bool:
    """Return whether a genuine ticket came from a sign-in page at this origin."""
    return origin.startswith(b"http") and ticket.split(".")[1] == origin.hex()


def _ticket(digest: bytes, claims: str) -> str:
    return f"{claims}.{hmac.new(digest, claims.encode(), 'sha256').hexdigest()}"


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
