"""`safetystock backtest`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from tests.networks import command, write_network
from tests.tasks.demand.fresh_days import TODAY, as_csv, calendar, frame
from tests.tasks.demand.test_service import noisy, wandering

DAYS = calendar(0, past=500)
DEMAND = frame(noisy(wandering(DAYS, 1), 6, 0.3), DAYS)
DATE = "2025-09-01"
HOSTILE = "<b>part</b>"


def network(folder, demand=DEMAND, today="", **tables):
    """Six shops with a lead time of 3 days, and their warehouse with one of 10."""
    header = "stage,cost,lead_time,max_service_time,current_safety_stock"
    shops = "".join(f"{shop},1,3,0,{today and 30}\n" for shop in demand)
    tables = {
        "bom": "parent,component\n" + "".join(f"{shop},{HOSTILE}\n" for shop in demand),
        "stages": f"{header}\n{HOSTILE},2,10,0,{today}\n{shops}",
        "demand": as_csv(demand, TODAY),
        **tables,
    }
    return write_network(folder / "shops", **tables)


def backtest(capsys, folder, *options):
    printed = command(capsys, "backtest", folder, "--out", folder.parent / "out", "--json", *options)
    assert printed.status == 0, printed.err
    return Path(printed.json["backtest_dir"])


@pytest.mark.slow
def test_nothing_after_a_planning_date_changes_its_plan(tmp_path, capsys):
    plans = []
    for changed in False, True:
        demand = DEMAND.copy()
        orders = pd.date_range("2025-01-01", "2025-12-01", freq="10D")
        receipts = pd.DataFrame({"stage": "P0", "order_date": orders, "quantity": 5, "unit_cost": 1.0})
        receipts["receipt_date"] = orders + pd.to_timedelta(2 + np.arange(len(orders)) % 3, "D")
        lines, stockouts = as_csv(demand, TODAY), "stage,from_date,to_date\nP1,2025-08-25,2025-09-03\n"
        if changed:
            demand[DATE:] = demand[DATE:].to_numpy()[::-1, ::-1] * 9
            later = receipts["receipt_date"] >= DATE
            receipts.loc[later, "receipt_date"] += pd.Timedelta(days=20)
            receipts.loc[later, "unit_cost"] = 40
            cancellation = f"2025-09-02,P2,{-DEMAND['P2']['2025-08-30']}\n"
            lines = as_csv(demand, TODAY) + cancellation
            stockouts = stockouts.replace("09-03", "10-20") + "P3,2025-09-01,2025-09-30\n"
        folder = network(
            tmp_path / str(changed), demand=demand, stockouts=stockouts, receipts=receipts.to_csv(index=False)
        )
        (folder / "demand.csv").write_text(lines)
        stages = folder / "stages.csv"
        stages.write_text(stages.read_text().replace("P0,1,3", "P0,,"))
        done = backtest(capsys, folder, "--date", DATE, "--set", "settle_seconds=0")
        plans.append([pd.read_parquet(done / f"{name}.parquet") for name in ("backtest_plans", "backtest")])
    pd.testing.assert_frame_equal(plans[0][0], plans[1][0], check_exact=True)
    assert plans[1][1]["on_time_share"].mean() < plans[0][1]["on_time_share"].mean() / 2


@pytest.mark.slow
def test_a_plan_is_the_one_that_a_run_on_that_date_made(tmp_path, capsys):
    plans = pd.read_parquet(backtest(capsys, network(tmp_path), "--date", DATE) / "backtest_plans.parquet")
    then = network(tmp_path / "then", DEMAND[DEMAND.index < DATE])
    run = flows.run(then, out=tmp_path / "out", overrides={"as_of": DATE}, direct=True)
    assert plans.query("policy == 'plan'")["base_stock"].tolist() == run.table()["base_stock"].tolist()

    textbook, known = (
        plans.query("policy == 'textbook'").set_index("stage")["base_stock"],
        DEMAND[DEMAND.index < DATE],
    )
    assert textbook["P0"] == pytest.approx(3 * known["P0"].mean() + 1.6448536 * known["P0"].std() * 3**0.5)
    assert textbook[HOSTILE] == pytest.approx(
        10 * known.mean().sum() + 1.6448536 * (10 * known.var().sum()) ** 0.5
    )


@pytest.mark.slow
def test_service_and_stock_are_those_of_the_real_windows(tmp_path, capsys):
    done = backtest(capsys, network(tmp_path, today="400"), "--dates", 4, "--days", 20)
    plans = pd.read_parquet(done / "backtest_plans.parquet")
    stages = (
        pd.read_parquet(done / "backtest_stages.parquet").set_index(["mode", "policy", "stage"]).sort_index()
    )
    demand = DEMAND.assign(**{HOSTILE: DEMAND.sum(axis=1)})
    assert set(plans["policy"]) == {"plan", "textbook", "current"}
    assert set(plans.query("policy == 'current'")["safety_stock"]) == {30, 400}
    for (policy, stage), rows in plans.groupby(["policy", "stage"]):
        time = 10 if stage == HOSTILE else 3
        left = np.concatenate(
            [
                row.base_stock - demand[stage][str(row.planning_date) :].rolling(time).sum().dropna()[:20]
                for row in rows.itertuples()
            ]
        )
        found = stages.loc["expediting", policy, stage]
        assert found["days"] == len(left) == 80
        assert found["on_time_share"] == pytest.approx((left >= 0).mean())
        assert found["average_stock"] == pytest.approx(np.maximum(left, 0).mean())

    overall = pd.read_parquet(done / "backtest.parquet").query("scale == 1").set_index(["mode", "policy"])
    shops = stages.loc["expediting", "plan"].drop(HOSTILE)
    assert overall["on_time_share"]["expediting", "plan"] == pytest.approx(shops["on_time_share"].mean())
    assert overall["stock_value"]["expediting", "plan"] == pytest.approx(
        stages.loc["expediting", "plan"]["stock_value"].sum()
    )


@pytest.mark.slow
def test_without_expediting_a_short_warehouse_reaches_the_shops(tmp_path, capsys):
    growing = frame(noisy(100 + np.arange(500) / 2, 6), DAYS)
    overall = pd.read_parquet(backtest(capsys, network(tmp_path, growing), "--dates", 3) / "backtest.parquet")
    service = overall.query("policy == 'textbook' and scale == 2").set_index("mode")["on_time_share"]
    assert service["no_expediting"] < 0.2 < 0.8 < service["expediting"]
    assert overall.query("policy == 'plan' and scale == 1")["on_time_share"].min() > 0.85


def test_it_shows_progress_and_writes_a_page_in_which_names_stay_text(tmp_path, capsys):
    printed = command(capsys, "backtest", network(tmp_path), "--out", tmp_path / "out", "--dates", 2)
    assert "[2/2] As of" in printed.err
    assert "Textbook" in printed.out
    (page,) = (tmp_path / "out").rglob("backtest.html")
    text = page.read_text()
    assert (text.count("<svg"), text.count("<polyline"), HOSTILE in text) == (2, 4, False)
    assert not (tmp_path / "out" / "shops" / "latest.json").exists()


@pytest.mark.slow
def test_weekly_totals_are_never_cut_within_a_week(tmp_path, capsys):
    folder = network(tmp_path, DEMAND.resample("W-MON", label="left", closed="left").sum()[1:])
    refused = command(capsys, "backtest", folder, "--out", tmp_path / "out", "--date", "2025-09-03")
    assert (refused.status, "The nearest is 2025-09-01." in refused.err) == (2, True)
    plans = pd.read_parquet(backtest(capsys, folder, "--dates", 3) / "backtest_plans.parquet")
    assert {day.weekday() for day in plans["planning_date"]} == {0}


def test_a_date_without_a_plan_is_named_and_the_others_go_on(tmp_path, capsys):
    receipts = "stage,order_date,receipt_date,quantity,unit_cost\nP0,2025-10-01,2025-10-04,5,1\n"
    folder = network(tmp_path, receipts=receipts)
    (folder / "stages.csv").write_text((folder / "stages.csv").read_text().replace("P0,1,3", "P0,,"))
    options = ("backtest", folder, "--out", tmp_path / "out", "--set", "settle_seconds=0", "--date", DATE)
    result = command(capsys, *options, "--date", "2025-11-03", "--json").json
    assert result["dates"] == ["2025-11-03"]
    assert any(f"No plan could be made on {DATE}" in caveat for caveat in result["caveats"])
    alone = command(capsys, *options)
    assert (alone.status, f"As of {DATE}" in alone.err) == (2, True)


@pytest.mark.parametrize(("days", "wording"), [(0, "no demand history"), (8, "a backtest needs 12")])
def test_too_little_history_is_refused(tmp_path, capsys, days, wording):
    demand = as_csv(DEMAND[["P0"]][-days:].set_axis(["cart"], axis=1), TODAY) if days else None
    printed = command(
        capsys, "backtest", write_network(tmp_path / "cart", demand=demand), "--out", tmp_path / "out"
    )
    assert (printed.status, wording in printed.err) == (2, True)
