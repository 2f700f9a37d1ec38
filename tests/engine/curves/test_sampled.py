import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from flirti_engine import common_grid, own_grids
from flirti_engine.curves.basis import Basis
from flirti_engine.model.regions import name_shape, sign_of, stretches


def test_integrals_of_a_straight_line():
    integrals = Basis(10, 14, 2).integrals(common_grid([10, 14], [[0, 8]]))
    np.testing.assert_allclose(integrals, [[1, 3]])


def test_curve_is_held_flat_beyond_its_observed_points():
    integrals = Basis(0, 4, 4).integrals(common_grid([0.5, 1, 3, 4], [[None, 4, 8, None]]))
    np.testing.assert_allclose(integrals * 4, [[4, 5, 7, 8]])


@given(st.integers(0, 10**6), st.integers(3, 12), st.integers(1, 9))
def test_integrals_match_quadrature_for_shuffled_uneven_points_with_gaps(seed, points, cells):
    random = np.random.default_rng(seed)
    t, x = np.sort(random.uniform(-1, 4, points)), random.standard_normal(points)
    x[random.integers(points)] = np.nan
    basis, seen, order = Basis(0.0, 3.0, cells), ~np.isnan(x), random.permutation(points)
    expected = [
        quad(np.interp, start, end, (t[seen], x[seen]), points=t)[0] / 3
        for start, end in zip(basis.edges[:-1], basis.edges[1:], strict=True)
    ]
    for curves in (common_grid(t[order], [x[order]]), own_grids([(t[::-1], x[::-1])])):
        np.testing.assert_allclose(basis.integrals(curves)[0], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("beta", "derivative", "expected"),
    [
        (
            [0, 0, 2, 2, -1, -3],
            1,
            [(0, 2, 0, "zero"), (2, 4, 1, "constant"), (4, 6, -1, "piecewise constant")],
        ),
        ([1, 2, 3, 0, 0, 0], 2, [(0, 3, 1, "linear"), (3, 6, 0, "zero")]),
        ([1, 2, 3, 2, 1, 0], 2, [(0, 5, 1, "piecewise linear"), (5, 6, 0, "zero")]),
        ([1, 4, 9, 16, 25, 36], 4, [(0, 6, 1, "quadratic")]),
    ],
)
def test_regions_name_sign_and_shape(beta, derivative, expected):
    beta = np.array(beta, float)
    found = [
        (
            s.start,
            s.stop,
            sign_of(beta[s.start]),
            name_shape(np.arange(len(beta), dtype=float)[s], beta[s], derivative - 1),
        )
        for s in stretches(beta)
    ]
    assert found == expected
