"""The `flirti` command. Each subcommand imports what it needs, so that help is quick."""

import os
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from flirti_engine.errors import FitError, InputError
from service.errors import (
    DatabaseDownError,
    ServiceError,
    StartError,
    TooLargeError,
    UnavailableError,
    UnreadableError,
)
from service.loading import loading
from service.machine import check_can_serve

app = typer.Typer(
    help="Regress a number on a curve, and see which part of the curve matters.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


DataDir = Annotated[
    Path | None,
    typer.Option(help="Holds all state, unless FLIRTI_DATABASE_URL is set.", show_default="flirti-data"),
]
Workers = Annotated[int | None, typer.Option(help="Fitting processes.", show_default="one per core")]


Table = Annotated[Path, typer.Argument(help="CSV, TSV, xlsx or JSON.")]
ModelName = Annotated[str, typer.Argument(help="A model file, or with --url an id or alias.")]
Url = Annotated[str | None, typer.Option(help="A server to do the work. Its key comes from FLIRTI_API_KEY.")]
Pairs = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Any other option of the API, such as missing=-999. Repeatable."
    ),
]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print("flirti", version("flirti"))
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    """Declare the options that come before a subcommand."""


@app.command()
def fit(
    file: Table,
    response: Annotated[
        list[str] | None, typer.Option(help="The column to predict. Repeat it to fit each.", show_default="y")
    ] = None,
    responses: Annotated[Path | None, typer.Option(help="A second file that holds it.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(help="Writes OUTPUT.model.json and OUTPUT.report.html.", show_default="the file's name"),
    ] = None,
    url: Url = None,
    pairs: Pairs = None,
) -> None:
    """Fit a file, print the findings, and write the model and its report.

    Bands and findings come from draws of beta. By default these are made from states of a Bayesian sampler,
    and --set bootstrap=N gives the number of states. With --set bands=fixed_tuning, N counts the resamples of
    the paper's bootstrap.

    If the rows are a series in time, add --set serial=true. Rows that share a curve or a sample are grouped,
    unless --set group=none. For a few windows, add --set windows=3, and for a skewed response
    --set transform=auto.

    Several responses get a model each, as OUTPUT.RESPONSE.model.json, and one table.
    """
    with loading():
        from service.commands import fit

    pairs = pairs or []
    names = [pair.removeprefix("response=") for pair in pairs if pair.startswith("response=")]
    others = [pair for pair in pairs if not pair.startswith("response=")]
    fit.run(file, responses, names + (response or []), others, output, url)


@app.command()
def predict(
    model: ModelName,
    file: Table,
    level: Annotated[float | None, typer.Option(help="Adds intervals, such as at 0.95.")] = None,
    skip_unusable: Annotated[
        bool, typer.Option("--skip-unusable", help="Gives a bad curve an error, and predicts the others.")
    ] = False,
    output: Annotated[Path | None, typer.Option(help="The CSV file.", show_default="standard output")] = None,
    url: Url = None,
    pairs: Pairs = None,
) -> None:
    """Write a prediction for each curve of a file, as CSV.

    With --set averaged=true, the reference predicts: a posterior mean of beta, which has no zero regions.
    """
    with loading():
        from service.commands import predict

    pairs = pairs or []
    if level is not None:
        pairs.append(f"level={level}")
    if skip_unusable:
        pairs.append("skip_unusable=true")
    predict.run(model, file, pairs, output, url)


@app.command()
def evaluate(
    model: ModelName,
    file: Table,
    responses: Annotated[Path | None, typer.Option(help="A second file that holds the response.")] = None,
    output: Annotated[Path | None, typer.Option(help="An HTML file for the figures and a plot.")] = None,
    url: Annotated[
        str | None, typer.Option(help="The model's server. Its key comes from FLIRTI_API_KEY.")
    ] = None,
    pairs: Pairs = None,
) -> None:
    """Print how well a model predicts a test set."""
    with loading():
        from service.commands import evaluate

    evaluate.run(model, file, responses, pairs or [], output, url)


@app.command()
def adjust(
    model: ModelName,
    file: Table,
    responses: Annotated[Path | None, typer.Option(help="A second file that holds the response.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(help="Writes OUTPUT.model.json and OUTPUT.report.html.", show_default="FILE.MODEL"),
    ] = None,
    url: Url = None,
    pairs: Pairs = None,
) -> None:
    """Make a new model for another instrument or a later batch.

    The file holds about ten of its samples, with their known responses. The bias is corrected, and the slope
    too if they show it clearly. The given model stays as it is.
    """
    with loading():
        from service.commands import adjust

    adjust.run(model, file, responses, pairs or [], output, url)


@app.command()
def effect(
    model: ModelName,
    start: Annotated[str, typer.Option(help="Where the stretch starts, in units of t or as a date.")],
    end: Annotated[str, typer.Option(help="Where it ends.")],
    level: Annotated[float, typer.Option(help="The level of the interval.")] = 0.95,
    predictor: Annotated[str | None, typer.Option(help="One of several.", show_default="the first")] = None,
    url: Url = None,
) -> None:
    """Print the total effect of a stretch, with its interval.

    That is the change in the prediction if the curve is higher by one all through the stretch. Choose the
    stretch before you see the fit.
    """
    with loading():
        from service.commands import effect

    effect.run(model, start, end, level, predictor, url)


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="0 takes a free port.", show_default="8000")] = None,
    data_dir: DataDir = None,
    workers: Workers = None,
    root_path: Annotated[
        str | None, typer.Option(help="The prefix that a proxy strips, such as /flirti.")
    ] = None,
) -> None:
    """Start the API and its fitting processes. Each option is also a FLIRTI_* environment variable."""
    check_can_serve()
    with loading():
        from service import settings
        from service.commands.serve import run

    run(settings.load(host=host, port=port, data_dir=data_dir, workers=workers, root_path=root_path))


@app.command()
def worker(data_dir: DataDir = None, workers: Workers = None) -> None:
    """Run the jobs in a service's database, with no API."""
    check_can_serve()
    with loading():
        from service import settings
        from service.commands.worker import run

    run(settings.load(data_dir=data_dir, workers=workers))


@app.command()
def backup(folder: Path, data_dir: DataDir = None) -> None:
    """Check all state, and copy it into a new data folder. The service may be running."""
    with loading():
        from service import settings
        from service.storage.backup import back_up

    _print_counts(back_up(settings.load(data_dir=data_dir).database, folder))


@app.command()
def restore(folder: Path, data_dir: DataDir = None) -> None:
    """Check a backup, and copy it into an empty database."""
    with loading():
        from service import settings
        from service.storage import backup

    _print_counts(backup.restore(folder, settings.load(data_dir=data_dir).database))


def _print_counts(counts: dict[str, int]) -> None:
    print("Copied", ", ".join(f"{table}: {count}" for table, count in counts.items()))


@app.command()
def demo(
    output: Annotated[Path, typer.Option(help="The folder for its files.")] = Path("flirti-demo"),
) -> None:
    """Fit a simulated study through a real server, beside the truth."""
    check_can_serve()
    with loading():
        from service.commands import demo

    demo.run(output)


def main() -> None:
    """Run the command, and turn each expected failure into one line on standard error."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no process uses more, and idle ones spin
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], prog_name="flirti", standalone_mode=False))
    except typer.TyperException as error:
        _fail(f"{error.format_message().rstrip('.')}. See flirti --help", 2)
    except DatabaseDownError as error:
        _fail(error.cause)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error)
    except (StartError, InputError, FitError, TooLargeError, UnreadableError, ServiceError) as error:
        _fail(error)
    except UnavailableError as error:
        _fail(error)


def _fail(cause: object, status: int = 1) -> NoReturn:
    print("flirti:", *str(cause).split(), file=sys.stderr)
    sys.exit(status)
