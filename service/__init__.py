"""The FLiRTI service. Its public surface is the `flirti` command, the HTTP API and the names here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from service.storage.model_file import load_model, save_model

__all__ = ["load_model", "save_model"]


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command line starts quickly.
    if name in __all__:
        return getattr(import_module("service.storage.model_file"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
