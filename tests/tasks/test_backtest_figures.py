"""The backtest's sums and verdict, from figures whose answer is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from safetystock.solver.simulation.episode import Episode
from safetystock.tasks.backtest.cases import Case
from safetystock.tasks.backtest.sums import Roles, Sums
from safetystock.tasks.backtest.verdict import compare, verdict_of

# Each further 100 of stock halves what the rival misses.
RIVAL = [(0, 0.6, 100), (1, 0.8, 200), (2, 0.9, 300), (4, 0.975, 500)]


def judged(fill_rate, stock, rival=RIVAL):
    rows = [("plan", 1, fill_rate, stock), *(("textbook", *point) for point in rival)]
    table = pd.DataFrame(rows, columns=["policy", "scale", "fill_rate", "stock_value"])
    return compare(table.assign(mode="no_expediting"), "value")


@pytest.mark.parametrize(
    ("fill_rate", "stock", "outcome", "wording"),
    [
        (0.95, 300, "matched", "holds 25.0% less stock than the textbook rule."),
        (0.95, 500, "matched", "holds 25.0% more stock than the textbook rule."),
        (0.8, 200, "matched", "holds as much stock as the textbook rule."),
        (0.6, 150, "matched", "50.0% more stock"),
        (0.5, 120, "rival_above", "would give more (60.0%), and this plan holds 20.0% more stock than that"),
        (0.99, 400, "rival_below", "only 97.5%, at 4 times, and this plan holds 20.0% less stock than that"),
    ],
)
def test_it_says_who_holds_more_and_whether_service_was_equal(fill_rate, stock, outcome, wording):
    comparisons = judged(fill_rate, stock)
    assert [each.outcome for each in comparisons] == [outcome]
    assert wording in verdict_of(comparisons)
    assert verdict_of(comparisons).startswith("At the same fill rate") == (outcome == "matched")


@pytest.mark.parametrize(("fill_rate", "needed"), [(0.9, 150), (1.0, 150), (0.95, 175)])
def test_a_rung_that_misses_nothing_is_not_taken_for_the_least_that_does(fill_rate, needed):
    (comparison,) = judged(fill_rate, 100, [(0, 0.8, 100), (1, 1.0, 200), (2, 1.0, 300)])
    assert comparison.rival_stock_value == pytest.approx(needed)


def test_a_rival_without_stock_has_no_ratio_and_no_demand_has_no_verdict():
    (comparison,) = judged(1.0, 50, [(0, 1.0, 0), (1, 1.0, 0)])
    assert (comparison.stock_ratio, "holds more stock than" in verdict_of([comparison])) == (None, True)
    assert "no verdict" in verdict_of(judged(np.nan, 50))


def test_stages_that_take_turns_do_not_add_up_to_twice_the_stock():
    sums = Sums()
    one = np.ones(1)
    for month, stage in enumerate(["old", "new"], 1):
        roles = Roles(pd.Index([stage]), sells=one < 0, supplies=one > 0, value=2 * one, target=one)
        episode = Episode(*[one] * 6, days=30 * one, stock_days=30 * 50 * one)
        sums.add(date(2025, month, 1), 30, Case("plan", "expediting", 1.0), roles, episode)
    assert sums.overall()["stock_value"].tolist() == sums.by_stage()["stock_value"].unique().tolist() == [100]
