import numpy as np
import pytest

from tests.solver.forecasting.histories import FIRST, forecasts_of, model_of

DAYS = np.arange(730)


def season_ahead(daily):
    seasons = model_of(daily).baseline.panel.seasons
    weights = np.ones((len(daily), 364))
    seasons.apply(np.arange(len(daily)), FIRST + len(DAYS) + np.arange(364), weights)
    return weights


def test_a_single_sale_makes_no_season():
    once = np.eye(len(DAYS))[::3]
    assert (season_ahead(once) == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("unit", [3.0, 0.1])
def test_the_season_of_slow_movers_does_not_hang_on_rounding(unit):
    daily = np.random.default_rng(0).poisson(0.003, (2000, len(DAYS))).astype(float)
    assert season_ahead(unit * daily) == pytest.approx(season_ahead(daily), abs=1e-6)


def test_a_peak_that_came_twice_is_expected_again():
    peak = np.isin(DAYS % 365, range(100, 130))
    ahead = season_ahead(np.random.default_rng(0).poisson(5.0 * peak)[None].astype(float))[0]
    assert ahead[105:125].mean() > 20 * ahead[200:300].mean()


def summers(last_start, days, last_end=300):
    """40 a day from day 120 to day 300 of each year. The history is the 800 days before `days`."""
    day = np.arange(days - 800, days)
    sells = np.where(
        day < 730, (day % 365 >= 120) & (day % 365 < 300), (day % 365 >= last_start) & (day % 365 < last_end)
    )
    return np.random.default_rng(0).poisson(40.0 * sells)


@pytest.mark.parametrize("since", [5, 12, 25, 40])
def test_a_season_that_begins_three_weeks_early_is_followed_without_a_blow_up(since):
    daily = forecasts_of(model_of(summers(99, 730 + 99 + since))).daily[0]
    assert daily[:28] == pytest.approx(40, rel=0.15)


@pytest.mark.parametrize("left", [21, 14, 7, 3, 0])
def test_a_season_is_still_expected_to_end_while_it_sells(left):
    daily = forecasts_of(model_of(summers(120, 730 + 300 - left))).daily[0]
    assert daily[left + 21 : left + 120].max() < 4


def test_a_season_that_does_not_end_is_followed():
    daily = forecasts_of(model_of(summers(120, 730 + 330, 365))).daily[0]
    assert daily[:28] == pytest.approx(40, rel=0.15)
