"""The report's tables of effects, each with ratios where the model is of log odds or a logarithm."""

from dataclasses import dataclass

from flirti_engine.model.model import Model
from flirti_engine.problem.terms import Term
from flirti_engine.sentences import stretches
from flirti_engine.sentences.numbers import as_ratio, number, with_interval
from flirti_engine.sentences.setting import scale


@dataclass(frozen=True)
class Row:
    cells: list[str]
    note: str = ""  # stands below the cells


@dataclass(frozen=True)
class Table:
    titles: list[str]
    rows: list[Row]


def findings(model: Model, term: Term) -> Table:
    """Return the findings or the windows, with their sizes."""
    rows = []
    for each in stretches.findings(model, term):
        size = each.size
        if each.stretch and size:
            effect = _effect_cells(model, size.estimate, size.lower, size.upper)
            rows.append(Row([each.stretch, number(size.standard_deviation), *effect], each.note))
        elif each.stretch:
            rows.append(Row([each.stretch, "Its shape matters."], each.note))
        elif each.is_about_several:
            rows.append(Row(["Several"], each.claim))
    return Table(
        ["Window" if model.options.windows else "Finding", "If higher by", *_effect_titles(model)], rows
    )


def regions(model: Model, term: Term) -> Table:
    """Return the stretches that the fitted beta uses, each with its integral."""
    effect = model.effect(term.name)
    rows = []
    for each in effect.regions():
        if each.sign:
            backed = [] if each.established is None else ["yes" if each.established else "no"]
            figures = _effect_cells(model, each.effect, each.lower, each.upper)
            rows.append(Row([stretches.span(term, each), *figures, *backed]))
    backing = [] if effect.findings() is None else ["Backed by a finding"]
    return Table(["Region, if higher by 1", *_effect_titles(model), *backing], rows)


def covariates(model: Model) -> Table:
    firsts = {each.name: each.levels[0] for each in model.covariates if each.levels}
    rows = []
    for each in model.covariate_effects():
        change = ", per unit" if each.level is None else f" = {each.level}, against {firsts[each.name]}"
        rows.append(Row([each.name + change, *_effect_cells(model, each.effect, each.lower, each.upper)]))
    return Table(["Covariate", *_effect_titles(model)], rows)


def _effect_titles(model: Model) -> list[str]:
    interval = "" if model.draws is None else " (95% interval)"
    ratio_name = model.family.ratio_name
    ratio = [ratio_name.capitalize() + interval] if ratio_name else []
    return [*ratio, f"Change in the {scale(model)}{interval}"]


def _effect_cells(model: Model, estimate: float, lower: float | None, upper: float | None) -> list[str]:
    ratio = [as_ratio(model.family, estimate, lower, upper)] if model.family.ratio_name else []
    return [*ratio, with_interval(estimate, lower, upper)]
