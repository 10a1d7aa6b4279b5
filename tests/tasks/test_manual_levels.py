"""A planner's own level is published as it was entered, and the run says what that does and costs."""

from statistics import NormalDist

import pandas as pd
import pytest
from scipy import stats

from safetystock import flows
from safetystock.flows.replay_run import replay_run
from safetystock.tasks.audit.verification import verify_run
from tests.networks import by_stage, codes, command, faults_of, run_network
from tests.recomputing import assert_every_level_is_recomputed

TODAY = "as_of = 2026-01-05\n"
HEADER = "stage,safety_stock,reason,from_date,to_date,by\n"
Z = NormalDist().inv_cdf(0.95)
# Left alone, the part quotes 12 days and the shop covers all 16.
LINE = {
    "bom": "parent,component,quantity\nshop,part,1\n",
    "stages": "stage,cost,lead_time,demand_mean,demand_std\npart,9,12,,\nshop,1,4,100,20\n",
}
USUAL_COST = 0.2 * 10 * Z * 20 * 4


def planned(tmp_path, rows, settings="", **tables):
    return run_network(tmp_path, TODAY + settings, **LINE | tables, manual_levels=HEADER + rows)


def levels_of(result, stage, column="safety_stock"):
    return by_stage(result, "targets").loc[stage, column].to_numpy()


def finding(result, code):
    return result.table("findings").query("code == @code").iloc[0]


@pytest.mark.parametrize(("level", "days"), [(20, 4), (100, 9), (500, 16)])
def test_a_level_covers_as_many_days_as_it_can_and_its_supplier_the_rest(
    level, days, tmp_path, without_reports
):
    result = planned(tmp_path, f"shop,{level},Shelf space,,,Planning\n")
    plan, (row,) = by_stage(result), result.table("manual_levels").to_dict("records")
    assert set(levels_of(result, "shop")) == {level}
    assert plan["base_stock"]["shop"] == 100 * days + level
    part = Z * 20 * (16 - days) ** 0.5
    assert plan["safety_stock"]["part"] == pytest.approx(part)
    assert result.total_cost == pytest.approx(2 * level + 1.8 * part)
    assert row["extra_cost"] == pytest.approx(result.total_cost - USUAL_COST)
    assert row["holding_cost"] == pytest.approx(2 * level)
    assert row["service"] == pytest.approx(NormalDist().cdf(level / (20 * days**0.5)))
    assert codes(result, "warning") == ({"manual_level_short"} if level == 20 else set())
    if level == 20:
        short = finding(result, "manual_level_short")
        assert "69.1%, against a target of 95.0%" in short["message"]
        assert (short["file"], short["row"], short["remedy"]) == (
            "manual_levels.csv",
            2,
            "The target needs up to 65.79 units.",
        )


def test_a_supplier_misses_its_target_only_where_it_cannot_quote_later(tmp_path, without_reports):
    free = planned(tmp_path / "free", "part,50,Contract,,,\n")
    assert by_stage(free)["net_replenishment_time"].to_dict() == {"part": 2, "shop": 14}
    stages = LINE["stages"].replace("std\n", "std,max_safety_stock\n").replace("20\n", "20,100\n")
    stages = stages.replace("12,,", "12,,,")
    bound = planned(tmp_path / "bound", "part,50,Contract,,,\n", stages=stages)
    assert by_stage(bound)["net_replenishment_time"].to_dict() == {"part": 7, "shop": 9}
    assert (codes(free, "warning"), codes(bound, "warning")) == (set(), {"manual_level_short"})


@pytest.mark.slow
def test_each_level_s_cost_is_that_of_the_plan_against_one_without_it(tmp_path, without_reports):
    tables = {"stages": LINE["stages"] + "tea,5,9,10,3\n"}
    rows = ["part,90,a,,,\n", "shop,70,b,,2026-02-01,\n", "shop,300,c,2026-02-02,,\n", "tea,1,d,,,\n"]
    result = planned(tmp_path, "".join(rows), **tables)
    without = [
        planned(tmp_path / str(n), "".join(rows).replace(row, ""), **tables) for n, row in enumerate(rows)
    ]
    expected = [result.total_cost - each.total_cost for each in without]
    assert result.table("manual_levels")["extra_cost"].tolist() == pytest.approx(expected)


def test_a_period_takes_the_level_of_its_first_day_and_the_supplier_covers_the_rise(
    tmp_path, without_reports
):
    rows = (
        "shop,5,Old,,2025-06-30,\nshop,7,Last week,2025-12-01,2026-01-04,\n"
        "shop,1000,Fair,2026-01-20,2026-02-09,\nshop,9,Two days,2026-03-03,2026-03-04,\n"
    )
    stages = LINE["stages"].replace("part,9", "part,0.1")
    result = planned(tmp_path, rows, stages=stages)
    usual = Z * 20 * 2
    assert levels_of(result, "shop") == pytest.approx([usual] * 3 + [1000] * 3 + [usual] * 20)
    assert result.table("manual_levels")["state"].tolist() == ["expired", "expired", "later", "unused"]
    said = result.table("findings").query("code.str.startswith('manual')")
    assert said[["row", "severity"]].sort_values("row").to_numpy().tolist() == [
        [2, "info"],
        [3, "warning"],
        [5, "info"],
    ]
    outcomes = result.table("reconciliation").query("table == 'manual_levels'").set_index("outcome")["rows"]
    assert outcomes.to_dict() == {"used": 1, "manual_level_expired": 2, "manual_level_not_due": 1}

    # The shop orders its rise on day 21, which the part's orders of the 12 days before must cover.
    more = levels_of(result, "part", "base_stock") - (1200 + Z * 20 * 12**0.5)
    assert more[[0, -1]] == pytest.approx(0, abs=1e-6)
    assert more[1:3] == pytest.approx(1000 - usual, rel=0.03)
    assert verify_run(result.run_dir) == []
    assert {each.verdict for each in replay_run(result.run_dir)} == {"identical"}
    assert_every_level_is_recomputed(result)


@pytest.mark.many_runs
@pytest.mark.parametrize("settings", ["expediting = false", "overall_fill_rate = 0.93", "lost_sales = true"])
def test_tuning_leaves_manual_levels_alone_and_meets_the_target_with_the_others(
    settings, tmp_path, without_reports
):
    tables = {
        "bom": "parent,component,quantity\nshop,part,1\nkiosk,part,1\nstall,part,1\n",
        "stages": LINE["stages"] + "kiosk,1,4,100,20\nstall,1,4,100,20\n",
    }
    rows = "shop,30,a,,,\nkiosk,400,b,,2026-01-18,\npart,150,c,,,\n"
    result = planned(tmp_path, rows, f"{settings}\ntrial_limit = 10\nhorizon_days = 70", **tables)
    assert set(levels_of(result, "shop")) == {30}
    assert set(levels_of(result, "part")) == {150}
    kiosk = levels_of(result, "kiosk")
    assert kiosk[:2].tolist() == [400, 400]
    assert kiosk[2:] == pytest.approx(levels_of(result, "stall")[2:], rel=0.25)
    assert verify_run(result.run_dir) == []
    if "overall" in settings:
        assert result.fill_rate == pytest.approx(0.93, abs=0.002)
    assert result.table("manual_levels")["extra_cost"].isna().all()


def test_exports_proposals_explain_and_the_report_have_the_level(tmp_path, capsys):
    export = '[[export]]\nfile = "levels.csv"\ncolumns = { Item = "stage", Safety = "safety_stock" }\n'
    stock = "stage,quantity\nshop,2000\npart,0\n"
    result = planned(tmp_path, 'shop,500,"<i>Launch</i>, {x}",,,<b>Sales\n', export, stock=stock)
    assert pd.read_csv(result.run_dir / "exports" / "levels.csv", index_col="Item")["Safety"]["shop"] == 500
    assert by_stage(result, "orders")["quantity"]["shop"] == 1600 + 500 - 2000
    page = (result.run_dir / "report.html").read_text()
    assert "&lt;i&gt;Launch&lt;/i&gt;, {x}" in page
    assert "<b>Sales" not in page
    told = command(capsys, "explain", result.run_dir, "shop").out
    assert "a manual level of 500 with no end, by <b>Sales (manual_levels.csv, row 2)" in told
    assert "the manual level = " in told
    assert f"with no manual level\nThe total is {USUAL_COST:.0f} a year" in told


def test_an_export_in_whole_units_has_the_level_as_it_was_entered(tmp_path, without_reports):
    settings = """whole_units = true
        [[export]]
        file = "weeks.csv"
        table = "targets"
        decimals = 0
        columns = { Item = "stage", On = "period_start", Safety = "safety_stock", Min = "base_stock" }"""
    stages = "stage,cost,lead_time,demand_mean,demand_std\nshop,1,4,10.1,2\n"
    result = planned(tmp_path, "shop,20,a,2026-01-12,2026-01-25,\n", settings, bom=None, stages=stages)
    sent = pd.read_csv(result.run_dir / "exports" / "weeks.csv")
    assert sent["Safety"][:4].tolist() == [7, 20, 20, 7]
    assert sent["Min"][1] == 61


def test_each_point_of_the_cost_curve_is_the_plan_for_that_service_time(tmp_path, without_reports):
    folder = planned(tmp_path, "shop,20,a,,,\n").run_dir / "inputs"
    curve = flows.run(folder, out=tmp_path, overrides={"cost_curve_points": 21}, direct=True).table(
        "cost_curve"
    )
    point = curve[curve["max_service_time"] > 0].iloc[0]
    alone = flows.run(
        folder, out=tmp_path, overrides={"max_service_time": point["max_service_time"]}, direct=True
    )
    assert point["total_cost"] == pytest.approx(alone.total_cost)


def test_a_past_night_knows_no_level_that_began_later(tmp_path, without_reports):
    result = planned(tmp_path, "shop,20,a,2026-01-12,,\n", "look_back = true")
    assert result.total_cost == pytest.approx(USUAL_COST)


def test_a_slow_mover_s_service_is_that_of_the_whole_units_in_its_level(tmp_path, without_reports):
    stages = "stage,cost,lead_time,demand_mean\nshop,1,5,0.5\n"
    result = planned(tmp_path, "shop,1,a,,,\n", 'demand_distribution = "poisson"', bom=None, stages=stages)
    assert result.table("manual_levels")["service"].item() == pytest.approx(stats.poisson.cdf(3, 2.5))


def test_an_unknown_stage_is_set_aside_with_the_nearest(tmp_path, without_reports):
    result = planned(tmp_path, "Shop.,20,a,,,\n")
    assert finding(result, "unknown_item")[["row", "remedy"]].tolist() == [2, "Did you mean 'shop'?"]
    assert result.total_cost == pytest.approx(USUAL_COST)


LIMITS = "stage,cost,lead_time,demand_mean,demand_std,hold_stock,min_safety_stock,max_safety_stock\n"
LIMITS += "part,9,12,,,no,,\nshop,1,4,100,20,,10,900\n"
SITES = {
    "bom": None,
    "stages": "stage,site,cost,lead_time,demand_mean,demand_std\nshop,W,1,4,,\nshop,S,,,9,3\n",
    "lanes": "from_site,to_site,lead_time\nW,S,2\n",
}
SOURCES = {"sources": "stage,supplier,share,lead_time\npart,A,0.5,3\npart,B,0.5,9\n"}


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("rows", "tables", "row", "column", "said"),
    [
        ("shop,20, ,,,\n", {}, 2, "reason", "missing"),
        ("shop,,a,,,\n", {}, 2, "safety_stock", "missing"),
        ("shop,-1,a,,,\n", {}, 2, "safety_stock", "0"),
        ("shop,1e30,a,,,\n", {}, 2, "safety_stock", ""),
        ("shop,20,a,2026-02-02,2026-02-01,\n", {}, 2, "to_date", "ends before it begins"),
        ("shop,1,a,2026-02-01,,\npart,1,a,,,\nshop,2,b,,2026-02-01,\n", {}, 2, "from_date", "in row 4"),
        ("shop,1,a,,,\nshop,1,b,,,\n", {}, 3, "from_date", "in row 2"),
        ("shop,5,a,,,\n", {"stages": LIMITS}, 2, "safety_stock", "min_safety_stock of 10"),
        ("shop,901,a,,,\n", {"stages": LIMITS}, 2, "safety_stock", "max_safety_stock of 900"),
        ("part,5,a,,,\n", {"stages": LIMITS}, 2, "safety_stock", "hold_stock = false"),
        ("shop,5,a,,,\n", SITES, 2, "site", "held at 2 sites"),
        ("part from A,5,a,,,\n", SOURCES, 2, "stage", "'part' holds"),
    ],
)
def test_a_row_that_cannot_be_followed_is_refused(rows, tables, row, column, said, tmp_path):
    (fault,) = faults_of(tmp_path, TODAY, **LINE | tables, manual_levels=HEADER + rows)
    assert (fault.file, fault.row, fault.column) == ("manual_levels.csv", row, column)
    assert said in str(fault)


WRITTEN_OUT = {
    "bom": "parent,component,quantity\nshop@S,shop@W,1\n",
    "stages": "stage,cost,lead_time,demand_mean,demand_std\nshop@W,1,4,,\nshop@S,0,2,9,3\ntea@S,1,4,9,3\n",
}


@pytest.mark.parametrize("tables", [SITES | {"stages": SITES["stages"] + "tea,S,1,4,9,3\n"}, WRITTEN_OUT])
def test_a_row_is_for_its_site_or_for_its_item_s_only_one(tables, tmp_path, without_reports):
    rows = "stage,site,safety_stock,reason\nshop,W,40,a\nshop,S,20,b\ntea,,30,c\ntea,W,5,d\n"
    result = run_network(tmp_path, TODAY, **tables, manual_levels=rows)
    assert finding(result, "unknown_item")["row"] == 5
    assert by_stage(result)["safety_stock"].to_dict() == {"shop@S": 20, "shop@W": 40, "tea@S": 30}
