"""The files of the commands that make or use a model: the model, its report, and samples for it."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import api_schemas
from api_schemas.files import DatasetOptions
from flirti_engine.model.model import Model
from service import settings
from service.client import Client
from service.commands import terminal
from service.errors import StartError
from service.ingest.sandbox.calls import sandboxed
from service.ingest.sources import Files
from service.ingest.uploads import StoredSamples, Upload, read_test_set
from service.messages.datasets import NamedDataset
from service.storage import model_file


@dataclass(frozen=True)
class Outputs:
    """Where a model and its report are written."""

    stem: Path

    @classmethod
    def named(cls, output: Path | None, file: Path, suffix: str = "") -> "Outputs":
        """Follow --output. Without it, or if it is a folder, take the input's name with this suffix."""
        stem = output or Path(Path(file.name.removesuffix(".gz")).stem + suffix)
        if output and output.is_dir():
            stem = output / (file.stem + suffix)
        if not stem.parent.is_dir():
            raise StartError(f"--output: there is no folder {stem.parent}")
        return cls(stem)

    @property
    def model(self) -> Path:
        return Path(f"{self.stem}.model.json")

    @property
    def report(self) -> Path:
        return Path(f"{self.stem}.report.html")

    def write(self, model: Model, name: str | None) -> None:
        from service.report.page import report  # slow to load

        self.model.write_bytes(model_file.write(model, name))
        self.report.write_text(report(model, name), "utf-8")

    def download(self, client: Client, stored: api_schemas.Model) -> Model:
        print(f"The service keeps the model as {stored.id}")
        client.save_model(stored, self.model)
        client.save_report(stored, self.report)
        return model_file.load_model(self.model)

    def announce(self) -> None:
        print(f"Wrote {self.model} and {self.report}")


def load(name: str, url: str | None) -> model_file.NamedModel:
    """Return a model and its title, from a file or from the server at `url`."""
    if not url:
        return model_file.read(terminal.model_path(name).read_bytes())
    with terminal.connect(url) as client, TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        client.save_model(name, path)
        return model_file.read(path.read_bytes())


def read_samples(
    model: Model, file: Path, responses: Path | None, options: DatasetOptions, with_groups: bool = False
) -> NamedDataset:
    """Read curves for the model, with their known responses."""
    with sandboxed(), Files.at(file, responses) as files:
        samples = read_test_set(Upload(files, options), model, settings.load(), with_groups)
    if isinstance(samples, StoredSamples):
        raise StartError(f"{file} must hold the samples themselves, and not a dataset_id")
    return samples
