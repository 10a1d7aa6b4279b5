"""After a gap, a launch, a step or a giant order, a level is in proportion to what the series sells now."""

import numpy as np
import pytest
from scipy import stats

from tests.solver.forecasting.histories import levels_from, model_of

AGO = np.arange(730, 0, -1)


def share_of_right_level(rates, now, days, extra=0):
    sold = np.random.default_rng(int(rates.sum())).poisson(rates) + extra
    return levels_from(sold, days)[0] / stats.poisson.ppf(0.95, now * days)


@pytest.mark.parametrize("rate", [2, 10, 40, 500])
@pytest.mark.parametrize("length", [30, 150, 300])
def test_from_five_days_after_a_gap(rate, length):
    for since in 5, 10, 40, 120:
        rates = rate * ((since >= AGO) | (since + length < AGO))
        assert 0.9 <= share_of_right_level(rates, rate, 14) <= 1.3, since


def test_after_a_gap_in_which_the_rate_changed():
    rates = np.select([AGO <= 60, AGO <= 210], [10, 0], 40)
    assert 0.9 <= share_of_right_level(rates, 10, 14) <= 1.3


@pytest.mark.parametrize(("before", "after"), [(240, 20), (20, 240), (60, 20), (20, 60), (40, 20), (20, 40)])
def test_from_two_months_after_a_step(before, after):
    for since in 60, 100, 300:
        rates = np.where(since >= AGO, after, before)
        assert 0.9 <= share_of_right_level(rates, after, 10) <= 1.3, since


def test_two_weeks_of_promotion_are_no_step():
    rates = np.where((AGO > 100) & (AGO <= 114), 200, 20)
    screening = model_of(np.random.default_rng(0).poisson(rates)).screening
    assert not any(len(each.row) for each in screening.steps)


@pytest.mark.parametrize("size", [10, 100, 10_000])
def test_after_one_giant_order(size):
    for since in 1, 30, 400, 728:
        assert 0.9 <= share_of_right_level(np.full(730, 20), 20, 10, 20 * size * (since == AGO)) <= 1.3, since


def test_large_orders_that_recur_are_covered():
    sold = np.random.default_rng(0).poisson(20, 730) + 600 * (AGO % 47 == 5)
    assert levels_from(sold, 10)[0] > 500


@pytest.mark.parametrize("since", [10, 20, 100])
def test_after_a_launch(since):
    assert 0.9 <= share_of_right_level(40 * (since >= AGO), 40, 10) <= 1.3


def test_steady_series_have_no_steps():
    random = np.random.default_rng(0)
    rates = np.geomspace(0.05, 200, 150)[:, None] * np.ones(730)
    screening = model_of(np.vstack([random.poisson(rates), random.poisson(random.gamma(1, rates))])).screening
    assert sum(len(each.row) for each in screening.steps) == 0
    assert (screening.need > 0).mean() < 0.05


def test_a_history_that_runs_past_today_is_used_whole():
    sold = np.random.default_rng(0).poisson(40 * (AGO < 100))
    assert levels_from(sold, 7, early=140) == pytest.approx(levels_from(sold, 7), rel=0.02)


@pytest.mark.parametrize("seed", range(40))
def test_any_odd_history_gets_a_finite_level_in_proportion(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 14), random.choice([3, 9, 30, 100, 500, 730])
    spells = random.choice([0, 0.05, 1, 1, 30], (shape[0], 8)).repeat(-(-shape[1] // 8), axis=1)[
        :, : shape[1]
    ]
    sold = random.poisson(spells * random.choice([0.2, 5, 100])) * random.choice([1e-6, 1, 1, 1e9])
    sold = np.where(random.random(shape) < random.choice([0, 0.2]), np.nan, sold)
    sold[:, -2:] = np.nanmax(sold, initial=1.0) * random.integers(1, 3, (shape[0], 2)) / 2
    forecast = random.choice([0.0, 1, 2], (shape[0], shape[1] + 60)) * np.nanmean(sold) if seed % 2 else None
    found = levels_from(sold, 10, model=random.choice(["auto", "adaptive"]), forecast=forecast)
    assert (found >= 0).all()
    assert found.max() <= 20 * 10 * np.nanmax(sold)
