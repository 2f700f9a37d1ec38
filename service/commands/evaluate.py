"""`flirti evaluate`: from a model and a test set to its figures."""

from pathlib import Path

from api_schemas.files import EvaluationOptions
from service.commands import model_files, terminal
from service.messages import evaluations
from service.messages.validation import validated
from service.report import scores


def run(
    name: str, file: Path, responses: Path | None, pairs: list[str], output: Path | None, url: str | None
) -> None:
    """Print the model's scores on the test set, and write them as a page if there is an `output`."""
    reading, unknown = terminal.split_options(pairs, EvaluationOptions)
    options = validated(EvaluationOptions, reading | unknown)
    terminal.check_not_an_input(output, file, name, responses)
    model, title = model_files.load(name, url)
    test = model_files.read_samples(model, file, responses, options)
    found = evaluations.evaluate(model, test, options.level)
    print(*scores.lines(model, found), sep="\n")
    terminal.warn(found.warnings)
    if output:
        from service.report.page import evaluation  # slow to load

        output.write_text(evaluation(model, title, found), "utf-8")
