import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, common_grid, fit, make_dataset
from flirti_engine.curves.basis import Basis


@pytest.mark.parametrize("degree", range(4))
def test_integrals_are_those_of_the_curve_times_beta(degree):
    random, basis = np.random.default_rng(degree), Basis(1, 4, 6, degree)
    t, x, eta = np.sort(random.uniform(1.2, 5, 9)), random.normal(size=9), random.normal(size=basis.size)
    fine = 1 + 3 * (np.arange(60_000) + 0.5) / 60_000
    expected = np.mean(np.interp(fine, t, x) * basis.values(eta, fine))
    assert basis.integrals(common_grid(t, [x])) @ eta == pytest.approx([expected], abs=1e-8)


@pytest.mark.parametrize("degree", range(4))
def test_beta_is_exactly_zero_all_through_a_zero_region(box, degree):
    options = FitOptions(basis_degree=degree, derivatives=[1], bootstrap=20)
    model = fit(make_dataset(common_grid(box.t, box.x), box.y), options)
    zeros = [region for region in model.effect().regions() if region.sign == 0]
    assert sum(region.end - region.start for region in zeros) == pytest.approx(40 * model.metrics.zero_share)
    assert model.metrics.zero_share > 0.4
    for region in zeros:
        assert not model.beta(np.linspace(region.start, region.end, 200)[1:-1]).any()
    lower, upper = model.effect().band(0.99, [115.3])
    assert lower < model.beta([115.3]) < upper
    assert model.beta(np.linspace(111, 119, 50)).mean() == pytest.approx(2, abs=0.15)
    with pytest.raises(InputError, match=r"t\[1\] lies outside the domain"):
        model.beta([140, 140.1])


def test_an_edge_belongs_to_the_step_on_its_right():
    basis = Basis(0.1, 0.8, 7)
    np.testing.assert_array_equal(basis.values(np.arange(7.0), basis.edges), [0, 1, 2, 3, 4, 5, 6, 6])
