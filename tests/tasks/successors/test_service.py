"""Service through a change-over, by a judge that only counts orders and deliveries."""

import numpy as np
import pytest

from safetystock.tasks.analysis.simulate_run import simulate_run
from tests.shop_and_warehouse import levels_by_day
from tests.tasks.successors.folders import change, csv, planned, run_folder, sales

MEAN, CHANGE, DAYS, PATHS = 40, 70, 182, 2000
Z = 1.645
LEAD_TIMES = {"old": 4, "new": 4, "old stock": 21, "new stock": 21}


def played(level, asked, lead_time):
    """Net stock and orders, by paths and days. Each evening it orders up to the next day's level."""
    position, orders = np.full(PATHS, level[0]), np.zeros(asked.shape)
    for day in range(DAYS):
        position = position - asked[:, day]
        orders[:, day] = np.maximum(level[min(day + 1, DAYS - 1)] - position, 0)
        position = position + orders[:, day]
    arrived = np.pad(orders.cumsum(axis=1), ((0, 0), (lead_time, 0)))[:, :DAYS]
    return level[0] + arrived - asked.cumsum(axis=1), orders


@pytest.fixture(scope="module", params=[7, 1])
def plan(tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("change-over")
    rows = (
        {"stage": name, "cost": 1, "lead_time": days, "max_service_time": 0}
        for name, days in LEAD_TIMES.items()
    )
    tables = {"bom": "parent,component\nold,old stock\nnew,new stock\n", "stages": csv(*rows)}
    result = planned(
        folder,
        f"target_days = {request.param}",
        demand=sales("old", MEAN, -728),
        successors=[change(CHANGE)],
        **tables,
    )
    return folder, levels_by_day(result), request.param


def test_the_target_is_met_through_a_change_over(plan):
    """Over the eight weeks about it, at whichever item customers then ask for."""
    wanted, levels = np.random.default_rng(1).poisson(MEAN, (PATHS, DAYS)), plan[1]
    is_new, net = np.arange(DAYS) >= CHANGE, {}
    for item, sells in ("old", ~is_new), ("new", is_new):
        net[item], orders = played(levels[item], wanted * sells, 4)
        net[f"{item} stock"] = played(levels[f"{item} stock"], orders, 21)[0]
    about = slice(CHANGE - 28, CHANGE + 28)
    on_time = {
        place: float((np.where(is_new, net["new" + place], net["old" + place])[:, about] > -1e-6).mean())
        for place in ("", " stock")
    }
    left = {name: float(net[name][:, -1].mean()) for name in ("old", "old stock")}
    assert list(on_time.values()) == pytest.approx([0.95, 0.95], abs=0.015)
    # The safety stock of the last full window is z·σ·√L, and no order is taken back when demand then runs
    # low, which leaves at most the expected maximum of a random walk, σ·√(2L/π). And a level is ordered up
    # to until its period ends.
    for name, units in left.items():
        spread = np.sqrt(MEAN * LEAD_TIMES[name])
        assert units < (Z + np.sqrt(2 / np.pi)) * spread + (plan[2] - 1) * MEAN


@pytest.mark.parametrize("plan", [7], indirect=True)
def test_the_old_item_does_not_come_back_in_a_simulation(plan):
    simulated = simulate_run(run_folder(plan[0]), days=2000)
    assert simulated.days == DAYS
    assert simulated.expediting.customer_fill_rate > 0.98


def test_a_change_over_is_simulated_where_sales_are_lost(tmp_path):
    planned(tmp_path, "lost_sales = true", demand=sales("old", MEAN), successors=[change(CHANGE)])
    simulated = simulate_run(run_folder(tmp_path), days=2000)
    assert simulated.expediting.customer_stages_below_target == []
    assert simulated.expediting.customer_fill_rate > 0.98
