"""What holds for every table and view of every page, on a desk and on a phone."""

import re

import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.report.pages.rendering import ASSETS
from tests.networks import ROOT
from tests.tasks.report.browsing import go, place_of, report, rows, table
from tests.tasks.report.runs import SCENARIOS, write_shops

pytestmark = pytest.mark.slow

AXE = ROOT / ".venv" / "axe" / "node_modules" / "axe-core" / "axe.min.js"
WIDTHS = [1280, 390]
# The first has all its views gone through. The others add what it lacks.
PAGES = {
    "shops": [place_of("item 0@York"), "#item?id=item+0", "#network?stage=item+1@York"],
    "garden": ["#today", "#orders", "#stock", "#costs", place_of("motor@plant")],
    "pedal": ["#costs", "#plan"],
    "awkward": ["#service", "#changes", "#findings", place_of("=1+1")],
    "overall": ["#today", "#service"],
    "backtest": [""],
    "comparison": [""],
}

# Scrolls only what a reader can scroll: the window, and a box whose style allows it.
REACH_THE_LAST_CELL = """element => {
    const box = element.querySelector(".scroll");
    const line = element.querySelector("tbody tr:last-child");
    const [first, last] = [line.firstChild, line.lastChild];
    if (getComputedStyle(box).overflowX === "auto") box.scrollLeft = box.scrollWidth;
    scrollBy(0, last.getBoundingClientRect().bottom - innerHeight + 20);
    const { left, right, bottom } = last.getBoundingClientRect();
    const isSeen = (x) => last.contains(document.elementFromPoint(x, bottom - 4));
    const inset = parseFloat(getComputedStyle(last).paddingLeft);
    const cells = [...element.querySelectorAll("td, th")];
    const cut = cells.filter(cell => cell.scrollWidth > cell.clientWidth + 1);
    return { seen: isSeen(left + inset) && isSeen(right - 4), cut: cut.map(cell => cell.textContent) };
}"""


@pytest.fixture(scope="module")
def overall(tmp_path_factory):
    folder = write_shops(
        tmp_path_factory.mktemp("overall"), "overall_fill_rate = 0.95\ncost_curve_points = 0"
    )
    return flows.run(folder, out=tmp_path_factory.mktemp("out"), direct=True)


@pytest.fixture(scope="module")
def backtest(tmp_path_factory):
    return flows.backtest(
        write_shops(tmp_path_factory.mktemp("past")), out=tmp_path_factory.mktemp("out"), dates=2
    )


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    folder = write_shops(tmp_path_factory.mktemp("compared"), f"cost_curve_points = 0\n{SCENARIOS}")
    return flows.compare(folder, out=tmp_path_factory.mktemp("out"), direct=True)


@pytest.fixture
def views(request, open_page):
    """Goes through the views of a page, with all unfolded."""

    def views(name, width):
        result = request.getfixturevalue(name)
        page = open_page(report(result) if hasattr(result, "run_dir") else result.report, width)
        places = page.locator("nav a").evaluate_all("links => links.map(link => link.hash)")
        for place in places * (name == "shops") + PAGES[name]:
            go(page, place)
            page.locator("details").evaluate_all("all => all.forEach(details => details.open = true)")
            yield page

    return views


def tables_in(page):
    return page.locator(".view.current [data-table]").evaluate_all(
        "all => all.map(each => each.dataset.table)"
    )


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", PAGES)
def test_the_last_row_and_column_of_every_table_can_be_reached(name, width, views):
    reached = 0
    for page in views(name, width):
        assert page.evaluate("document.documentElement.scrollWidth") == width, page.url
        assert page.locator(".view.current table").count() == len(tables_in(page))
        for each in tables_in(page):
            element = table(page, each)
            if (last := element.get_by_role("button", name="Last", exact=True)).count():
                last.click()
                assert re.match(r"[\d,]+–([\d,]+) of \1 rows", element.get_by_role("status").text_content())
            menu = element.locator("select[aria-label^=Columns]")
            for view in range(max(menu.locator("option").count(), 1)):
                if view:
                    menu.select_option(index=view)
                assert element.evaluate(REACH_THE_LAST_CELL) == {"seen": True, "cut": []}, each
                reached += 1
    assert reached


def test_those_pages_have_every_table_and_no_figure_only_under_the_mouse(views):
    """Nothing has a tooltip but the marks of charts, and every chart has a table in its section."""
    templates = "".join(path.read_text() for path in ASSETS.glob("*.html"))
    scripts = "".join(path.read_text() for path in ASSETS.glob("*.js"))
    known = {
        *re.findall(r"table\(listings(?:\.|\[\")([\w-]+)", templates),
        *re.findall(r'tableOf\("(\w+)"', scripts),
    }
    met = set()
    for page in (page for name in PAGES for page in views(name, 1280)):
        met.update(tables_in(page))
        assert page.locator("[title], .view.current section:has(.chart):not(:has(table))").count() == 0
    assert len(known) > 25
    assert known <= met


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", PAGES)
def test_axe_finds_no_serious_violation(name, width, views):
    if not AXE.exists():
        pytest.skip("axe-core is not installed: make axe")
    check = """async () => (await axe.run({ resultTypes: ["violations"] })).violations.map(
        each => [each.impact, each.id, each.nodes.slice(0, 3).map(node => node.html)]
    )"""
    for page in views(name, width):
        if page.evaluate("typeof axe") == "undefined":
            page.evaluate(AXE.read_text(encoding="utf-8"))
        assert [each for each in page.evaluate(check) if each[0] in ("serious", "critical")] == [], page.url


def test_a_backtest_lists_every_stage_with_the_worst_first(backtest, open_page):
    page, stages = (
        open_page(backtest.report),
        pd.read_parquet(backtest.backtest_dir / "backtest_stages.parquet"),
    )
    own = stages.query("policy == 'plan' and mode == 'no_expediting' and is_customer_stage")
    worst = own.set_index("stage")["on_time_share"].nsmallest(5)
    listed = rows(page, "stages")[:5]
    assert [float(row["plan_no_expediting"][:-1]) for row in listed] == pytest.approx(
        list(100 * worst), abs=0.051
    )
    assert "of 40 rows" in table(page, "stages").get_by_role("status").text_content()
