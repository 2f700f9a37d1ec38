"""What `flirti fit` needs for several responses: their files' names, their columns, and one table."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from api_schemas.files import Understood
from flirti_engine.errors import InputError, quote
from flirti_engine.model.labels import legible
from flirti_engine.model.model import Model
from flirti_engine.sentences.performance import error_name, error_text
from service.commands.model_files import Outputs
from service.ingest.layouts.bare import PLACES

LONGEST_IN_FILE_NAME = 40
TITLES = ("Response", "Curves", "Held-out R²", "Held-out error", "Warnings", "Model")


def distinct(names: Sequence[str]) -> list[str]:
    """Return each name once. Columns match in any letter case."""
    found: dict[str, str] = {}
    for name in filter(None, names):
        found.setdefault(name.casefold(), name)
    return list(found.values())


def outputs_for(names: Sequence[str], common: Outputs) -> dict[str, Outputs]:
    """Give each response files of its own, even if two names differ only in signs that a path cannot hold."""
    outputs, taken = {}, set()
    for name in names:
        word = re.sub(r"[^\w-]+", "_", name)[:LONGEST_IN_FILE_NAME].strip("_") or "response"
        while word.casefold() in taken:
            word += "_"
        taken.add(word.casefold())
        outputs[name] = Outputs(Path(f"{common.stem}.{word}"))
    return outputs


def check_unused(others: Sequence[str], understood: Understood | None) -> None:
    """Refuse a reading in which another of the responses has a part."""
    if understood is None:
        return
    roles = {title.casefold(): role for role, titles in understood.used.items() for title in titles}
    roles |= dict.fromkeys((understood.first_column.casefold(), understood.last_column.casefold()), "curves")
    ignored = {title.casefold() for title in understood.ignored}
    for name in others:
        folded = name.casefold()
        if folded in roles:
            raise InputError(f"{quote(name)} is a response, so it cannot also give the {roles[folded]}")
        if (folded in PLACES or folded.isdecimal()) and folded not in ignored:
            raise InputError(f"{quote(name)} would be read as a point. Several responses need titles")


def table(outputs: Mapping[str, Outputs], models: Mapping[str, Model]) -> list[str]:
    """Return the lines of a table with a row for each response. One without a model has failed."""
    rows = [list(TITLES)]
    for name, own in outputs.items():
        if name in models:
            rows.append([legible(name), *_figures(models[name]), str(own.model)])
        else:
            rows.append([legible(name), *["-"] * (len(TITLES) - 2), "failed"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _figures(model: Model) -> list[str]:
    metrics = model.metrics
    deviance = metrics.held_out_error
    error = "-" if deviance is None else f"{error_text(model, deviance)} ({error_name(model)})"
    r2 = "-" if metrics.cv_r2 is None else f"{metrics.cv_r2:.3f}"
    return [f"{model.curve_summary.count:,}", r2, error, str(len(model.warnings))]
