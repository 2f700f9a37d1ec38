"""Options from the command line, and progress and warnings for it."""

import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from api_schemas import Job
from api_schemas.files import DatasetOptions, PredictionOptions
from flirti_engine.errors import InputError, quote
from flirti_engine.model.labels import legible
from service.client import Client
from service.errors import StartError
from service.ingest.uploads import REPEATABLE

_WAITING = "waiting (a first run compiles the solver)"


def connect(url: str) -> Client:
    return Client(url, os.environ.get("FLIRTI_API_KEY"), retries=4)


def model_path(name: str) -> Path:
    if not Path(name).is_file():
        raise StartError(f"There is no model file {name}. For a model on a server, add --url")
    return Path(name)


def check_spares(output: Path | None, *inputs: Path | str | None) -> None:
    if output and any(output.resolve() == Path(each).resolve() for each in inputs if each):
        raise StartError(f"--output would overwrite the input {output}")


def split_options(
    pairs: Sequence[str], schema: type[DatasetOptions | PredictionOptions]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """From NAME=VALUE: the options for reading the file, as text, and the others, as JSON where they are."""
    reading: dict[str, Any] = {}
    others: dict[str, Any] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals or name in ("dry_run", "format"):
            raise InputError(f"--set takes an option as NAME=VALUE, which {quote(pair)} is not")
        if name in schema.model_fields:
            reading[name] = [*reading.get(name, ()), value] if name in REPEATABLE else value
        elif name == "exclude" and not value.startswith("["):
            others[name] = [*others.get(name, ()), value]
        else:
            others[name] = value
            with suppress(ValueError):
                others[name] = json.loads(value)
    return reading, others


@contextmanager
def progress_bar() -> Iterator[Any]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(_WAITING, total=1)

        def show(done: float, stage: str) -> None:
            progress.update(
                bar, completed=done, description=_WAITING if stage in ("queued", "starting") else stage
            )

        yield show


def state_of(job: Job) -> tuple[float, str]:
    if job.queue_position:
        return job.progress, f"behind {job.queue_position} in the queue"
    seconds = round(job.estimated_seconds or 0)
    return job.progress, job.stage + f", about {seconds} s to go" * bool(seconds)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print("Warning:", legible(warning, 2000), file=sys.stderr)
