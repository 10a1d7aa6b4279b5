"""Proposals keep their rules for any mix of features, from any stock."""

import itertools

import numpy as np
import pandas as pd
import pytest

from tests.laws.cases import FEATURES, TODAY, case_with, random_cases, tables_of
from tests.networks import by_stage, run_network

pytestmark = pytest.mark.slow

SMOOTH = [each for each in FEATURES if each != "slow mover"]
CASES = [case_with(pair, "both") for pair in itertools.combinations(SMOOTH, 2)]
CASES += [
    case.with_stage("shop", lost_sales=number % 3 == 0 or None)
    for number, case in enumerate(random_cases(seed=5, count=15, without="slow mover"))
]
# Every stock reviews tonight.
CASES = [case.with_stage("", review_day=f"{TODAY:%A}") for case in CASES]
STOCKS = [each.name for case in CASES for each in case.stages if each.name not in dict(case.items)]


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """A run from random stock, and another with its proposals as open orders."""
    random = np.random.default_rng(2)
    tables = {name: table.to_csv(index=False) for name, table in tables_of(CASES).items()}
    on_hand = random.choice([0, 90, 400, 1500, 4000], len(STOCKS))
    tables["stock"] = pd.DataFrame({"stage": STOCKS, "quantity": on_hand}).to_csv(index=False)
    shops = [name for name in STOCKS if name.endswith("shop")][::3]
    tables["backlog"] = pd.DataFrame({"stage": shops, "quantity": 55}).to_csv(index=False)
    settings = f"as_of = {TODAY}\ntrial_limit = 2"
    folder = tmp_path_factory.mktemp("proposals")
    first = run_network(folder / "first", settings, **tables, open_orders="stage,quantity,due_date\n")
    placed = first.table("orders")[["stage", "quantity", "due_date", "supplier"]].to_csv(index=False)
    return first, run_network(folder / "second", settings, **tables, open_orders=placed)


def test_with_the_proposals_as_open_orders_nothing_is_proposed(nights):
    first, second = nights
    assert first.table("orders")["waits_for"].notna().sum() > 10
    assert second.table("orders")[["stage", "quantity", "reason"]].to_numpy().tolist() == []
    assert by_stage(second, "positions")["on_order"].to_numpy() == pytest.approx(
        by_stage(first, "positions")["proposed"].to_numpy()
    )


def test_they_bring_each_position_to_its_level_and_no_lot_further(nights):
    positions, plan = by_stage(nights[0], "positions"), by_stage(nights[0])
    assert sorted(positions.index) == sorted(STOCKS)
    after = positions.eval("inventory_position - requested + proposed + held_back - reorder_point")
    plan = plan.loc[after.index]
    step = np.maximum(plan["lot_size"].fillna(0), plan["whole_units"])
    assert (after[positions["proposed"] > 0] < step[positions["proposed"] > 0] + 1e-3).all()
    orders = nights[0].table("orders")
    at_capacity = orders["stage"][orders["reason"].str.contains("a capacity of")]
    assert len(at_capacity)
    assert (after.drop(at_capacity) > -1e-3).all()
    lots = (positions["proposed"] / step)[step > 0].drop(at_capacity, errors="ignore")
    assert lots.to_numpy() == pytest.approx(lots.round().to_numpy())


def test_what_starts_at_once_is_on_the_shelf_above(nights):
    orders = nights[0].table("orders").query("kind == 'production' and start_date == order_date")
    taken = orders.groupby(orders["stage"].str.replace("shop$", "warehouse", regex=True))["quantity"].sum()
    on_hand = by_stage(nights[0], "positions")["on_hand"][taken.index]
    assert (taken <= on_hand + 1e-6).all()
    assert np.isclose(taken, on_hand).sum() > 3
