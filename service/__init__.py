"""The FLiRTI service. Its public surface is the `flirti` command, the HTTP API and the names here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from service.client import Client, ServiceError
    from service.storage.model_file import load_model, save_model

__all__ = ["Client", "ServiceError", "load_model", "save_model"]


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command line starts quickly.
    if name in __all__:
        module = "service.storage.model_file" if name.endswith("_model") else "service.client"
        return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    # Without this, help() and tab completion would miss the names that load on first use.
    return sorted({*globals(), *__all__})
