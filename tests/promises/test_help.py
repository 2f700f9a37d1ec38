"""`help()` on each public name describes its parameters and results, with an example that runs."""

import doctest
import inspect
import pydoc
import re
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from flirti_engine import FLiRTIClassifier, FLiRTIRegressor, Model
from flirti_engine.model.effect import Effect
from tests.service.harness import serving

PACKAGES = [import_module(name) for name in ("flirti_engine", "service", "service.client")]
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
PUBLIC["Effect"] = Effect  # what Model.effect() returns
RESULTS = (Model, Effect)  # a user reads these, and never constructs one
DEFAULT_URL = "http://127.0.0.1:8000"


def own_members(kind):
    """The public methods and properties that this project has written."""
    for name, member in inspect.getmembers(kind):
        function = member.fget if isinstance(member, property) else member
        is_own = inspect.isfunction(function) and function.__module__.startswith(("flirti_engine", "service"))
        if is_own and not name.startswith("_"):
            yield f"{kind.__name__}.{name}", member


CLASSES = {name: each for name, each in PUBLIC.items() if inspect.isclass(each)}
EVERYTHING = PUBLIC | {name: member for each in CLASSES.values() for name, member in own_members(each)}
FUNCTIONS = {name: each for name, each in EVERYTHING.items() if inspect.isfunction(each)}
CONSTRUCTORS = {
    name: each for name, each in CLASSES.items() if inspect.isfunction(each.__init__) and each not in RESULTS
}


def section(value, title):
    """The text under a numpydoc heading. `inspect.getdoc` would borrow a base class's docstring."""
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


def entries(value, title):
    """The name and the type of each entry in a section, all of which must have a description."""
    text = section(value, title)
    headers = re.findall(r"^\S.*", text, re.MULTILINE)
    assert headers == re.findall(r"^(\S.*)\n    \S", text, re.MULTILINE), "an entry has no description"
    return [header.lstrip("*").partition(" : ")[::2] for header in headers]


def names_in(value, title):
    return [name for name, _ in entries(value, title)]


@pytest.mark.parametrize("name", EVERYTHING)
def test_help_starts_with_a_sentence(name):
    first_line = inspect.cleandoc(EVERYTHING[name].__doc__ or "").partition("\n")[0]
    assert first_line.endswith(".")


@pytest.mark.parametrize("name", FUNCTIONS | CONSTRUCTORS)
def test_exactly_the_parameters_that_exist_are_described(name):
    parameters = [each for each in inspect.signature(EVERYTHING[name]).parameters if each != "self"]
    assert sorted(names_in(EVERYTHING[name], "Parameters")) == sorted(parameters)


@pytest.mark.parametrize("name", FUNCTIONS | CONSTRUCTORS)
def test_a_stated_default_is_the_real_one(name):
    parameters = inspect.signature(EVERYTHING[name]).parameters
    for parameter, kind in entries(EVERYTHING[name], "Parameters"):
        stated = kind.partition("default=")[2].replace('"', "'")
        if stated:
            assert stated == repr(parameters[parameter].default), parameter
        elif kind.endswith("optional"):
            assert parameters[parameter].default is None, parameter


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_result_is_described_if_there_is_one(name):
    has_result = inspect.signature(FUNCTIONS[name]).return_annotation is not None
    assert bool(entries(FUNCTIONS[name], "Returns")) == has_result


@pytest.mark.parametrize("kind", RESULTS)
def test_the_described_attributes_of_a_result_exist(kind):
    described = set(names_in(kind, "Attributes"))
    assert described
    assert described <= {*dir(kind), *kind.__dataclass_fields__}


@pytest.mark.parametrize("kind", [FLiRTIRegressor, FLiRTIClassifier])
def test_exactly_the_attributes_of_a_fitted_estimator_are_described(kind):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 6))).add_suffix(" nm")
    estimator = kind(derivatives=[1], omegas=[2], lambdas=[0.01], folds=2, bootstrap=0)
    estimator.fit(X, np.sign(X["2 nm"]))
    fitted = [name for name in dir(estimator) if name.endswith("_") and not name.startswith("_")]
    assert sorted(names_in(kind, "Attributes")) == fitted


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_help_on_a_package_lists_its_public_names(package):
    text = pydoc.render_doc(package, renderer=pydoc.plaintext)
    assert [name for name in package.__all__ if not re.search(rf"^    (class )?{name}\(", text, re.M)] == []


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), workers=1) as api:
        yield api.server.url


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_prints_what_it_shows(name, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = section(PUBLIC[name], "Examples")
    if DEFAULT_URL in text:
        text = text.replace(DEFAULT_URL, request.getfixturevalue("url"))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert result.attempted > 0
    assert result.failed == 0, "".join(report)
