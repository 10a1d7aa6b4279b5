"""Kernels give what the plain formulas do."""

import numpy as np
import pytest
from scipy import stats

from safetystock.solver.arrays import running_total
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.forecast import total_between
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


@pytest.mark.parametrize("shape", [0.01, 0.7, 5.0, 29.0, 31.0, 400.0, 1e7])
def test_the_tail_of_a_mixture_of_a_gamma_a_normal_and_a_certain_amount(shape):
    std = shape**0.5
    parts = [[0.7, 0.2, 0.1], [shape, shape, shape + std], [shape, 4 * shape, 0], [2 * shape, 0, 0]]
    demand = Distribution(np.array([0, 3]), np.array(parts), np.zeros(1))
    levels = shape + std * np.r_[np.linspace(-9, 12, 201), 1e-9, 0.05, 1]
    wanted = 0.7 * stats.gamma.sf(levels, shape) + 0.2 * stats.norm.sf(levels, shape, 2 * std)
    wanted += 0.1 * (levels < shape + std)
    found = demand.tail(levels, np.zeros(len(levels), np.int64), 0 * levels, 0 * levels)
    np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=2e-9)


def test_a_merged_mixture_keeps_its_moments_and_amounts_that_lie_apart():
    random = np.random.default_rng(0)
    mean = np.r_[random.uniform(50, 150, 200), np.tile([0.1, 24.1, 48.1], 5)]
    variance = np.r_[random.uniform(20, 60, 200), np.zeros(15)]
    terms = Distribution.of(mean, variance, 0 * mean, 0 * mean)
    count, chance = np.array([200, 15]), np.r_[random.dirichlet(np.ones(200)), np.full(15, 1 / 15)]
    merged, mixed = terms.merged(count, np.arange(215), chance), terms.mixed(count, chance)
    np.testing.assert_allclose([merged.mean, merged.variance], [mixed.mean, mixed.variance], rtol=1e-12)
    assert merged.count[0] < 25
    assert merged.parts[1:3, merged.start[1] :].tolist() == [[0.1, 24.1, 48.1], [0, 0, 0]]


def test_a_window_may_begin_before_the_forecast_end_after_it_and_take_parts_of_days():
    daily = np.random.default_rng(0).uniform(size=(2, 21))
    unrolled = np.hstack([daily[:, :7], daily[:, :7], daily, daily, daily])  # from day -14
    start, end = np.array([-13.5, -2, 0, 3.25, 20, 21]), np.array([[-1], [5.5], [21], [50.75]])
    reached = [np.interp(time, np.arange(-14, 64), np.r_[0, unrolled[1].cumsum()]) for time in (start, end)]
    found = total_between(running_total(daily), np.array([1]), start, end)
    np.testing.assert_allclose(found, np.maximum(reached[1] - reached[0], 0), atol=1e-12)
