"""The `flirti` command. Each subcommand imports what it needs, so that help is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from service.errors import StartError

app = typer.Typer(
    help="Regress a number on a curve, and see which part of the curve matters.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="0 takes a free port.", show_default="8000")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Holds all state.", show_default="flirti-data")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Fitting processes.", show_default="one per core")
    ] = None,
) -> None:
    """Start the API and its fitting processes. Each option is also a FLIRTI_* environment variable."""
    from service import server, settings

    server.serve(settings.load(host=host, port=port, data_dir=data_dir, workers=workers))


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
