"""Kernels give what the plain formulas do."""

import numpy as np
import pytest
from scipy import stats

from safetystock.solver.arrays import running_total
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.stream_kernels import list_orders
from safetystock.solver.structure.reviews import last_review


def test_a_large_table_has_the_same_running_totals():
    values = np.random.default_rng(0).normal(size=(503, 400))
    np.testing.assert_array_equal(running_total(values), np.c_[np.zeros(503), values.cumsum(axis=1)])


@pytest.mark.parametrize("mean", [0.4, 30.0, 480.0, 700.0])
def test_the_losses_of_counts_in_any_order_of_levels(mean):
    one = np.ones(1)
    demand = Distribution.of(mean * one, 3 * mean * one, 15 * mean * one, one)
    levels = mean + np.sqrt(mean) * np.array([-2, 0, 0.3, 2, 1, 1, 4, -1])
    counts = np.arange(3000)
    chances = stats.nbinom.pmf(counts, mean / 2, 1 / 3)
    short = np.maximum(counts - levels[:, None], 0.0)
    found = demand.losses(levels, np.zeros(len(levels), np.int64))
    np.testing.assert_allclose(found, [short @ chances, short**2 @ chances / 2], rtol=1e-7)


def test_each_stream_of_each_window_gets_the_days_between_its_reviews_and_equal_ones_share_a_row():
    review = np.array([7.0, 2.5, 1.0, 14.0])
    first_review = np.array([3.0, 0.5, 0.0, 9.0])
    start, days = (
        each.ravel() for each in np.meshgrid(np.arange(-3.0, 9), np.arange(0, 20, 0.5), indexing="ij")
    )
    windows = np.column_stack([np.full(len(start), 4), start, days, 0 * start])
    streams = np.array([0, 0, 0, 0, 0, 4]), np.arange(4), np.ones(4)
    calendars = np.column_stack([np.r_[review, 1], np.r_[first_review, 0], np.ones(5)])
    terms = 4 * len(windows)
    found = np.empty((terms, 4))
    row = np.empty(terms, np.int64)
    room = np.empty(4), np.zeros(4096, np.int32)
    count = list_orders(windows, *streams, calendars, True, *room, found, row, np.empty(terms))

    ends = np.array([start, start + days])[..., None]
    begins, closes = np.where(review > 1, last_review(ends, first_review, review), ends)
    wanted = np.column_stack([np.tile(np.arange(4), len(start)), begins.ravel(), (closes - begins).ravel()])
    np.testing.assert_array_equal(found[row, :3], wanted)
    assert count == len(np.unique(wanted, axis=0))
