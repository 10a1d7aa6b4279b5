import numpy as np
import pytest
from scipy import integrate, stats

from safetystock.solver.demand.families import Parametric
from safetystock.solver.network import Family


@pytest.mark.parametrize(("mean", "variance"), [(0.05, 0.3), (4, 4.00001), (30, 400), (2e4, 2.1e4)])
@pytest.mark.parametrize("z", [-1, 0, 2.1, 4])
def test_the_loss_functions_are_those_of_the_distribution(mean, variance, z):
    level, scale = mean + z * variance**0.5, variance / mean
    laws = {
        Family.NORMAL: stats.norm(mean, variance**0.5),
        Family.GAMMA: stats.gamma(mean / scale, scale=scale),
        Family.POISSON: stats.poisson(mean),
        Family.NEGATIVE_BINOMIAL: stats.nbinom(mean / (scale - 1), 1 / scale),
    }
    for family, law in laws.items():
        if family >= Family.POISSON:
            values = np.arange(int(mean) + 3000)
            losses = [np.maximum(values - level, 0) ** k @ law.pmf(values) / k for k in (1, 2)]
        else:
            # By parts, since a gamma's density may have no bound at 0.
            losses = [
                integrate.quad(
                    lambda x, k=k, law=law: (x - level) ** k * law.sf(x), level, law.isf(1e-16), limit=200
                )[0]
                for k in (0, 1)
            ]
        found = Parametric.fitted(family, np.array([mean]), np.array([variance])).losses(np.array([level]))
        assert np.ravel(found) == pytest.approx([law.sf(level), *losses], rel=1e-4, abs=1e-9), family


@pytest.mark.parametrize("scale", [1.001, 1.3, 9, 4000])
def test_the_tail_of_counts_keeps_its_digits_near_and_far(scale):
    mean, level = np.array([[1e-9], [0.05], [4], [150], [199.9], [900]]), np.arange(-1.0, 1200, 0.5)
    found = Parametric.fitted(Family.NEGATIVE_BINOMIAL, mean, mean * scale).tail(level)
    np.testing.assert_allclose(found, stats.nbinom.sf(level, mean / (scale - 1), 1 / scale), 1e-8, 1e-200)
