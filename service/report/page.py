"""The report: one HTML file that needs nothing else."""

import base64
import json
from dataclasses import asdict

from api_schemas.jobs import Options
from flirti_engine import sentences
from flirti_engine.model import classification, labels
from flirti_engine.model.model import Model
from flirti_engine.plot import NARROW_SIZE
from service.report import figures, html

NO_DATASET = "the id of the same data"


def report(model: Model, name: str | None, origin: dict[str, str | None] | None = None) -> str:
    """`origin` has the `id`, `dataset_id` and `validation_dataset_id` of a stored model."""
    origin = origin or {}
    predictors = [
        {
            "name": ", ".join(each for each in (title, term.name) if each is not None),
            "multiplies": term.preprocessing.describe(),
            "findings": sentences.findings(part, term),
            "regions": sentences.regions(part, term),
            "resolution": sentences.resolution(part, term),
            "wide": _inline(figures.effect(part, term.name, "svg")),
            "narrow": _inline(figures.effect(part, term.name, "svg", size=NARROW_SIZE)),
            "selection": part.draws
            and not title
            and _inline(figures.small(figures.selection, part, term.name)),
        }
        for title, part in labels.by_class(model)
        for term in model.terms
    ]
    return html.render(
        "report.html",
        policy=html.POLICY,
        model=model,
        has_classes=labels.has_classes(model),
        name=name,
        model_id=origin.get("id"),
        response=labels.response(model),
        predictors=predictors,
        accuracy=sentences.accuracy(model),
        parts=[(title, part, sentences.scale(part)) for title, part in labels.by_class(model)],
        confusion=classification.confusion(model.held_out) if labels.has_classes(model) else None,
        auc=classification.auc(model.held_out) if labels.has_classes(model) else None,
        number=sentences.number,
        predictions=_inline(
            figures.small(figures.calibration if labels.has_classes(model) else figures.predictions, model)
        ),
        surface=model.candidates and not model.class_fits and _inline(figures.small(figures.surface, model)),
        permutations=model.permutation_test and _inline(figures.small(figures.permutations, model)),
        request=_request(model, origin),
    )


def _inline(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _request(model: Model, origin: dict[str, str | None]) -> str:
    """Every option that is set, since a later version's defaults may differ."""
    options = Options.model_validate_json(json.dumps(asdict(model.options))).model_dump(exclude_none=True)
    body = {"dataset_id": origin.get("dataset_id") or NO_DATASET}
    if validation := origin.get("validation_dataset_id"):
        body["validation_dataset_id"] = validation
    lines = (f'  "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in (body | options).items())
    return "{\n" + ",\n".join(lines) + "\n}"
