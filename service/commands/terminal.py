"""Options from the command line, and progress and warnings for it."""

import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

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


class SplitOptions(NamedTuple):
    """The options that were given with --set."""

    reading: dict[str, Any]  # those for reading the file, as text
    others: dict[str, Any]  # parsed as JSON where they are that


class JobState(NamedTuple):
    """What the progress bar shows of a job."""

    progress: float
    description: str


def connect(url: str) -> Client:
    """Return a client for the server, with the key from FLIRTI_API_KEY."""
    return Client(url, os.environ.get("FLIRTI_API_KEY"), retries=4)


def model_path(name: str) -> Path:
    """Return the path of a model file, or raise StartError if there is none."""
    if not Path(name).is_file():
        raise StartError(f"There is no model file {name}. For a model on a server, add --url")
    return Path(name)


def check_not_an_input(output: Path | None, *inputs: Path | str | None) -> None:
    """Raise StartError if writing `output` would overwrite one of the inputs."""
    if output and any(output.resolve() == Path(each).resolve() for each in inputs if each):
        raise StartError(f"--output would overwrite the input {output}")


def split_options(pairs: Sequence[str], schema: type[DatasetOptions | PredictionOptions]) -> SplitOptions:
    """Parse NAME=VALUE pairs, and set apart those that `schema` has for reading a file."""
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
    return SplitOptions(reading, others)


@contextmanager
def progress_bar() -> Iterator[Any]:
    """Show a bar on a terminal, and yield a function that takes the share done and the stage."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(_WAITING, total=1)

        def show(done: float, stage: str) -> None:
            description = _WAITING if stage in ("queued", "starting") else stage
            progress.update(bar, completed=done, description=description)

        yield show


def state_of(job: Job) -> JobState:
    """Describe a job by its place in the queue, or by its stage and the time left."""
    if job.queue_position:
        return JobState(job.progress, f"behind {job.queue_position} in the queue")
    seconds = round(job.estimated_seconds or 0)
    return JobState(job.progress, f"{job.stage}, about {seconds} s to go" if seconds else job.stage)


def warn(warnings: Iterable[str]) -> None:
    """Print each warning to standard error."""
    for warning in warnings:
        print("Warning:", legible(warning, 2000), file=sys.stderr)
