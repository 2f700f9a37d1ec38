"""A job's options, as the engine takes them."""

from collections.abc import Mapping

from pydantic import TypeAdapter

from flirti_engine.problem.options import FitOptions

_OPTIONS = TypeAdapter(FitOptions)


def to_options(options: Mapping[str, object]) -> FitOptions:
    ignored = ("dataset_id", "validation_dataset_id")
    return _OPTIONS.validate_python({name: value for name, value in options.items() if name not in ignored})
