"""What the plot and the sentences say of gaps, lags and errors."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from flirti_engine import FitOptions, Preprocessing, SavitzkyGolay, common_grid, fit, make_dataset, sentences
from flirti_engine.model import labels
from flirti_engine.plot import draw_effect
from service.report import figures
from service.report.page import report_body


def fitted(t, x, y, covariates=None, **options):
    dataset = make_dataset(common_grid(t, x), y, covariates=covariates)
    return fit(dataset, FitOptions(derivatives=[1], folds=3, **options))


@pytest.fixture(scope="module")
def plain(box):
    return fitted(box.t, box.x, box.y, {"age": np.arange(80)})


@pytest.mark.parametrize("is_cut_out", [False, True])
def test_nothing_is_drawn_where_nothing_was_measured(box, is_cut_out):
    x = box.x.copy()
    x[:, 24:30] = np.nan
    x[:40, 36:] = np.nan
    columns = ~np.isnan(x).all(axis=0) | (not is_cut_out)
    beta, curves, shares = draw_effect(Figure(), fitted(box.t[columns], x[:, columns], box.y)).axes
    assert "not measured" in [each.get_text() for each in beta.get_legend().get_texts()]
    assert shares.patches[0].get_data().values[-1] == 0.5
    for line in curves.lines:
        t = line.get_xdata()
        assert np.nanmax(np.diff(t)) == 1
        assert not ((t > 123) & (t < 130)).any()
    assert {line.get_xdata()[-1] for line in curves.lines} == {135, 140}


def test_complete_curves_need_no_panel_of_shares(plain):
    assert len(draw_effect(Figure(), plain).axes) == 2


def test_findings_on_lags_name_the_lags():
    random = np.random.default_rng(0)
    x = random.normal(size=(200, 16))
    cell_means = x[:, 1:-1] * 0.75 + (x[:, :-2] + x[:, 2:]) / 8  # around lags 1 to 14
    y = cell_means[:, :4].sum(axis=1) - 2 * cell_means[:, 10] + 0.1 * random.normal(size=200)
    model = fitted(range(16), x, y)
    assert [(each.start, each.end) for each in model.effect().findings()] == [(0.5, 4.5), (10.5, 11.5)]
    said = " ".join(sentences.summary(model))
    assert "Somewhere between 1 and 4, higher values go with higher y." in said
    assert "At 11, higher values go with lower y." in said
    assert "uses 1 to 4 and 11, but has no findings" in sentences.summary(replace(model, draws=None))[0]
    assert labels.point(model.terms[0], 4.5) == "4.5"


def test_the_baseline_is_judged_in_both_directions(plain):
    def verdict(is_clearly_worse):
        rival = replace(plain.baseline, is_clearly_better=False, is_clearly_worse=is_clearly_worse)
        return sentences.baseline(replace(plain, baseline=rival))

    assert verdict(True).endswith("This model is clearly better.")
    assert verdict(False).endswith("not clearly better, nor clearly worse.")
    assert "clearly" not in verdict(None)


def test_a_nested_error_is_the_only_one_that_is_given(plain):
    metrics = replace(plain.metrics, cv_error=4.0, nested_cv_error=9.0, null_cv_error=36.0)
    model = replace(plain, metrics=metrics, baseline=replace(plain.baseline, cv_error=100.0))
    assert "error is 3, against 6" in sentences.accuracy(model)
    assert "is 0.750." in sentences.accuracy(model)
    assert "has 5 times this model's" in sentences.baseline(model)


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_covariates_effect_lies_within_its_interval(plain, shift):
    draws = replace(plain.draws, fixed_effects=plain.draws.fixed_effects + shift)
    (age,) = replace(plain, draws=draws).covariate_effects()
    assert age.lower <= age.effect <= age.upper
    assert age.upper - age.lower > 0.9


def test_an_older_models_suspect_is_found_by_its_prediction(box):
    model = fitted(box.t, box.x, np.where(np.arange(80) == 7, -999, box.y), bootstrap=0)
    (suspect,) = model.suspects
    suspect = replace(suspect, predicted=model.held_out.linear[model.held_out.rows == 7].item())
    older = replace(model, suspects=[suspect], held_out=replace(model.held_out, rows=None))
    figures.predictions(axes := Figure().subplots(), older, "Predicted")
    assert sorted(axes.lines[1].get_ydata()) == sorted(np.delete(box.y, 7))


def test_a_finding_names_the_derivative_that_it_is_about(box):
    slope = Preprocessing(savitzky_golay=SavitzkyGolay(window=5, derivative=1))
    lines = sentences.summary(fitted(box.t, box.x, box.y, preprocessing=slope))
    assert f"higher values of {slope.describe()} go with" in lines[0]
    assert f"The findings are about {slope.describe()}, which β multiplies." in lines


def test_a_model_without_skill_gets_no_auc(box):
    labels_by_chance = np.random.default_rng(0).permutation(80) < 20
    for y, has_auc in ((labels_by_chance, False), (box.y > 5, True)):
        model = fitted(box.t, box.x, 1.0 * y, family="binomial", bootstrap=0)
        assert ("AUC" in re.sub(r'"data:[^"]*"', "", report_body(model, None))) == has_auc
