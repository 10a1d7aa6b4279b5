"""The table `closures`, from its rows to levels, orders, findings and simulated days."""

from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from safetystock.solver import Demand, Stage
from safetystock.solver.structure.closures import day_after, day_before, joined
from safetystock.tasks.analysis.simulate_run import simulate_run
from safetystock.tasks.audit.verification import verify_run
from tests.networks import by_stage, codes, command, faults_of, run_network, write_network
from tests.solver.judge import Judge

TODAY = date(2026, 1, 5)
HEADER = "from_date,to_date,stage,site,supplier,made_on\n"
Z = 1.6448536
SITES = {
    "bom": None,
    "stages": "stage,site,demand_mean,demand_std,max_service_time\ntea,DC,,,0\ntea,Shop,100,25,\n",
    "lanes": "from_site,to_site,lead_time\nDC,Shop,4\n",
    "sources": "stage,site,supplier,cost,lead_time\ntea,DC,Acme,2,9\n",
}


def day(number):
    return TODAY + timedelta(number)


def closure(first, last, stage="", site="", supplier="", made_on=""):
    return f"{day(first)},{day(last)},{stage},{site},{supplier},{made_on}\n"


def planned(folder, *rows, settings="", **tables):
    closures = HEADER + "".join(rows) if rows else None
    return run_network(folder, f"as_of = {TODAY}\n{settings}", **SITES | tables, closures=closures)


def levels(run, stage, column="base_stock"):
    return by_stage(run, "targets").loc[stage, column].to_numpy()


def findings(run, code):
    return run.table("findings").query("code == @code")


def level_for(days):
    return 100 * days + Z * 25 * days**0.5


def test_days_are_counted_as_on_a_calendar():
    spans = joined([np.array([[5, 9], [20, 22], [8, 12], [12, 13], [15, 16]])])
    assert spans.tolist() == [[5, 13], [15, 16], [20, 22]]
    is_open = [each for each in range(-20, 60) if not any(first <= each < stop for first, stop in spans)]
    days = np.arange(30)
    assert day_after(spans, days).tolist() == [min(each for each in is_open if each >= d) for d in days]
    assert day_before(spans, days).tolist() == [max(each for each in is_open if each <= d) for d in days]
    for work in 1, 3, 10:
        done = [[each for each in is_open if each > d][work - 1] for d in days]
        assert day_after(spans, days, work).tolist() == done
        assert day_before(spans, np.array(done), work).tolist() == [
            max(d for d in range(60) if sum(d < each <= end for each in is_open) == work) for end in done
        ]


@pytest.fixture(scope="module")
def warehouse_closed(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("site"), closure(35, 55, site="DC"))


def test_the_shop_builds_up_before_and_its_warehouse_a_lead_time_earlier(warehouse_closed, tmp_path):
    ordinary = planned(tmp_path)
    # The last order that leaves is that of day 34, which is placed up to the level of day 35.
    expected = np.where(np.arange(26) == 5, level_for(4 + 21), level_for(4))
    np.testing.assert_allclose(levels(warehouse_closed, "tea@Shop"), expected)
    built = levels(warehouse_closed, "tea@DC", "closure_stock")
    assert np.flatnonzero(built).tolist() == [3]  # what it orders after day 25 arrives while it is shut
    assert built.max() == pytest.approx(level_for(25) - level_for(4))
    assert warehouse_closed.total_cost == ordinary.total_cost
    assert codes(warehouse_closed, "warning") == set()
    assert verify_run(warehouse_closed.run_dir) == []


def test_explain_says_what_a_closure_added(tmp_path, capsys):
    run = planned(tmp_path, closure(12, 32, supplier="acme"))
    told = command(capsys, "explain", run.run_dir, "tea@DC", "--json").json
    added = next(each for each in told["calculations"] if each["quantity"] == "closure stock")
    assert added["value"] == pytest.approx(level_for(30) - level_for(9))
    assert "for closures" in command(capsys, "explain", run.run_dir, "tea@DC").out


def test_each_kind_of_row_closes_its_own_stages(tmp_path):
    tables = {
        "bom": "parent,component,quantity\ntea,leaf,1\n",
        "stages": SITES["stages"] + "leaf,DC,,,\n",
        "sources": "stage,site,supplier,cost,lead_time,share\ntea,DC,Acme,2,9,0.5\ntea,DC,make,1,3,0.5\n"
        "leaf,DC,Acme,1,5,\n",
    }
    rows = [{"site": "DC"}, {"supplier": "Acme"}, {"stage": "tea", "supplier": "Acme"}, {"supplier": "make"}]
    rows += [{"stage": "tea", "site": "Shop"}, {"stage": "leaf"}]
    run = planned(tmp_path, *(closure(60 + 5 * n, 61 + 5 * n, **row) for n, row in enumerate(rows)), **tables)
    lines = run.table("closure_lines")
    shut, idle = (
        lines[lines[kind]].groupby("row")["stage"].agg(set).to_dict() for kind in ("is_shut", "is_idle")
    )
    bought, made = (next(each for each in lines["stage"] if word in each) for word in ("Acme", "made"))
    assert shut == {2: {"tea@DC", "leaf@DC"}, 6: {"tea@Shop"}, 7: {"leaf@DC"}}
    assert idle == {2: {made}, 3: {bought, "leaf@DC"}, 4: {bought}, 5: {made}}


def test_nothing_is_built_up_for_a_shop_that_closes_too(tmp_path):
    run = planned(tmp_path, closure(35, 55, site="DC"), closure(35, 55, site="Shop"))
    # Goods on the road arrive while it is shut, and those that leave at the reopening take four days.
    assert levels(run, "tea@Shop", "closure_stock").max() == pytest.approx(0)


def test_wrong_rows_are_refused_together(tmp_path):
    rows = closure(9, 3, site="DC") + closure(3, 9) + closure(3, 900, site="DC")
    faults = faults_of(tmp_path, f"as_of = {TODAY}", **SITES, closures=HEADER + rows)
    assert {(each.file, each.row, each.message[:20]) for each in faults} == {
        ("closures.csv", 2, "The closure ends bef"),
        ("closures.csv", 3, "The closure names no"),
        ("closures.csv", 4, "The closure lasts 89"),
    }


def test_doubtful_rows_get_a_finding_and_the_reconciliation_adds_up(tmp_path):
    rows = [closure(40, 45, stage="tee"), closure(40, 45, site="DX"), closure(40, 45, supplier="Acne")]
    rows += [closure(40, 45, "tea", "Shop", "Acme"), closure(800, 810, site="DC")]
    run = planned(tmp_path, *rows, closure(40, 50, supplier="Acme"), closure(45, 60, supplier="ACME"))
    found = run.table("findings").query("file == 'closures.csv' and code != 'new_table'").sort_values("row")
    expected = ["unknown_closure"] * 3 + ["idle_closure", "closure_far_ahead", "closure_overlap"]
    assert found["code"].tolist() == expected
    assert found["row"].tolist() == [2, 3, 4, 5, 6, 8]
    assert "'Acme'" in found["remedy"].iloc[2]
    assert levels(run, "tea@DC").max() == pytest.approx(level_for(9 + 21))
    counted = run.table("reconciliation").query("table == 'closures'").set_index("outcome")["rows"]
    assert (counted.sum(), counted["used"]) == (7, 2)


def test_a_file_that_only_bears_the_name_stays_unread(tmp_path):
    run = run_network(tmp_path, closures="cap,diameter\ncrown,26\n")
    assert "unread_file" in codes(run, "warning")


def test_a_closure_that_is_too_near_says_what_service_is_left(tmp_path):
    run = planned(tmp_path / "late", closure(3, 4, supplier="Acme"))
    (found,) = findings(run, "closure_missed").to_dict("records")
    assert (found["stage"], found["row"]) == ("tea@DC", 2)
    assert f"from {day(3)} to {day(9)}" in found["message"]
    stage = Stage("DC", lead_time=9, demand=Demand(100, 25))
    plan = SimpleNamespace(base_stock=level_for(9), inbound_service_time=0, order_delay=0, service_time=0)
    judge = Judge([stage], [], days=14, paths=4000, warm_up=14, idle={"DC": [3, 4]})
    service = judge.service({"DC": plan})["DC"].on_time_by_day[3:10].mean()
    assert float(found["message"].split("about ")[1].split("%")[0]) == pytest.approx(100 * service, abs=2)
    known = planned(tmp_path / "known", closure(3, 4, supplier="Acme", made_on=day(-60)))
    assert findings(known, "closure_missed").empty


def test_limits_speak_and_a_stage_without_stock_passes_the_delay_on(tmp_path):
    stages = (
        "stage,site,demand_mean,demand_std,hold_stock,max_safety_stock\ntea,DC,,,false,\ntea,Shop,100,25,,"
    )
    run = planned(tmp_path / "free", closure(60, 80, supplier="Acme"), stages=stages + "\n")
    assert not levels(run, "tea@DC").any()
    assert levels(run, "tea@Shop").max() == pytest.approx(level_for(13 + 21))
    assert findings(run, "closure_missed").empty
    run = planned(tmp_path / "limited", closure(60, 80, supplier="Acme"), stages=stages + "160\n")
    assert levels(run, "tea@Shop").max() == pytest.approx(3400 + 160)
    assert "max_safety_stock" in findings(run, "closure_missed")["message"].item()


@pytest.mark.slow
def test_orders_are_due_after_the_closure(tmp_path):
    tables = {
        "stock": "stage,site,quantity\ntea,DC,600\ntea,Shop,300\n",
        "open_orders": f"stage,site,quantity,due_date\ntea,DC,200,{day(1)}\ntea,DC,300,{day(5)}\n",
    }
    run = planned(tmp_path / "supplier", closure(3, 23, supplier="Acme"), **tables)
    order = by_stage(run, "orders").loc["tea@DC"]
    assert order["due_date"].date() == day(-1 + 9 + 21)
    assert order["quantity"] == pytest.approx(level_for(30) - 1100 + level_for(4) - 300)
    assert "a closure puts it off by 21 days" in order["reason"]
    assert findings(run, "order_in_closure")["row"].tolist() == [3]
    # 618 are left after the shop's order, and the 300 do not come.
    assert by_stage(run, "positions")["stockout_date"]["tea@DC"].date() == day(6)
    assert verify_run(run.run_dir) == []

    run = planned(tmp_path / "site", closure(-3, 6, site="DC"), **tables)
    order = by_stage(run, "orders").loc["tea@Shop"]
    assert (order["start_date"].date(), order["due_date"].date()) == (day(7), day(11))
    assert pd.isna(order["waits_for"])


def test_stock_for_a_closure_is_no_overstock_and_a_shut_shop_does_not_run_out(tmp_path):
    stock = "stage,site,quantity\ntea,DC,2400\ntea,Shop,250\n"
    run = planned(tmp_path, closure(-5, 15, supplier="Acme"), closure(0, 9, site="Shop"), stock=stock)
    positions = by_stage(run, "positions")
    assert positions["overstock"]["tea@DC"] == 0
    assert pd.isna(positions["stockout_date"]["tea@Shop"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", ["", "lost_sales = true\ntrial_limit = 5", "expediting = false\ntrial_limit = 5"]
)
def test_simulate_plays_a_closure_that_the_levels_bear(settings, tmp_path):
    stock = "stage,site,quantity\ntea,DC,1050\ntea,Shop,500\n"

    def fill_rate(name, first, last):
        run = planned(tmp_path / name, closure(first, last, site="DC"), settings=settings, stock=stock)
        table = pd.read_parquet(simulate_run(run.run_dir, days=70, from_stock=True).file)
        return table.set_index(["mode", "stage"])["fill_rate"].xs("tea@Shop", level="stage")

    assert fill_rate("far", 35, 55).min() > 0.97
    # Of 70 days, about 20 find nothing.
    np.testing.assert_allclose(fill_rate("now", -1, 19), 1 - 20 / 70, atol=0.05)


@pytest.mark.slow
def test_a_closure_does_not_come_round_with_the_forecast(tmp_path):
    weeks = "".join(f"tea,Shop,{day(7 * n)},{650 + 2 * n}\n" for n in range(52))
    tables = {"forecast": "stage,site,date,quantity\n" + weeks}
    run = planned(tmp_path / "closed", closure(35, 55, supplier="Acme"), **tables)
    built = levels(run, "tea@DC", "closure_stock")
    assert built[:8].any()
    assert not built[8:].any()
    ordinary = planned(tmp_path / "open", **tables)
    closed, usual = (
        pd.read_parquet(simulate_run(each.run_dir, days=3640).file).set_index(["mode", "stage"])
        for each in (run, ordinary)
    )
    # Once in ten years: about 2,200 units for 21 days, run down evenly, and a week early.
    assert 3 < (closed["average_stock"] - usual["average_stock"]).max() < 20
    assert (closed["fill_rate"] >= usual["fill_rate"] - 0.001).all()


def history(days, closed):
    sold = np.random.default_rng(1).poisson(100, days)
    lines = (f"tea,Shop,{day(n - days)},{units}\n" for n, units in enumerate(sold) if n - days not in closed)
    stages = "stage,site,max_service_time\ntea,DC,0\ntea,Shop,\n"
    return {"stages": stages, "demand": "stage,site,date,quantity\n" + "".join(lines)}


def test_a_shop_s_closed_days_are_unknown_and_no_zeros(tmp_path):
    run = planned(
        tmp_path, closure(-30, -10, site="Shop"), closure(-60, -50, site="DC"), **history(200, range(-30, -9))
    )
    shop = by_stage(run).loc["tea@Shop"]
    assert (shop["pooled_demand_mean"], shop["pooled_demand_std"]) == pytest.approx((100, 10), abs=2.5)
    assert "idle_stockout" not in codes(run)


def test_a_past_closure_does_not_lengthen_the_lead_time(tmp_path):
    lines = [(-200 + 20 * n, 9 + 21 * (n == 5)) for n in range(9)] + [(-97, 9)]  # the last was on its way
    receipts = "".join(f"tea,DC,Acme,{day(first)},{day(first + days)},100\n" for first, days in lines)
    tables = {
        "sources": "stage,site,supplier,cost\ntea,DC,Acme,2\n",
        "receipts": "stage,site,supplier,order_date,receipt_date,quantity\n" + receipts,
    }
    run = planned(tmp_path, closure(-95, -75, supplier="Acme"), **tables)
    assert set(run.table("receipt_lines")["days"]) == {9}
    assert findings(run, "closure_in_lead_time")["row"].tolist() == [7]


def test_a_look_back_knows_only_what_was_known(tmp_path):
    rows = closure(40, 45, site="DC", made_on=day(0)), closure(60, 65, site="DC", made_on=day(1))
    run = planned(tmp_path, *rows, closure(80, 85, site="DC"), settings="look_back = true")
    assert run.table("closure_lines")["row"].tolist() == [2, 4]


@pytest.mark.slow
def test_the_backtest_builds_up_only_for_what_it_knew(tmp_path):
    def fill_rate(name, made_on):
        rows = HEADER + closure(-40, -20, supplier="Acme", made_on=made_on)
        settings = f'as_of = {TODAY}\ndemand_model = "stationary"'
        folder = write_network(tmp_path / name, settings, **SITES | history(300, ()), closures=rows)
        result = flows.backtest(folder, out=tmp_path / f"{name} out", every=42, dates=2)
        return pd.read_parquet(result.backtest_dir / "backtest_verdict.parquet")["fill_rate"].item()

    assert fill_rate("known", "") > 0.98
    assert fill_rate("surprise", day(-43)) < 0.8
