"""API keys and what they allow."""

import hashlib
import hmac
import time
from enum import IntEnum

from service.settings import Settings

SIGN_IN = "/ui/sign-in"
COOKIE = "flirti_ticket"
TICKET_SECONDS = 12 * 3600


class Right(IntEnum):
    """Each includes those before it."""

    NONE = 0
    PREDICT = 1
    ALL = 2


class Keys:
    def __init__(self, settings: Settings) -> None:
        self._digests = [
            (_digest(key.get_secret_value().encode()), right)
            for keys, right in ((settings.api_keys, Right.ALL), (settings.predict_keys, Right.PREDICT))
            for key in keys
        ]
        self.required = bool(self._digests)

    def right_of(self, key: bytes) -> Right:
        """Digests of one length are compared with all keys, so the time tells nothing about any."""
        digest = _digest(key)
        matches = [right for known, right in self._digests if hmac.compare_digest(known, digest)]
        return max(matches, default=Right.NONE)

    def honours(self, ticket: str) -> bool:
        expiry = ticket.partition(".")[0]
        genuine = [
            hmac.compare_digest(_ticket(known, expiry).encode(), ticket.encode())
            for known, right in self._digests
            if right is Right.ALL
        ]
        return any(genuine) and time.time() < int(expiry)


def ticket_for(key: bytes) -> str:
    """What a browser keeps in the key's place. Every replica can check it, and it ends with the key."""
    return _ticket(_digest(key), str(int(time.time()) + TICKET_SECONDS))


def _ticket(digest: bytes, expiry: str) -> str:
    return f"{expiry}.{hmac.new(digest, expiry.encode(), 'sha256').hexdigest()}"


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
