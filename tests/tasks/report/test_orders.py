"""The three lists on the page and in the workbook."""

import openpyxl
import pandas as pd
import pytest

from safetystock.tasks.report.order_lists import headline, order_lists
from safetystock.tasks.support.wording import figure
from tests.networks import by_stage, run_network
from tests.stocked_bikes import BIKES, PLENTY, run_bikes
from tests.tasks.report.runs import NAMES, PARTS, StaticPage, rewritten


@pytest.fixture(scope="module")
def bikes(tmp_path_factory):
    """Nothing is known of shop C."""
    stock = BIKES["stock"].replace("bike,C,90,,,\n", "")
    return run_bikes(tmp_path_factory.mktemp("bikes"), stock=stock)


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    """Twenty stages that are out, most with awkward names and suppliers, and one that nobody wants."""
    names = [*NAMES, *"abcdefg"]
    stages = pd.DataFrame({"stage": names, "name": names[::-1], "cost": 2, "lead_time": 3, "unit": "<b>"})
    tables = {
        "stages": stages.assign(demand_mean=[5] * 20 + [0], demand_std=[1] * 20 + [0]),
        "sources": stages[["stage"]].assign(supplier=names[::-1], min_order_value=1000),
        "stock": stages[["stage"]].assign(quantity=[0] * 20 + [70]),
    }
    texts = {name: table.to_csv(index=False) for name, table in tables.items()}
    return run_network(tmp_path_factory.mktemp("named"), bom="parent,component\n", **texts)


def sheet(result, title):
    header, *rows = openpyxl.load_workbook(result.run_dir / "plan.xlsx")[title].values
    return pd.DataFrame(rows, columns=header)


def test_the_page_opens_on_the_headline_and_the_lists(bikes):
    shown = StaticPage(bikes.run_dir / "report.html")
    text = shown.text
    assert {"#orders", "#running-out", "#too-much"} <= set(shown.links("attention"))
    assert f"Place {bikes.proposed_orders} orders" in text["attention"]
    assert text["cautions"].removesuffix(" The findings say why.") in text["attention"]
    assert figure(bikes.freed_value) in text["freed"]
    assert figure(bikes.to_buy_value) in text["to-buy"]
    assert "5 of 7 stages is in doubt" in text["cautions"]
    assert "1 of 7 stages is unknown" in text["cautions"]
    assert all(reason in text["orders"] for reason in bikes.table("orders")["reason"])
    doubts = shown.frame("orders").query("check == 'Check first'")["doubt_meaning"]
    assert doubts.str.startswith("A stage was counted before the close").sum() == 2
    assert bikes.table("supplier_orders")["due_next"][0] in text["suppliers"]


def test_what_the_stages_below_are_about_to_take_is_not_too_much(bikes):
    rows = sheet(bikes, "Too much").set_index("stage")
    assert by_stage(bikes, "positions")["overstock"]["bike@W"] > 0
    assert list(rows.index) == ["wheel@P"]
    assert rows["excess_value"].sum() == pytest.approx(bikes.freed_value + bikes.idle_value)
    assert list(rows["excess"] * 10) == pytest.approx(list(rows["excess_value"]))


def test_a_likely_stock_out_is_listed_after_the_dated_ones(bikes):
    def read(artifact):
        rows = bikes.table(artifact.name)
        if artifact.name == "positions":
            rows["stockout_chance"] = rows["stage"].map({"bike@W": 0.49, "wheel@P": 0.5, "frame@P": 0.3})
        return rows

    listed = order_lists(bikes, read).running_out
    assert set(listed["stage"][:-1]) == {"bike@A", "bike@B", "frame@P"}
    assert listed["stockout_date"][:-1].is_monotonic_increasing
    assert listed["stage"].iloc[-1] == "wheel@P"


def test_stock_without_demand_is_idle(named):
    text = StaticPage(named.run_dir / "report.html").text
    assert text["idle"].startswith("Idle stock 140 ")
    assert "Idle: it has no demand." in text["too-much"]
    assert headline(named).endswith("stock worth 140 is idle: it has no demand.")


def test_a_hold_stands_above_every_view(bikes, tmp_path):
    text = rewritten(bikes, tmp_path / "page.html", held=["It shrank."]).text
    assert text["held"].startswith("Held for approval.")
    assert "Held" not in text["today"]


def test_empty_lists_say_so_and_without_stock_there_are_none(tmp_path, pedal):
    text = StaticPage(run_bikes(tmp_path, stock=PLENTY).run_dir / "report.html").text
    assert "Nothing is to be ordered" in text["orders"]
    assert "No stage is likely" in text["running-out"]
    assert not {"suppliers", "cautions"} & set(text)
    assert "orders" not in StaticPage(pedal.run_dir / "report.html").text


def test_the_workbook_has_the_lists_last_and_names_stay_text(named):
    book = openpyxl.load_workbook(named.run_dir / "plan.xlsx")
    assert book.sheetnames[-4:] == ["To order", "Suppliers", "Running out", "Too much"]
    assert "f" not in {cell.data_type for each in book.worksheets[-4:] for row in each for cell in row}
    rows, orders = sheet(named, "To order"), named.table("orders")
    assert list(rows["quantity"]) == pytest.approx(list(orders["quantity"]))
    assert list(rows["due_date"]) == list(orders["due_date"])
    assert set(PARTS[1:-1]) <= set(rows["stage"]) & set(sheet(named, "Suppliers")["supplier"])
