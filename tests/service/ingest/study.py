"""A small study of spectra, and ways to check that a file of it was read right."""

import io
import zipfile
from functools import cache

import numpy as np

from api_schemas.files import PredictionOptions
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from service.ingest.files import read_new_curves
from service.limits import Limits
from tests.service.ingest.tables import as_bytes

_RANDOM = np.random.default_rng(7)
T = [1100 + 20 * k for k in range(10)]
IDS = [f"S{k:02}" for k in range(1, 13)]
X = (_RANDOM.uniform(0.4, 0.9, (12, 1)) + _RANDOM.uniform(0, 0.3, (12, 10))).round(4).tolist()
RISING = np.cumsum(X, axis=1).round(4).tolist()
Y = _RANDOM.uniform(10, 17, 12).round(2).tolist()
SHUFFLED = _RANDOM.permutation(12).tolist()


def wide(titles=T, x=X, **side):
    """`side` has the columns before the curves."""
    return [[*side, *titles], *([*(cells[k] for cells in side.values()), *row] for k, row in enumerate(x))]


def lab(**columns):
    """A table of responses, in another order than the curves."""
    return [list(columns), *([cells[k] for cells in columns.values()] for k in SHUFFLED)]


def long(points, title="t"):
    """`points` are the same for all curves, or a function of the curve's index."""
    own = points if callable(points) else lambda _: points
    lines = ([IDS[k], t, x, Y[k]] for k in range(12) for t, x in zip(own(k), X[k], strict=False))
    return [["id", title, "value", "y"], *lines]


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, as_bytes(content))
    return file.getvalue()


def assert_is_the_study(named, t=T, x=X, y=Y):
    curves, order = named.data.curves, np.argsort(named.data.y)
    np.testing.assert_allclose(curves.t, t, atol=1e-9)
    np.testing.assert_allclose(named.data.y[order], np.sort(y))
    np.testing.assert_allclose(curves.x[order], np.array(x, float)[np.argsort(y), : len(t)])


@cache
def model_at(points, unit=None):
    data = make_dataset(common_grid(points, np.array(X)[:, : len(points)]), Y, unit=unit)
    return fit(data, FitOptions(derivatives=[1], omegas=[5.0], folds=3, bootstrap=0))


def new_curves(content, points=T, unit=None, **options):
    model = model_at(tuple(points), unit)
    new = read_new_curves(io.BytesIO(as_bytes(content)), model, PredictionOptions(**options), Limits())
    model.predict(new.usable.curves)  # which refuses points that do not fit
    return new


def assert_are_the_curves(new, t=T, x=X):
    np.testing.assert_allclose(new.usable.curves.t, t, atol=1e-9)
    np.testing.assert_allclose(new.usable.curves.x, x)
