"""`flirti evaluate`: from a model and a test set to its figures."""

from pathlib import Path
from tempfile import TemporaryDirectory

from api_schemas.files import EvaluationOptions
from flirti_engine.model.model import Model
from service import settings
from service.commands import terminal
from service.errors import StartError
from service.ingest.sandbox.calls import sandboxed
from service.ingest.sources import Files
from service.ingest.uploads import Upload, read_test_set
from service.messages import evaluations
from service.messages.validation import validated
from service.report import scores
from service.storage import model_file


def run(
    name: str, file: Path, responses: Path | None, pairs: list[str], output: Path | None, url: str | None
) -> None:
    """Print the model's scores on the test set, and write them as a page if there is an `output`."""
    reading, unknown = terminal.split_options(pairs, EvaluationOptions)
    options = validated(EvaluationOptions, reading | unknown)
    terminal.check_not_an_input(output, file, name, responses)
    model, title = _loaded(name, url)
    with sandboxed(), Files.at(file, responses) as files:
        test = read_test_set(Upload(files, options), model, settings.load())
    if isinstance(test, str):
        raise StartError(f"{file} must hold the test set itself, and not a dataset_id")
    found = evaluations.evaluate(model, test, options.level)
    print(*scores.lines(model, found), sep="\n")
    terminal.warn(found.warnings)
    if output:
        from service.report.page import evaluation  # slow to load

        output.write_text(evaluation(model, title, found), "utf-8")


def _loaded(name: str, url: str | None) -> tuple[Model, str | None]:
    """Return a model and its title, from a file or from the server at `url`."""
    if not url:
        return model_file.read(terminal.model_path(name).read_bytes())
    with terminal.connect(url) as client, TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        client.save_model(name, path)
        return model_file.read(path.read_bytes())
