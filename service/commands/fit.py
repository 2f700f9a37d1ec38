"""`flirti fit`: from a file to a model and its report, here or on a server."""

import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from api_schemas import DatasetPreview
from api_schemas.common import LONGEST_TEXT
from api_schemas.files import DatasetOptions
from api_schemas.jobs import Options
from flirti_engine import sentences
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import FitError, InputError, quote
from flirti_engine.model.labels import legible
from flirti_engine.model.model import Model
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import make_study
from flirti_engine.tuning.cost import expected_cost
from service import settings
from service.client import ServiceError
from service.commands import properties, terminal
from service.commands.model_files import Outputs
from service.errors import TooLargeError, UnreadableError
from service.ingest.sandbox.calls import sandboxed
from service.ingest.sources import Files
from service.ingest.uploads import Upload, read_dataset
from service.messages.datasets import preview
from service.messages.families import default_family
from service.messages.options import to_options
from service.messages.validation import validated

WORTH_SHARING = 6.0  # seconds of fitting, since other processes take a few to start


@dataclass(frozen=True)
class FitCommand:
    """The command's arguments. `reading` says how to read the file, and `options` how to fit it."""

    file: Path
    responses: Path | None
    reading: dict[str, Any]
    options: dict[str, Any]
    outputs: Outputs
    url: str | None
    other_responses: tuple[str, ...] = ()

    def for_one_of(self, name: str, names: list[str], outputs: Outputs) -> "FitCommand":
        """Return the command for one of several responses, which leaves the others' columns alone."""
        others = tuple(each for each in names if each != name)
        reading = self.reading | {"response": name, "ignore": [*self.reading.get("ignore", ()), *others]}
        if "name" in reading:
            reading["name"] = f"{name}, {reading['name']}"[:LONGEST_TEXT]
        return replace(self, reading=reading, outputs=outputs, other_responses=others)

    def options_for(self, dataset: DatasetPreview) -> dict[str, Any]:
        """Return the fit's options with its family, and print what was read and what will be fitted."""
        properties.check_unused(self.other_responses, dataset.understood)
        options = {"family": default_family(dataset).name} | self.options
        for curve in dataset.predictors:
            domain = f"{curve.domain[0]:.10g} to {curve.domain[1]:.10g} {legible(curve.unit or '')}".strip()
            print(f"Read {dataset.n:,} curves of {curve.points:,} points, from {domain}.")
        for assumption in dataset.understood.assumed if dataset.understood else ():
            print(legible(assumption, 500))
        print(f"Fitting the {options['family']} family.", flush=True)
        terminal.warn(dataset.warnings)
        return options


def run(
    file: Path,
    responses: Path | None,
    names: list[str],
    pairs: list[str],
    output: Path | None,
    url: str | None,
) -> None:
    """Fit each named response, or else the file's own. Print the result, and write the models and reports."""
    reading, options = terminal.split_options(pairs, DatasetOptions)
    validated(Options, options)  # before the slow part
    if ".json" not in file.suffixes:
        reading.setdefault("name", file.name[:LONGEST_TEXT])
    elif "name" in reading:  # JSON names its dataset itself
        options["name"] = reading.pop("name")
    command = FitCommand(file, responses, reading, options, Outputs.named(output, file), url)
    names = properties.distinct(names)
    if len(names) > 1:
        _fit_each(command, names)
        return
    if names:
        reading["response"] = names[0]
    model = _fit(command)
    print(*sentences.summary(model), sep="\n")
    terminal.warn(model.warnings)
    command.outputs.announce()


def _fit_each(command: FitCommand, names: list[str]) -> None:
    """Fit the responses in turn, and print one table. A failure is raised only after the others are done."""
    outputs = properties.outputs_for(names, command.outputs)
    models = {}
    for name in names:
        print(f"{legible(name)}:", flush=True)
        try:
            models[name] = _fit(command.for_one_of(name, names, outputs[name]))
        except (InputError, FitError, TooLargeError, UnreadableError, ServiceError) as error:
            print("Failed:", legible(error, 2000), file=sys.stderr)
        else:
            terminal.warn(models[name].warnings)
        print()
    print(*properties.table(outputs, models), sep="\n")
    failed = [quote(name) for name in names if name not in models]
    if failed:
        raise FitError(f"There is no new model of {', '.join(failed)}")
    print("Each model's report lies beside it.")


def _fit(command: FitCommand) -> Model:
    return _on_server(command, command.url) if command.url else _here(command)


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

        with parallel_config(n_jobs=_workers(named.with_ids, options)):
            model = fit(named.with_ids, options, on_progress=show)
    command.outputs.write(model, name)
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
        return command.outputs.download(client, stored)
