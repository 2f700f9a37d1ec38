"""API keys and what they allow."""

import hashlib
import hmac
from enum import IntEnum

from service.settings import Settings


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


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
