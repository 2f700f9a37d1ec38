"""The `flirti` command. Each subcommand imports what it needs, so that help is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from service.errors import DatabaseDownError, StartError

app = typer.Typer(
    help="Regress a number on a curve, and see which part of the curve matters.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


DataDir = Annotated[
    Path | None,
    typer.Option(help="Holds all state, unless FLIRTI_DATABASE_URL is set.", show_default="flirti-data"),
]
Workers = Annotated[int | None, typer.Option(help="Fitting processes.", show_default="one per core")]


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="0 takes a free port.", show_default="8000")] = None,
    data_dir: DataDir = None,
    workers: Workers = None,
) -> None:
    """Start the API and its fitting processes. Each option is also a FLIRTI_* environment variable."""
    from service import server, settings

    server.serve(settings.load(host=host, port=port, data_dir=data_dir, workers=workers))


@app.command()
def worker(data_dir: DataDir = None, workers: Workers = None) -> None:
    """Run the jobs in a service's database, with no API."""
    from service import settings
    from service.jobs.standalone import work

    work(settings.load(data_dir=data_dir, workers=workers))


@app.command()
def backup(folder: Path, data_dir: DataDir = None) -> None:
    """Copy all state into a new data folder. The service may be running."""
    from service import settings
    from service.storage.backup import back_up

    _print_counts(back_up(settings.load(data_dir=data_dir).database, folder))


@app.command()
def restore(folder: Path, data_dir: DataDir = None) -> None:
    """Copy a backup into an empty database."""
    from service import settings
    from service.storage import backup

    _print_counts(backup.restore(folder, settings.load(data_dir=data_dir).database))


def _print_counts(counts: dict[str, int]) -> None:
    print("Copied", ", ".join(f"{table}: {count}" for table, count in counts.items()))


@app.command()
def demo() -> None:
    """Simulate the paper's Case II, fit it through a real server, and compare with the truth."""
    from service.demo import run_demo

    run_demo()


def main() -> None:
    try:
        app(prog_name="flirti")
    except StartError as error:
        sys.exit(f"flirti: {error}")
    except DatabaseDownError as error:
        sys.exit(f"flirti: {error.cause}")
    except OSError as error:
        sys.exit(f"flirti: {error.filename}: {error.strerror}" if error.filename else f"flirti: {error}")
