"""Which lines count, for which stage, and that every other one is accounted for."""

import numpy as np
import pandas as pd
import pytest

from safetystock.tasks.demand import daily
from safetystock.tasks.support.errors import InputError
from tests.tasks.demand.sales import MONTH, sales, steady

CUSTOMERS = "stage,customer,max_service_time\nA,north,0\nA,south,5\n"


def test_days_without_a_line_are_zero_over_the_whole_tables_window(fit):
    demand = "stage,date,quantity\nB,2025-12-01,1\n"
    demand += "A,2025-12-03,4\nA,2025-12-03,2\nA,2025-12-04,9\nB,2025-12-06,1\n"
    result = fit(demand, ["A", "B"], demand_distribution="normal")
    days = [0, 0, 6, 9, 0, 0]
    assert list(result.table("history").loc["A", "quantities"]) == days
    assert result["A"]["demand_mean"] == pytest.approx(2.5)
    assert result["A"]["demand_std"] == pytest.approx(np.std(days, ddof=1))
    assert list(result.table("lines").loc["A", "rows"]) == [3, 4, 5]


def test_every_row_is_used_or_set_aside_exactly_once(fit):
    odd = pd.DataFrame(
        [
            ("A", "2025-11-03", 7000),
            ("A", "2025-11-05", -7000),
            ("A", "2025-11-06", -3),
            ("X", "2025-11-06", 5),
            ("X", "2025-01-06", 5),
            ("A", "2052-11-06", 5),
        ],
        columns=["stage", "date", "quantity"],
    )
    demand = pd.concat([sales(A=steady()), odd.assign(date=pd.to_datetime(odd["date"]))])
    result = fit(demand, history_days=200, demand_period="week")
    aside = result.findings.query("set_aside")
    assert dict(aside.groupby("code")["count"].sum()) == {
        "cancelled_line": 2,
        "return": 1,
        "unknown_item": 1,
        "stray_date": 1,
        "outside_history": 165,
        "incomplete_period": 4,
    }
    rows = np.concatenate([*aside["rows"], *result.table("lines")["rows"]])
    assert sorted(rows) == list(range(2, len(demand) + 2))
    assert result["A"]["demand_mean"] == pytest.approx(steady()[-199:-3].mean())


def test_a_cancellation_of_an_old_order_removes_no_recent_one(fit):
    demand = "stage,date,quantity\nA,2025-12-01,5\nA,2025-12-22,-5\nA,2025-12-23,5\nA,2025-12-30,15\n"
    assert fit(demand, history_days=10)["A"]["demand_mean"] == pytest.approx(2)


def test_lines_go_to_their_customers_stage_and_the_rest_to_the_item(fit):
    parts = {"north": 10.0, "west": 1.0, None: 2.0}
    demand = pd.concat(sales(A=np.full(30, q)).assign(customer=name) for name, q in parts.items())
    result = fit(demand, customers=CUSTOMERS)
    assert result.table("fit")["demand_mean"].to_dict() == {"A": 3, "A@north": 10}
    assert result.finding("customer_without_demand")["stage"] == "A@south"


def test_customers_get_a_warning_when_demand_names_none(fit):
    result = fit(sales(A=steady()), customers=CUSTOMERS)
    assert list(result.findings["stage"]) == ["A@north", "A@south"]


@pytest.mark.parametrize(("written", "stage"), [("123x", "00123x"), ("ab1", "AB-1"), ("123.0", "123")])
def test_an_unknown_item_is_reported_with_the_name_it_may_mean(fit, written, stage):
    result = fit(sales(A=steady(), **{written: [1, 2]}), ["A", stage])
    finding = result.finding("unknown_item")
    assert list(finding["rows"]) == [366, 367]
    assert repr(stage) in finding["remedy"]


def test_too_many_unknown_items_stop_the_run(fit):
    demand = sales(A=steady(20), X=steady(30))
    with pytest.raises(InputError, match=r"row 22.*'X'.*30 of 50.*max_unknown_share"):
        fit(demand)
    assert "unknown_item" in fit(demand, max_unknown_share=0.7).warnings


@pytest.mark.parametrize("demand", [None, "stage,date,quantity\n", sales(A=[0, 0, 0]), sales(A=[4, -4])])
def test_no_demand_anywhere_is_refused(fit, demand):
    with pytest.raises(InputError, match="No stage has any independent demand"):
        fit(demand)


def test_a_stage_that_never_sold_has_no_demand(fit):
    result = fit(sales(A=steady(), B=[0, 0]), ["A", "B"])
    assert list(result.table("fit").index) == ["A"]
    assert result.finding("no_demand_in_history")["stage"] == "B"


def test_one_period_is_too_little(fit):
    with pytest.raises(InputError, match="fewer than two complete days"):
        fit(sales(A=[5]))
    with pytest.raises(InputError, match=r"complete months.*shorter demand_period"):
        fit(sales(end="2025-12-20", A=steady(10)), demand_period="month")


def test_an_empty_cell_of_a_wide_table_is_unknown(fit):
    demand = "month,A,B\n2025-08,4,0\n2025-09,,3\n2025-10,8,1\n2025-11,0,2\n2025-12,,\n2026-01,,\n"
    result = fit(demand, ["A", "B"])
    history = result.table("history").loc["A"]
    assert (list(history["offsets"]), list(history["quantities"])) == ([0, 61, 92], [4, 8, 0])
    assert result["A"]["demand_mean"] == pytest.approx(4 / MONTH)
    assert result["B"]["periods"] == 4
    assert result.warnings == {"few_observations"}


def test_empty_cells_in_a_table_without_zeros_may_be_zeros(fit):
    result = fit("month,A,B\n2025-09,4,1\n2025-10,,3\n2025-11,8,1\n2025-12,2,2\n", ["A", "B"])
    assert "unknown_periods" in result.warnings


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_a_missing_export_is_noticed(fit, freq):
    names = [f"P{number}" for number in range(12)]
    demand = sales(freq=freq, **dict.fromkeys(names, steady(364 if freq == "D" else 20)))
    assert "history_gap" not in fit(demand, names).warnings
    assert "history_gap" in fit(demand[demand["date"].dt.to_period("M") != "2025-06"], names).warnings


def test_old_history_is_stale(fit):
    assert fit(sales(end="2025-06-30", A=steady())).warnings == {"stale_history"}


def test_a_history_past_the_limit_is_refused(fit, monkeypatch):
    monkeypatch.setattr(daily, "MAX_STAGE_DAYS", 300)
    with pytest.raises(InputError, match="Lower history_days"):
        fit(sales(A=steady()))


def test_an_impossible_quantity_is_refused(fit):
    with pytest.raises(InputError, match=r"row 3, column quantity, value '1e\+200'"):
        fit(sales(A=[1, 1e200, 2]))


def test_one_missing_month_of_a_single_item_is_a_warning(fit):
    months = sales(freq="MS", A=steady(20))
    assert "history_gap" in fit(months.drop(index=7)).warnings


@pytest.mark.parametrize(("last", "warned"), [(3, True), (90, False)])
def test_a_day_that_has_only_begun_is_a_warning(fit, last, warned):
    assert ("partial_day" in fit(sales(end="2026-01-05", A=[*steady(30), last])).warnings) == warned


def test_typed_demand_beside_that_of_a_customer_is_a_warning(fit):
    customers = "stage,customer,demand_mean,demand_std\nA,shop,5,1\n"
    assert fit(None, "stage,demand_mean,demand_std\nA,9,2\n", customers).warnings == {"demand_added"}


def test_a_4_4_5_calendar_is_a_warning(fit):
    weeks = sales(freq="7D", A=steady(52))
    assert "uneven_periods" in fit(weeks[(weeks.index % 13).isin([0, 4, 8])]).warnings
    assert "uneven_periods" not in fit(sales(freq="MS", A=steady(12))).warnings
