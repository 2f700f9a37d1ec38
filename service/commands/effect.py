"""`flirti effect`: the total effect of a stretch of the curve."""

from flirti_engine.model import labels
from service.commands import model_files, terminal
from service.report import named_stretch


def run(name: str, start: str, end: str, level: float, predictor: str | None, url: str | None) -> None:
    """Print the effect with its interval, for each class that has a beta."""
    model, _ = model_files.load(name, url)
    warnings = []
    for _, part in labels.by_class(model):
        answer = named_stretch.answer(part, predictor, start, end, level)
        print(answer.sentence)
        warnings += answer.warnings
    terminal.warn(dict.fromkeys(warnings + model.warnings))
