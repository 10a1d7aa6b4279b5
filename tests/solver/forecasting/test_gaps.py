"""Which runs of zeros are named as gaps, alone and with the evidence of sister sites."""

import numpy as np
import pytest

from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.gaps import gaps_in
from safetystock.solver.forecasting.history import History
from safetystock.solver.forecasting.panel import Panel

DAYS, FIRST = 730, 19_000
DAY = np.arange(DAYS)


def gaps_of(sold, sites=1):
    """Each `sites` series in a row are of one item."""
    calendar = Calendar(FIRST, FIRST + DAYS - 1, FIRST + DAY)
    history = History.of(sold.astype(float), calendar, FIRST + DAYS)
    panel = Panel(history, np.zeros(len(sold), bool), 7, DAYS, np.array([DAYS]))
    return gaps_in(panel, np.arange(len(sold)) // sites)


def selling(rates, seed=0):
    """Ten busy series follow, so that a gap is no closure of the whole company."""
    return np.random.default_rng(seed).poisson(np.r_[rates, [20] * 10][:, None] * np.ones(DAYS))


def covering(gaps, day):
    return (gaps.first <= day) & (day < gaps.end)


def test_slow_sites_share_the_gap_of_a_busy_one_and_another_item_does_not():
    sold = selling([10, 0.6, 0.6, 0.6, 0.6])
    sold[:5, 300:321] = 0
    assert gaps_of(sold).row.tolist() == [0]
    gaps = gaps_of(sold, sites=4)
    assert sorted(gaps.row) == [0, 1, 2, 3]
    assert gaps.sisters.tolist() == [3] * 4
    assert covering(gaps, 310).all()
    assert gaps.believed[gaps.row > 0].max() < 1


def test_sites_together_show_a_gap_that_none_shows_alone():
    sold = selling([1.2] * 10)
    sold[:10, 300:308] = 0
    assert len(gaps_of(sold).row) == 0
    gaps = gaps_of(sold, sites=10)
    assert sorted(gaps.row[covering(gaps, 304)]) == list(range(10))


def test_a_gap_at_one_site_is_seldom_put_on_its_sisters():
    sold = selling(np.tile([10, *[0.3] * 9], 30))
    for item in range(30):
        sold[10 * item, 20 * item + 60 : 20 * item + 90] = 0
    gaps = gaps_of(sold, sites=10)
    assert set(range(0, 300, 10)) <= set(gaps.row)
    assert (gaps.row % 10 > 0).sum() <= 0.02 * 270


def test_a_gap_at_the_start_of_the_history_is_found_and_hides_no_second_one():
    sold = selling([2] * 40)
    for row in range(40):
        sold[row, :8] = [1, 2, 0, 1, 3, 1, 2, 1]
        sold[row, 8:80] = 0
        sold[row, 150:164] = 0
    gaps = gaps_of(sold)
    assert covering(gaps, 40).sum() >= 38
    assert covering(gaps, 157).sum() >= 38


def test_sisters_agree_on_whether_a_gap_is_a_season():
    sold = selling([10, 10, 0.5, 10, 10, 0.5])
    sold[:6, 500:540] = 0
    sold[:2, 135:175] = 0
    gaps = gaps_of(sold, sites=3)
    recurs = dict(zip(gaps.row[covering(gaps, 520)], gaps.recurs[covering(gaps, 520)], strict=True))
    assert recurs == {0: True, 1: True, 2: True, 3: False, 4: False, 5: False}


@pytest.mark.parametrize("sites", [1, 10, 200])
@pytest.mark.parametrize("kind", ["steady", "lumpy", "shared days", "season", "weekdays", "rise"])
def test_under_one_series_in_200_without_a_gap_is_said_to_have_one(kind, sites):
    random, count = np.random.default_rng(sites), 1000
    item = np.arange(count) // sites
    rates = (np.geomspace(0.05, 10, count // sites)[item] * random.lognormal(0, 0.5, count))[:, None]
    factor = {
        "steady": lambda: np.ones(DAYS),
        "lumpy": lambda: random.gamma(0.5, 2, (count, DAYS)),
        "shared days": lambda: random.gamma(4, 0.25, (count, DAYS))[item],
        "season": lambda: 1 + 0.6 * np.sin(DAY / 58.1 + random.uniform(0, 6, count)[item, None]),
        "weekdays": lambda: np.array([1, 1, 1, 1, 2, 0.3, 0])[DAY % 7],
        "rise": lambda: np.where(random.integers(100, 700, count)[item, None] < DAY, 1, 0.25),
    }[kind]()
    assert len(set(gaps_of(random.poisson(rates * factor), sites).row)) <= count / 200
