import numpy as np
import pytest

from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.history import History
from safetystock.solver.forecasting.record import Record

DAYS = np.arange(19_723, 19_723 + 730)


def season_ahead(daily):
    history = History.of(daily, Calendar(DAYS[0], DAYS[-1], DAYS), DAYS[-1] + 1)
    record = Record(history, np.zeros(len(daily), bool), 7, len(DAYS))
    return record.season(np.arange(len(daily)), DAYS[-1] + np.arange(1, 365))


def test_a_single_sale_makes_no_season():
    once = np.eye(len(DAYS))[::3]
    assert (season_ahead(once) == 1).all()


@pytest.mark.parametrize("unit", [3.0, 0.1])
def test_the_season_of_slow_movers_does_not_hang_on_rounding(unit):
    daily = np.random.default_rng(0).poisson(0.003, (2000, len(DAYS))).astype(float)
    assert season_ahead(unit * daily) == pytest.approx(season_ahead(daily), abs=1e-6)


def test_a_peak_that_came_twice_is_expected_again():
    peak = np.isin(np.arange(len(DAYS)) % 365, range(100, 130))
    ahead = season_ahead(np.random.default_rng(0).poisson(5.0 * peak)[None].astype(float))[0]
    assert ahead[105:125].mean() > 20 * ahead[200:300].mean()
