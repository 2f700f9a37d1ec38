"""Real curves with a known beta: is what a fit says about it true?

The constants of the findings and bands were chosen on other curves and other shapes.
"""

from collections.abc import Callable

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.arrays import Floats
from flirti_engine.curves.basis import Basis
from flirti_engine.model.effect import Effect
from flirti_engine.model.regions import stretches
from flirti_engine.model.results import Finding, Region

NAMES = ("mayonnaise", "arrowhead", "wine_nmr", "medfly", "bikeshare", "poblenou", "growth", "dti_visits")
SIGNAL_TO_NOISE = (3, 10, 30)  # ratios of standard deviations
MOST_CURVES, FINE, NOISES = 200, 3000, 12
U = (np.arange(FINE) + 0.5) / FINE


def _hump(centre: float, half: float) -> Floats:
    return np.asarray(
        np.cos(np.pi / 2 * ((U - centre) / half).clip(-1, 1)) ** 2 * (np.abs(U - centre) < half)
    )


# Each is placed by a number from 0 to 1.
SHAPES: dict[str, Callable[[float], Floats]] = {
    "two narrow peaks": lambda at: _hump(0.1 + at / 3, 0.035) - 0.8 * _hump(0.9 - at / 3, 0.03),
    "plateau": lambda at: (3 - np.abs(U - 0.25 - at / 2) / 0.06).clip(0, 1),
    "two steps": lambda at: 1.0 * (np.abs(U - 0.2 - at / 5) < 0.07) - (np.abs(U - 0.7 - at / 5) < 0.05),
    "sudden rise, slow decay": lambda at: (at / 2 < U) * (1 - (U - at / 2) / 0.4).clip(0) ** 2,
    "slow swing": lambda at: np.cos(3 * np.pi * U + 6 * at) + 0.3,
}


def _effect(name: str, truth: Floats | None, ratio: float, random: np.random.Generator) -> Effect:
    data = real_data.load(name)
    curves = common_grid(data.t, data.x[random.permutation(len(data.x))[:MOST_CURVES]])
    y = random.standard_normal(len(curves))
    if truth is not None:
        signal = Basis(data.t[0], data.t[-1], FINE).integrals(curves) @ truth
        y = signal + y * signal.std() / ratio
    return fit(make_dataset(curves, y), FitOptions(folds=3)).effect()


def study(name: str, shape: str, ratio: int) -> list[float]:
    """Coverage and interval score; then false and all findings, found and all features, and the regions."""
    random = np.random.default_rng([NAMES.index(name), list(SHAPES).index(shape), ratio])
    truth = SHAPES[shape](random.random())
    effect = _effect(name, truth, ratio, random)
    basis, band, findings = effect.term.basis, effect.band(), effect.findings()
    assert band is not None
    assert findings is not None
    t, top = basis.start + U * basis.length, np.abs(truth).max()
    cells = np.searchsorted(effect.edges[1:-1], t)
    means = (np.bincount(cells, truth) / np.bincount(cells).clip(1))[cells]
    lower, upper = (limit[cells] * basis.length for limit in band)
    misses = np.maximum(lower - means, means - upper).clip(0)

    def holds(said: Finding | Region, part: slice = slice(None)) -> bool:
        return bool(np.any(((said.start <= t) & (t <= said.end) & (truth * said.sign > 0))[part]))

    features = [part for part in stretches(truth) if np.abs(truth[part]).max() > top / 2]
    regions = [each for each in effect.regions() if each.sign]
    return [
        float(np.mean(misses[np.abs(means) > top / 20] == 0)),
        float(np.mean(upper - lower + 40 * misses) / top),
        *(sum(not holds(each) for each in findings), len(findings)),
        *(sum(any(holds(each, part) for each in findings) for part in features), len(features)),
        *(sum(not holds(each) for each in regions), len(regions)),
    ]


def noise_has_finding(name: str, number: int) -> bool:
    return bool(_effect(name, None, 1, np.random.default_rng([NAMES.index(name), number])).findings())


def _row(title: str, studies: Floats) -> list[str]:
    shares = (f"{part:.0f} of {whole:.0f}" for part, whole in studies[:, 2:].sum(axis=0).reshape(-1, 2))
    return [title, f"{studies[:, 0].mean():.0%}", f"{np.exp(np.log(studies[:, 1]).mean()):.2f}", *shares]


def main() -> None:
    found = {
        shape: np.array(
            spread_out(study, [(name, shape, ratio) for name in NAMES for ratio in SIGNAL_TO_NOISE])
        )
        for shape in SHAPES
    }
    rows = [*(_row(*each) for each in found.items()), _row("all", np.vstack(list(found.values())))]
    print_table(
        ["Truth", "Band covers", "Interval score", "False findings", "Features found", "False regions"], rows
    )
    noises = spread_out(noise_has_finding, [(name, number) for name in NAMES for number in range(NOISES)])
    print(f"\nWith a y of pure noise, {sum(noises)} of {len(noises)} fits have a finding.")
