"""Describes a model in the API's replies."""

from dataclasses import asdict, dataclass
from typing import Any

import api_schemas
from flirti_engine.model.model import Model
from flirti_engine.model.results import Finding, Interchangeable, Metrics, Region, Size
from flirti_engine.problem.families import Family
from flirti_engine.problem.transforms import family_with
from service.errors import ConflictError


@dataclass(frozen=True)
class StoredModel:
    summary: api_schemas.Model
    model: Model


def summarise(model: Model, name: str | None) -> dict[str, Any]:
    """Return the summary that is stored beside a model. A job fills in its own id and its datasets'."""
    return {
        "name": name,
        "response_name": model.curve_summary.response_name,
        "job_id": None,
        "dataset_id": None,
        "validation_dataset_id": None,
        "options": asdict(model.options),
        "predictors": [
            {
                "name": term.name,
                "domain": [term.basis.start, term.basis.end],
                "grid_size": term.basis.cells,
                "multiplies": term.preprocessing.describe(),
                "preprocessing": asdict(term.preprocessing),
            }
            for term in model.terms
        ],
        "covariates": [asdict(effect) for effect in model.covariate_effects()],
        "intercept": model.intercept,
        "classes": model.classes,
        "class_curves": model.class_fits and [_class_curve(model, str(each)) for each in model.classes or ()],
        "tuning": asdict(model.tuning),
        "metrics": asdict(model.metrics),
        "baseline": model.baseline and asdict(model.baseline),
        "suspects": model.suspects and list(map(asdict, model.suspects)),
        "grouping": model.grouping and asdict(model.grouping),
        "design_effect": model.design_effect,
        "transform": model.transform,
        "windows": model.windows and list(map(asdict, model.windows)),
        "window_errors": model.window_errors,
        "adjustment": model.adjustment and asdict(model.adjustment),
        "certificate": asdict(model.certificate),
        "permutation_test": _permutation_summary(model),
        "warnings": model.warnings,
    }


def described(record: dict[str, Any]) -> api_schemas.Model:
    """Return the reply for a stored summary. R-squared and ratios are derived, for older models too."""
    family = family_with(record["options"]["family"], record.get("transform", "none"))
    covariates = [_with_ratios(family, each) for each in record["covariates"]]
    derived = {"metrics": Metrics(**record["metrics"]), "covariates": covariates}
    return api_schemas.Model.model_validate(record | derived)


def _with_ratios(family: Family, fields: dict[str, Any], estimate: str = "effect") -> dict[str, Any]:
    """Add the ratios of an estimate and of its limits, which are None unless the family has ratios."""
    return fields | {
        "ratio": family.ratio(fields[estimate]),
        "ratio_lower": family.ratio(fields["lower"]),
        "ratio_upper": family.ratio(fields["upper"]),
    }


def size_fields(family: Family, size: Size) -> dict[str, Any]:
    return _with_ratios(family, vars(size), "estimate")


def _finding(family: Family, finding: Finding) -> dict[str, Any]:
    return vars(finding) | {"size": size_fields(family, finding.size)}


def _interchangeable(family: Family, group: Interchangeable) -> dict[str, Any]:
    return vars(group) | {"stretches": [_finding(family, each) for each in group.stretches]}


def _region(family: Family, region: Region) -> dict[str, Any]:
    return _with_ratios(family, vars(region)) | {"size": region.size and size_fields(family, region.size)}


def _permutation_summary(model: Model) -> dict[str, Any] | None:
    test = model.permutation_test
    if test is None:
        return None
    return {"p_value": test.p_value, "permutations": len(test.permuted_r2), "observed_r2": test.observed_r2}


def _class_curve(model: Model, label: str) -> dict[str, Any]:
    part = model.for_class(label)
    return {
        "label": label,
        "intercept": part.intercept,
        "covariates": [asdict(effect) for effect in part.covariate_effects()],
        "tuning": asdict(part.tuning),
        "zero_share": part.metrics.zero_share,
    }


def beta(
    stored: StoredModel, predictor: str | None, level: float, t: list[float] | None, label: str | None
) -> api_schemas.Beta:
    """Return one predictor's beta with its bands: at `t` or the cells' centres, and for the class `label`."""
    model = stored.model.for_class(label)
    effect = model.effect(predictor)
    band = effect.band(level, t)
    simultaneous = effect.simultaneous_band(level, t)
    family, findings, sets = model.family, effect.findings(level), effect.interchangeable(level)
    return api_schemas.Beta.model_validate(
        {
            "model_id": stored.summary.id,
            "predictor": effect.term.name,
            "class": model.classes[1] if model.classes and stored.model.class_fits else None,
            "unit": effect.term.unit,
            "multiplies": effect.term.preprocessing.describe(),
            "findings": findings and [_finding(family, each) for each in findings],
            "interchangeable": sets and [_interchangeable(family, each) for each in sets],
            "resolution": effect.resolution(t),
            "observed": effect.observed(t),
            "edges": effect.edges,
            "t": t or effect.centres,
            "beta": effect.beta(t),
            "level": level,
            "bands": band and model.options.bands,
            "lower": band and band[0],
            "upper": band and band[1],
            "simultaneous": simultaneous and {"lower": simultaneous[0], "upper": simultaneous[1]},
            "sign_shares": effect.sign_shares(t),
            "regions": [_region(family, each) for each in effect.regions(level)],
            "warnings": model.warnings,
        }
    )


def total_effect(
    stored: StoredModel, start: float, end: float, level: float, predictor: str | None, label: str | None
) -> api_schemas.TotalEffect:
    """Return the integral of one predictor's beta from `start` to `end`, for the class `label`."""
    model = stored.model.for_class(label)
    effect = model.effect(predictor)
    total = effect.total(start, end, level)
    return api_schemas.TotalEffect.model_validate(
        {
            **_with_ratios(model.family, vars(total)),
            "model_id": stored.summary.id,
            "predictor": effect.term.name,
            "class": model.classes[1] if model.classes and stored.model.class_fits else None,
            "level": level,
            "warnings": total.warnings + model.warnings,
        }
    )


def cross_validation(stored: StoredModel, label: str | None) -> api_schemas.CrossValidation:
    model = stored.model.for_class(label)
    chosen = next((each for each in model.candidates if each.tuning == model.tuning), None)
    return api_schemas.CrossValidation.model_validate(
        {"model_id": stored.summary.id, "candidates": model.candidates, "chosen": chosen}
    )


def permutations(stored: StoredModel) -> api_schemas.Permutations:
    test = stored.model.permutation_test
    if test is None:
        raise ConflictError("This model has no permutation test. Fit it again with permutations above 0.")
    return api_schemas.Permutations(
        model_id=stored.summary.id, permutations=len(test.permuted_r2), **vars(test)
    )
