"""Kernels that stand in for a library's function or a formula, against it."""

import numpy as np
import pytest
from scipy import ndimage, optimize, special, stats

from safetystock.solver.demand.families import Parametric
from safetystock.solver.forecasting import calibrator, gaps
from safetystock.solver.forecasting.events import lift
from safetystock.solver.network import Family


@pytest.mark.parametrize("seed", range(5))
def test_the_weights_are_the_non_negative_least_squares(seed):
    random = np.random.default_rng(seed)
    terms = (random.normal(size=(50, 6)) + 5 * random.normal(size=(50, 1))) * [1, 10, 0.01, 1, 100, 1]
    seen, weights = random.normal(size=50) + terms[:, 0], np.ones(6)
    calibrator._descend(terms.T @ terms, terms.T @ seen, weights)
    assert weights == pytest.approx(optimize.nnls(terms, seen)[0], rel=1e-8, abs=1e-10)


def test_the_least_of_late_is_that_of_a_moving_window():
    values = (
        np.vstack([np.random.default_rng(0).integers(0, 9, (3, 60)), np.arange(60), -np.arange(60)]) * 1.0
    )
    found = np.empty((5, 50))
    lift._least_of_late(values, found)
    np.testing.assert_equal(found, ndimage.minimum_filter1d(values, 11, axis=1, origin=5)[:, 10:])


def test_only_a_surprise_that_cannot_matter_is_passed_over():
    random = np.random.default_rng(0)
    passed_over = []
    for sold, unsold, length in random.exponential([20, 20, 8], (300, 3)):
        totals = np.array([[0, sold, sold], [0, unsold, unsold + length], [0, unsold, unsold]])
        found = gaps._surprise(np.array([1, 2, 0]), *totals, 1, 0)
        exact = special.betaln(sold + 0.5, unsold + 0.5) - special.betaln(sold + 0.5, unsold + 0.5 + length)
        assert found == pytest.approx(exact) or (found == 0 and exact < gaps.SURPRISE_TO_JOIN)
        passed_over.append(found == 0)
    assert 0.2 < np.mean(passed_over) < 0.8


def test_the_chances_of_small_and_large_counts():
    mean, sold = np.array([[0.3, 4, 4, 450, 900]]), np.array([[0, 3, 40, 520, 880.0]])
    found = np.array(Parametric(Family.NEGATIVE_BINOMIAL, mean, 3 * mean).chances(sold))
    law = stats.nbinom(mean / 2, 1 / 3)
    assert found == pytest.approx(np.array([law.sf(sold), law.pmf(sold)]), abs=1e-11)
