"""Lead times from receipts allow for what a few receipts cannot show."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.lead_times import scores
from tests.networks import by_stage, codes, run_network

pytestmark = pytest.mark.usefixtures("module_without_reports")

START = pd.Timestamp("2024-03-01")


def planned(tmp_path, orders, settings=""):
    """`orders` are stage, supplier, the day of the order and its days.

    With a demand of 1, a level is in days.
    """
    lines = pd.DataFrame(orders, columns=["stage", "supplier", "day", "days"])
    ordered = START + pd.to_timedelta(lines.pop("day"), "D")
    lines = lines.assign(
        order_date=ordered, receipt_date=ordered + pd.to_timedelta(lines.pop("days"), "D"), quantity=1
    )
    stages = pd.DataFrame({"stage": lines["stage"].unique(), "cost": 1, "demand_mean": 1, "demand_std": 0})
    return run_network(
        tmp_path, settings, bom=None, stages=stages.to_csv(index=False), receipts=lines.to_csv(index=False)
    )


def levels(result):
    return by_stage(result)["base_stock"]


@pytest.mark.many_runs
@pytest.mark.parametrize("count", [2, 6, 30])
def test_steady_suppliers_are_covered_as_often_as_planned(tmp_path, count):
    random = np.random.default_rng(count)
    usual = random.uniform(15, 60, 150)
    days = (usual[:, None] * random.lognormal(0, 0.3, (150, count + 400))).round()
    orders = [(f"i{i:03}", "", 500 * n // count, days[i, n]) for i in range(150) for n in range(count)]
    covered = days[:, count:] <= levels(planned(tmp_path, orders)).to_numpy()[:, None] + 1e-3
    assert 0.935 <= covered.mean() <= 0.975


def test_a_new_item_takes_after_its_supplier(tmp_path):
    random = np.random.default_rng(0)
    spreads = {"calm": 0.03, "wild": 0.5}
    orders = [
        (f"{name}{i}", name, 40 * n, round(30 * random.lognormal(0, spread)))
        for name, spread in spreads.items()
        for i in range(4)
        for n in range(12)
    ]
    result = planned(tmp_path, [*orders, *((f"new-{name}", name, 500, 30) for name in spreads)])
    assert levels(result)["new-calm"] < 34 < 50 < levels(result)["new-wild"]
    assert "few_receipts" not in codes(result)


def test_recent_receipts_count_more_and_a_constant_lead_time_stays_fixed(tmp_path):
    rising = [("rising", "", 30 * n, 20 + n) for n in range(20)]
    falling = [("falling", "", 30 * n, 39 - n) for n in range(20)]
    plan = by_stage(planned(tmp_path, [*rising, *falling, *(("fixed", "", 30 * n, 9) for n in range(20))]))
    assert plan["lead_time"]["falling"] < 29 < 30 < plan["lead_time"]["rising"]
    assert plan.loc["fixed", ["lead_time", "safety_stock"]].tolist() == [9, 0]


@pytest.mark.many_runs
@pytest.mark.parametrize("date", [None, 30_000])
def test_an_overdue_order_counts_as_at_least_that_late(tmp_path, date):
    orders = [("part", "", 400 + 20 * n, 10) for n in range(8)]
    waited = (pd.Timestamp("2026-01-05") - START).days
    late = planned(tmp_path, [*orders, ("part", "", waited - 90, date)])
    assert levels(late)["part"] >= 90 - 1e-3
    assert "overdue_order" in codes(late, "warning")
    assert levels(planned(tmp_path, [*orders, ("part", "", waited - 5, date)]))["part"] == 10
    assert (
        levels(planned(tmp_path, [*orders, ("part", "", waited - 90, date)], 'lead_time_demand = "normal"'))[
            "part"
        ]
        == 10
    )


def test_an_order_that_another_line_shows_as_received_is_not_overdue(tmp_path):
    orders = [("part", "", 400 + 20 * n, 10) for n in range(8)]
    assert levels(planned(tmp_path, [*orders, ("part", "", 400, None)]))["part"] == 10


def test_real_deliveries_are_covered(datasets):
    (covered, loss), (covered_before, loss_before) = (
        scores(datasets, method) for method in ("exact", "normal")
    )
    assert covered_before == pytest.approx(0.784, abs=0.01)
    assert covered >= 0.87
    assert loss < 0.8 * loss_before
