"""`flirti fit`: from a file to a model and its report, here or on a server."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from api_schemas import DatasetPreview
from api_schemas.files import DatasetOptions
from api_schemas.jobs import Options
from flirti_engine import sentences
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.model.labels import legible
from flirti_engine.model.model import Model
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import make_study
from flirti_engine.tuning.cost import expected_cost
from service import settings
from service.client import ServiceError
from service.commands import terminal
from service.errors import StartError
from service.ingest.sandbox.calls import sandboxed
from service.ingest.sources import Files
from service.ingest.uploads import Upload, read_dataset
from service.messages.datasets import preview
from service.messages.families import default_family
from service.messages.options import to_options
from service.messages.validation import validated
from service.storage import model_file

WORTH_SHARING = 6.0  # seconds of fitting, since other processes take a few to start


@dataclass(frozen=True)
class FitCommand:
    """The command's arguments. `reading` says how to read the file, and `options` how to fit it."""

    file: Path
    responses: Path | None
    reading: dict[str, Any]
    options: dict[str, Any]
    model_path: Path
    report_path: Path

    def options_for(self, dataset: DatasetPreview) -> dict[str, Any]:
        """Return the fit's options with its family, and print what was read and what will be fitted."""
        options = {"family": default_family(dataset).name} | self.options
        for curve in dataset.predictors:
            domain = f"{curve.domain[0]:.10g} to {curve.domain[1]:.10g} {legible(curve.unit or '')}".strip()
            print(f"Read {dataset.n:,} curves of {curve.points:,} points, from {domain}.")
        for assumption in dataset.understood.assumed if dataset.understood else ():
            print(legible(assumption, 500))
        print(f"Fitting the {options['family']} family.", flush=True)
        terminal.warn(dataset.warnings)
        return options


def run(file: Path, responses: Path | None, pairs: list[str], output: Path | None, url: str | None) -> None:
    """Fit the file, print the findings, and write the model and its report."""
    reading, options = terminal.split_options(pairs, DatasetOptions)
    validated(Options, options)  # before the slow part
    stem = output or Path(Path(file.name.removesuffix(".gz")).stem)
    if output and output.is_dir():
        stem = output / file.stem
    if not stem.parent.is_dir():
        raise StartError(f"--output: there is no folder {stem.parent}")
    if ".json" not in file.suffixes:
        reading.setdefault("name", file.name[:200])
    elif "name" in reading:  # JSON names its dataset itself
        options["name"] = reading.pop("name")
    command = FitCommand(
        file, responses, reading, options, Path(f"{stem}.model.json"), Path(f"{stem}.report.html")
    )
    model = _on_server(command, url) if url else _here(command)
    print(*sentences.summary(model), sep="\n")
    terminal.warn(model.warnings)
    print(f"Wrote {command.model_path} and {command.report_path}")


def _here(command: FitCommand) -> Model:
    with sandboxed(), Files.at(command.file, command.responses) as files:
        named = read_dataset(Upload(files, validated(DatasetOptions, command.reading)), settings.load())
    chosen = command.options_for(preview(named))
    name = chosen.pop("name", named.name)
    request = validated(Options, chosen)
    options = to_options(request.model_dump())
    with terminal.progress_bar() as show:
        from joblib import parallel_config  # these are slow to load

        from flirti_engine.fitting import fit
        from service.report.page import report

        with parallel_config(n_jobs=_workers(named.with_ids, options)):
            model = fit(named.with_ids, options, on_progress=show)
    command.model_path.write_bytes(model_file.write(model, name))
    command.report_path.write_text(report(model, name), "utf-8")
    return model


def _workers(dataset: Dataset, options: FitOptions) -> int:
    """Return the number of processes that the fit is worth. For several, compile the kernels first."""
    seconds = expected_cost(make_study(dataset, options), options).seconds
    if seconds < WORTH_SHARING:
        return 1
    from service.jobs import kernels  # slow to load

    kernels.load_all_for(options.method)  # here, or each process would compile it
    return max(settings.load().workers, 1)


def _on_server(command: FitCommand, url: str) -> Model:
    with terminal.connect(url) as client:
        dataset = client.upload(command.file, responses=command.responses, **command.reading)
        job = client.start(dataset, **command.options_for(dataset))
        try:
            with terminal.progress_bar() as show:
                stored = client.wait(job, on_progress=lambda *_: show(*terminal.state_of(client.job(job))))
        except KeyboardInterrupt:
            with suppress(ServiceError):
                client.cancel(job)
            raise
        print(f"The service keeps the model as {stored.id}")
        client.save_model(stored, command.model_path)
        client.save_report(stored, command.report_path)
    return model_file.load_model(command.model_path)
