"""Figures 1 to 5, written to docs/figures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict

from benchmarks import real_data
from benchmarks.paper.baseline import SplineFit, fit_splines, least_squares
from benchmarks.paper.protocol import PAPERS, SEED, N
from benchmarks.running import print_table
from flirti_engine import Model, common_grid, fit, simulate
from flirti_engine.arrays import Floats
from flirti_engine.curves.basis import Basis
from flirti_engine.simulate import Simulation

FOLDER = Path(__file__).parents[2] / "docs" / "figures"
FOLD_SEEDS = 10
T = np.linspace(0.0, 1.0, 501)
TRUTH = {"color": "0.75", "linewidth": 4, "label": "truth"}
FLIRTI = {"color": "black", "linewidth": 1.3, "label": "FLiRTI"}
SPLINE = {"color": "tab:orange", "linestyle": "--", "linewidth": 1.3, "label": "B-spline"}
# Linear splines draw the same curves as steps do, without the stairs.
OPTIONS = replace(PAPERS, adaptive=True, selection="parsimonious", basis_degree=1)


def panels(*titles: str, label: str = "t") -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(3.6 * len(titles), 3), layout="constrained")
    axes = list(figure.subplots(1, len(titles)))
    for each, title in zip(axes, titles, strict=True):
        each.set(title=title, xlabel=label)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw(axes: Axes, t: Floats, *lines: tuple[Floats, dict[str, object]]) -> None:
    for values, style in lines:
        axes.plot(t, values)[0].set(**style)
    axes.legend(frameon=False, fontsize="small")


def save(figure: Figure, number: int) -> None:
    FOLDER.mkdir(exist_ok=True)
    figure.savefig(FOLDER / f"paper-{number}.png", dpi=100, metadata={"Software": None})


def fitted(simulation: Simulation, derivative: int) -> tuple[Floats, Floats, Floats]:
    """The truth, FLiRTI and the B-spline, on the first data set that the seed gives."""
    random = np.random.default_rng(SEED)
    training, validation = (simulation.dataset(N, random) for _ in range(2))
    model = fit(training, replace(OPTIONS, derivatives=[derivative]), validation=validation)
    return simulation.beta(T), model.beta(T), fit_splines(training, validation).beta(T)


def simulated_figures() -> None:
    truth, ours, spline = fitted(Simulation(simulate.case_ii), 3)
    figure, (whole, middle) = panels("Case II, derivatives 0 and 3", "The middle")
    zoom = np.abs(T - 0.5) <= 0.2
    draw(whole, T, (truth, TRUTH), (ours, FLIRTI))
    draw(middle, T[zoom], (truth[zoom], TRUTH), (ours[zoom], FLIRTI), (spline[zoom], SPLINE))
    save(figure, 1)

    figure, axes = panels("Derivatives 0 and 2", "Derivatives 0 and 3")
    for each, derivative in zip(axes, (2, 3), strict=True):
        truth, ours, _ = fitted(Simulation(simulate.triangle), derivative)
        draw(each, T, (truth, TRUTH), (ours, FLIRTI))
    save(figure, 2)

    truth, ours, spline = fitted(Simulation(simulate.case_iii), 4)
    figure, (curves, errors) = panels("Case III, derivatives 0 and 4", "Errors")
    draw(curves, T, (truth, TRUTH), (ours, FLIRTI), (spline, SPLINE))
    draw(errors, T, (0 * truth, TRUTH), (ours - truth, FLIRTI), (spline - truth, SPLINE))
    save(figure, 3)


def weather_figures() -> None:
    weather, basis = real_data.load("weather"), Basis(1, 365, 4, 3, periodic=True)
    integrals = basis.integrals(common_grid(weather.t, weather.x))
    spline = SplineFit(basis, *least_squares(integrals, weather.y)).beta(weather.t)
    options = replace(OPTIONS, bootstrap=200, permutations=500)
    steps, smooth = (fit(weather.dataset(), replace(options, derivatives=[d])) for d in (1, 3))

    figure, (curves, left, right) = panels(
        "9 of 35 stations, °C", "Periodic spline", "Derivatives 0 and 3", label="day"
    )
    curves.plot(weather.t, np.random.default_rng(SEED).permutation(weather.x)[:9].T, linewidth=0.7)
    draw(left, weather.t, (spline, SPLINE))
    draw(right, weather.t, (spline, SPLINE), (smooth.beta(weather.t), FLIRTI))
    save(figure, 4)

    figure, (*both, histogram) = panels(
        "Derivatives 0 and 1", "Derivatives 0 and 3", "500 permutations", label="day"
    )
    for axes, model in zip(both, (steps, smooth), strict=True):
        draw_band(axes, model, weather.t)
    assert smooth.permutation_test is not None
    histogram.hist(smooth.permutation_test.permuted_r2, bins=25, color="0.6")
    histogram.axvline(smooth.permutation_test.observed_r2, color="black")
    histogram.set(xlabel="R², with the real y's as a line", xlim=(0, 1))
    save(figure, 5)

    squares, r2, spline_squares = [], [], []
    for seed in range(FOLD_SEEDS):
        papers = fit(weather.dataset(), replace(PAPERS, derivatives=[3], seed=seed)).metrics
        folds = KFold(10, shuffle=True, random_state=seed)
        held_out = cross_val_predict(LinearRegression(), integrals, weather.y, cv=folds)
        squares.append((papers.cv_error or np.nan) * len(weather.y))
        r2.append(papers.r2)
        spline_squares.append(np.sum((held_out - weather.y) ** 2))
    rows = [
        [name, f"{np.median(values):.2f} ({min(values):.2f} to {max(values):.2f})", printed]
        for name, values, printed in (
            ("L, cross-validated sum of squares", squares, "*4.77*"),
            ("Spline, the same", spline_squares, "*5.70*"),
            ("L, R²", r2, "*0.73*"),
        )
    ]
    print_table(["Weather", f"Median and range over {FOLD_SEEDS} seeds", "Printed"], rows)


def draw_band(axes: Axes, model: Model, t: Floats) -> None:
    band = model.effect().band(t=t)
    assert band is not None
    axes.fill_between(t, *band, color="0.85", label="95% band")
    draw(axes, t, (model.beta(t), FLIRTI))


def main() -> None:
    simulated_figures()
    weather_figures()
