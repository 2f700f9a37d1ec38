"""`flirti effect`: the total effect of a stretch of the curve."""

from flirti_engine import sentences
from flirti_engine.model import labels
from service.commands import model_files, terminal


def run(name: str, start: float, end: float, level: float, predictor: str | None, url: str | None) -> None:
    """Print the effect with its interval, for each class that has a beta."""
    model, _ = model_files.load(name, url)
    term = model.effect(predictor).term
    totals = [(part, part.effect(predictor).total(start, end, level)) for _, part in labels.by_class(model)]
    curve = "the curve" if term.name is None else labels.legible(term.name)
    print(f"If {curve} is higher by 1 from {start:.10g} to {end:.10g}{labels.unit(term)}:")
    family = model.family
    for part, total in totals:
        figures = [total.effect, total.lower, total.upper]
        print(f"The {sentences.scale(part)} changes by {_with_interval(figures, level)}.")
        ratios = [family.ratio(each) for each in figures]
        if ratios[0] is not None:
            print(f"The {family.ratio_name} is {_with_interval(ratios, level)}.")
    warnings = [warning for _, total in totals for warning in total.warnings]
    terminal.warn(dict.fromkeys(warnings + model.warnings))


def _with_interval(figures: list[float | None], level: float) -> str:
    """Write an estimate with its limits, if it has both. Ratios near 1 need the fourth digit."""
    estimate, *limits = [f"{each:.4g}" for each in figures if each is not None]
    if len(limits) < 2:
        return f"{estimate} (no interval)"
    return f"{estimate} ({100 * level:g}% interval: {limits[0]} to {limits[1]})"
