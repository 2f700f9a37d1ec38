"""Classes: the log loss against tuned ridge, findings for random labels, and the coverage of intervals.

The method behind the intervals was chosen on other curves and seeds than those that are reported here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, Model, common_grid, fit, make_dataset
from flirti_engine.arrays import Floats, Ints
from flirti_engine.curves.basis import Basis

NAMES = ("growth", "poblenou", "wine_nmr", "arrowhead", "mayonnaise")
FOLDS = 5
REAL_CURVES = ("bikeshare", "growth", "arrowhead", "mayonnaise")
SIMULATED_CURVES = ("random walks", "white noise")
CLASS_COUNTS = (2, 3, 5)
STRENGTHS = (1.0, 3.0)  # the standard deviation of the curve's part in each class's score
MOST_TRAINING_CURVES = 200
MOST_POINTS = 36  # longer curves are thinned, to save time
FINE = 1000
U = (np.arange(FINE) + 0.5) / FINE


@dataclass(frozen=True)
class PlantedClasses:
    """Classes that were drawn from a known logistic model of the curves and of one covariate.

    Each class's beta and effect are measured from the classes' mean, or for two classes from the first.
    """

    t: Floats
    x: Floats
    covariate: Floats
    y: Ints
    probabilities: Floats
    betas: Floats  # a row for each class, at the points U
    effects: Floats  # of the covariate
    training_count: int  # the first rows are for training, and the others are new

    def fitted(self) -> Model:
        rows = slice(self.training_count)
        curves = common_grid(self.t, self.x[rows])
        dataset = make_dataset(curves, self.y[rows], covariates={"z": self.covariate[rows]})
        return fit(dataset, FitOptions(family="binomial" if len(self.betas) == 2 else "multinomial", folds=3))


def _curves(name: str, random: np.random.Generator) -> tuple[Floats, Floats]:
    if name in SIMULATED_CURVES:
        noise = random.standard_normal((600, 30))
        return np.arange(30.0), noise.cumsum(axis=1) if name == "random walks" else noise
    data = real_data.load(name)
    step = len(data.t) // MOST_POINTS + 1
    return data.t[::step], random.permutation(data.x[:, ::step])


def plant(t: Floats, x: Floats, count: int, strength: float, random: np.random.Generator) -> PlantedClasses:
    """Give each class a rise and a dip in its beta. The covariate goes with the curves, as real ones do."""
    rises, dips = (1 - np.abs(U - random.uniform(0.1, 0.9, (2, count, 1))) / 0.1).clip(0.0)
    integrals = Basis(t[0], t[-1], FINE).integrals(common_grid(t, x))
    integrals -= integrals.mean(axis=0)
    betas = (rises - dips) * strength / (integrals @ (rises - dips).T).std(axis=0)[:, None]
    scores = integrals @ betas.T
    covariate = 0.5 * scores[:, 0] / strength + random.standard_normal(len(x))
    effects, intercepts = 0.5 * random.standard_normal((2, count))
    probabilities = softmax(scores + np.outer(covariate, effects) + intercepts, axis=1)
    y = np.array([random.choice(count, p=each) for each in probabilities])
    training_count = min(MOST_TRAINING_CURVES, 3 * len(x) // 4)
    if np.bincount(y[:training_count], minlength=count).min() < FOLDS:
        return plant(t, x, count, strength, random)
    shares = np.array([1.0, 0.0]) if count == 2 else probabilities.mean(axis=0)
    betas = (betas - shares @ betas) / (t[-1] - t[0])
    return PlantedClasses(
        t, x, covariate, y, probabilities, betas, effects - shares @ effects, training_count
    )


def interval_figures(planted: PlantedClasses, model: Model) -> list[float]:
    """Return the coverage and width for new curves' probabilities, and the coverage of effects and bands."""
    rows, count = slice(planted.training_count, None), len(planted.betas)
    curves = common_grid(planted.t, planted.x[rows])
    found = model.predict(curves, 0.95, covariates={"z": planted.covariate[rows]})
    assert found.lower is not None
    assert found.upper is not None
    codes = 1 if count == 2 else found.linear.argmax(axis=1)
    truth = planted.probabilities[rows][np.arange(len(curves)), codes]
    parts = {1: model} if count == 2 else {code: model.for_class(code) for code in range(count)}
    return [
        float(np.mean((found.lower <= truth) & (truth <= found.upper))),
        float(np.mean(found.upper - found.lower)),
        float(np.mean([_holds_effect(each, planted.effects[code]) for code, each in parts.items()])),
        float(np.mean([_band_coverage(each, planted.betas[code]) for code, each in parts.items()])),
    ]


def _holds_effect(model: Model, truth: float) -> bool:
    (effect,) = model.covariate_effects()
    assert effect.lower is not None
    assert effect.upper is not None
    return effect.lower <= truth <= effect.upper


def _band_coverage(model: Model, beta: Floats) -> float:
    """Return the share of the true support in which the band holds beta's mean over the cell."""
    effect = model.effect()
    band = effect.band()
    assert band is not None
    cells = np.searchsorted(effect.edges[1:-1], effect.edges[0] + U * np.ptp(effect.edges))
    means = np.bincount(cells, beta) / np.bincount(cells).clip(1)
    is_held = (band[0] <= means) & (means <= band[1])
    return float(is_held[np.abs(means) > np.abs(means).max() / 20].mean())


def planted_study(name: str, count: int, strength: float) -> list[float]:
    random = np.random.default_rng([*name.encode(), count, int(strength)])
    planted = plant(*_curves(name, random), count, strength, random)
    return interval_figures(planted, planted.fitted())


def intervals() -> None:
    rows = []
    for kind, names in (("simulated", SIMULATED_CURVES), ("real", REAL_CURVES)):
        for count in CLASS_COUNTS:
            studies = [(name, count, strength) for name in names for strength in STRENGTHS]
            covered, width, effects, bands = np.mean(spread_out(planted_study, studies), axis=0)
            rows.append([kind, count, f"{covered:.0%}", f"{width:.2f}", f"{effects:.0%}", f"{bands:.0%}"])
    print_table(["Curves", "Classes", "Probabilities", "Their width", "Covariate's effect", "Bands"], rows)


def one_fold(name: str, fold: int) -> list[float]:
    """The held-out curves' number, their log loss as found and as foretold, and the zero share."""
    data, out = real_data.load(name), real_data.folds(name) == fold
    groups = data.scalars["group"][~out] if "group" in data.scalars else None
    options = FitOptions(family="binomial" if data.y.max() == 1 else "multinomial", bootstrap=0)
    model = fit(make_dataset(common_grid(data.t, data.x[~out]), data.y[~out], groups=groups), options)
    found = model.evaluate(make_dataset(common_grid(data.t, data.x[out]), data.y[out], for_fitting=False))
    return [found.n, found.log_loss or 0.0, (model.metrics.cv_error or np.nan) / 2, model.metrics.zero_share]


def noise_has_finding(name: str, seed: int) -> list[bool]:
    """For each of three classes that have nothing to do with the curves."""
    data = real_data.load(name)
    y = np.random.default_rng(seed).choice(3, len(data.y), p=[0.55, 0.3, 0.15])
    model = fit(make_dataset(common_grid(data.t, data.x), y), FitOptions(family="multinomial", folds=3))
    return [bool(model.for_class(label).effect().findings()) for label in range(3)]


def main() -> None:
    peers = {
        row[0]: float(row[3]) for row in real_data.read_table("peers") if row[1:3] == ["ridge", "log_loss"]
    }
    folds, rows = spread_out(one_fold, [(name, fold) for name in NAMES for fold in range(FOLDS)]), []
    for name, own in zip(NAMES, np.reshape(folds, (len(NAMES), FOLDS, -1)), strict=True):
        loss, foretold, zero = np.average(own[:, 1:], axis=0, weights=own[:, 0])
        rows.append([name, f"{loss:.3f}", f"{foretold:.3f}", f"{peers[name]:.3f}", f"{zero:.0%}"])
    print_table(["Data", "Log loss", "Foretold by `cv_error`", "Ridge's", "Zero share"], rows)
    noises = spread_out(
        noise_has_finding, [(name, seed) for name in NAMES[:2] + NAMES[3:] for seed in range(4)]
    )
    print(f"\nWith random labels, {np.sum(noises)} of {np.size(noises)} class curves have a finding.")
    intervals()
