"""Pretreatment, suspects and the baseline."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from flirti_engine import FitOptions, FLiRTIRegressor, InputError, common_grid, fit, make_dataset, sentences
from flirti_engine.inference import suspects
from flirti_engine.inference.baseline.fold_table import FoldTable
from flirti_engine.inference.baseline.pls import pls
from flirti_engine.inference.baseline.ridge import ridge
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES

T = np.linspace(1100, 1500, 40)
QUICK = {"derivatives": [1], "folds": 4, "bootstrap": 0}


def spectra(count=80, seed=0):
    """Bands on a common slope. y follows the band at 1300."""
    random = np.random.default_rng(seed)
    heights = random.standard_normal((count, 21))
    x = 5 + T / 100 + 0.3 * heights @ np.exp(-(((T - np.linspace(1100, 1500, 21)[:, None]) / 15) ** 2))
    return x, 10 + heights[:, 10] + 0.1 * random.standard_normal(count)


def fitted(x, y, ids=None, **options):
    return fit(make_dataset(common_grid(T, x), y, ids=ids), FitOptions(**QUICK | options))


def test_auto_undoes_scatter_and_leaves_sound_curves_alone():
    x, y = spectra()
    plain = fitted(x, y, preprocessing="auto")
    assert plain.terms[0].preprocessing.describe() == "the curve"
    assert plain.beta().tolist() == fitted(x, y).beta().tolist()
    assert "as it was measured" in sentences.pretreatment(plain)
    scattered = x * np.exp(0.6 * np.random.default_rng(1).standard_normal((80, 1)))
    chosen = fitted(scattered, y, preprocessing="auto", nested_folds=2)
    assert "findings are about the SNV-scaled curve" in sentences.pretreatment(chosen)
    assert chosen.metrics.cv_error < chosen.metrics.nested_cv_error < fitted(scattered, y).metrics.cv_error
    assert np.std(chosen.predict(common_grid(T, 7 * x)).values - y) < y.std() / 3


def test_auto_passes_over_a_pretreatment_that_cannot_be_applied():
    x, y = spectra()
    x *= np.exp(0.6 * np.random.default_rng(1).standard_normal((80, 1)))
    x[3] = 0
    kept = fitted(x, y, preprocessing="auto")
    assert not kept.terms[0].preprocessing.snv
    assert "could be tried: curves[3] is flat" in " ".join(kept.warnings)
    assert kept.predict(common_grid(T, x[4:] / 1000)).outlying.all()
    for leaving in ({"outliers": "drop"}, {"exclude": np.array([3])}):
        assert fitted(x, y, preprocessing="auto", **leaving).terms[0].preprocessing.snv


def test_nothing_of_an_excluded_row_reaches_the_model():
    (x, y), age = spectra(), np.random.default_rng(3).standard_normal(80)
    labels, sites = np.where(y + age > 10, "high", "low"), np.array(["a", "b"] * 40)
    labels[7], sites[7], age[9] = "hihg", "c", 1e10

    def model(rows, **more):
        data = make_dataset(
            common_grid(T, x[rows]), labels[rows], covariates={"age": age[rows], "site": sites[rows]}
        )
        return fit(data, FitOptions(**QUICK, family="binomial", **more))

    excluded, absent = model(slice(None), exclude=[7, 9]), model(~np.isin(range(80), [7, 9]))
    assert (excluded.classes, excluded.covariates) == (["high", "low"], absent.covariates)
    assert excluded.coefficients.fixed_effects == pytest.approx(absent.coefficients.fixed_effects, rel=1e-4)


@pytest.mark.parametrize("kind", ["large counts", "skewed", "mostly zero", "weighted"])
def test_the_far_tail_of_a_sound_response_is_no_list_of_slips(kind):
    named = []
    for seed in range(10):
        (x, y), random, weights = spectra(200, seed), np.random.default_rng(seed + 50), np.ones(200)
        if kind == "weighted":
            weights[::4] = 0.01
        y = {
            "large counts": random.poisson(np.exp(2 * y - 18)),
            "skewed": np.exp(2 * (y - 10)),
            "mostly zero": (y - 11).clip(0),
            "weighted": y + 0.1 * random.standard_normal(200) / np.sqrt(weights),
        }[kind]
        family = FAMILIES["poisson" if kind == "large counts" else "gaussian"]
        named.append(suspects.find(replace(sample_of(x, y), weights=weights), family)[0].sum())
    assert np.mean(named) <= 0.5


def test_slips_are_named_by_id_and_dropping_them_does_not_flatter_the_error():
    (x, y), ids = spectra(), [f"s{row}" for row in range(80)]
    clean = fitted(x, y)
    assert (clean.suspects, clean.metrics.cv_error_without_suspects) == ([], None)
    y[7], y[30], x[50] = -999, y[30] + 3, x[50] / 100
    warned, dropped = fitted(x, y, ids), fitted(x, y, ids, outliers="drop")
    for model in (warned, dropped):
        named = {each.id: (each.index, each.reasons[-1]) for each in model.suspects}
        assert named == {"s7": (7, "response"), "s30": (30, "response"), "s50": (50, "curve")}
        assert "'s7' (odd response)" in model.warnings[0]
    assert dropped.metrics.cv_error_without_suspects == pytest.approx(clean.metrics.cv_error, rel=0.3)
    misses = dropped.predict(common_grid(T, x[[7, 30, 50]])).values - y[[7, 30, 50]]
    assert 80 * dropped.metrics.cv_error == pytest.approx(
        77 * dropped.metrics.cv_error_without_suspects + misses @ misses
    )
    assert dropped.suspects[0].predicted == pytest.approx(misses[0] - 999)
    assert dropped.baseline.cv_error == pytest.approx(dropped.metrics.cv_error, rel=0.05)
    assert "only if they really are mistakes" in sentences.accuracy(dropped)
    by_hand = fitted(x, y, ids, exclude=["s7", "s30", "s50"])
    assert (by_hand.beta().tolist(), by_hand.suspects) == (dropped.beta().tolist(), [])


def test_exclude_takes_ids_where_there_are_any_and_else_row_numbers():
    x, y = spectra(20)
    numbered = fitted(x, y, range(1, 21), exclude=[1])
    assert numbered.metrics == fitted(x, y, exclude=[0]).metrics
    assert numbered.metrics.cv_error == pytest.approx(fitted(x[1:], y[1:]).metrics.cv_error)
    with pytest.raises(InputError, match="'0', which is the id of no curve"):
        fitted(x, y, range(1, 21), exclude=[0])
    with pytest.raises(InputError, match="Without the curves that are left out"):
        fitted(x, y, exclude=range(17))


def sample_of(x, y, fixed=None):
    count = len(y)
    fixed = np.ones((count, 1)) if fixed is None else fixed
    return Sample(x, fixed, np.asarray(y, float), np.zeros(count), np.ones(count), np.arange(count))


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_sound_rows_are_seldom_named_even_with_rare_events(family):
    named = 0
    for seed in range(20):
        (x, y), random = spectra(150, seed), np.random.default_rng(seed)
        drawn = {
            "gaussian": y,
            "poisson": random.poisson(np.exp(y - 11)),
            "binomial": random.random(150) < 0.12,
        }
        named += np.sum(suspects.find(sample_of(x, drawn[family]), FAMILIES[family]))
    assert named <= 3


def test_a_wrong_label_and_a_slip_among_very_many_rows_are_named():
    x, y = spectra(5000)
    y[4321] += 2
    assert np.flatnonzero(suspects.find(sample_of(x, y), FAMILIES["gaussian"])[0]).tolist() == [4321]
    x, labels = spectra(100)[0], np.arange(100) % 2
    x[:, 5:10] += 2 * labels[:, None]
    labels[8] = 1
    assert np.flatnonzero(suspects.find(sample_of(x, labels), FAMILIES["binomial"])[0]).tolist() == [8]


@pytest.mark.parametrize(("count", "fold_count"), [(80, 15), (400, 3)])
def test_the_baseline_is_scikit_learns_pls_on_the_same_folds(count, fold_count):
    (x, y), folds = spectra(count), np.arange(count) % fold_count
    found = fitted(x, y, folds=folds.tolist()).baseline
    errors = [
        np.mean(
            (cross_val_predict(PLSRegression(each, scale=False), x, y, cv=PredefinedSplit(folds)) - y) ** 2
        )
        for each in range(1, 21)
    ]
    assert (found.method, found.components) == ("pls", 1 + np.argmin(errors))
    assert found.cv_error == pytest.approx(min(errors), rel=1e-6)


def test_pls_takes_covariates_unpenalised():
    (x, y), age = spectra(), np.random.default_rng(5).standard_normal(80)
    fixed, held = np.column_stack([np.ones(80), age]), np.array_split(np.arange(80), 4)
    plain, shifted = (
        pls(FoldTable(sample_of(x, each, fixed), 80, held), np.arange(80))[0] for each in (y, y + 50 * age)
    )
    assert shifted == pytest.approx(plain + 50 * age)


@pytest.mark.parametrize(
    ("family", "count"), [("binomial", 9000), ("binomial", 200), ("poisson", 200), ("multinomial", 200)]
)
def test_ridge_is_as_good_as_scikit_learns_best(family, count):
    (x, y), random, folds = spectra(count), np.random.default_rng(0), np.arange(count) % 4
    noisy = y + 0.5 * random.standard_normal(count)
    y = {
        "binomial": 1 * (noisy > 10),
        "poisson": random.poisson(np.exp(y - 9)),
        "multinomial": np.digitize(noisy, [9.5, 10.5]),
    }[family]
    split = FoldTable(sample_of(x, y), count, [np.flatnonzero(folds == each) for each in range(4)])
    own = ridge(split, np.arange(count), FAMILIES[family], 3 * (family == "multinomial"))

    def error(penalty):
        given = x - x.mean(axis=0), y
        if family == "poisson":
            linear = np.log(
                cross_val_predict(PoissonRegressor(alpha=penalty / 150), *given, cv=PredefinedSplit(folds))
            )
        else:
            rival = LogisticRegression(C=1 / penalty, solver="newton-cholesky")
            linear = cross_val_predict(rival, *given, cv=PredefinedSplit(folds), method="decision_function")
        return FAMILIES[family].deviance(y, linear).mean()

    assert FAMILIES[family].deviance(y, own).mean() == pytest.approx(
        min(map(error, np.logspace(-2, 1, 7))), rel=0.06
    )


def test_a_baseline_that_is_clearly_better_is_called_so():
    x, y = spectra()
    assert "not clearly better" in sentences.baseline(fitted(x, y))
    assert "is clearly better here" in sentences.baseline(fitted(x, y, grid_size=4))


def test_the_estimator_names_suspects_by_the_index_and_evaluates():
    pandas = pytest.importorskip("pandas")
    x, y = spectra()
    y[2] = 100
    frame = pandas.DataFrame(x, [f"lot {row}" for row in range(80)], T)
    estimator = FLiRTIRegressor(**QUICK, preprocessing="auto", outliers="drop").fit(frame, y)
    assert [each.id for each in estimator.model_.suspects] == ["lot 2"]
    new, truth = spectra(3, 1)
    assert estimator.evaluate(new, truth).r2 == pytest.approx(estimator.score(new, truth))
