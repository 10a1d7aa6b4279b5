"""Tables that give another plan if they are taken literally. Each must plan as its plain twin does."""

import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.config.starter import initialise
from tests.networks import by_stage, codes, faults_of, run_network, write_network

pytestmark = pytest.mark.usefixtures("without_reports")

KITE = "stage,cost,lead_time\nkite,20,5\n"
DAYS = pd.date_range("2025-12-04", "2025-12-31").strftime("%Y-%m-%d")


def sales(names=("kite",), site=None):
    lines = pd.DataFrame({"date": DAYS, "quantity": [10 + day * 7 % 9 for day in range(len(DAYS))]})
    lines["stage"] = [names[day % len(names)] for day in range(len(DAYS))]
    return lines.assign(**({"site": site} if site else {})).to_csv(index=False)


def months(last, items=3):
    days = pd.date_range("2025-01-01", periods=11 + bool(last), freq="MS")
    totals = {f"i{k}": [100 * k + (n * 7 + k * 3) % 11 * k for n in range(11)] for k in range(1, items + 1)}
    totals = {name: own + [round(own[-1] * last)] * bool(last) for name, own in totals.items()}
    stages = "stage,cost,lead_time\n" + "".join(f"{name},5,9\n" for name in totals)
    return {"stages": stages, "demand": pd.DataFrame(totals, days.rename("month")).to_csv()}


LANES = "from_site,to_site,lead_time\nPlant,{},40\n{},North,2\n"
SOURCE = "stage,site,supplier,cost,lead_time\n{},{},Acme,20,60\n"
TARGET = "stage,site,cost,lead_time,service_level\nkite,,20,5,\n{},{},,,0.995\n"
BREAKS = "stage,supplier,{},cost,lead_time\nkite,S,1,18,14\nkite,S,500,16,14\nkite,S,2000,12,14\n"
LOT = "stage,demand_mean,demand_std,lot_size\nkite,20,5,{}\n"
PRICE = "stage,supplier,cost,lead_time\nkite,S,{},14\n"
OUT = "stage,from_date,to_date\nkite,2025-12-01,{}\n"
# The tables that both have, those as they were given, those as they were meant, and the finding.
TWINS = {
    "an item's case in demand": (
        {},
        {"demand": sales(["kite"] * 9 + ["KITE"])},
        {"demand": sales()},
        "respelt",
    ),
    "an item's zeros in demand": (
        {"stages": KITE.replace("kite", "0042")},
        {"demand": sales(["42"])},
        {"demand": sales(["0042"])},
        "respelt",
    ),
    "a depot's case": (
        {"demand": sales(site="North")},
        {"lanes": LANES.format("depot", "Depot")},
        {"lanes": LANES.format("Depot", "Depot")},
        "respelt",
    ),
    "a source's item and site": (
        {"demand": sales(site="0010")},
        {"sources": SOURCE.format("Kite", "10")},
        {"sources": SOURCE.format("kite", "0010")},
        "respelt",
    ),
    "a target's site": (
        {"demand": sales(site="North")},
        {"stages": TARGET.format("kite", "NORTH")},
        {"stages": TARGET.format("kite", "North")},
        "respelt",
    ),
    "price breaks without a lot": (
        {"stages": LOT.format("")},
        {"sources": BREAKS.format("Ab Menge")},
        {"sources": PRICE.format(18)},
        "price_break",
    ),
    "price breaks with a lot": (
        {"stages": LOT.format(600)},
        {"sources": BREAKS.format("Minimum Quantity")},
        {"sources": PRICE.format(16)},
        "price_break",
    ),
    "a month that is half over": ({}, months(0.5), months(0), "partial_period"),
    "a stock-out until the end of time": (
        {"demand": sales()},
        {"stockouts": OUT.format("9999-12-31")},
        {"stockouts": OUT.format("2025-12-03")},
        "stockout_ended",
    ),
    "a forecast's ends that are the next beginnings": (
        {"demand": sales()},
        {
            "forecast": "stage,date,Until,quantity\nkite,2026-01-01,2026-02-01,620\n"
            "kite,2026-02-01,2026-05-01,1780\n"
        },
        {"forecast": "stage,2026-01,2026-02,2026-03,2026-04\nkite,620,560,620,600\n"},
        "read_by_meaning",
    ),
}


def run(folder, **tables):
    return run_network(folder, **{"bom": None, "stages": KITE} | tables)


@pytest.mark.many_runs
@pytest.mark.parametrize("name", TWINS)
def test_it_plans_as_its_plain_twin(tmp_path, name):
    both, given, meant, code = TWINS[name]
    result, plain = run(tmp_path / "given", **both | given), run(tmp_path / "meant", **both | meant)
    assert by_stage(result)["base_stock"].to_dict() == pytest.approx(by_stage(plain)["base_stock"].to_dict())
    assert result.total_cost == pytest.approx(plain.total_cost)
    assert code in codes(result) - codes(plain)


def test_what_stages_lists_side_by_side_stays_apart(tmp_path):
    lines = "".join(f"{name},1,2,5,1\n" for name in ("a", "A", "10", "010"))
    result = run(tmp_path, stages=f"stage,cost,lead_time,demand_mean,demand_std\n{lines}")
    assert set(by_stage(result).index) == {"a", "A", "10", "010"}


def test_sites_that_differ_in_punctuation_are_named(tmp_path):
    result = run(tmp_path, demand=sales(site="North"), lanes=LANES.format("DC-1", "DC 1"))
    assert "lookalike_stages" in codes(result, "warning")


def test_one_item_that_falls_in_the_last_month_counts_with_a_warning(tmp_path):
    findings = run(tmp_path, **months(0.3, items=1)).table("findings")
    assert findings.query("code == 'partial_period'")["set_aside"].tolist() == [False]


def test_a_lead_time_that_is_only_a_placeholder_is_named(tmp_path):
    faults = faults_of(
        tmp_path, bom=None, stages="stage,cost,lead_time,demand_mean,demand_std\na,1,9999,5,1\n"
    )
    assert ("stages.csv", 2, "9999") in [(each.file, each.row, each.value) for each in faults]


def test_a_lot_of_many_years_is_warned_of(tmp_path):
    assert "huge_lot" in codes(
        run(tmp_path, stages=LOT.format(1_000_000), sources=PRICE.format(1)), "warning"
    )


def test_saps_component_scrap_comes_on_top(tmp_path):
    bom = "MATNR,IDNRK,MENGE,AUSCH\ncart,frame,4,25\n"
    folder = write_network(tmp_path / "network", bom=bom)
    (folder / "safetystock.toml").unlink()
    initialise(folder)
    overrides = {"settle_seconds": 0, "cost_curve_points": 0}
    for basis, quantity in ({}, 5), ({"scrap_basis": "issued"}, 4 / 0.75):
        result = flows.run(folder, out=tmp_path / str(len(basis)), direct=True, overrides=overrides | basis)
        assert result.table("gbom")["quantity"].tolist() == pytest.approx([quantity])
        assert ("doubtful_header" in codes(result)) == bool(basis)


@pytest.mark.parametrize(("received", "is_doubted"), [("", True), ("constants = { received = 0 }", False)])
def test_ordered_quantities_without_what_has_come_are_doubted(tmp_path, received, is_doubted):
    result = run_network(
        tmp_path,
        f'[open_orders]\n{received}\ncolumns = {{ quantity = "OrderedPurchaseQuantity" }}',
        stock="stage,quantity\ntube,5\n",
        open_orders="stage,OrderedPurchaseQuantity,due_date\ntube,60,2026-01-09\n",
    )
    doubts = result.table("stock_lines").query("kind == 'on_order'")["doubt"]
    assert (doubts == "received_unknown").tolist() == [is_doubted]
