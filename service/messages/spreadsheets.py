"""Writes replies as CSV."""

import csv
import io
from collections.abc import Sequence

from api_schemas import Beta, Predictions
from api_schemas.predictions import Contribution
from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.model.results import Finding, Region
from service.errors import ConflictError
from service.messages.models import size_fields

Columns = list[tuple[str, Sequence[object] | None]]  # titles and values; a column of None is left out

FORMULA_STARTS = ("=", "+", "-", "@")


def beta(reply: Beta) -> bytes:
    columns: Columns = [
        ("predictor", None if reply.predictor is None else [reply.predictor] * len(reply.t)),
        ("class", None if reply.class_ is None else [reply.class_] * len(reply.t)),
        *((name, getattr(reply, name)) for name in ("t", "beta", "lower", "upper")),
        *((f"simultaneous_{name}", values) for name, values in reply.simultaneous or ()),
        *((f"share_{name}", values) for name, values in reply.sign_shares or ()),
        ("resolution", reply.resolution),
        ("observed", reply.observed),
    ]
    return _table(columns)


def has_findings_table(model: Model) -> bool:
    return bool(model.options.windows) or model.for_class().effect().findings() is not None


def findings(model: Model, level: float = 0.95) -> bytes:
    """Return the findings and interchangeable stretches, or the windows, of all predictors and classes."""
    if not has_findings_table(model):
        raise ConflictError("This model has no findings. Fit it again with the default bootstrap and bands.")
    rows = []
    for curve in labels.beta_curves(model):
        effect = curve.model.effect(curve.term.name)
        rows += [_stretch_row(curve, "window", each) for each in effect.windows(level)]
        rows += [_stretch_row(curve, "finding", each) for each in effect.findings(level) or ()]
        for number, group in enumerate(effect.interchangeable(level) or (), 1):
            rows += [_stretch_row(curve, f"interchangeable {number}", each) for each in group.stretches]
    titles = ["predictor"] if model.terms[0].name is not None else []
    titles += ["class"] if model.class_fits else []
    titles += ["kind", "start", "end", "sign", "probability", "standard_deviation", "size", "lower", "upper"]
    titles += ["ratio", "ratio_lower", "ratio_upper"] if model.family.ratio_name else []
    return _table([(title, [row.get(title) for row in rows]) for title in titles])


def _stretch_row(curve: labels.BetaCurve, kind: str, stretch: Finding | Region) -> dict[str, object]:
    assert stretch.size is not None
    names = {"predictor": curve.term.name, "class": curve.label, "kind": kind, "size": stretch.size.estimate}
    return vars(stretch) | size_fields(curve.model.family, stretch.size) | names


def predictions(reply: Predictions) -> bytes:
    columns: Columns = [("id", reply.ids), ("prediction", reply.predictions), ("label", reply.labels)]
    columns += [("lower", reply.lower), ("upper", reply.upper), ("outlying", reply.outlying)]
    for code, label in enumerate(reply.classes or ()):
        columns.append(
            (f"probability of {label}", [each and each[code] for each in reply.probabilities or ()])
        )
    if reply.explanation:
        baseline = reply.explanation.baseline
        columns.append(("baseline", [None if each is None else baseline for each in reply.predictions]))
        columns += [(_title(part), part.values) for part in reply.explanation.contributions]
    if reply.errors is not None:  # programs that do not ask to skip curves count on the columns above
        details = {each.index: each.detail for each in reply.errors}
        columns.append(("error", list(map(details.get, range(len(reply.predictions))))))
        columns.append(("place", reply.places))
    return _table(columns)


def _title(part: Contribution) -> str:
    if part.kind == "region":
        return f"{part.name or 'region'} {part.start:.10g} to {part.end:.10g}"
    return part.name or part.kind


def _table(columns: Columns) -> bytes:
    text = io.StringIO()
    rows = zip(*([title, *values] for title, values in columns if values is not None), strict=True)
    # Quoted, so that a spreadsheet that splits at semicolons cannot start a cell inside a text.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([_as_text(cell) for cell in row] for row in rows)
    content = text.getvalue()
    # Without the mark, Excel takes UTF-8 for its own code page.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")


def _as_text(cell: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and (cell.lstrip().startswith(FORMULA_STARTS) or cell[:1] in ("\t", "\r"))
    return f"'{cell}" if risky else cell
