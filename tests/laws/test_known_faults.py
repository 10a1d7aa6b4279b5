"""Features that were each right alone, and once gave a wrong plan together."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from safetystock.solver import Arc, Demand, Stage, solve
from tests.laws.cases import WEEKS, Case, Planned
from tests.laws.test_service_and_stock import assert_two_sided_and_honest
from tests.networks import run_network
from tests.solver.judge import Judge

pytestmark = pytest.mark.usefixtures("module_without_reports")

LINK = (Arc(parent="shop", component="warehouse"),)


def behind(demand, shop, warehouse, weekly=()):
    stages = (
        Stage("shop", cost=1, demand=demand, max_service_time=0, **shop),
        Stage("warehouse", cost=1, max_service_time=0, **warehouse),
    )
    return Case("two stages", stages, LINK, weekly=weekly)


def test_one_more_unit_in_a_distant_week_leaves_the_warehouse_as_it_was(tmp_path):
    weekly = np.ones(WEEKS)
    flat = behind(
        Demand(40, 12, service_level=0.95),
        {"lead_time": 4, "review_period": 7},
        {"lead_time": 21},
        tuple(weekly),
    )
    weekly[30] = 281 / 280
    for name, case in ("flat", flat), ("nudged", replace(flat, weekly=tuple(weekly))):
        assert Planned(tmp_path / name, [case]).plan["safety_stock"]["warehouse"] == pytest.approx(
            90.5, abs=0.5
        )


def test_a_weekly_review_at_a_tight_capacity_gets_its_fill_rate(tmp_path):
    item = Stage(
        "item", lead_time=5, cost=1, demand=Demand(100, 20, fill_rate=0.97), review_period=7, capacity=110
    )
    case = Case("item", (item,))
    assert_two_sided_and_honest(Planned(tmp_path, [case]), case)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("day", "level", "on_hand"), [("Monday", 1554, 156), ("Thursday", 2288, 588), ("Tuesday", 2288, 788)]
)
def test_a_weekly_warehouse_holds_what_the_day_of_its_review_asks_for(day, level, on_hand, tmp_path):
    """On the shop's own day its stock covers two orders of the shop, and on any other day three."""
    weekly = {"review_period": 7}
    case = behind(
        Demand(100, 25, service_level=0.95),
        {"lead_time": 2, **weekly},
        {"lead_time": 14, "review_day": day, **weekly},
    )
    run = Planned(tmp_path, [case])
    assert run.plan.loc["warehouse", ["base_stock", "expected_on_hand"]].tolist() == pytest.approx(
        [level, on_hand], abs=2
    )
    assert_two_sided_and_honest(run, case)


@pytest.mark.many_runs
@pytest.mark.parametrize("lots", [(1000, 1000), (1000, 2000), (1000, 250), (700, 1000)], ids=str)
def test_a_warehouse_that_orders_in_lots_fills_those_of_its_shop(lots, tmp_path):
    case = behind(
        Demand(100, 25, fill_rate=0.95),
        {"lead_time": 2, "lot_size": lots[0]},
        {"lead_time": 14, "lot_size": lots[1]},
    )
    assert_two_sided_and_honest(Planned(tmp_path, [case]), case)


@pytest.mark.parametrize("review", [1, 7])
def test_two_sources_fill_one_shelf_by_one_reorder_point(review, tmp_path):
    stages = (
        Stage("item", lead_time=0, cost=0, demand=Demand(100, 25, service_level=0.95), review_period=review),
        Stage("item from Far", lead_time=30, cost=1),
        Stage("item from Near", lead_time=5, cost=1),
    )
    arcs = tuple(
        Arc(parent="item", component=each.name, quantity=share)
        for each, share in zip(stages[1:], (0.7, 0.3), strict=True)
    )
    case = Case("sources", stages, arcs, tuple((each.name, "item") for each in stages[1:]))
    run = Planned(tmp_path, [case])
    assert run.plan["base_stock"].tolist()[1:] == [0, 0]
    assert run.plan["expected_on_hand"]["item"] < 600
    assert_two_sided_and_honest(run, case)


def test_an_unrelated_stage_moves_none_of_many_warehouses():
    stages, arcs = [], []
    for n in range(600):
        stages += [
            Stage(f"shop{n}", lead_time=2, cost=1, demand=Demand(20 + n % 9, 8), review_period=7, lot_size=12)
        ]
        stages += [
            Stage(
                f"warehouse{n}",
                lead_time=6,
                cost=1,
                max_service_time=0,
                capacity=40 if n % 200 == 0 else None,
            )
        ]
        arcs += [Arc(parent=f"shop{n}", component=f"warehouse{n}")]
    alone, beside = (
        solve(stages + more, arcs) for more in ([], [Stage("a", lead_time=1, cost=1, demand=Demand(5, 2))])
    )
    assert all(alone[name].base_stock == beside[name].base_stock for name in alone)


def test_two_paths_to_one_lot_add_up_as_quantities():
    product = Stage("kit", lead_time=1, cost=1, demand=Demand(100, 25), lot_size=700)
    stages = [
        product,
        *(
            Stage(name, lead_time=days, cost=1, max_service_time=0)
            for name, days in (("left", 1), ("right", 1), ("chip", 10))
        ),
    ]
    pairs = ("kit", "left"), ("kit", "right"), ("left", "chip"), ("right", "chip")
    arcs = [Arc(parent=parent, component=part) for parent, part in pairs]
    result = solve(stages, arcs)
    assert result["chip"].base_stock == 2 * 1400
    assert Judge(stages, arcs).service(result, less=1)["chip"].on_time < 0.6


@pytest.mark.slow
def test_a_customer_who_can_wait_never_raises_the_level(tmp_path):
    """Each day's demand is wholly one customer's, so the two vary far more apart than together."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2025-01-05", "2026-01-04")
    sales = {
        "stage": "bike",
        "date": days,
        "quantity": rng.poisson(22, 365),
        "customer": rng.choice(["x", "y"], 365),
    }

    def level(wait):
        customers = f"stage,customer,service_level,max_service_time\nbike,x,0.99,0\nbike,y,0.9,{wait}\n"
        tables = {
            "stages": "stage,cost,lead_time\nbike,100,3\n",
            "demand": pd.DataFrame(sales).to_csv(index=False),
        }
        result = run_network(tmp_path, 'demand_model = "adaptive"', bom=None, customers=customers, **tables)
        return result.table().set_index("stage")["base_stock"]["bike"]

    assert level(2) <= level(0)
