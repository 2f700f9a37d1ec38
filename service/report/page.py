"""Renders the report and a test set's scores, each as one HTML file that needs nothing else."""

import base64
import json
from dataclasses import dataclass, replace

from markupsafe import Markup

from flirti_engine import sentences
from flirti_engine.model import classification, labels
from flirti_engine.model.evaluation import Evaluation
from flirti_engine.model.model import Model
from flirti_engine.plot import NARROW_SIZE, has_gaps, unmeasured_stretches, without_finding
from flirti_engine.problem.terms import Term
from flirti_engine.sentences import stretches
from flirti_engine.sentences.setting import correction
from service.messages import spreadsheets
from service.messages.options import as_request
from service.report import figures, html, scores, tables
from service.report.methods import methods

NO_DATASET = "the id of the same data"


@dataclass(frozen=True)
class PredictorSection:
    """The sentences, tables and figures of one predictor, for one class if each has its own beta."""

    name: str
    multiplies: str
    findings: tables.Table
    regions: tables.Table
    resolution: str | None
    has_findings: bool
    is_dotted: bool
    has_gaps: bool
    has_unmeasured: bool
    # These are figures, as data URLs.
    wide: str
    narrow: str
    selection: str | None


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
        correction=model.adjustment and correction(model),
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
    predictors = list(map(_predictor_section, labels.beta_curves(model)))
    # Without any skill, the pooled folds are ranked by their intercepts, which gives an AUC far below a half.
    has_auc = (
        labels.has_classes(model) and (model.metrics.cv_r2 or 0) > 0 and model.metrics.zero_share < 1 - 1e-9
    )
    has_sizes = any(each.findings.rows for each in predictors)
    return html.fragment(
        "report.html",
        model=model,
        has_classes=labels.has_classes(model),
        classes=labels.classes(model),
        name=name,
        model_id=origin.get("id"),
        response=labels.response(model),
        answers=stretches.what_matters(model),
        predictors=predictors,
        dependence=sentences.dependence(model),
        accuracy=sentences.accuracy(model),
        baseline=sentences.baseline(model),
        pretreatment=sentences.pretreatment(model),
        transform=sentences.transform(model),
        adjustment=sentences.adjustment(model),
        by_window_count=sentences.by_window_count(model),
        omissions=stretches.omissions(model),
        parts=labels.by_class(model),
        covariates=[tables.covariates(part) for _, part in labels.by_class(model)],
        findings_csv=has_sizes and _data_url("text/csv", spreadsheets.findings(model)),
        methods=methods(model),
        confusion=classification.confusion(model.held_out) if labels.has_classes(model) else None,
        auc=classification.auc(model.held_out) if has_auc else None,
        number=sentences.number,
        predictions=_predictions(model, "Predicted out of fold"),
        surface=model.candidates and not model.class_fits and _inline(figures.small(figures.surface, model)),
        permutations=model.permutation_test and _inline(figures.small(figures.permutations, model)),
        request=_request(model, origin),
    )


def _predictor_section(curve: labels.BetaCurve) -> PredictorSection:
    model, term = curve.model, curve.term
    effect = model.effect(term.name)
    # The draws of a model of windows are zero outside them by design, which must not pass for evidence.
    shows_selection = model.draws and curve.label is None and not model.options.windows
    return PredictorSection(
        name=curve.title,
        multiplies=term.preprocessing.describe(),
        findings=tables.findings(model, term),
        regions=tables.regions(model, term),
        resolution=stretches.resolution(model, term),
        has_findings=bool(effect.findings()),
        is_dotted=bool(without_finding(effect, effect.centres, 0.95).any()),
        has_gaps=has_gaps(effect),
        has_unmeasured=bool(unmeasured_stretches(effect)),
        wide=_inline(figures.effect(model, term.name, "svg")),
        narrow=beta_figure(model, term),
        selection=_inline(figures.small(figures.selection, model, term.name)) if shows_selection else None,
    )


def _predictions(model: Model, title: str) -> str:
    draw = figures.calibration if labels.has_classes(model) else figures.predictions
    return _inline(figures.small(draw, model, title))


def _inline(svg: bytes) -> str:
    return _data_url("image/svg+xml", svg)


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _request(model: Model, origin: dict[str, str | None]) -> str:
    """Return the JSON of the job that would fit this model again, with one option to a line."""
    options = as_request(model.options)
    body = {"dataset_id": origin.get("dataset_id") or NO_DATASET}
    validation = origin.get("validation_dataset_id")
    if validation:
        body["validation_dataset_id"] = validation
    lines = (f'  "{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in (body | options).items())
    return "{\n" + ",\n".join(lines) + "\n}"
