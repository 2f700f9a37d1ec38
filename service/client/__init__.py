"""A client for a running service. It loads neither the solvers nor the server."""

from service.client.api import Client
from service.errors import ServiceError

__all__ = ["Client", "ServiceError"]
