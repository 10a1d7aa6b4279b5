"""The drawing of the network and the curves. Every test also fails on a console error or a request."""

import pytest

from safetystock import flows
from tests.networks import ROOT, by_stage, run_network
from tests.tasks.report.browsing import figures, follow, go, heading, report, rows, shows, then_settles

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


def drawn(page):
    return set(page.locator("#viewport .mark").evaluate_all("marks => marks.map(mark => mark.dataset.node)"))


def draw(page, stage):
    page.fill("#network-search", stage)
    page.keyboard.press("Enter")
    page.wait_for_selector("#network-search[aria-expanded=false]")


def chosen(page):
    return page.text_content("#details h3")


def assert_details(page, plan, stage):
    shown = figures(page, "#details")
    assert chosen(page) == stage
    assert len(shown) == 4
    assert all(shows(text, plan.loc[stage, name]) for name, text in shown.items()), shown


def test_searching_and_clicking_choose_a_stage(open_page, result):
    page, plan = open_page(report(result), place="#network"), by_stage(result)
    mark = page.locator("#viewport .mark.stocked").last
    mark.click()
    assert_details(page, plan, mark.get_attribute("data-node"))
    for stage in plan.index[:: len(plan) // 4]:
        draw(page, stage)
        assert stage in drawn(page)
        assert_details(page, plan, stage)

    page.select_option("#focus", label=f"Neighbours of {stage}")
    edges = result.table("edges")
    arcs = edges[(edges["parent"] == stage) | (edges["component"] == stage)]
    then_settles(page, page.reload)
    assert (chosen(page), drawn(page)) == (stage, {stage, *arcs["parent"], *arcs["component"]})
    page.select_option("#focus", label="The whole network")
    assert drawn(page) == set(plan.index)
    assert page.locator("#viewport .mark.stocked").count() == result.stocked_stages


def test_on_a_phone_the_chosen_stage_is_in_view(open_page, pedal):
    page = open_page(report(pedal), 390, "#network")
    page.set_viewport_size({"width": 390, "height": 660})
    draw(page, "56")
    box = page.locator("#details").bounding_box()
    assert 0 < box["y"] < box["y"] + box["height"] <= 661
    follow(page, "#details >> text=Open its page")
    assert heading(page) == "56"


def test_chain_38_is_small_and_opens_on_one_product(open_page, chain_38):
    assert report(chain_38).stat().st_size < 2e6
    page, usage = open_page(report(chain_38), place="#network"), chain_38.table("product_components")
    product = page.text_content("#focus option:checked").removeprefix("What goes into ")
    assert drawn(page) == set(usage["stage"][usage["product"] == product])


def test_the_warnings_of_adventureworks_are_a_few_entries(open_page, adventureworks):
    page = open_page(report(adventureworks), place="#findings")
    entries = page.locator("#warnings li")
    assert adventureworks.warnings > 100
    assert entries.count() == page.locator("#warnings li:has-text('What to do:')").count() < 15
    follow(page, "#warnings li:has-text('valued below') a")
    assert {row["code"] for row in rows(page, "findings")} == {"value_below_parts"}


def test_arcs_run_to_the_right_and_a_tree_has_no_crossing(open_page, pedal):
    read = """marks => marks.map(mark => {
        const box = mark.getBBox();
        return [mark.dataset.node, box.x + box.width / 2, box.y + box.height / 2];
    })"""
    marks = open_page(report(pedal), place="#network").locator("#viewport .mark").evaluate_all(read)
    x, y = ({mark[0]: round(mark[axis], 1) for mark in marks} for axis in (1, 2))
    arcs = list(pedal.table("edges")[["component", "parent"]].itertuples(index=False))
    assert all(x[a] < x[b] for a, b in arcs)
    assert not [(a, c) for a, b in arcs for c, d in arcs if x[a] == x[c] and y[a] < y[c] and y[b] > y[d]]


def test_the_keyboard_walks_and_zooms_the_network(open_page, pedal):
    page = open_page(report(pedal), place="#network")
    page.focus("#viewport")
    for key, stage in (("ArrowRight", "56"), ("ArrowRight", "60"), ("ArrowRight", "61")):
        page.keyboard.press(key)
        assert chosen(page) == stage
    assert page.locator("#viewport .mark.on-path").count() == 65
    draw(page, "56")
    assert page.locator("#viewport .mark.on-path").count() == 7  # 56, then 60 to 65

    picture = page.locator("#viewport svg")
    fitted = picture.bounding_box()["width"]
    page.press("#viewport", "+")
    assert picture.bounding_box()["width"] > 1.5 * fitted
    page.click("#zoom-fit")
    assert picture.bounding_box()["width"] == fitted
    then_settles(page, lambda: page.press("#viewport", "Enter"))
    assert heading(page) == "56"


def test_the_cost_curve_has_the_papers_figures(open_page, pedal):
    page = open_page(report(pedal), place="#costs")
    assert page.locator("#curve .point").count() == len(pedal.table("cost_curve"))
    costs = {row["max_service_time"]: row["total_cost"] for row in rows(page, "cost-curve")}
    assert (costs["0"], costs["40"]) == ("171,110", "40,863")


def test_the_service_curve_and_the_segments_agree_with_their_tables(open_page, tmp_path):
    segment = "<b>A & B"
    stages = f"stage,cost,lead_time,demand_mean,demand_std,segment\na,9,4,50,30,{segment}\nb,1,9,80,40,C\n"
    result = run_network(tmp_path, "overall_fill_rate = 0.96", bom=None, stages=stages)
    page = open_page(report(result))
    assert page.text_content("#fill-rate") == "96.0%"
    assert "The target is 96.0%." in page.text_content("#working")
    go(page, "#service?service-curve.q=this+plan")
    assert page.locator("#service-curve .point.own").count() == 1
    (own,) = rows(page, "service-curve")
    assert (own["fill_rate"], shows(own["stock_value"], result.mean_on_hand_value)) == ("96.0%", True)
    go(page, "#sites")
    totals = result.table("segment_totals").set_index("segment")
    shown = {row["segment"]: row for row in rows(page, "segments")}
    assert set(shown) == {segment, "C"}
    assert all(shows(row["turns"], totals["turns"][name]) for name, row in shown.items())


def test_one_stage_without_stock_is_drawn(open_page, tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nbolt,1,0,5,2\n"
    page = open_page(report(run_network(tmp_path, bom="parent,component\n", stages=stages)), place="#network")
    page.click("#viewport .mark")
    assert "Holds no safety stock" in page.text_content("#details")
