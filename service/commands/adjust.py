"""`flirti adjust`: from a model and a few known samples to a new model, here or on a server."""

from pathlib import Path

from api_schemas.files import DatasetOptions
from flirti_engine import sentences
from service.commands import model_files, terminal
from service.messages import evaluations
from service.messages.validation import validated


def run(
    name: str, file: Path, responses: Path | None, pairs: list[str], output: Path | None, url: str | None
) -> None:
    """Adjust the model, print what was corrected, and write the new model and its report."""
    reading, unknown = terminal.split_options(pairs, DatasetOptions)
    options = validated(DatasetOptions, reading | unknown)
    # One file of samples can adjust the models of several properties, which must not overwrite each other.
    parent_stem = Path(name).name.removesuffix(".json").removesuffix(".model")
    outputs = model_files.Outputs.named(output, file, f".{parent_stem}")
    terminal.check_not_an_input(outputs.model, name, file, responses)
    if url:
        with terminal.connect(url) as client:
            model = outputs.download(client, client.adjust(name, file, responses=responses, **reading))
    else:
        parent, title = model_files.load(name, None)
        samples = model_files.read_samples(parent, file, responses, options, with_groups=True)
        model = evaluations.adjust(parent, samples, Path(name).name)
        outputs.write(model, evaluations.adjusted_name(title, samples))
    print(sentences.adjustment(model), sentences.accuracy(model), sep="\n")
    terminal.warn(model.warnings)
    outputs.announce()
