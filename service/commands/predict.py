"""`flirti predict`: from a file of curves to a CSV of predictions, here or on a server."""

import sys
from pathlib import Path

from api_schemas.files import PredictionOptions
from service import settings
from service.commands import terminal
from service.errors import StartError
from service.ingest.sources import Files
from service.ingest.uploads import Upload, read_new_curves
from service.messages import predictions, spreadsheets
from service.messages.validation import validated
from service.storage.model_file import load_model


def run(model: str, file: Path, pairs: list[str], output: Path | None, url: str | None) -> None:
    reading, unknown = terminal.split_options(pairs, PredictionOptions)
    options = validated(PredictionOptions, reading | unknown)
    if output and any(output.resolve() == Path(source).resolve() for source in (file, model)):
        raise StartError(f"--output would overwrite the input {output}")
    if url:
        with terminal.connect(url) as client:
            reply = client.predict(model, file, **reading)
    elif not Path(model).is_file():
        raise StartError(f"There is no model file {model}. For a model on a server, add --url")
    else:
        loaded = load_model(model)
        with file.open("rb") as curves:
            new = read_new_curves(Upload(Files(curves), options), loaded, settings.load())
        reply = predictions.answer(model, loaded, new)
    terminal.warn(reply.warnings)
    (output.write_bytes if output else sys.stdout.buffer.write)(spreadsheets.predictions(reply))
