"""The pages of a stage and of an item. Every test also fails on a console error or a request."""

import pandas as pd
import pytest

from safetystock.tasks.report.pages import periods, selection, stage_series
from safetystock.tasks.support.wording import percent
from tests.laws.cases import Planned, case_with
from tests.networks import by_stage, run_network
from tests.tasks.report.browsing import (
    figures,
    follow,
    go,
    heading,
    number,
    place_of,
    report,
    rows,
    search,
    shows,
    table,
    then_settles,
)
from tests.tasks.report.runs import NAMES, PRODUCT, SITES, rewritten

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("width", [1280, 390])
def test_a_stage_is_reopened_by_its_address(width, open_page, shops):
    first, second = f"item 3@{SITES[1]}", "item 4@York"
    page = open_page(report(shops), width)
    search(page, first)
    address = "#" + page.url.partition("#")[2]
    search(page, second)
    assert heading(page) == second
    then_settles(page, page.go_back)
    assert heading(page) == first
    then_settles(page, page.reload)
    assert heading(page) == first
    other = open_page(report(shops), width, address)
    assert heading(other) == first
    assert other.locator("#stage h2").first.bounding_box()["y"] < 400


@pytest.mark.parametrize("width", [1280, 390])
def test_a_stage_is_gone_through_by_keyboard_alone(width, open_page, garden):
    page = open_page(report(garden), width)
    keys = page.keyboard

    def focused():
        return page.evaluate(
            "(({ ariaLabel, textContent }) => ariaLabel ?? textContent)(document.activeElement)"
        )

    def tab_to(text):
        for _ in range(80):
            keys.press("Tab")
            top = page.evaluate("document.activeElement.getBoundingClientRect().top")
            assert top + page.evaluate("document.activeElement.offsetHeight") > 0
            assert top < 900
            if focused() == text:
                return
        pytest.fail(f"Tab does not reach {text}")

    keys.press("/")
    keys.type("trimmer")
    page.wait_for_selector("[role=option]")
    for _ in range(
        1 + page.locator("[role=option]").all_text_contents()[1:].index("trimmer@south · Hedge trimmer")
    ):
        keys.press("ArrowDown")
    then_settles(page, lambda: keys.press("Enter"))
    assert focused() == "trimmer@south"

    tab_to("The figures of this chart")
    keys.press("Enter")
    assert table(page, "projection").is_visible()
    tab_to("Filter: Levels ahead")
    keys.type("2026-04")
    assert {row["month"] for row in rows(page, "levels")} == {"April"}
    tab_to("Download CSV: Levels ahead")
    with page.expect_download() as download:
        keys.press("Enter")
    assert len(pd.read_csv(download.value.path())) == 4
    tab_to("Reorder point")
    keys.press("Enter")
    levels = [number(row["base_stock"]) for row in rows(page, "levels")]
    assert levels == sorted(levels, reverse=True)
    tab_to("The figures of this chart")
    keys.press("Space")
    tab_to("Last")
    keys.press("Enter")
    assert rows(page, "history")[-1]["date"] == "2024-01-08"
    tab_to("trimmer@plant")
    then_settles(page, lambda: keys.press("Enter"))
    assert focused() == "trimmer@plant"


@pytest.mark.parametrize("run", ["garden", "shops", "awkward"])
def test_every_reorder_point_adds_up_with_one_daily_demand(run, request, open_page):
    result = request.getfixturevalue(run)
    page, plan = open_page(report(result)), by_stage(result)
    for stage, row in plan[:20].iterrows():
        go(page, place_of(stage))
        shown = figures(page, "#stage")
        terms = [number(text) for text in page.locator("#reorder-point .term dd").all_text_contents()]
        assert sum(terms) == pytest.approx(number(shown["reorder_point"]), abs=1e-9)
        assert number(shown["reorder_point"]) == pytest.approx(row["reorder_point"], rel=5e-4, abs=0.005)
        assert terms[1] == pytest.approx(row["safety_stock"], abs=0.5)
        assert all(shows(shown[name], row[name]) for name in ("holding_cost", "service_time", "lead_time"))
        if covered := row["net_replenishment_time"]:
            daily = page.locator("#reorder-point .term dt").first.text_content().partition(" at ")[2]
            assert number(daily) * covered == pytest.approx(terms[0], rel=0.006, abs=0.02)
        held, value, _, cost = page.locator("#stage-cost dd").all_text_contents()
        assert number(held) * number(value) * row["holding_rate"] == pytest.approx(number(cost), rel=0.011)


def test_it_says_why_a_stage_holds_more_in_april(open_page, garden):
    page = open_page(report(garden), place=place_of("motor@plant"))
    targets = by_stage(garden, "targets").loc["motor@plant"]
    shown = rows(page, "levels")
    for name in "base_stock", "safety_stock", "expected_demand":
        assert [shows(row[name], value) for row, value in zip(shown, targets[name], strict=True)] == [
            True
        ] * 26
    page.select_option("[aria-label='Month: Levels ahead']", "April")
    april = rows(page, "levels")
    assert len(april) == 4
    assert all(
        row["why"].partition(" ")[2].startswith("built ahead, as its capacity of 85 a day") for row in april
    )
    assert "built ahead" in page.locator("#levels p").first.text_content()
    for row in april:
        rise = number(row["base_stock"]) - targets["base_stock"].iloc[0]
        assert sum(map(number, row["why"].split("; "))) == pytest.approx(rise, rel=0.04)

    go(page, place_of("trimmer@north"))
    reasons = [row["why"] for row in rows(page, "levels") if row["month"] == "May"]
    assert all("expected demand" in why and "built ahead" not in why for why in reasons)


def test_a_closure_is_a_reason_too(open_page, tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nbolt,1,5,50,9\n"
    sources = "stage,supplier\nbolt,Acme\n"
    closures = "supplier,from_date,to_date\nAcme,2026-03-02,2026-03-22\n"
    result = run_network(tmp_path, bom=None, stages=stages, sources=sources, closures=closures)
    page = open_page(report(result), place=place_of("bolt"))
    assert "built up for a closure" in page.locator("#levels p").first.text_content()


def test_a_source_and_its_item_each_say_what_they_are(open_page, tmp_path):
    case = case_with(["two sources", "moving forecast"], "alone", "kite")
    page = open_page(report(Planned(tmp_path, [case]).run), place=place_of("kite shop from Far"))
    assert (
        page.text_content("#stage .verdict")
        == "It is one of the sources of kite shop, which holds the stock."
    )
    go(page, place_of("kite shop"))
    assert "From Far, in 21 days60.0%" in page.text_content("#times")
    assert "Lead time" not in page.text_content("#times")
    assert "its sources take different times" in page.text_content("#reorder-point")


def test_it_has_the_stock_the_order_and_the_day_on_which_it_runs_out(open_page, garden):
    stage = "trimmer@south"
    page, position = (
        open_page(report(garden), place=place_of(stage)),
        by_stage(garden, "positions").loc[stage],
    )
    shown = figures(page, "#position")
    assert all(shows(text, position[name]) for name, text in shown.items())
    assert set(shown) == {"on_hand", "on_order", "inventory_position", "proposed"}
    assert by_stage(garden, "orders")["reason"][stage] in page.text_content("#position")
    assert "Already on order: 80 due 2026-01-08 (T-2039)." in page.text_content("#position")
    first_short = next(row for row in rows(page, "projection") if number(row["projected_stock"]) < 0)
    assert first_short["date"] == f"{position['stockout_date']:%Y-%m-%d}"
    assert (
        page.locator("#projection rect.over").count()
        == (by_stage(garden, "projected_stock")["projected_stock"][stage] < 0).sum()
    )


def test_it_has_the_checks_the_change_and_the_manual_level(open_page, shops):
    page = open_page(report(shops), place=place_of("item 0@York"))
    achieved = by_stage(shops, "scorecard")["achieved"]["item 0@York"]
    assert f"Published levels on real demand, from 2025-12-08{percent(achieved)}Missed" in page.text_content(
        "#stage-service"
    )
    assert "Since the last run: adjusted." in page.text_content("#stage-change")
    go(page, place_of("item 5@York"))
    assert "In force: a manual level of 40 with no end. The reason: A fair" in page.text_content("#stage")


def test_the_history_agrees_with_its_table(open_page, awkward):
    page = open_page(report(awkward), place=place_of(PRODUCT))
    history = by_stage(awkward, "demand_history").loc[PRODUCT]
    assert page.locator("#history rect").count() == len(history["quantities"])
    assert page.locator("#history rect.over").count() == (history["quantities"] > history["bound"]).sum() > 0
    assert [number(row["demand"]) for row in rows(page, "history")] == list(history["quantities"][::-1][:30])


def test_every_name_is_found_and_stays_text(open_page, awkward):
    page = open_page(report(awkward))
    for name in NAMES:
        search(page, name)
        assert heading(page) == name
    assert page.locator("img, b").count() == 0
    assert page.evaluate("window.ran") is None
    go(page, place_of("gone"))
    assert "The plan has no such stage." in page.text_content("#stage")


def test_an_item_is_followed_across_its_sites(open_page, shops):
    page, plan, positions = open_page(report(shops), 390), by_stage(shops), by_stage(shops, "positions")
    search(page, "item 2")
    shown = rows(page, "item")
    assert [(row["site"], row["from"]) for row in shown] == [
        ("Depot", ""),
        *((site, "Depot") for site in sorted(SITES[1:])),
    ]
    assert all(shows(row["safety_stock"], plan["safety_stock"][row["stage"]]) for row in shown)
    assert all(shows(row["on_hand"], positions["on_hand"][row["stage"]]) for row in shown)
    follow(page, "#item >> text=In the network")
    assert page.locator("#viewport .mark").count() == 4


def test_a_page_without_room_for_all_says_what_it_lacks(open_page, shops, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "MAX_STAGES", 10)
    monkeypatch.setattr(stage_series, "MOST_HISTORY_PERIODS", 500)
    monkeypatch.setattr(periods, "MOST_PERIODS", 26)
    written = rewritten(shops, tmp_path / "page.html")
    kept, drawn = set(written.frame("plan")["stage"]), set(written.frame("histories")["stage"])
    assert all(stage.startswith("item 0@") for stage in drawn)  # it misses its target
    page = open_page(tmp_path / "page.html", place=place_of(min(s for s in kept - drawn if "Depot" not in s)))
    assert "gives its rows of" in page.text_content("#stage")
    assert page.locator("#history").count() == 0
    page.fill("#search", min(set(by_stage(shops).index) - kept) + " ?")
    page.wait_for_selector("text=No such stage on this page")
