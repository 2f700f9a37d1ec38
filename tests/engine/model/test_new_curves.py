"""Flags and intervals for new curves, and the figures of a test set."""

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, log_loss, mean_poisson_deviance, r2_score

from flirti_engine import FitOptions, InputError, Preprocessing, common_grid, fit, make_dataset
from flirti_engine.model.intervals import Intervals
from flirti_engine.model.results import HeldOut
from flirti_engine.problem.families import FAMILIES

HOURS = np.arange(24.0)
QUICK = {"derivatives": [1], "folds": 4, "bootstrap": 0}


def draw(count, seed):
    """Curves around zero, so that shrinking them brings them nearer to the training mean."""
    random = np.random.default_rng(seed)
    x, age = random.standard_normal((count, 24)), random.uniform(20, 70, count)
    return x, age, x[:, 5:10].sum(axis=1) + age / 10 + 0.3 * random.standard_normal(count)


@pytest.fixture(scope="module")
def model():
    x, age, y = draw(100, 0)
    return fit(make_dataset(common_grid(HOURS, x), y, covariates={"age": age}), FitOptions(**QUICK))


@pytest.mark.parametrize(
    ("t", "scale", "years", "cause"),
    [
        (HOURS, 0.01, 1, "times their scale: 50"),
        (HOURS, 100, 1, "probably in other units, or from a scan that failed"),
        (HOURS, 1, 12, "covariate 'age' is far outside its training range"),
        (HOURS, 1, 1 / 100, "covariate 'age' is far outside its training range"),
        (60 * HOURS, 1, 1, "t reaches about 60 times as far"),
        (2 * HOURS, 1, 1, "Their t is probably in other units"),
    ],
)
def test_other_units_are_flagged_with_their_cause(model, t, scale, years, cause):
    x, age, _ = draw(50, 1)
    found = model.predict(common_grid(t, scale * x), covariates={"age": years * age})
    assert found.outlying.all()
    assert cause in " ".join(found.warnings)


def test_sound_curves_are_not_flagged_also_on_a_finer_or_longer_grid(model):
    x, age, _ = draw(2000, 1)
    finer = np.linspace(0, 23, 47)
    for t, curves in (
        (HOURS, x),
        (np.arange(48), np.hstack([x, x])),
        (finer, [np.interp(finer, HOURS, each) for each in x]),
    ):
        assert model.predict(common_grid(t, curves), covariates={"age": age}).warnings == []
    with pytest.raises(InputError, match="units may differ"):
        model.predict(common_grid(HOURS / 24, x), covariates={"age": age})


def test_a_slip_in_a_training_covariate_does_not_hide_later_ones():
    x, age, y = draw(100, 0)
    age[0] *= 12
    slipped = fit(make_dataset(common_grid(HOURS, x), y, covariates={"age": age}), FitOptions(**QUICK))
    assert slipped.predict(common_grid(HOURS, x[1:]), covariates={"age": 12 * age[1:]}).outlying.all()


def test_a_reversed_axis_is_named_and_snv_makes_the_scale_harmless():
    x, _, y = draw(60, 0)
    data = make_dataset(common_grid(HOURS, x + 3 * HOURS), y)
    backwards = common_grid(HOURS, (x + 3 * HOURS)[:, ::-1])
    assert "check the order of t" in fit(data, FitOptions(**QUICK)).predict(backwards).warnings[0]
    scaled = fit(data, FitOptions(**QUICK, preprocessing=Preprocessing(snv=True)))
    assert scaled.predict(common_grid(HOURS, (x + 3 * HOURS) / 100)).warnings == []


NOISES = {
    "even": ("gaussian", lambda random, mean: mean + random.standard_normal(len(mean))),
    "growing": ("gaussian", lambda random, mean: mean * (1 + 0.2 * random.standard_normal(len(mean)))),
    "overdispersed": ("poisson", lambda random, mean: random.negative_binomial(3, 3 / (3 + mean))),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("skewed", [False, True])
def test_intervals_cover_in_every_fifth_of_the_predictions(noise, skewed):
    (name, drawn), random, covered = NOISES[noise], np.random.default_rng(0), []
    for _ in range(20):
        means = np.exp(random.normal(2.5, 0.8, 2200)) if skewed else random.uniform(1, 40, 2200)
        means[200:].sort()
        y, linear = drawn(random, means), np.log(means) if name == "poisson" else means
        intervals = Intervals.of(FAMILIES[name], HeldOut(y[:200], linear[:200], np.ones(200)))
        lower, upper = intervals.around(linear[200:], 0.95, [])
        covered.append(((lower <= y[200:]) & (y[200:] <= upper)).reshape(5, -1).mean(axis=1))
    assert np.mean(covered, axis=0) == pytest.approx(np.full(5, 0.95), abs=0.035)


def test_a_test_sets_figures_are_the_textbook_ones(model):
    x, age, y = draw(40, 2)
    given = {"covariates": {"age": age}}
    found = model.evaluate(make_dataset(common_grid(HOURS, x), y := y + 0.2, **given), 0.8)
    predicted = model.predict(common_grid(HOURS, x), 0.8, **given)
    misses = predicted.values - y
    assert [
        found.rmse,
        found.bias,
        found.slope,
        found.sep,
        found.r2,
        found.rpd,
        found.coverage,
    ] == pytest.approx(
        [
            np.sqrt(np.mean(misses**2)),
            misses.mean(),
            np.polyfit(predicted.values, y, 1)[0],
            misses.std(ddof=1),
            r2_score(y, predicted.values),
            y.std(ddof=1) / misses.std(ddof=1),
            np.mean((predicted.lower <= y) & (y <= predicted.upper)),
        ]
    )
    assert (found.n, found.warnings, found.log_loss) == (40, [], None)


def test_one_curve_gives_what_it_can_and_training_curves_are_noticed(model):
    x, age, y = draw(100, 0)
    one = model.evaluate(
        make_dataset(common_grid(HOURS, x[:1]), [3.0], covariates={"age": age[:1]}, for_fitting=False)
    )
    assert (one.rmse, one.slope, one.sep, one.r2, one.rpd) == (abs(one.bias), None, None, None, None)
    again = model.evaluate(make_dataset(common_grid(HOURS, x[:20]), y[:20], covariates={"age": age[:20]}))
    assert "were in the training data" in again.warnings[0]


def test_classes_are_matched_by_label_and_counts_get_their_deviance():
    x, _, y = draw(120, 0)
    old, new, labels = (
        common_grid(HOURS, x[:80]),
        common_grid(HOURS, x[80:]),
        np.where(y > 4.5, "well", "ill"),
    )
    model = fit(make_dataset(old, labels[:80]), FitOptions(**QUICK, family="binomial"))
    found, predicted = model.evaluate(make_dataset(new, labels[80:])), model.predict(new)
    assert found.log_loss == pytest.approx(log_loss(labels[80:], predicted.values))
    assert found.accuracy == pytest.approx(accuracy_score(labels[80:], predicted.labels))
    all_well = model.evaluate(make_dataset(new, ["well"] * 40, for_fitting=False))
    assert (all_well.confusion[0], all_well.confusion[1][1], all_well.auc) == (
        [0, 0],
        predicted.labels.count("well"),
        None,
    )
    with pytest.raises(InputError, match="label 'sick'"):
        model.evaluate(make_dataset(new, ["sick", "well"] * 20))
    digits = fit(make_dataset(old, np.where(y > 4.5, "2", "1")[:80]), FitOptions(**QUICK, family="binomial"))
    assert digits.evaluate(make_dataset(new, [1] * 40, for_fitting=False)).confusion[0][
        0
    ] == predicted.labels.count("ill")
    counts = np.random.default_rng(0).poisson(np.exp(y / 3))
    model = fit(make_dataset(old, counts[:80]), FitOptions(**QUICK, family="poisson"))
    expected = mean_poisson_deviance(counts[80:], model.predict(new).values)
    assert model.evaluate(make_dataset(new, counts[80:])).deviance == pytest.approx(expected)
