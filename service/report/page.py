"""Renders the report and a test set's scores, each as one HTML file that needs nothing else."""

import base64
import json
from dataclasses import replace

from markupsafe import Markup

from flirti_engine import sentences
from flirti_engine.model import classification, labels
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from flirti_engine.plot import NARROW_SIZE, has_gaps, unmeasured_stretches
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
    tested = replace(model, held_out=found.scored, suspects=None, design_effect=None)
    return html.fragment(
        "evaluation.html",
        model=model,
        name=name,
        response=labels.response(model),
        found=found,
        about=scores.about(found),
        scores=scores.table(found),
        shown=scores.shown,
        confusion=found.confusion,
        plot=_predictions(tested, "Predicted"),
    )


def beta_figure(model: Model, term: Term) -> str:
    """Return the figure of beta for narrow screens, as a data URL."""
    return _inline(figures.effect(model, term.name, "svg", size=NARROW_SIZE))


def report_body(model: Model, name: str | None, origin: dict[str, str | None] | None = None) -> Markup:
    """Render the report. `origin` has a stored model's `id`, `dataset_id` and `validation_dataset_id`."""
    origin = origin or {}
    predictors = [
        _predictor_section(part, term, title)
        for title, part in labels.by_class(model)
        for term in model.terms
    ]
    return html.fragment(
        "report.html",
        model=model,
        has_classes=labels.has_classes(model),
        classes=labels.classes(model),
        name=name,
        model_id=origin.get("id"),
        response=labels.response(model),
        predictors=predictors,
        dependence=sentences.dependence(model),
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


def _predictor_section(model: Model, term: Term, class_title: str | None) -> dict[str, object]:
    """Return the sentences and figures of one predictor, for one class if each has its own beta."""
    shows_selection = model.draws and not class_title
    return {
        "name": ", ".join(each for each in (class_title, term.name) if each is not None),
        "multiplies": term.preprocessing.describe(),
        "findings": sentences.findings(model, term),
        "regions": sentences.regions(model, term),
        "resolution": sentences.resolution(model, term),
        "has_gaps": has_gaps(model.effect(term.name)),
        "has_unmeasured": bool(unmeasured_stretches(model.effect(term.name))),
        "wide": _inline(figures.effect(model, term.name, "svg")),
        "narrow": beta_figure(model, term),
        "selection": _inline(figures.small(figures.selection, model, term.name)) if shows_selection else None,
    }


def _predictions(model: Model, title: str) -> str:
    draw = figures.calibration if labels.has_classes(model) else figures.predictions
    return _inline(figures.small(draw, model, title))


def _inline(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _request(model: Model, origin: dict[str, str | None]) -> str:
    """Return the JSON of the job that would fit this model again, with one option to a line."""
    options = as_request(model.options)
    body = {"dataset_id": origin.get("dataset_id") or NO_DATASET}
    validation = origin.get("validation_dataset_id")
    if validation:
        body["validation_dataset_id"] = validation
    lines = (f'  "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in (body | options).items())
    return "{\n" + ",\n".join(lines) + "\n}"
