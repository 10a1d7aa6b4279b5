import numpy as np
import pytest
from scipy import stats

from safetystock.solver.model.distributions import window_demand
from safetystock.solver.network import Family


@pytest.mark.parametrize(("mean", "variance"), [(0.05, 0.3), (4, 4.00001), (30, 400), (2e4, 2.1e4)])
@pytest.mark.parametrize("z", [0, 2, 4])
def test_the_quick_tail_and_loss_are_those_of_the_distribution(mean, variance, z):
    level, scale = float(round(mean + z * variance**0.5)), variance / mean
    counts, gamma = stats.nbinom(mean / (scale - 1), 1 / scale), stats.gamma(mean / scale, scale=scale)
    above = level + np.arange(3000)
    expected = {
        Family.NEGATIVE_BINOMIAL: (counts.sf(level), counts.sf(above).sum()),
        Family.GAMMA: (gamma.sf(level), gamma.expect(lambda x: x - level, lb=level, ub=above[-1])),
    }
    for family, figures in expected.items():
        found = window_demand(family, np.array([mean]), np.array([variance])).tail_and_loss(np.array([level]))
        assert np.ravel(found) == pytest.approx(figures, rel=1e-4)


@pytest.mark.parametrize("scale", [1.001, 1.3, 9, 4000])
def test_the_tail_of_counts_keeps_its_digits_near_and_far(scale):
    mean, level = np.array([[1e-9], [0.05], [4], [150], [199.9], [900]]), np.arange(-1.0, 1200, 0.5)
    found = window_demand(Family.NEGATIVE_BINOMIAL, mean, mean * scale).tail(level)
    np.testing.assert_allclose(found, stats.nbinom.sf(level, mean / (scale - 1), 1 / scale), 1e-8, 1e-200)
