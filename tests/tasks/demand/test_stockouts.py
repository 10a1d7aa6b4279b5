"""Days that `stockouts` lists, and runs of zeros that look like one."""

import numpy as np
import pandas as pd
import pytest

from tests.networks import by_stage, codes, faults_of, run_network
from tests.tasks.demand.sales import sales, steady

HEADER = "stage,from_date,to_date\n"
TABLES = {
    "bom": "parent,component,quantity\nA,part,1\nB,part,1\n",
    "stages": "stage,cost,lead_time\nA,1,5\nB,1,5\npart,1,9\n",
}


def run(folder, demand, stockouts=None, settings="", **tables):
    listed = stockouts and HEADER + stockouts
    return run_network(
        folder, settings, **TABLES | tables, demand=demand.to_csv(index=False), stockouts=listed
    )


def with_gap(demand, first, last):
    return demand.assign(
        quantity=demand["quantity"].mask((demand["stage"] == "A") & demand["date"].between(first, last), 0)
    )


DAILY = sales(A=steady(), B=steady(seed=1))


def test_listed_days_count_as_unknown_for_the_product_and_its_parts(tmp_path):
    demand = with_gap(DAILY, "2025-11-03", "2025-11-30")
    result = run(tmp_path / "listed", demand, "A,2025-11-03,2025-11-30\n")
    known = demand.query("stage == 'A' and quantity > 0")["quantity"]
    fit = by_stage(result, "demand_fit").loc["A"]
    assert (fit["demand_mean"], fit["demand_std"]) == pytest.approx((known.mean(), known.std()))
    whole = by_stage(run(tmp_path / "whole", DAILY))["base_stock"]
    assert by_stage(result)["base_stock"].tolist() == pytest.approx(whole.tolist(), rel=0.01)
    assert not codes(result, "warning")
    (aside,) = result.table("findings").query("code == 'during_stockout'").to_dict("records")
    assert (aside["count"], aside["set_aside"]) == (28, True)


def test_a_stockout_that_goes_on_has_no_end_date(tmp_path):
    demand = with_gap(DAILY, "2025-10-01", "2025-12-31")
    unlisted, listed = run(tmp_path / "a", demand), run(tmp_path / "b", demand, "A,2025-10-01,\n")
    (warning,) = unlisted.table("findings").query("code == 'likely_stockout'")["message"]
    assert "since 2025-10-01, which may be a stock-out. It is planned as ended." in warning
    assert by_stage(unlisted)["base_stock"]["A"] == 0
    assert by_stage(listed)["base_stock"]["A"] == pytest.approx(555, rel=0.02)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("demand", "first", "last"),
    [
        (DAILY, "2025-06-02", "2025-06-13"),
        (sales(freq="B", A=steady(), B=steady(seed=1)), "2025-06-02", "2025-06-13"),
        (sales(freq="MS", A=steady(24), B=steady(24, 1)), "2025-06-01", "2025-07-31"),
        (sales(freq="ME", A=steady(24), B=steady(24, 1)), "2025-06-01", "2025-06-30"),
    ],
    ids=["daily", "weekdays", "two months", "one month"],
)
@pytest.mark.parametrize("settings", ["", 'demand_model = "stationary"'])
def test_an_implausible_run_of_zeros_is_named_and_listing_it_ends_that(
    tmp_path, demand, first, last, settings, without_reports
):
    demand = with_gap(demand, first, last)
    (found,) = (
        run(tmp_path / "a", demand, None, settings)
        .table("findings")
        .query("code == 'likely_stockout'")
        .itertuples()
    )
    assert (found.stage, f"from {first} to {last}" in found.message) == ("A", True)
    listed = run(tmp_path / "b", demand, f"A,{first},{last}\n", settings)
    assert "likely_stockout" not in codes(listed)
    assert by_stage(listed, "demand_fit")["periods"]["A"] < by_stage(listed, "demand_fit")["periods"]["B"]


def test_part_of_a_month_makes_its_total_unknown(tmp_path):
    demand = sales(freq="ME", A=steady(24), B=steady(24, 1))
    assert by_stage(run(tmp_path, demand, "A,2025-06-10,2025-06-12\n"), "demand_fit")["periods"].tolist() == [
        23,
        24,
    ]


def test_slow_movers_closed_weekends_and_a_works_holiday_are_no_stockouts(tmp_path):
    random, days = np.random.default_rng(0), pd.date_range(end="2025-12-31", periods=730)
    is_open = (days.day_of_week < 5) & ~((days.month == 8) & (days.day <= 14))
    items = {
        f"P{n}": random.poisson(rate, 730) * is_open for n, rate in enumerate(np.geomspace(0.02, 50, 60))
    }
    stages = "stage,cost,lead_time\n" + "".join(f"{item},1,5\n" for item in items)
    assert "likely_stockout" not in codes(
        run(tmp_path, sales(**items), bom="parent,component\n", stages=stages)
    )


def test_an_items_stockout_holds_for_its_customers(tmp_path):
    demand = with_gap(DAILY, "2025-11-03", "2025-11-30").assign(customer="shop")
    result = run(tmp_path, demand, "A,2025-11-03,2025-11-30\n", customers="stage,customer\nA,shop\n")
    assert by_stage(result, "demand_fit")["periods"]["A@shop"] == 364 - 28


def test_rows_without_effect_are_warnings_and_reversed_dates_an_error(tmp_path):
    findings = run(tmp_path / "a", DAILY, "a.,2025-11-03,2025-11-30\npart,2025-11-03,2025-11-30\n").table(
        "findings"
    )
    found = findings.set_index("code")
    assert (found["row"]["unknown_item"], found["row"]["idle_stockout"]) == (2, 3)
    assert found["remedy"]["unknown_item"] == "Did you mean 'A'?"
    tables = TABLES | {"demand": DAILY.to_csv(index=False), "stockouts": HEADER + "A,2025-11-30,2025-11-03\n"}
    (fault,) = faults_of(tmp_path / "b", **tables)
    assert (fault.file, fault.row, fault.column, fault.value) == ("stockouts.csv", 2, "to_date", "2025-11-03")


def test_every_long_gap_of_a_regular_seller_is_named_with_its_dates(tmp_path):
    gaps = [(f"2025-{month:02}-03", f"2025-{month:02}-22") for month in (3, 5, 7, 9, 11)]
    demand = DAILY
    for first, last in gaps:
        demand = with_gap(demand, first, last)
    stages = "stage,cost,lead_time\nA,1,14\nB,1,5\npart,1,0\n"
    result = run(tmp_path / "gaps", demand, stages=stages)
    (message,) = result.table("findings").query("code == 'likely_stockout'")["message"]
    assert [f"from {first} to {last}" in message for first, last in gaps] == [True] * 5
    whole = by_stage(run(tmp_path / "whole", DAILY, stages=stages))["base_stock"]["A"]
    assert 0.9 <= by_stage(result)["base_stock"]["A"] / whole <= 1.3


def test_a_real_item_that_came_back_after_six_months(datasets, tmp_path):
    """It had been away in the winter before as well, and came back three weeks later then."""
    lines = pd.read_csv(datasets / "histories" / "walmart.csv.gz").query("item == 'FOODS_2_360'")
    sold = lines.pivot_table("quantity", "date", "site", aggfunc="sum", fill_value=0).rename(
        index=pd.Timestamp
    )
    sold = sold.asfreq("D", fill_value=0)
    back = pd.Timestamp("2015-03-03")
    right = sold["WI_2"][back:][:120].rolling(17).sum().quantile(0.95)
    stages = "stage,cost,lead_time\n" + "".join(f"{site},1,17\n" for site in sold)
    for days in 5, 10, 25, 40:
        today = back + pd.Timedelta(days=days)
        known = sold[sold.index < today]
        tables = {"bom": None, "stages": stages, "demand": known.to_csv()}
        result = run_network(tmp_path / str(days), f"as_of = {today.date()}", **tables)
        assert sold["WI_2"][today:][:17].sum() <= by_stage(result)["base_stock"]["WI_2"] <= 1.3 * right

    named = result.table("findings").query("code == 'likely_stockout'").groupby("stage")["message"].sum()
    long_gaps = 0
    for site, own in known[-730:].items():
        dates = own.index[own > 0]
        for last_sale in dates[:-1][np.diff(dates) > pd.Timedelta(days=60)]:
            if (own[:last_sale][-28:] > 0).sum() >= 14:
                long_gaps += 1
                assert f"from {last_sale + pd.Timedelta(days=1):%Y-%m-%d}" in named[site]
    assert long_gaps >= 10


def test_a_gap_at_sister_sites_is_named_at_each_and_one_row_ends_it(tmp_path, without_reports):
    random = np.random.default_rng(0)
    rates = {"north": 8, "south": 0.6, "west": 0.5}
    lines = [
        sales(**{item: random.poisson(rate, 364)}).assign(site=site)
        for item in "AB"
        for site, rate in rates.items()
    ]
    demand = with_gap(pd.concat(lines, ignore_index=True), "2025-06-02", "2025-06-22")
    stages = "stage,site,cost,lead_time\n" + "".join(
        f"{item},{site},1,5\n" for item in "AB" for site in rates
    )
    found = run(tmp_path / "a", demand, bom=None, stages=stages).table("findings")
    found = found.query("code == 'likely_stockout'")
    assert sorted(found["stage"]) == ["A@north", "A@south", "A@west"]
    assert (
        found["message"]
        .str.contains("(like 2 other sites), which may have been a stock-out", regex=False)
        .all()
    )
    listed = run(tmp_path / "b", demand, "A,2025-06-02,2025-06-22\n", bom=None, stages=stages)
    assert "likely_stockout" not in codes(listed)


def test_a_short_gap_is_named_beside_three_long_ones(tmp_path, without_reports):
    demand = with_gap(DAILY, "2025-11-03", "2025-11-09")
    for month in 3, 5, 7:
        demand = with_gap(demand, f"2025-0{month}-03", f"2025-0{month}-22")
    (message,) = run(tmp_path, demand).table("findings").query("code == 'likely_stockout'")["message"]
    assert "from 2025-11-03 to 2025-11-09" in message
