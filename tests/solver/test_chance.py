"""The scorecard's intervals and tests, on windows whose true service is known."""

import numpy as np
import pytest
from scipy import sparse, special

from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.scorecard.chance import StageTrials, Trials, chance_of_delay, weekly_changes

STAGES, PAST, SCORED = 30, 400, 91


def quarter(random, days, shared, rise=0.0):
    """The network's share over a quarter. Stages have that share of their daily variance in common."""
    daily = (1 - shared) ** 0.5 * random.normal(size=(STAGES, PAST)) + shared**0.5 * random.normal(size=PAST)
    daily[:, -SCORED:] += rise
    sums = np.lib.stride_tricks.sliding_window_view(daily[:, -SCORED:], days, axis=1).sum(axis=2)
    stage, day = np.indices(sums.shape).reshape(2, -1)
    ones = np.ones(len(stage))
    missed = 1.0 * (sums.ravel() > special.ndtri(0.95) * days**0.5)
    sales = Sales(np.arange(STAGES), daily + 10, Calendar(0, PAST - 1, np.arange(PAST)))
    changes = weekly_changes(sparse.eye_array(STAGES, format="csr"), sales)
    trials = StageTrials(Trials(stage, day, days * ones, ones, missed, 0.95 * ones), changes)
    return trials.by_group(np.zeros(STAGES, np.int64), 1)


@pytest.mark.parametrize(("days", "shared"), [(1, 0.0), (7, 0.0), (7, 0.5), (21, 0.2), (21, 0.9)])
def test_the_interval_holds_the_truth_though_windows_overlap_and_stages_move_together(days, shared):
    random = np.random.default_rng(days)
    found = [quarter(random, days, shared) for _ in range(150)]
    assert np.mean([each.low <= 0.95 <= each.high for each in found]) >= 0.95
    assert np.mean([each.chance < 0.01 for each in found]) <= 0.02


def test_it_is_narrow_enough_to_tell_a_miss_of_ten_points():
    random = np.random.default_rng(0)
    found = [quarter(random, 7, 0.0, rise=0.23) for _ in range(20)]
    assert np.mean([each.achieved for each in found]) == pytest.approx(0.85, abs=0.02)
    assert np.mean([each.chance < 0.01 for each in found]) >= 0.9


def test_the_receipts_of_one_late_ship_count_once():
    day = np.repeat(7 * np.arange(6), 50)
    group, spread = np.zeros(len(day), np.int64), np.zeros(len(day))
    assert chance_of_delay(group, 1, day, 12.0 * (day == 14), spread) > 0.1
    assert chance_of_delay(group, 1, day, np.full(len(day), 2.0), spread) < 1e-3
    assert np.isnan(chance_of_delay(group[:100], 1, day[:100], np.full(100, 9.0), spread[:100]))
