"""AdventureWorks runs from its untouched tables. A few figures are worked out again, without the reader."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from safetystock.flows import run
from tests.recomputing import assert_every_level_is_recomputed
from tests.tasks.test_reconciliation import assert_used_rows_are_those_in_the_artifacts

MAPPING = Path(__file__).parents[1] / "docs" / "adventureworks.toml"
BLACK_PAINT, CHAINRING, STEM, BIKE, TYRE_TUBE = 492, 322, 529, 782, 921
IN_A_PACK = {"EA": 1, "DZ": 12, "GAL": 128, "CAN": 100, "CS": 24, "CTN": 50, "PAK": 120}
MONTH_DAYS = 365.25 / 12


@pytest.fixture(scope="module")
def raw(datasets):
    return datasets / "adventureworks"


@pytest.fixture(scope="module")
def result(raw, tmp_path_factory):
    return run(raw, out=tmp_path_factory.mktemp("out"), direct=True, config=MAPPING)


@pytest.fixture(scope="module")
def purchases(raw):
    """The lines of approved and complete orders, over the last 730 days."""
    headers = pd.read_csv(raw / "PurchaseOrderHeader.csv", parse_dates=["OrderDate", "ShipDate"])
    lines = pd.read_csv(raw / "PurchaseOrderDetail.csv").merge(headers, on="PurchaseOrderID")
    lines = lines[lines["Status"].isin([2, 4])]
    return lines[lines["ShipDate"] > lines["ShipDate"].max() - pd.Timedelta(days=730)]


def artifact(result, name):
    return pd.read_parquet(Path(result.run_dir) / f"{name}.parquet")


def figure(result, name, item, column):
    return artifact(result, name).set_index("stage").loc[str(item), column]


def test_the_current_bom_is_solved_to_a_proven_optimum(result):
    arcs = artifact(result, "gbom")
    assert (len(arcs), len({*arcs["parent"], *arcs["component"]})) == (2383, 325)
    assert result.status == "optimal"


def test_the_published_levels_cost_what_was_minimised(result):
    plan = artifact(result, "plan").set_index("stage")
    held = artifact(result, "targets").groupby("stage")["safety_stock"].mean() + plan["early_arrival_stock"]
    cost = held * plan["holding_rate"] * plan["cumulative_cost"]
    assert cost.sum() == pytest.approx(result.total_cost, rel=1e-3)


def test_the_findings_show_the_traps(result):
    findings = artifact(result, "findings")
    rows = findings.groupby("code")["count"].sum()
    assert rows["expired_line"] == 199
    assert rows["product_line"] == 103 - 6  # six of the lines without a parent have expired too
    assert rows["read_as_empty"] == 76  # standard costs of 0
    assert rows["value_below_parts"] > 0  # standard costs are totals, and not always up to date
    joined = set(findings.loc[findings["code"] == "joined_column", "column"])
    assert {"PurchaseOrderHeader.OrderDate", "PurchaseOrderHeader.ShipDate"} <= joined
    assert "Converted at 1 GAL = 128 OZ." in set(findings["message"])
    assert str(BIKE) in set(findings.loc[findings["code"] == "monthly_pattern", "stage"])


def test_components_that_are_also_sold_keep_their_own_promise(result):
    sold = set(artifact(result, "demand_fit")["stage"]) & set(artifact(result, "gbom")["component"])
    assert str(TYRE_TUBE) in sold
    assert set(artifact(result, "findings").query("code == 'also_sold'")["stage"]) == sold
    assert (artifact(result, "plan").set_index("stage").loc[sorted(sold), "service_time"] == 0).all()


@pytest.mark.parametrize(("item", "in_a_pack"), [(BLACK_PAINT, 128), (CHAINRING, 12)])
def test_a_bought_part_costs_what_was_paid_for_a_unit_of_the_bom(result, purchases, item, in_a_pack):
    lines = purchases[purchases["ProductID"] == item]
    price = np.average(lines["UnitPrice"], weights=lines["ReceivedQty"])
    days = np.average((lines["ShipDate"] - lines["OrderDate"]).dt.days, weights=lines["ReceivedQty"])
    assert figure(result, "plan", item, "cumulative_cost") == pytest.approx(price / in_a_pack)
    assert figure(result, "plan", item, "lead_time") == pytest.approx(days)


def test_a_standard_cost_is_not_rolled_up_again_but_a_missing_one_is(result, raw):
    products = pd.read_csv(raw / "Product.csv", index_col="ProductID")
    assert figure(result, "plan", BIKE, "cumulative_cost") == products.loc[BIKE, "StandardCost"]
    bom = pd.read_csv(raw / "BillOfMaterials.csv")
    parts = bom[(bom["ProductAssemblyID"] == STEM) & bom["EndDate"].isna()]
    values = [figure(result, "plan", part, "cumulative_cost") for part in parts["ComponentID"]]
    assert figure(result, "plan", STEM, "cumulative_cost") == pytest.approx(values @ parts["PerAssemblyQty"])


def test_a_made_item_takes_as_long_as_its_work_orders(result, raw, purchases):
    orders = pd.read_parquet(raw / "WorkOrder.parquet")
    recent = orders["EndDate"] > purchases["ShipDate"].max() - pd.Timedelta(days=730)
    orders = orders[recent & (orders["ProductID"] == BIKE)]
    days = np.average((orders["EndDate"] - orders["StartDate"]).dt.days, weights=orders["StockedQty"])
    assert figure(result, "plan", BIKE, "lead_time") == pytest.approx(
        days, rel=0.01
    )  # recent ones count more


def test_demand_by_day_and_by_month(result, raw):
    sales = pd.read_csv(raw / "SalesLines.csv.gz", parse_dates=["OrderDate"])
    days = pd.date_range(end=sales["OrderDate"].max(), periods=730)
    daily = sales.pivot_table("OrderQty", "OrderDate", "ProductID", "sum").reindex(days).fillna(0)
    assert figure(result, "demand_fit", TYRE_TUBE, "history_mean") == pytest.approx(daily[TYRE_TUBE].mean())
    assert figure(result, "demand_fit", TYRE_TUBE, "history_std") == pytest.approx(daily[TYRE_TUBE].std())
    # Dealers' orders fall on either side of the month's end, so the fitted months start on a quieter day.
    by_start = []
    for start in range(28):
        months = daily[BIKE].groupby((days - pd.Timedelta(days=start)).to_period("M")).sum().iloc[1:-1]
        by_start.append((months.mean() / MONTH_DAYS, months.std() / MONTH_DAYS**0.5))
    fitted = [figure(result, "demand_fit", BIKE, column) for column in ("history_mean", "history_std")]
    assert figure(result, "demand_fit", BIKE, "period") == "month"
    assert any(np.allclose(fitted, figures) for figures in by_start)


def test_the_stock_is_the_sum_of_each_items_bins(result, raw):
    lines = artifact(result, "stock_lines").query("kind == 'on_hand'").astype({"stage": int})
    items = sorted(artifact(result, "plan")["stage"].astype(int))
    bins = pd.read_csv(raw / "ProductInventory.csv").groupby("ProductID")["Quantity"]
    assert bins.size().max() > 1
    assert lines.groupby("stage")["quantity"].sum().to_dict() == bins.sum().reindex(items).fillna(0).to_dict()
    assert set(lines["stage"][lines["file"].isna()]) == set(items) - set(bins.groups)


def test_what_is_on_order_is_the_rest_of_the_open_purchases_in_the_stocks_unit(result, raw):
    orders = pd.read_csv(raw / "PurchaseOrderDetail.csv", parse_dates=["DueDate"])
    orders = orders.merge(pd.read_csv(raw / "PurchaseOrderHeader.csv"), on="PurchaseOrderID")
    vendors = pd.read_csv(raw / "ProductVendor.csv").rename(columns={"BusinessEntityID": "VendorID"})
    orders = orders.merge(vendors, on=["ProductID", "VendorID"])
    orders = orders.query("Status <= 2 and OrderQty > ReceivedQty")
    units = artifact(result, "stage_master").astype({"stage": int}).set_index("stage")["unit"]
    orders = orders[orders["ProductID"].isin(units.index)]
    packs = orders["UnitMeasureCode"].str.strip().map(IN_A_PACK)
    packs = packs.where(orders["ProductID"].map(units).notna(), 1)  # with no unit, it takes the vendor's
    is_lapsed = orders["DueDate"] < pd.Timestamp("2014-06-30") - pd.Timedelta(days=60)
    left = ((orders["OrderQty"] - orders["ReceivedQty"]) * packs).mask(is_lapsed, 0)
    lines = artifact(result, "stock_lines").query("kind == 'on_order'").astype({"stage": int})
    assert (
        lines.groupby("stage")["quantity"].sum().to_dict()
        == left.groupby(orders["ProductID"]).sum().to_dict()
    )
    assert (left.sum() > 0, (lines["doubt"] == "lapsed_order").sum()) == (True, is_lapsed.sum())


def test_the_proposals_bring_every_position_to_its_level(result):
    positions = artifact(result, "positions").set_index("stage")
    orders = artifact(result, "orders").groupby("stage")["quantity"].sum()
    asked = artifact(result, "gbom").assign(units=lambda arcs: arcs["quantity"] * arcs["parent"].map(orders))
    left = positions["inventory_position"].sub(asked.groupby("component")["units"].sum(), fill_value=0)
    missing = (positions["reorder_point"] - left).clip(lower=0)
    assert len(orders) > 100
    assert orders.reindex(missing.index, fill_value=0).to_numpy() == pytest.approx(
        missing.to_numpy(), abs=0.01
    )


def test_the_manuals_script_recomputes_every_level(result):
    levels = assert_every_level_is_recomputed(result)
    assert (len(levels) > 6000, levels["adjustment"].any()) == (True, False)


def test_the_reconciliation_adds_up_to_the_files(result, raw):
    assert_used_rows_are_those_in_the_artifacts(result)
    sums = (
        result.table("reconciliation")
        .query("table != 'open_orders'")
        .groupby("file")[["rows", "quantity", "value"]]
        .sum()
    )
    quantities = {
        "BillOfMaterials.csv": "PerAssemblyQty",
        "Product.csv": None,
        "ProductInventory.csv": "Quantity",
        "PurchaseOrderDetail.csv": "ReceivedQty",
        "SalesLines.csv.gz": "OrderQty",
        "WorkOrder.parquet": "StockedQty",
    }
    assert list(sums.index) == list(quantities)
    for file, quantity in quantities.items():
        rows = (pd.read_parquet if file.endswith("parquet") else pd.read_csv)(raw / file)
        value = (rows[quantity] * rows["UnitPrice"]).sum() if file.startswith("Purchase") else 0
        assert sums.loc[file].tolist() == pytest.approx(
            [len(rows), rows[quantity].sum() if quantity else 0, value]
        )
