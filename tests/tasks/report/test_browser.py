"""The page in Chromium, offline. Every test also fails on a console error or a request."""

import numpy as np
import pytest

from safetystock import flows
from safetystock.tasks.report import selection
from safetystock.tasks.support import wording
from tests.networks import ROOT, by_stage, run_network
from tests.shop_and_warehouse import Case
from tests.tasks.report.runs import NAMES, PRODUCT, rewritten
from tests.tasks.sites.test_lanes import SHOPS

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def adventureworks(datasets, tmp_path_factory):
    config, out = ROOT / "docs" / "adventureworks.toml", tmp_path_factory.mktemp("adventureworks")
    quick = {"cost_curve_points": 0, "time_limit": 2}
    return flows.run(datasets / "adventureworks", config=config, overrides=quick, out=out, direct=True)


@pytest.fixture(scope="module")
def chain_38(datasets, tmp_path_factory):
    return flows.run(datasets / "chains" / "38", out=tmp_path_factory.mktemp("chain"), direct=True)


@pytest.fixture(params=["pedal", "adventureworks", "chain_38", "awkward"])
def result(request):
    return request.getfixturevalue(request.param)


def report(result):
    return result.run_dir / "report.html"


def shows(text, value):
    """Whether the text starts with the value, as rounded for display."""
    if text == "–":
        return np.isnan(value)
    room = 0.5 if value >= 100 else 0.005 if value >= 1 else 0.005 * value
    return abs(float(text.split()[0].replace(",", "")) - value) <= room * (1 + 1e-9)


def rows(page, table):
    read = "rows => rows.map(row => [...row.cells].map(cell => [cell.dataset.key, cell.textContent]))"
    return [dict(cells) for cells in page.locator(f"{table} tbody tr").evaluate_all(read)]


def drawn(page):
    return set(page.locator("#viewport .mark").evaluate_all("marks => marks.map(mark => mark.dataset.node)"))


def search(page, text):
    page.fill("#search", text)
    page.keyboard.press("Enter")


def chosen(page):
    return page.text_content("#details h3")


def assert_details(page, plan, stage):
    read = "cells => cells.map(cell => [cell.dataset.figure, cell.textContent])"
    figures = dict(page.locator("#details [data-figure]").evaluate_all(read))
    assert chosen(page) == stage
    assert {"holding_cost", "safety_stock", "base_stock", "service_time"} <= set(figures)
    assert all(shows(figures[name], plan.loc[stage, name]) for name in set(figures) & set(plan)), figures


def test_the_table_sorts_filters_and_agrees_with_the_plan(open_page, result):
    page, plan = open_page(report(result)), by_stage(result)
    assert shows(page.text_content("#total-cost"), plan["holding_cost"].sum())
    assert shows(page.text_content("#stock-value"), plan["safety_stock_value"].sum())

    def listed():
        return [row["stage"] for row in rows(page, "#plan-table")]

    assert list(plan["holding_cost"][listed()]) == list(plan["holding_cost"].nlargest(20))
    page.click("#plan-table th[data-key=lead_time] button")
    assert list(plan["lead_time"][listed()]) == list(plan["lead_time"].nlargest(20))
    page.click("#plan-table th[data-key=lead_time] button")
    assert list(plan["lead_time"][listed()]) == list(plan["lead_time"].nsmallest(20))

    page.select_option("#plan-table [aria-label='Which stages']", "stocked")
    assert f" of {result.stocked_stages:,} " in page.text_content("#plan-table .pager")
    for view in range(4):
        page.select_option("#plan-table [aria-label='Which columns']", index=view)
        for row in rows(page, "#plan-table"):
            figures = set(row) - {"stage", "name", "unit"}
            assert len(figures) > 5
            assert all(shows(row[name], plan.loc[row["stage"], name]) for name in figures), row

    costliest = plan["holding_cost"].idxmax()
    page.fill("#plan-table input", costliest.upper())
    assert costliest in listed()
    assert len(listed()) < min(20, result.stocked_stages)


def test_searching_and_clicking_open_a_stage(open_page, result):
    page, plan = open_page(report(result)), by_stage(result)
    mark = page.locator("#viewport .mark.stocked").last
    mark.click()
    assert_details(page, plan, mark.get_attribute("data-node"))

    for stage in plan.index[:: len(plan) // 4]:
        search(page, stage)
        assert stage in drawn(page)
        assert_details(page, plan, stage)

    link = page.locator("#plan-table tbody a").nth(3)
    link.click()
    assert_details(page, plan, link.text_content())
    page.get_by_role("button", name="Neighbours").click()
    edges, stage = result.table("edges"), chosen(page)
    arcs = edges[(edges["parent"] == stage) | (edges["component"] == stage)]
    assert drawn(page) == {stage, *arcs["parent"], *arcs["component"]}
    page.click("#show-all")
    assert drawn(page) == set(plan.index)
    assert page.locator("#viewport .mark.stocked").count() == result.stocked_stages


def test_nothing_sticks_out_of_a_narrow_screen(open_page, result):
    page = open_page(report(result), width=360)
    page.locator("details").evaluate_all("all => all.forEach(details => details.open = true)")
    page.locator("#cost-by-stage a").first.click()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_chain_38_is_small_and_opens_on_one_product(open_page, chain_38):
    assert report(chain_38).stat().st_size < 10e6
    page, usage = open_page(report(chain_38)), chain_38.table("product_components")
    product = page.text_content("#focus option:checked").removeprefix("Product ")
    assert drawn(page) == set(usage["stage"][usage["product"] == product])


def test_arcs_run_to_the_right_and_a_tree_has_no_crossing(open_page, pedal):
    read = """marks => marks.map(mark => {
        const box = mark.getBBox();
        return [mark.dataset.node, box.x + box.width / 2, box.y + box.height / 2];
    })"""
    marks = open_page(report(pedal)).locator("#viewport .mark").evaluate_all(read)
    x, y = ({mark[0]: round(mark[axis], 1) for mark in marks} for axis in (1, 2))
    arcs = list(pedal.table("edges")[["component", "parent"]].itertuples(index=False))
    assert all(x[a] < x[b] for a, b in arcs)
    assert not [(a, c) for a, b in arcs for c, d in arcs if x[a] == x[c] and y[a] < y[c] and y[b] > y[d]]


def test_the_keyboard_walks_and_zooms_the_network(open_page, pedal):
    page = open_page(report(pedal))
    page.focus("#viewport")
    for key, stage in (("ArrowRight", "56"), ("ArrowRight", "60"), ("ArrowRight", "61")):
        page.keyboard.press(key)
        assert chosen(page) == stage
    assert page.locator("#viewport .mark.on-path").count() == 65
    search(page, "56")
    assert page.locator("#viewport .mark.on-path").count() == 7  # 56, then 60 to 65

    picture = page.locator("#viewport svg")
    fitted = picture.bounding_box()["width"]
    page.press("#viewport", "+")
    assert picture.bounding_box()["width"] > 1.5 * fitted
    page.click("#zoom-fit")
    assert picture.bounding_box()["width"] == fitted


def test_the_table_pages_through_every_stage(open_page, pedal):
    page = open_page(report(pedal))
    page.click("#plan-table th[data-key=stage] button")
    seen, forward = rows(page, "#plan-table"), page.locator("#plan-table").get_by_text("Next")
    while forward.is_enabled():
        forward.click()
        seen += rows(page, "#plan-table")
    assert [row["stage"] for row in seen] == [str(number) for number in range(1, 66)]


def test_the_curve_reads_out_the_papers_figures(open_page, pedal):
    page = open_page(report(pedal))
    assert page.locator("#curve .point").count() == len(pedal.table("cost_curve"))
    assert page.text_content("#curve .reading").startswith("A service time of 40 days costs 40,863")
    page.locator("#curve .point").first.focus()
    assert page.text_content("#curve .reading").startswith("A service time of 0 days costs 171,110")


def test_the_service_curve_and_the_segments_agree_with_their_tables(open_page, tmp_path):
    segment = "<b>A & B"
    stages = f"stage,cost,lead_time,demand_mean,demand_std,segment\na,9,4,50,30,{segment}\nb,1,9,80,40,C\n"
    result = run_network(tmp_path, "overall_fill_rate = 0.96", bom=None, stages=stages)
    page = open_page(report(result))
    assert page.text_content("#overall .figure") == "96.0%"
    own = f"A fill rate of 96% takes {result.mean_on_hand_value:,.0f} on hand, as in this plan."
    assert page.text_content("#service-curve .reading").startswith(own)
    page.locator("#service-curve .point").last.focus()
    assert "more than this plan" in page.text_content("#service-curve .reading")
    totals = result.table("segment_totals").set_index("segment")
    shown = {row["segment"]: row for row in rows(page, "#segment-totals")}
    assert set(shown) == {segment, "C"}
    assert all(shows(row["turns"], totals["turns"][name]) for name, row in shown.items())


def test_history_and_service_agree_with_their_tables(open_page, awkward):
    page = open_page(report(awkward))
    history = by_stage(awkward, "demand_history").loc[PRODUCT]
    assert page.locator("#history rect").count() == len(history["quantities"])
    assert page.locator("#history rect.over").count() == (history["quantities"] > history["bound"]).sum() > 0
    assert page.text_content("#history rect title") == f"2025-01-01: {history['quantities'][0]:.0f}"

    simulation = awkward.table("simulation").set_index(["mode", "stage"])
    for mode in ("expediting", "no_expediting"):
        page.select_option("#service-table [aria-label='When a stage runs out']", mode)
        (row,) = rows(page, "#service-table")
        assert row["target"] == "95%"
        simulated = 100 * simulation.loc[(mode, PRODUCT), "on_time_share"]
        assert float(row["value"].removesuffix("%")) == pytest.approx(simulated, abs=0.051)


def test_names_stay_text(open_page, awkward):
    page = open_page(report(awkward))
    assert sorted(row["name"] for row in rows(page, "#plan-table")) == sorted(NAMES)
    for name in NAMES:
        search(page, name)
        assert chosen(page) == name
    assert page.locator("script").count() == 2
    assert page.locator("img, b").count() == 0
    assert page.evaluate("window.ran") is None


def test_the_script_and_the_template_write_numbers_alike(open_page, pedal):
    values = [0, 0.5, 99.999, 100.5, 101.5, 1.125, -3.2, *10 ** np.random.default_rng(0).uniform(-8, 12, 300)]
    written = open_page(report(pedal)).evaluate("values => values.map(number)", [float(x) for x in values])
    assert written == [wording.figure(value) for value in values]


def test_the_first_screen_needs_no_script(open_page, pedal):
    page = open_page(report(pedal), java_script_enabled=False)
    assert page.locator("#total-cost").is_visible()
    assert page.locator("#cost-by-stage").is_visible()
    assert page.get_by_text("need JavaScript").is_visible()
    assert not page.locator("#network").is_visible()


def test_a_page_that_leaves_stages_out_says_where(open_page, pedal, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "MAX_STAGES", 10)
    rewritten(pedal, tmp_path / "page.html")
    page = open_page(tmp_path / "page.html")
    search(page, "24")
    assert "left out of this page" in page.text_content("#details")
    search(page, "Yoke")
    assert "No such stage on this page" in page.text_content("#matches")


def test_one_stage_without_stock_is_drawn(open_page, tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nbolt,1,0,5,2\n"
    page = open_page(report(run_network(tmp_path, bom="parent,component\n", stages=stages)))
    page.click("#viewport .mark")
    assert "Holds no safety stock" in page.text_content("#details")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_months_ahead_show_the_targets(width, open_page, tmp_path):
    result = Case("peak").plan(tmp_path)
    page, targets = open_page(report(result), width), by_stage(result, "targets")
    for stage in "shop", "warehouse":
        page.select_option("#targets select", stage)
        titles = page.locator("#targets rect title").all_text_contents()
        drawn_levels = [title.partition("base stock ")[2].partition(", s")[0] for title in titles]
        # The page has them to two decimals.
        assert list(map(shows, drawn_levels, targets["base_stock"][stage].round(2))) == [True] * 26
    january = targets[targets["period_start"] < "2026-02"].groupby("stage")["safety_stock_value"].mean().sum()
    assert shows(page.locator("#by-month .monthly").nth(1).locator("> span").nth(2).inner_text(), january)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_site_opens_its_plan_and_an_item_is_drawn_across_its_sites(open_page, tmp_path):
    result = run_network(tmp_path, **SHOPS)
    page, plan = open_page(report(result), width=400), by_stage(result)
    north = next(row for row in rows(page, "#site-totals") if row["site"] == "North")
    assert shows(north["holding_cost"], plan["holding_cost"][plan["site"] == "North"].sum())
    page.click("#site-totals >> text=North")
    assert {row["stage"] for row in rows(page, "#plan-table")} == {"ball@North", "kite@North"}
    page.click("#item-totals a >> text=kite")
    assert len(drawn(page)) == 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
