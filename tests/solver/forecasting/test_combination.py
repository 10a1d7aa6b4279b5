"""Any forecaster is tried, weighed and calibrated in the same way."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse

from safetystock.solver.forecasting.combination import Combination
from safetystock.solver.forecasting.forecaster import cross_validate
from safetystock.solver.forecasting.smoothed import Smoothed
from tests.solver.forecasting.histories import FIRST, forecasts_of, levels, model_of

DAYS = np.arange(728 + 364)


@dataclass
class Table:
    """A forecaster that reads its answers from series by days."""

    said: np.ndarray
    is_dated = False

    @property
    def rows(self):
        return np.arange(len(self.said))

    def predict(self, rows, first_days, count):
        return (self.said[rows, first - FIRST : first - FIRST + count] for first in first_days)


def combined(sold, *tables):
    baseline = model_of(sold).baseline
    forecasters = [Table(each) for each in tables]
    combination = Combination(baseline, forecasters, sparse.csr_array((0, len(sold))))
    forecasts = baseline.forecasts(FIRST + 728, 364, 7)
    combination.apply(forecasts, FIRST + 728)
    return forecasts, [combination.accuracy(each, FIRST + 728).weight.mean() for each in forecasters]


def weekly(random, count):
    return np.repeat(random.choice([0.0, 0.0, 100.0], (count, len(DAYS) // 7)), 7, axis=1)


def test_a_third_forecaster_adds_what_the_second_does_not_know():
    random = np.random.default_rng(0)
    promotions, orders = weekly(random, 8), weekly(random, 8)
    mean = 100 + promotions + orders
    sold = random.normal(mean, 10)
    errors = []
    for tables in [133 + promotions], [133 + promotions, 133 + orders]:
        forecasts, _ = combined(sold[:, :728], *tables)
        errors.append(np.sqrt(((forecasts.daily - mean[:, 728:]) ** 2).mean()))
    assert errors[1] < 0.85 * errors[0]
    coming = sold[:, 728:].reshape(8, -1, 7).sum(axis=2)
    stated = np.sqrt(
        forecasts.dispersion[:, 2] * 7 * mean.mean() + (forecasts.drift[:, 2] * 7 * mean.mean()) ** 2
    )
    seen = (coming - forecasts.daily.reshape(8, -1, 7).sum(axis=2)).std()
    assert stated.mean() == pytest.approx(seen, rel=0.3)


def test_a_forecaster_of_noise_gets_no_weight_beside_a_good_one():
    random = np.random.default_rng(0)
    mean = 100 + weekly(random, 8)
    sold = random.normal(mean, 10)[:, :728]
    alone, _ = combined(sold, mean)
    both, weights = combined(sold, mean, 100 + weekly(random, 8))
    assert weights == pytest.approx([1, 0], abs=0.02)
    assert levels(both, 10) == pytest.approx(levels(alone, 10), rel=0.02)


@pytest.mark.parametrize("peaks_before", [False, True])
def test_a_forecast_that_has_been_exactly_right_is_taken_as_it_is(peaks_before):
    mean = 40 * np.interp(DAYS % 364, [63, 84, 112, 126], [1, 2.5, 2.5, 1])
    mean = np.where((DAYS < 728) & (not peaks_before), 40, mean)
    apart = []
    for seed in range(30):
        sold = mean[:728] * np.random.default_rng(seed).gamma(11, 1 / 11, 728)
        apart.append(np.abs(forecasts_of(model_of(sold, forecast=mean)).daily[0] / mean[728:] - 1).max())
    assert max(apart) < 0.04
    assert np.mean(np.array(apart) < 1e-9) >= 0.9


def test_the_smoothings_quick_way_to_its_past_forecasts_is_the_general_one():
    random = np.random.default_rng(0)
    day = np.arange(730)
    shapes = [
        1 + day / 300,
        (day % 365 > 100) & (day % 365 < 250 + day / 20),
        (day % 7 < 5) * (2 + np.sin(day / 58)),
    ]
    baseline = model_of(random.poisson(30 * np.array(shapes)), "adaptive").baseline
    rows = np.arange(3)
    quick = baseline.smoothing.past(Smoothed(baseline.panel, rows))
    general, _ = cross_validate(baseline.smoothing, baseline.panel, rows)
    counts = quick.windows > 0
    assert counts.mean() > 0.7
    # Growth is taken at the middle of a window.
    assert quick.windows[counts] == pytest.approx(general.windows[counts], rel=0.03)
    known = ~np.isnan(general.fitted)
    assert quick.fitted[known] == pytest.approx(general.fitted[known])


def test_safety_stock_falls_by_degrees_as_a_short_record_grows():
    """After about 20 weeks it has four whole months, whose errors then stand for those of a month."""
    random = np.random.default_rng(0)
    mean = 100 + weekly(random, 12)
    sold = random.normal(mean, 30)[:, :728]
    safety = []
    for days in range(100, 150, 5):
        forecasts, _ = combined(sold, np.where(728 - days > DAYS, np.nan, mean))
        safety.append((levels(forecasts, 28) - levels(forecasts, 28, 0.5)).sum())
    assert np.abs(np.diff(safety)).max() < 2 / 3 * (safety[0] - safety[-1])
