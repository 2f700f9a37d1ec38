"""API keys, who holds them, and what they allow."""

import hashlib
import hmac
import secrets
import time
from dataclasses import dataclass
from enum import IntEnum

from service.settings import Settings
from service.storage.tables import DEFAULT_WORKSPACE

SIGN_IN = "/ui/sign-in"
COOKIE = "flirti_ticket"
TICKET_SECONDS = 12 * 3600


class Right(IntEnum):
    """What a key allows. Each right includes those before it."""

    NONE = 0
    PREDICT = 1
    READ = 2
    WRITE = 3


@dataclass(frozen=True)
class Caller:
    """Who has sent a request. Only the keys of FLIRTI_KEYS have names."""

    right: Right
    workspace: str = DEFAULT_WORKSPACE
    name: str | None = None

    @property
    def may_sign_in(self) -> bool:
        """Whether the pages take this key. Those of FLIRTI_PREDICT_KEYS are for programs only."""
        return self.name is not None or self.right is Right.WRITE


# No key can have this workspace, so a route that is open to all finds nothing that is stored.
NOBODY = Caller(Right.NONE, workspace="")
# This is everyone, on a service without keys.
OWNER = Caller(Right.WRITE)


class Keys:
    """The service's keys, of which only digests are kept."""

    def __init__(self, settings: Settings) -> None:
        holders = [(key, Caller(Right.PREDICT)) for key in settings.predict_keys]
        holders += [(key, OWNER) for key in settings.api_keys]
        for each in settings.keys:
            holders.append((each.key, Caller(Right[each.access.upper()], each.workspace, each.name)))
        self._callers = {_digest(key.get_secret_value().encode()): caller for key, caller in holders}
        self.required = bool(self._callers)

    def holder_of(self, key: bytes) -> Caller:
        """Return who holds a key, or NOBODY.

        Only digests are compared, so the time taken tells nothing about any key.
        """
        return self._callers.get(_digest(key), NOBODY)

    def holder_of_ticket(self, ticket: str) -> Caller:
        """Return for whose key a browser's ticket was issued, or NOBODY if it is false or has expired."""
        claims = ticket.rpartition(".")[0]
        for digest, caller in self._callers.items():
            if caller.may_sign_in and hmac.compare_digest(_ticket(digest, claims).encode(), ticket.encode()):
                return caller if time.time() < int(claims.partition(".")[0]) else NOBODY
        return NOBODY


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
