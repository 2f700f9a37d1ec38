"""What the report says of windows, transforms, adjustments and ratios, and its methods paragraph."""

import csv
import html
import io
import re
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pytest
from matplotlib.figure import Figure

from flirti_engine import (
    FitOptions,
    InputError,
    Preprocessing,
    SavitzkyGolay,
    common_grid,
    fit,
    make_dataset,
    sentences,
)
from flirti_engine.dataset.dataset import DAYS
from flirti_engine.problem.families import FAMILIES
from flirti_engine.sentences.numbers import as_ratio, with_interval
from service.report import figures, named_stretch, tables
from service.report.methods import methods
from service.report.page import report_body
from tests.service.harness import body_of

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(60, 12))
Y = 10 + X[:, 3:6].sum(axis=1) + 0.3 * RANDOM.normal(size=60)
FIXED = {"omegas": [2], "lambdas": [0.01]}
DERIVATIVE = Preprocessing(snv=True, savitzky_golay=SavitzkyGolay(window=5, derivative=1))


def data(x=X, y=Y, **more):
    return make_dataset(common_grid(range(x.shape[1]), x), y, **more)


def fitted(dataset=None, validation=None, **options):
    options = FitOptions(**{"derivatives": [1], "folds": 3, "bootstrap": 0} | options)
    return fit(dataset or data(), options, validation=validation)


def text_of(model):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", str(report_body(model, None)))).split())


# Each case has what its paragraph must say. No other case's paragraph may say it, unless it lists it too.
CASES = {
    "default": (
        lambda: fitted(bootstrap=50),
        ["Bayesian reference", "120 draws", "A finding is", "Zou 2006"],
    ),
    "paper": (
        lambda: fitted(
            method="dantzig", adaptive=False, selection="min_cv", bands="fixed_tuning", bootstrap=5
        ),
        ["Candès", "least held-out error", "5 bootstrap refits"],
    ),
    "low rank": (
        lambda: fitted(data(X[:, 3:6] @ X[:3]), folds=[0, 1] * 30, omegas=[0]),
        ["charge for complexity", "2 folds that were given"],
    ),
    "validated": (
        lambda: fitted(
            data(X[:40], Y[:40]), data(X[40:], Y[40:]), folds=None, grid_size=6, basis_degree=1, periodic=True
        ),
        [
            "separate validation set",
            "charge for complexity",
            "B-spline of degree 1 over 6 equal",
            "ends joined",
            "Zou 2006",
        ],
    ),
    "series": (
        lambda: fitted(data(groups=np.arange(60) // 2), serial=True, permutations=4, nested_folds=2, **FIXED),
        [
            "3 folds of consecutive rows",
            "30 groups",
            "4 circular shifts",
            "2 outer folds",
            "No other tuning",
            "Zou 2006",
        ],
    ),
    "cleaned": (
        lambda: fitted(data(y=np.where(np.arange(60) == 7, 99, Y)), outliers="drop", exclude=[0], **FIXED),
        ["(n = 58)", "flagged 1 row, left out", "excluded by name", "No other tuning", "Zou 2006"],
    ),
    "pretreated": (
        lambda: fitted(preprocessing=DERIVATIVE, transform="sqrt", adaptive=False, **FIXED),
        [
            "Barnes",
            "order 1, from local polynomials of degree 2 over 5 points",
            "square root of y",
            "No other tuning",
        ],
    ),
    "windows": (
        lambda: fitted(
            data(y=Y.round(), covariates={"age": X[::-1, 0]}), family="poisson", windows=2, max_window_width=3
        ),
        ["Poisson", "at most 2 windows no wider than 3", "maximum likelihood", "term for age", "Ridge"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_methods_say_what_was_done_and_nothing_else(case):
    make, phrases = CASES[case]
    model = make()
    written = methods(model)
    every = {phrase for _, own in CASES.values() for phrase in own}
    assert {phrase for phrase in every if phrase in written.paragraph} == set(phrases)
    assert f"version {version('flirti')} of" in written.paragraph
    assert ("Tibshirani" in written.paragraph) == (case not in ("paper", "windows"))
    cited = set(re.findall(r" (\d{4})\)", written.paragraph))
    assert {re.search(r"\((\d{4})\)", each)[1] for each in written.references} == cited
    older = methods(replace(model, procedure=None)).paragraph
    assert not re.search(r"Bayesian|cross-validation|validation set|version \d", older)


def test_a_model_of_windows_claims_no_penalty_and_no_evidence():
    model = fitted(data(y=Y - 2 * X[:, 9:11].sum(axis=1)), windows=3, bootstrap=50)
    said = text_of(model)
    assert all(f"In the window {each.start:g} to {each.end:g}, higher" in said for each in model.windows)
    errors = [sentences.number(each**0.5) for each in (*model.window_errors, model.baseline.cv_error)]
    assert "is {}, {} and {}.".format(*errors) in said
    assert f"components on the whole curve has a root mean squared error of {errors[-1]}." in said
    assert "cancel" not in said
    assert "other windows may do as well" in said
    assert not re.search("λ|[Ff]inding|sign of β", said)
    assert "so the model uses none" in text_of(fitted(data(y=Y[::-1]), windows=1))


def test_windows_that_cancel_each_other_say_so():
    shifted = X + 20 * X[:, :1]
    model = fitted(data(shifted, Y - 3 * X[:, 9]), windows=2)
    assert text_of(model).count("cancel most of that") == 2


def test_the_windows_of_several_classes_are_all_named_and_only_once():
    labels = np.array(["a", "b", "c"])[np.argmax([X[:, 2], X[:, 9], 0 * Y], axis=0)]
    model = fitted(data(y=labels), family="multinomial", windows=2)
    spans = [f"{each.start:g} to {each.end:g}" for each in model.windows]
    claim = "The model tells the classes apart by the windows {} and {}.".format(*spans)
    assert sentences.summary(model)[0] == f"~ {claim}"
    assert text_of(model).count(claim) == 1


def test_a_transformed_model_is_drawn_on_its_own_scale_and_an_adjusted_one_tells_whose_figures_it_has():
    y = np.exp(Y / 4)
    y[7] *= 5
    model = fitted(data(y=y), transform="log")
    assert model.suspects
    assert "β acts on the natural logarithm of y" in sentences.transform(model)
    figures.predictions(axes := Figure().subplots(), model, "Predicted")
    assert np.median(axes.lines[1].get_xdata()) == pytest.approx(np.median(y), rel=0.1)
    figures.surface(axes := Figure().subplots(), model)
    assert axes.lines[0].get_ydata()[0] == 1

    samples = data(X[20:30], 2 * y[20:30], for_fitting=False)
    adjusted = model.adjust(samples, "first")
    said = text_of(adjusted)
    assert (
        "its parent is first. Only the bias was corrected: the log of the predicted y is raised by 0." in said
    )
    assert f"The parent's on the same samples is {sentences.number(model.evaluate(samples).rmse)}." in said
    others = [np.exp(np.log(np.delete(samples.y, row)).mean()) for row in range(10)]
    assert f"against {sentences.number(np.sqrt(np.mean((samples.y - others) ** 2)))} for a model" in said
    assert "On held-out curves" not in said
    figures.predictions(axes := Figure().subplots(), adjusted, "Predicted")
    assert [len(each.get_xdata()) for each in axes.lines] == [2, 10]
    assert "adjusted 2 times" in methods(adjusted.adjust(samples)).paragraph


def test_a_summary_stays_short_and_the_table_has_every_finding():
    x = np.random.default_rng(1).normal(size=(150, 40))
    heights = np.arange(1, 11) * (-1) ** np.arange(10)
    model = fitted(data(x, x[:, 2::4] @ (heights + 5 * np.sign(heights)) + x[::-1, 0]), bootstrap=50)
    count = len(model.effect().findings())
    assert count == len(tables.findings(model, model.terms[0]).rows) >= 10
    lines = sentences.summary(model)
    assert lines[6].strip().startswith(f"There are {count - 6} more")
    assert "38" in lines[5]
    assert len(lines) <= 11


def test_a_stretch_on_an_axis_of_dates_is_typed_in_dates():
    model = fitted(data(unit=DAYS), **FIXED)
    said = named_stretch.answer(model, None, "1970-01-03", "1970-01-07").sentence
    assert f"changes by {sentences.number(model.effect().total(2, 6).effect)}." in said
    with pytest.raises(InputError, match="not a date"):
        named_stretch.answer(model, None, "2", "6")


@pytest.mark.slow
def test_odds_ratios_in_the_replies_the_csv_and_the_report(api, box, model):
    body = body_of(box) | {
        "y": (box.y > 5).astype(int).tolist(),
        "covariates": {"age": box.x[::-1, 0].tolist()},
    }
    odds = api.fit(api.add(body), family="binomial")
    beta, (age,) = api.get(f"{odds}/beta"), api.get(odds)["covariates"]
    size = beta["findings"][0]["size"]
    for each in (age, size | {"effect": size["estimate"]}, *beta["regions"]):
        ratios = [each["ratio"], each["ratio_lower"], each["ratio_upper"]]
        assert ratios == pytest.approx(np.exp([each["effect"], each["lower"], each["upper"]]))
    first = next(csv.DictReader(io.StringIO(api.http.get(f"{odds}/findings.csv").text)))
    assert (first["kind"], float(first["start"])) == ("finding", beta["findings"][0]["start"])
    assert (float(first["size"]), float(first["ratio_upper"])) == (size["estimate"], size["ratio_upper"])
    assert api.http.get(f"{odds}/report").text.count("Odds ratio (95% interval)") == 3
    assert api.get(f"{model}/beta")["findings"][0]["size"]["ratio"] is None
    assert "no findings" in api.get(f"{api.fit(api.get(model)['dataset_id'], bootstrap=0)}/findings.csv", 409)


def test_intervals_and_ratios_keep_the_digits_that_matter():
    assert with_interval(-0.308, -0.801, -2e-5) == "\N{MINUS SIGN}0.308 (\N{MINUS SIGN}0.801 to 0.000)"
    assert as_ratio(FAMILIES["poisson"], 0.0012, -0.5, 5000) == "1.0012 (0.607 to exp(5,000))"
