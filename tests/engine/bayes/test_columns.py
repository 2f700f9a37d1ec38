"""The shortcuts for fine grids give what the plain ways give."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import random_array

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.bayes.atoms import dictionary
from flirti_engine.bayes.columns import DenseColumns, SparseColumns, atom_columns
from flirti_engine.curves.basis import Basis
from flirti_engine.problem.space import CoefficientSpace


def test_sparse_columns_agree_with_dense_ones():
    random = np.random.default_rng(0)
    space = CoefficientSpace((Basis(0, 1, 120), replace(Basis(0, 1, 20), periodic=True)))
    design, target = random.normal(size=(200, 140)).cumsum(axis=1), random.normal(size=200)
    sparse = atom_columns(design, space).normalised()
    dense = DenseColumns(design @ dictionary(space).atoms.T).normalised()
    amplitudes = random_array((5, dense.values.shape[1]), density=0.01, format="csr", rng=random)
    assert isinstance(sparse, SparseColumns)
    assert sparse.scale == pytest.approx(dense.scale, rel=1e-12)
    np.testing.assert_allclose(sparse.gram(), dense.gram(), atol=1e-12)
    np.testing.assert_allclose(sparse.products(target), dense.products(target), atol=1e-12)
    np.testing.assert_allclose(
        sparse.squared_errors(target, amplitudes), dense.squared_errors(target, amplitudes), rtol=1e-12
    )


@pytest.mark.parametrize("width", [0.01, 0.2])
def test_the_search_on_a_fine_grid_chooses_as_the_full_search_does(monkeypatch, width):
    random, t = np.random.default_rng(0), np.linspace(0, 1, 110)
    x = random.normal(size=(120, 110))
    signal = x @ np.exp(-(((t - 0.4) / width) ** 2))
    dataset = make_dataset(common_grid(t, x), signal / signal.std() + 0.2 * random.normal(size=120))
    options = FitOptions(grid_size=110, folds=2, bootstrap=0, derivatives=[1, 2, 3])
    quick = fit(dataset, options)
    monkeypatch.setattr(CoefficientSpace, "is_fine", False)
    plain = fit(dataset, options)
    assert quick.tuning == plain.tuning
