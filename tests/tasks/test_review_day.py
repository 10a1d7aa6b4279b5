"""`review_day` as people write it, in each table that may have it."""

import datetime

import pytest

from safetystock.solver import Demand, NetworkError, Stage, solve
from tests.networks import by_stage, codes, faults_of, run_network
from tests.solver.model.networks import arcs

BOM = "parent,component,quantity\nshop,depot,1\n"
HEAD = "stage,cost,lead_time,demand_mean,demand_std,review_period,max_service_time,review_day\n"
ON_THE_SHOPS_DAY, ON_ANOTHER = pytest.approx(1553.9, abs=0.1), pytest.approx(2288.4, abs=0.1)


def stages(shop, depot):
    return f"{HEAD}shop,1,2,100,25,7,0,{shop}\ndepot,1,14,,,7,0,{depot}\n"


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "day", ["Thursday", "THU", " thurs. ", "Donnerstag", "2026-01-15", "25.12.2025", "1/29/2026"]
)
def test_a_weekday_and_any_date_on_it_are_the_same_day(day, tmp_path):
    result = run_network(tmp_path, bom=BOM, stages=stages("Thursday", day))
    assert by_stage(result)["base_stock"]["depot"] == ON_THE_SHOPS_DAY
    assert (by_stage(result)["review_day"]["shop"], codes(result, "warning")) == ("Thursday", set())
    assert "new_column" in codes(result)


@pytest.mark.parametrize(("day", "level"), [("Monday", ON_THE_SHOPS_DAY), ("Friday", ON_ANOTHER)])
def test_without_one_it_is_monday_whichever_day_the_plan_is_made(day, level, tmp_path):
    for as_of in "2026-01-05", "2026-01-08":
        plan = by_stage(run_network(tmp_path / as_of, f"as_of = {as_of}", bom=BOM, stages=stages("", day)))
        assert (plan["review_day"]["shop"], plan["base_stock"]["depot"]) == ("Monday", level)


def test_a_date_tells_the_weeks_of_a_fortnightly_review_apart(tmp_path):
    def level(day):
        table = stages("2026-01-05", day).replace(",7,0,", ",14,0,").replace("depot,1,14", "depot,1,10")
        return by_stage(run_network(tmp_path / day, bom=BOM, stages=table))["base_stock"]["depot"]

    assert level("2026-01-19") == level("2026-01-05") < 0.6 * level("2026-01-12")


def test_a_typo_is_refused(tmp_path):
    (fault,) = faults_of(tmp_path, bom=BOM, stages=stages("Thursday", "Thrusday"))
    assert (fault.row, fault.value, "weekday" in fault.remedy) == (3, "Thrusday", True)


def test_a_column_that_only_bears_the_name_stays_unread(tmp_path):
    result = run_network(tmp_path, bom=BOM, stages=stages("4", "2"))
    assert by_stage(result)["base_stock"]["depot"] == ON_THE_SHOPS_DAY
    (finding,) = result.table("findings").query("severity == 'warning'").itertuples()
    assert (finding.code, finding.column) == ("unread_column", "review_day")


def test_it_is_not_read_for_a_format_that_did_not_know_it(tmp_path):
    result = run_network(tmp_path, "input_format = 2", bom=BOM, stages=stages("Monday", "Friday"))
    assert by_stage(result)["base_stock"]["depot"] == ON_THE_SHOPS_DAY


def test_a_day_without_a_review_period_gets_a_warning(tmp_path):
    table = stages("Monday", "Friday").replace("25,7,", "25,,")
    assert codes(run_network(tmp_path, bom=BOM, stages=table), "warning") == {"idle_review_day"}


def test_a_lane_and_a_source_give_theirs_to_the_stage_that_they_supply(tmp_path):
    result = run_network(
        tmp_path,
        bom=None,
        stages="stage,site,review_period,demand_mean,demand_std\nkite,,7,,\nkite,Shop,,100,25\n",
        lanes="from_site,to_site,lead_time,review_day\nDC,Shop,2,Tuesday\n",
        sources="stage,site,supplier,cost,lead_time,review_day\nkite,DC,Acme,1,14,Friday\n",
    )
    assert by_stage(result)["review_day"].to_dict() == {"kite@DC": "Friday", "kite@Shop": "Tuesday"}


def test_the_sources_of_one_stock_cannot_have_different_days(tmp_path):
    (fault,) = faults_of(
        tmp_path,
        bom=None,
        stages="stage,review_period,demand_mean,demand_std\npump,7,40,12\n",
        sources="stage,supplier,lead_time,cost,share,review_day\npump,Far,25,1,0.7,Monday\npump,Near,5,1,0.3,Friday\n",
    )
    assert (fault.file, fault.row, fault.column) == ("sources.csv", 3, "review_day")


def test_solve_takes_a_weekday_or_a_date():
    def level(day):
        shop = Stage(
            "shop", lead_time=2, cost=1, demand=Demand(100, 25), review_period=7, review_day="Thursday"
        )
        depot = Stage("depot", lead_time=14, cost=1, review_period=7, review_day=day, max_service_time=0)
        return solve([shop, depot], arcs(("depot", "shop")))["depot"].base_stock

    assert [level(day) for day in ("thursday", datetime.date(2026, 1, 15), None)] == [
        ON_THE_SHOPS_DAY
    ] * 2 + [ON_ANOTHER]
    with pytest.raises(NetworkError, match="review_day"):
        level(4)
