"""The expected waste, against shelves of dated batches that share no code with the model."""

from collections import deque

import numpy as np
import pytest

from safetystock.tasks.audit.verification import verify_run
from tests.networks import by_stage, codes, command, run_network, write_network

DAYS = 30_000
# Each stage's lead time, mean, standard deviation, review period, lot and shelf life.
ALONE = {
    "lot": (5, 10, 3, 1, 440, 30),
    "weekly": (3, 20, 15, 7, 0, 9),
    "erratic": (6, 10, 9, 1, 0, 4),
    "keeps": (5, 10, 3, 1, 100, 400),
}


class Shelf:
    """Batches are [the last day on which it can be used, units]. Whoever is not served waits."""

    def __init__(self, row, life):
        self.row, self.life = row, life
        self.batches, self.coming = deque([[life, row["base_stock"]]]), deque()
        self.position, self.owed, self.wasted = row["base_stock"], 0.0, 0.0

    def serve(self, day, asked):
        """Returns the batches that leave."""
        while self.coming and self.coming[0][0] <= day:
            self.batches.append(self.coming.popleft()[1])
        self.position, self.owed, taken = self.position - asked, self.owed + asked, []
        while self.owed > 0 and self.batches:
            taken.append([self.batches[0][0], min(self.owed, self.batches[0][1])])
            self.owed -= taken[-1][1]
            self.batches[0][1] -= taken[-1][1]
            if self.batches[0][1] <= 0:
                self.batches.popleft()
        while self.batches and self.batches[0][0] <= day:
            self.wasted += self.batches[0][1]
            self.position -= self.batches.popleft()[1]
        return taken

    def order(self, day):
        missing, lot = max(self.row["base_stock"] - self.position, 0), self.row["lot_size"]
        units = (np.ceil(missing / lot) * lot if lot else missing) * (day % self.row["review_period"] == 0)
        self.position += units
        return units

    def send(self, day, units, last_day=np.inf):
        arrival = day + self.row["lead_time"]
        self.coming.append((arrival, [min(last_day, arrival + self.life - 1), units]))


def sales(mean, std):
    """Normal demand below 0 is a return, which the next customers take."""
    total = np.random.default_rng(3).normal(mean, std, DAYS).cumsum()
    return enumerate(np.diff(np.maximum.accumulate(total), prepend=0).clip(0).tolist())


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    header = "stage,cost,lead_time,demand_mean,demand_std,review_period,lot_size,shelf_life\n"
    rows = "".join(f"{name},2,{','.join(map(str, cells))}\n" for name, cells in ALONE.items())
    return run_network(
        tmp_path_factory.mktemp("alone"), bom=None, stages=header + rows + "steel,2,5,10,3,1,440,\n"
    )


@pytest.mark.parametrize("name", ALONE)
def test_the_waste_is_that_of_a_shelf_of_batches(name, alone):
    row = by_stage(alone).loc[name].to_dict()
    shelf = Shelf(row, ALONE[name][-1])
    for day, asked in sales(*ALONE[name][1:3]):
        shelf.serve(day, asked)
        shelf.send(day, shelf.order(day))
    assert row["expected_waste"] == pytest.approx(365.25 * shelf.wasted / DAYS, rel=0.06)
    assert row["expected_waste_value"] == 2 * row["expected_waste"]


def test_what_does_not_fit_is_named_and_the_cost_stays_that_of_holding(alone):
    found = alone.table("findings").query("severity == 'warning'").set_index("stage")
    assert found["code"].to_dict() == {
        "lot": "lot_expires",
        "weekly": "stock_expires",
        "erratic": "stock_expires",
    }
    assert "44 days of demand, and its goods arrive with 30 days left" in found["message"]["lot"]
    plan = by_stage(alone)
    assert np.isnan(plan["expected_waste"]["steel"])
    assert plan["holding_cost"]["steel"] == plan["holding_cost"]["lot"]
    assert alone.expected_waste_value == pytest.approx(plan["expected_waste_value"].sum())
    assert verify_run(alone.run_dir) == []


@pytest.mark.slow
def test_goods_arrive_with_the_days_that_the_warehouse_has_left_them(tmp_path, capsys):
    tables = {
        "bom": None,
        "stages": "stage,site,demand_mean,demand_std,max_service_time,lot_size,shelf_life\n"
        "milk,,,,,,18\nmilk,DC,,,0,130,\nmilk,Shop,10,3,,,\n",
        "lanes": "from_site,to_site,lead_time\nDC,Shop,3\n",
        "sources": "stage,site,supplier,cost,lead_time\nmilk,DC,Dairy,1,4\n",
    }
    folder = write_network(tmp_path / "network", "cost_curve_points = 0", **tables)
    assert "Expected waste: " in command(capsys, "run", folder, "--out", tmp_path / "printed", "--direct").out
    plan = by_stage(run_network(tmp_path, **tables))
    depot, shop = (Shelf(plan.loc[name].to_dict(), 18) for name in ("milk@DC", "milk@Shop"))
    for day, asked in sales(10, 3):
        shop.serve(day, asked)
        for last_day, units in depot.serve(day, shop.order(day)):
            shop.send(day, units, last_day)
        depot.send(day, depot.order(day))
    print(plan["expected_waste"], 365.25 * depot.wasted / DAYS, 365.25 * shop.wasted / DAYS)
    # With 18 days of its own, nothing would expire at the shop.
    assert plan["expected_waste"]["milk@Shop"] > 10
    assert plan["expected_waste"].sum() == pytest.approx(
        365.25 * (depot.wasted + shop.wasted) / DAYS, rel=0.1
    )


def test_a_column_that_only_bears_the_name_stays_unread(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,shelf_life\ntea,1,5,10,3,long\n"
    run = run_network(tmp_path, bom=None, stages=stages)
    assert "unread_column" in codes(run, "warning")
    assert run.expected_waste is None
