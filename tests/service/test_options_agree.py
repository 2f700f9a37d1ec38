"""The API, the engine, the estimators and the stored record each list the options, and must agree."""

import dataclasses
from typing import Literal, get_args, get_origin, get_type_hints

import pytest
from pydantic import BaseModel

from api_schemas import jobs
from flirti_engine import FitOptions, FLiRTIClassifier, FLiRTIRegressor
from flirti_engine.curves.preprocessing import Preprocessing, SavitzkyGolay
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import PredictorOptions
from service.storage.format import models as stored

# The deliberate differences follow. Besides these, a stored record has no defaults, which would hide damage.

# An estimator takes one predictor, and its caller leaves rows out of X.
NOT_IN_ESTIMATORS = {"predictors", "exclude"}
# The classes decide the family, and theorem 2 and a transform are for the gaussian family.
NOT_IN_CLASSIFIER = {"family", "lambda_rule", "sigma", "phi", "transform"}
# In the API, these belong to the dataset, to a prediction and to the server.
ONLY_IN_ESTIMATORS = {"t", "domain", "averaged", "n_jobs"}
SCIKIT_LEARN_NAMES = {"random_state": "seed", "response_transform": "transform"}
# JSON's keys are text, so the API lists the derivatives that the engine checks as whole numbers.
# The engine knows its families by their classes, so the API alone lists their names.
LISTED_IN_API = {"extra_derivatives": {"1", "2", "3", "4"}, "family": set(FAMILIES)}

# Each row has the engine's class, the API's and the stored record's.
COPIES = [
    (FitOptions, jobs.Options, stored.Options),
    (PredictorOptions, jobs.PredictorOptions, stored.PredictorOptions),
    (Preprocessing, jobs.Preprocessing, stored.Preprocessing),
    (SavitzkyGolay, jobs.SavitzkyGolay, stored.SavitzkyGolay),
]
each_class = pytest.mark.parametrize(("engine", "api", "record"), COPIES, ids=lambda kind: kind.__name__)


def defaults(kind):
    """Return each option's default, with "required" for none and lists for tuples."""
    if issubclass(kind, BaseModel):
        return {
            name: "required" if field.is_required() else field.default
            for name, field in kind.model_fields.items()
        }
    found = {}
    for field in dataclasses.fields(kind):
        default = "required" if field.default is dataclasses.MISSING else field.default
        found[field.name] = list(default) if isinstance(default, tuple) else default
    return found


def choices(kind):
    """Return the literal values that each option's type allows."""
    hints = get_type_hints(kind)
    return {name: literals_in(hints[name]) for name in defaults(kind)}


def literals_in(hint):
    if get_origin(hint) is Literal:
        return set(get_args(hint))
    return {value for part in get_args(hint) for value in literals_in(part)}


def as_fit_options(parameters):
    return {
        SCIKIT_LEARN_NAMES.get(name, name): value
        for name, value in parameters.items()
        if name not in ONLY_IN_ESTIMATORS
    }


def without(names, options):
    return {name: value for name, value in options.items() if name not in names}


@each_class
def test_the_api_has_the_engines_names_defaults_and_choices(engine, api, record):
    assert defaults(api) == defaults(engine)
    assert choices(api) == {name: LISTED_IN_API.get(name, own) for name, own in choices(engine).items()}


@each_class
def test_the_stored_record_has_the_engines_names_and_choices(engine, api, record):
    assert choices(record) == choices(engine)
    assert set(defaults(record).values()) == {"required"}


def test_the_regressor_has_the_engines_names_defaults_and_choices():
    assert as_fit_options(defaults(FLiRTIRegressor)) == without(NOT_IN_ESTIMATORS, defaults(FitOptions))
    expected = without(NOT_IN_ESTIMATORS, choices(FitOptions))
    assert as_fit_options(choices(FLiRTIRegressor)) == expected


@pytest.mark.parametrize("aspect", [defaults, choices])
def test_the_classifier_has_the_engines_names_defaults_and_choices(aspect):
    absent = NOT_IN_ESTIMATORS | NOT_IN_CLASSIFIER
    assert as_fit_options(aspect(FLiRTIClassifier)) == without(absent, aspect(FitOptions))
