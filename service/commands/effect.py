"""`flirti effect`: the total effect of a stretch of the curve."""

from flirti_engine.model import labels
from flirti_engine.sentences import stretches
from service.commands import model_files, terminal


def run(name: str, start: float, end: float, level: float, predictor: str | None, url: str | None) -> None:
    """Print the effect with its interval, for each class that has a beta."""
    model, _ = model_files.load(name, url)
    warnings = []
    for _, part in labels.by_class(model):
        effect = part.effect(predictor)
        total = effect.total(start, end, level)
        print(stretches.total(part, effect.term, total, level))
        warnings += total.warnings
    terminal.warn(dict.fromkeys(warnings + model.warnings))
