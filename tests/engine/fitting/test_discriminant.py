"""Three or more classes."""

import numpy as np
import pytest
from joblib import parallel_config
from scipy.special import softmax
from sklearn.metrics import confusion_matrix, log_loss, roc_auc_score

from flirti_engine import FitOptions, FLiRTIClassifier, InputError, common_grid, fit, make_dataset, sentences
from flirti_engine.model import classification
from flirti_engine.model.results import HeldOut

T, LABELS = np.arange(30.0), np.array(["ash", "elm", "oak"])
QUICK = {"family": "multinomial", "derivatives": [1], "folds": 4, "bootstrap": 0}


def draw(count, seed=0, height=1.2):
    """Each class raises its own stretch of white noise: from 2, 12 or 22, for five points."""
    random = np.random.default_rng(seed)
    codes = np.arange(count) % 3
    raised = abs(T - (4 + 10 * codes[:, None])) <= 2
    return random.standard_normal((count, 30)) + height * raised, LABELS[codes]


@pytest.fixture(scope="module")
def model():
    x, y = draw(150, height=0.8)
    return fit(
        make_dataset(common_grid(T, x), y), FitOptions(**QUICK | {"bootstrap": 100, "permutations": 9})
    )


def test_each_class_is_found_in_its_own_stretch_and_against_the_others(model):
    for code, label in enumerate(LABELS):
        (own,) = (each for each in model.for_class(label).effect().findings() if each.sign > 0)
        assert own.start < 10 * code + 6.5
        assert own.end > 10 * code + 1.5
        assert (model.for_class(label).beta() == 0).any()
    assert "higher odds of y = elm against the other classes" in " ".join(sentences.summary(model))
    assert (model.certificate.certified, model.permutation_test.p_value) == (True, 0.1)


def test_probabilities_are_the_softmax_of_the_curves_and_the_stated_error_holds_on_new_data(model):
    x, y = draw(3000, 1, height=0.8)
    found = model.predict(common_grid(T, x), 0.9)
    parts = [model.for_class(label) for label in LABELS]
    scores = [
        each.intercept + model.terms[0].integrals(common_grid(T, x)) @ each.coefficients.eta for each in parts
    ]
    assert found.probabilities == pytest.approx(softmax(scores, axis=0).T)
    assert found.labels == LABELS[found.probabilities.argmax(axis=1)].tolist()
    assert np.all((found.lower <= found.values) & (found.values <= found.upper))
    assert np.mean(found.labels == y) == pytest.approx(found.values.mean(), abs=0.06)
    assert model.metrics.cv_error == pytest.approx(2 * log_loss(y, found.probabilities), rel=0.25)
    assert model.metrics.null_cv_error == pytest.approx(2 * np.log(3), rel=0.01)


def test_noise_gives_the_shares_of_the_classes_and_a_warning():
    x, y = draw(90, height=0)
    found = fit(make_dataset(common_grid(T, x), y), FitOptions(**QUICK | {"bootstrap": 50}))
    assert found.predict(common_grid(T, x)).probabilities == pytest.approx(np.full((90, 3), 1 / 3), abs=0.15)
    assert "no better than" in found.warnings[0]
    assert [found.for_class(label).effect().findings() for label in LABELS] == [[], [], []]


def test_repeated_scans_stay_in_one_fold_and_workers_change_nothing():
    x, y = draw(24, height=0)
    data = make_dataset(common_grid(T, x.repeat(4, axis=0)), y.repeat(4), groups=np.arange(96) // 4)
    options = FitOptions(**QUICK | {"selection": "min_cv", "nested_folds": 2})
    alone = fit(data, options)
    with parallel_config("threading", n_jobs=2):
        assert fit(data, options).metrics == alone.metrics
    assert alone.metrics.nested_cv_error > 0.9 * 2 * np.log(3)


def test_whole_numbers_are_classes_in_their_own_order_and_a_validation_set_may_lack_one():
    x, y = draw(90)
    y = np.array([2, 10, 9])[np.searchsorted(LABELS, y)]
    validation = make_dataset(common_grid(T, x[60:][y[60:] != 2]), y[60:][y[60:] != 2])
    found = fit(
        make_dataset(common_grid(T, x[:60]), y[:60]),
        FitOptions(**QUICK | {"folds": None}),
        validation=validation,
    )
    assert found.classes == ["2", "9", "10"]
    assert np.mean(np.array(found.predict(common_grid(T, x)).labels, int) == y) > 0.8


@pytest.mark.parametrize(
    ("y", "more", "cause"),
    [
        (["a", "b"] * 15, {}, "2 class labels, so family must be binomial"),
        ([0, 1, 2.5] * 10, {}, r"y\[2\] must be a label or a whole number"),
        (range(30), {}, "30 different values"),
        (["a", "b", "c"] * 9 + ["a", "b", "C"], {}, "class 'C' in 1 of its curves"),
        ([0, 1, 2] * 10, {"offset": np.ones(30)}, "offset has no meaning"),
    ],
)
def test_refusals_name_the_cause(y, more, cause):
    with pytest.raises(InputError, match=cause):
        fit(make_dataset(common_grid(T, draw(30)[0]), list(y), **more), FitOptions(**QUICK))


def test_one_class_reads_but_does_not_predict(model):
    with pytest.raises(InputError, match="cannot predict alone"):
        model.for_class("elm").predict(common_grid(T, np.ones((1, 30))))
    with pytest.raises(InputError, match="no class 'yew'"):
        model.for_class("yew")


def test_classifier_has_a_row_for_each_class():
    x, y = draw(60)
    fitted = FLiRTIClassifier(derivatives=[1], folds=3, bootstrap=50).fit(x, y)
    assert x @ fitted.coef_.T + fitted.intercept_ == pytest.approx(fitted.decision_function(x))
    assert fitted.predict(x).tolist() == LABELS[fitted.predict_proba(x).argmax(axis=1)].tolist()
    assert fitted.score(*draw(300, 1)) > 0.8
    assert fitted.beta_frame().groupby("class")["beta"].apply(list).tolist() == fitted.beta_.tolist()


def test_confusion_and_auc_agree_with_scikit_learn_under_weights_and_ties():
    random = np.random.default_rng(0)
    y, weights = random.integers(2, size=200), random.random(200)
    scored = HeldOut(1.0 * y, (y + random.standard_normal(200)).round(), weights)
    assert classification.auc(scored) == pytest.approx(roc_auc_score(y, scored.linear, sample_weight=weights))
    assert classification.confusion(scored) == pytest.approx(
        confusion_matrix(y, scored.linear > 0, sample_weight=weights)
    )
