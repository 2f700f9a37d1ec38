"""`flirti predict`: from a file of curves to a CSV of predictions, here or on a server."""

import sys
from pathlib import Path

from api_schemas.files import PredictionOptions
from service import settings
from service.commands import terminal
from service.ingest.sandbox.calls import sandboxed
from service.ingest.sources import Files
from service.ingest.uploads import Upload, read_new_curves
from service.messages import predictions, spreadsheets
from service.messages.validation import validated
from service.storage.model_file import load_model

UNLIMITED = 10**12


def run(model: str, file: Path, pairs: list[str], output: Path | None, url: str | None) -> None:
    """Write the predictions to `output`, or else to standard output."""
    reading, unknown = terminal.split_options(pairs, PredictionOptions)
    options = validated(PredictionOptions, reading | unknown)
    terminal.check_not_an_input(output, file, model)
    if url:
        with terminal.connect(url) as client:
            reply = client.predict(model, file, **reading)
    else:
        loaded = load_model(terminal.model_path(model))
        # These limits shield a server from its users, and here the file and the machine are the user's own.
        limits = settings.load().model_copy(update={"max_curves": UNLIMITED, "max_values": UNLIMITED})
        with sandboxed(), file.open("rb") as curves:
            new = read_new_curves(Upload(Files(curves), options), loaded, limits)
        reply = predictions.answer(model, loaded, new)
    terminal.warn(reply.warnings)
    table = spreadsheets.predictions(reply)
    if output:
        output.write_bytes(table)
    else:
        sys.stdout.buffer.write(table)
