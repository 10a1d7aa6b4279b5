"""The one table: its figures, order, filters, address and file."""

import numpy as np
import pandas as pd
import pytest

from safetystock.tasks.report.pages import listing, packing, selection
from safetystock.tasks.support import wording
from tests.networks import by_stage
from tests.tasks.report.browsing import follow, go, report, rows, shows, table, then_settles
from tests.tasks.report.runs import NAMES, SITES, rewritten

pytestmark = pytest.mark.slow


def listed(page, name="plan"):
    return [row["stage"] for row in rows(page, name)]


def sort_by(page, key, name="plan"):
    table(page, name).locator(f"th[data-key={key}] button").click()


def downloaded(page, name):
    with page.expect_download() as download:
        table(page, name).get_by_text("Download CSV").click()
    return pd.read_csv(download.value.path(), dtype={"Stage": str, "Name": str}, encoding="utf-8-sig")


@pytest.mark.parametrize("run", ["pedal", "garden", "awkward"])
def test_the_plan_sorts_filters_and_agrees_with_its_file(run, request, open_page):
    result = request.getfixturevalue(run)
    page, plan = open_page(report(result), place="#plan"), by_stage(result)
    assert list(plan["holding_cost"][listed(page)]) == list(plan["holding_cost"].nlargest(30))
    for view in reversed(range(4)):
        page.select_option("[aria-label='Columns: Plan']", index=view)
        for row in rows(page, "plan"):
            figures = set(row) & set(plan.select_dtypes("number")) - {"review_period"}
            assert len(figures) > 3
            assert all(shows(row[name], plan.loc[row["stage"], name]) for name in figures), row

    sort_by(page, "reorder_point")
    assert list(plan["reorder_point"][listed(page)]) == list(plan["reorder_point"].nlargest(30))
    sort_by(page, "reorder_point")
    assert list(plan["reorder_point"][listed(page)]) == list(plan["reorder_point"].nsmallest(30))

    go(page, "#plan?plan.holds=Yes")
    assert len(listed(page)) == result.stocked_stages
    costliest = plan["holding_cost"].idxmax()
    table(page, "plan").locator("input").fill(costliest.upper())
    assert costliest in listed(page)
    assert len(listed(page)) < result.stocked_stages


def test_it_pages_through_every_row_with_numbers_in_names_in_order(open_page, pedal):
    page = open_page(report(pedal), place="#plan")
    sort_by(page, "stage")
    seen, forward = listed(page), table(page, "plan").get_by_text("Next")
    while forward.is_enabled():
        forward.click()
        seen += listed(page)
    assert seen == [str(number) for number in range(1, 66)]


def test_its_filter_order_and_page_outlast_a_reload_and_a_visit_to_a_stage(open_page, shops):
    page = open_page(report(shops), place="#plan")
    table(page, "plan").locator("input").fill("item")
    page.select_option("[aria-label='Columns: Plan']", "Reorder point")
    sort_by(page, "reorder_point")
    table(page, "plan").get_by_text("Next").click()
    before = rows(page, "plan")
    assert len(before) == 10
    then_settles(page, page.reload)
    assert rows(page, "plan") == before

    page.select_option("[aria-label='Site: Plan']", SITES[1])
    before = rows(page, "plan")
    assert {row["stage"].partition("@")[2] for row in before} == {SITES[1]}
    follow(page, "[data-table=plan] tbody tr:last-child a")
    then_settles(page, page.go_back)
    assert rows(page, "plan") == before
    assert page.evaluate("document.activeElement.textContent") == before[-1]["stage"]
    assert rows(open_page(report(shops), place="#" + page.url.partition("#")[2]), "plan") == before


@pytest.mark.parametrize(
    "place", ["#nowhere", "#plan?plan.sort=x&plan.page=-3&plan.view=constructor", "#%?%"]
)
def test_an_address_that_makes_no_sense_still_shows_something(place, open_page, pedal):
    page = open_page(report(pedal), place=place)
    assert page.locator("#total-cost:visible, [data-table=plan] td:visible").count()


@pytest.mark.parametrize("long_column", [packing.LONG_COLUMN, 0])
def test_the_download_has_all_columns_of_the_rows_that_are_left(
    long_column, open_page, shops, tmp_path, monkeypatch
):
    monkeypatch.setattr(packing, "LONG_COLUMN", long_column)
    rewritten(shops, tmp_path / "page.html")
    page, plan = open_page(tmp_path / "page.html", place="#plan"), by_stage(shops)
    assert len(downloaded(page, "plan")) == 40
    go(page, "#plan?plan.site=York&plan.sort=safety_stock")
    saved, wanted = downloaded(page, "plan"), plan[plan["site"] == "York"].sort_values("safety_stock")
    assert list(saved["Stage"]) == listed(page)
    assert list(saved["Safety stock"]) == pytest.approx(list(wanted["safety_stock"]), rel=1e-6)
    assert set(saved["Lead time, days"]) == {2}


def test_names_stay_text_on_the_page_and_in_a_spreadsheet(open_page, awkward):
    page = open_page(report(awkward), place="#plan")
    assert sorted(listed(page)) == sorted(NAMES)
    assert page.locator("img, b").count() == 0
    assert page.evaluate("window.ran") is None
    guarded = pd.read_csv(awkward.run_dir / "plan.csv", dtype=str)["stage"]
    assert sorted(downloaded(page, "plan")["Stage"]) == sorted(guarded)
    assert "'=1+1" in set(guarded)


def test_a_table_that_is_too_long_says_where_the_rest_is(open_page, garden, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "MOST_ROWS", 10)
    monkeypatch.setattr(selection, "MAX_STAGES", 10)
    rewritten(garden, tmp_path / "page.html")
    status = table(open_page(tmp_path / "page.html", place="#orders"), "orders").get_by_role("status")
    assert f"{garden.proposed_orders - 10} more are only in orders.parquet" in status.text_content()


def test_a_site_opens_its_part_of_the_plan(open_page, shops):
    page, plan = open_page(report(shops), 390, "#sites"), by_stage(shops)
    york = next(row for row in rows(page, "sites") if row["site"] == "York")
    assert shows(york["holding_cost"], plan["holding_cost"][plan["site"] == "York"].sum())
    follow(page, "[data-table=sites] >> text=York")
    assert set(listed(page)) == set(plan.index[plan["site"] == "York"])


def test_the_script_and_the_template_write_numbers_alike(open_page, pedal):
    page, random = open_page(report(pedal)), np.random.default_rng(0)
    values = [0, 0.5, 99.999, 100.5, 101.5, 1.125, -3.2, *(10 ** random.uniform(-8, 12, 300)).tolist()]
    assert page.evaluate("values => values.map(signed)", values) == list(map(wording.signed, values))
    shares = [0, 1, 0.95, 0.99999, 0.00004, 1.3, *random.random(100).tolist()]
    assert page.evaluate("shares => shares.map(percent)", shares) == list(map(wording.percent, shares))


def test_without_a_script_every_view_is_there_with_its_first_rows(open_page, garden):
    page = open_page(report(garden), java_script_enabled=False)
    assert page.locator("#total-cost").is_visible()
    assert page.locator("#orders-table tbody tr:visible").count() == listing.PREVIEW_ROWS
    assert page.get_by_text("Without JavaScript").is_visible()
    assert not page.locator("#network").is_visible()
