"""The report and a test set's figures, each as one HTML file that needs nothing else."""

import base64
import json
from dataclasses import replace

from markupsafe import Markup

from flirti_engine import sentences
from flirti_engine.model import classification, labels
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from flirti_engine.plot import NARROW_SIZE
from flirti_engine.problem.terms import Term
from service.messages.options import as_request
from service.report import figures, html, scores

NO_DATASET = "the id of the same data"


def report(model: Model, name: str | None) -> str:
    return standalone(model, name, report_body(model, name))


def evaluation(model: Model, name: str | None, found: Evaluation) -> str:
    return standalone(model, name, evaluation_body(model, name, found))


def standalone(model: Model, name: str | None, body: Markup) -> str:
    return html.render(
        "standalone.html", policy=html.POLICY, response=labels.response(model), name=name, body=body
    )


def evaluation_body(model: Model, name: str | None, found: Evaluation) -> Markup:
    tested = replace(model, held_out=found.scored, suspects=None)
    return html.fragment(
        "evaluation.html",
        model=model,
        name=name,
        response=labels.response(model),
        found=found,
        about=scores.about(found),
        scores=scores.table(found),
        confusion=found.confusion,
        plot=_predictions(tested, "Predicted"),
    )


def beta_figure(model: Model, term: Term) -> str:
    """The narrow one."""
    return _inline(figures.effect(model, term.name, "svg", size=NARROW_SIZE))


def report_body(model: Model, name: str | None, origin: dict[str, str | None] | None = None) -> Markup:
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
            "narrow": beta_figure(part, term),
            "selection": part.draws
            and not title
            and _inline(figures.small(figures.selection, part, term.name)),
        }
        for title, part in labels.by_class(model)
        for term in model.terms
    ]
    return html.fragment(
        "report.html",
        model=model,
        has_classes=labels.has_classes(model),
        name=name,
        model_id=origin.get("id"),
        response=labels.response(model),
        predictors=predictors,
        accuracy=sentences.accuracy(model),
        baseline=sentences.baseline(model),
        pretreatment=sentences.pretreatment(model),
        parts=[(title, part, sentences.scale(part)) for title, part in labels.by_class(model)],
        confusion=classification.confusion(model.held_out) if labels.has_classes(model) else None,
        auc=classification.auc(model.held_out) if labels.has_classes(model) else None,
        number=sentences.number,
        predictions=_predictions(model, "Predicted out of fold"),
        surface=model.candidates and not model.class_fits and _inline(figures.small(figures.surface, model)),
        permutations=model.permutation_test and _inline(figures.small(figures.permutations, model)),
        request=_request(model, origin),
    )


def _predictions(model: Model, title: str) -> str:
    draw = figures.calibration if labels.has_classes(model) else figures.predictions
    return _inline(figures.small(draw, model, title))


def _inline(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _request(model: Model, origin: dict[str, str | None]) -> str:
    options = as_request(model.options)
    body = {"dataset_id": origin.get("dataset_id") or NO_DATASET}
    if validation := origin.get("validation_dataset_id"):
        body["validation_dataset_id"] = validation
    lines = (f'  "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in (body | options).items())
    return "{\n" + ",\n".join(lines) + "\n}"
