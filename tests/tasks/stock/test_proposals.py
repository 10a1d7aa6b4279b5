"""What is proposed from the books. Demand has no spread, so every level is demand times lead time."""

import pandas as pd
import pytest

from tests.networks import by_stage, codes, run_network

# The tests' as_of is Monday 2026-01-05.
ORDERS = "stage,site,quantity,due_date,from_site,shipped\n"
STAGES = "stage,site,cost,lead_time,demand_mean,demand_std,max_service_time"
# The levels are 20 at A, 10 at B and 150 at W.
SITES = {
    "bom": None,
    "stages": f"{STAGES}\nnut,W,2,10,,,0\nnut,A,,,10,0,\nnut,B,,,5,0,\n",
    "lanes": "from_site,to_site,lead_time,cost\nW,A,2,1\nW,B,2,1\n",
    "open_orders": ORDERS,
}


def at_sites(tmp_path, w=150, a=20, b=10, settings="", **tables):
    stock = f"stage,site,quantity\nnut,W,{w}\nnut,A,{a}\nnut,B,{b}\n"
    return run_network(tmp_path, settings, **SITES | {"stock": stock} | tables)


def alone(tmp_path, on_hand, columns="", cells="", settings="", **tables):
    """Its level is 50."""
    given = {
        "bom": None,
        "stages": f"stage,cost,lead_time,demand_mean,demand_std{columns}\nnut,2,5,10,0{cells}\n",
        "stock": f"stage,quantity\nnut,{on_hand}\n",
        "open_orders": "stage,quantity,due_date\n",
    }
    return run_network(tmp_path, settings, **given | tables)


def lines(result, *more):
    orders = result.table("orders").assign(due=lambda each: each["due_date"].dt.strftime("%m-%d"))
    orders["quantity"] = orders["quantity"].round(6)
    return sorted(map(tuple, orders[["stage", "quantity", "due", *more]].to_numpy().tolist()))


def rows_of(result, code):
    findings = result.table("findings")
    return [
        (file, list(rows)) for file, rows in findings[findings["code"] == code][["file", "rows"]].to_numpy()
    ]


def test_a_proposal_carries_the_date_of_the_count_and_is_demand_above(tmp_path):
    result = at_sites(tmp_path, w=140, a=8)
    assert lines(result, "kind", "value") == [
        ("nut@A", 12, "01-06", "transfer", 36),
        ("nut@W", 22, "01-14", "purchase", 44),
    ]
    orders = by_stage(result, "orders")
    assert set(orders["order_date"]) == {pd.Timestamp("2026-01-04")}
    assert orders["from_site"]["nut@A"] == orders["supplier"]["nut@A"] == "W"
    reason = "The position of 140, less 12 ordered from it now, is 22 below the level of 150."
    assert orders["reason"]["nut@W"] == reason
    assert list(orders.index) == ["nut@A", "nut@W"], "the shop runs out first"


def test_without_stock_there_are_no_lists(tmp_path):
    result = run_network(tmp_path)
    assert result.table("positions").empty
    assert result.table("orders").empty
    assert (result.counted_stages, result.freed_value) == (0, None)


def test_the_headline_nets_a_shortage_against_the_excess_above_it(tmp_path):
    result = at_sites(tmp_path, w=460, a=10, b=60)
    positions = by_stage(result, "positions")
    assert positions["overstock"].to_dict() == {"nut@A": 0, "nut@B": 50, "nut@W": 310}
    assert positions["understock_value"].to_dict() == {"nut@A": 30, "nut@B": 0, "nut@W": 0}
    # A's 10 come from W, and cost only their freight.
    assert (result.freed_value, result.to_buy_value) == pytest.approx((300 * 2 + 50 * 3, 10))
    # W's 300 go at 15 a day, but for the 50 that B does not order.
    assert positions["days_to_plan"].to_dict() == pytest.approx({"nut@A": 2, "nut@B": 10, "nut@W": 350 / 15})
    assert 160 + 600 * 7 * result.weeks_to_plan / (350 / 15) == pytest.approx(0.9 * 760, rel=0.001)


def test_stock_without_demand_frees_no_cash(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nnut,2,5,10,0\nold,3,5,,\n"
    result = alone(tmp_path, 0, stages=stages, stock="stage,quantity\nnut,50\nold,7\n")
    assert (result.freed_value, result.idle_value, result.weeks_to_plan) == (0, 21, 0)


def test_the_day_and_the_chance_of_running_out(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nsoon,1,5,10,2\nmaybe,1,5,10,2\n"
    result = alone(tmp_path, 0, stages=stages, stock="stage,quantity\nsoon,25\nmaybe,44\n")
    positions = by_stage(result, "positions")
    assert positions["stockout_date"]["soon"] == pd.Timestamp("2026-01-07")
    assert pd.isna(positions["stockout_date"]["maybe"])
    # Today's order serves the fifth day. Four days need 40 ± 4.
    assert positions["stockout_chance"]["maybe"] == pytest.approx(0.1587, abs=0.001)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("columns", "cells", "on_hand", "expected"),
    [
        (",lot_size", ",24", 20, [("nut", 48, "01-09")]),
        (",lot_size", ",24", 50, []),
        (",whole_units", ",true", 20.5, [("nut", 30, "01-09")]),
        (",capacity", ",12", 20, [("nut", 12, "01-09")]),
        (",capacity,lot_size", ",12,30", -0, [("nut", 30, "01-11")]),
        (",review_period,review_day", ",7,Monday", 20, [("nut", 90, "01-09")]),
        (",review_period,review_day", ",7,Tuesday", 20, []),
    ],
)
def test_lots_units_capacity_and_reviews(tmp_path, columns, cells, on_hand, expected):
    result = alone(tmp_path, on_hand, columns, cells)
    assert lines(result) == expected
    assert result.table("positions")["next_review"][0].day == 5 + cells.endswith("Tuesday")


def test_sources_get_their_shares_and_a_small_order_names_what_would_fill_it(tmp_path):
    stages = "stage,demand_mean,demand_std,lot_size\nnut,10,0,\nbolt,10,0,100\nlate,1,0,100\n"
    sources = "stage,supplier,cost,lead_time,share,min_order_value\n"
    sources += "nut,Acme,2,5,0.75,200\nnut,Zed,4,5,0.25,\nbolt,Acme,3,5,,\nlate,Acme,9,5,,\n"
    stock = "stage,quantity\nnut,10\nbolt,75\nlate,90\n"
    result = alone(tmp_path, 0, stages=stages, sources=sources, stock=stock)
    assert lines(result, "supplier", "value") == [
        ("nut", 10, "01-09", "Zed", 40),
        ("nut", 30, "01-09", "Acme", 60),
    ]
    acme = result.table("supplier_orders").iloc[0]
    assert (acme["supplier"], acme["below_minimum"]) == ("Acme", 140)
    assert acme["due_next"] == "7.5 of nut (2026-01-06), 100 of bolt (2026-01-08)"
    reasons = result.table("orders").set_index("supplier")["reason"]
    assert "140 below its min_order_value of 200" in reasons["Acme"]
    assert "100 of bolt" in reasons["Acme"]
    assert "min_order_value" not in reasons["Zed"]


def test_the_supplier_is_the_last_that_delivered_where_no_source_is_listed(tmp_path):
    receipts = "stage,order_date,receipt_date,quantity,supplier\nnut,2025-12-01,2025-12-06,9,Acme\n"
    assert lines(alone(tmp_path, 20, receipts=receipts), "supplier") == [("nut", 30, "01-09", "Acme")]


def test_a_short_stock_goes_to_the_emptiest_and_the_rest_waits(tmp_path):
    result = at_sites(tmp_path, w=6, a=0, b=3, open_orders=ORDERS + "nut,W,144,2026-01-08,,\n")
    shops = [line for line in lines(result) if line[0] != "nut@W"]
    assert shops == [("nut@A", 6, "01-06"), ("nut@A", 14, "01-10"), ("nut@B", 7, "01-10")]
    orders = result.table("orders").query("stage == 'nut@A'")
    assert orders["waits_for"].fillna("").tolist() == ["", "nut@W"]
    assert orders["reason"].str.contains("nut@W lacks the stock").all()
    assert by_stage(result, "positions")["proposed"]["nut@W"] == 27


def test_production_starts_with_what_its_scarcest_component_allows(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,max_service_time\n"
    stages += "cart,1,2,10,0,0\nwheel,1,9,,,0\nframe,1,9,,,0\n"
    bom = "parent,component,quantity\ncart,wheel,4\ncart,frame,1\n"
    result = alone(tmp_path, 0, stages=stages, bom=bom, stock="stage,quantity\ncart,0\nwheel,20\nframe,90\n")
    assert lines(result, "kind") == [
        ("cart", 5, "01-06", "production"),
        ("cart", 15, "01-15", "production"),
        ("frame", 20, "01-13", "purchase"),
        ("wheel", 420, "01-13", "purchase"),
    ]


@pytest.mark.many_runs
@pytest.mark.parametrize(("reserved", "owed", "ordered"), [(8, 8, 8), (8, 3, 8), (3, 8, 8), (0, 8, 8)])
def test_stock_that_is_reserved_and_in_the_backlog_counts_once(tmp_path, reserved, owed, ordered):
    stock = f"stage,quantity,reserved\nnut,50,{reserved}\n"
    result = alone(tmp_path, 0, stock=stock, backlog=f"stage,quantity\nnut,{owed}\n")
    assert lines(result) == [("nut", ordered, "01-09")]
    assert rows_of(result, "reserved_backlog") == [("backlog.csv", [2])] * bool(reserved)


def test_lines_that_are_due_after_the_lead_time_do_not_count(tmp_path):
    orders = "stage,quantity,due_date\nnut,10,2026-01-09\nnut,25,2026-01-10\n"
    backlog = "stage,quantity,due_date\nnut,99,2026-03-01\nnut,1,2026-01-09\n"
    result = alone(tmp_path, 20, open_orders=orders, backlog=backlog)
    assert lines(result) == [("nut", 21, "01-09")]
    assert "25 on order come too late" in result.table("orders")["reason"][0]
    assert rows_of(result, "order_due_later") == [("open_orders.csv", [3])]
    assert rows_of(result, "backlog_due_later") == [("backlog.csv", [2])]


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("line", "at_warehouse", "is_assumed"),
    [
        ("nut,A,12,2026-01-05,W,", 0, True),  # it left the day before
        ("nut,A,12,2026-01-06,W,", 12, True),  # it was ordered at the close
        ("nut,A,12,2026-01-06,,", 12, True),
        ("nut,A,12,2026-01-06,W,12", 0, False),
        ("nut,A,12,2026-01-05,W,5", 7, False),
    ],
)
def test_a_transfer_is_counted_once_whether_it_has_left_or_not(tmp_path, line, at_warehouse, is_assumed):
    result = at_sites(tmp_path, a=8, open_orders=f"{ORDERS}{line}\n")
    assert lines(result) == [("nut@W", at_warehouse, "01-14")] * bool(at_warehouse)
    assert rows_of(result, "shipment_assumed") == [("open_orders.csv", [2])] * is_assumed


def test_a_transfer_between_shops_takes_nothing_from_the_warehouse(tmp_path):
    result = at_sites(tmp_path, a=16, b=14, open_orders=ORDERS + "nut,A,4,2026-01-06,B,0\n")
    assert lines(result) == []
    assert by_stage(result, "positions")["inventory_position"].to_dict() == {
        "nut@A": 20,
        "nut@B": 10,
        "nut@W": 150,
    }


@pytest.mark.parametrize(("w", "ordered", "code"), [(150, 12, "order_due_later"), (0, 0, "order_held_up")])
def test_a_late_transfer_counts_only_if_a_new_one_would_wait_too(tmp_path, w, ordered, code):
    result = at_sites(tmp_path, w=w, a=8, open_orders=ORDERS + "nut,A,12,2026-01-12,W,\n")
    assert by_stage(result, "positions")["proposed"]["nut@A"] == ordered
    assert rows_of(result, code) == [("open_orders.csv", [2])]


def test_an_old_count_is_brought_forward_and_its_order_is_marked(tmp_path):
    receipts = "stage,order_date,receipt_date,quantity\nnut,2025-12-29,2026-01-03,7\n"
    result = alone(tmp_path, 0, stock="stage,quantity,date\nnut,60,2026-01-01\n", receipts=receipts)
    assert lines(result, "doubt") == [("nut", 50 - (60 + 7 - 30), "01-09", "old_count")]
    assert result.table("orders")["reason"][0].endswith("check it first (old_count).")


def test_an_unknown_stock_gets_no_order_and_holds_none_up(tmp_path):
    result = at_sites(tmp_path, stock="stage,site,quantity\nnut,A,8\nnut,B,10\n")
    assert lines(result) == [("nut@A", 12, "01-06")]
    assert "stock_unknown" in codes(result, "warning")
    assert result.counted_stages == 2


def test_an_item_with_customers_is_one_stock(tmp_path):
    customers = "stage,customer,demand_mean,demand_std,max_service_time\nnut,X,6,1,0\nnut,Y,4,1,30\n"
    result = alone(tmp_path, 20, stages="stage,cost,lead_time\nnut,2,5\n", customers=customers)
    assert result.table("positions")["stage"].tolist() == ["nut"]
    assert result.table("orders")["quantity"].sum() == pytest.approx(result.table()["base_stock"].sum() - 20)


def test_after_a_shortage_lost_sales_order_less_than_the_level(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nnut,2,5,10,3\n"
    result = alone(tmp_path, 0, settings="lost_sales = true", stages=stages)
    position = result.table("positions").iloc[0]
    assert position["expected_loss"] == pytest.approx(40, rel=0.001)
    assert 10 < position["proposed"] < position["reorder_point"] - 35


def test_a_doubt_goes_up_with_the_order_that_rests_on_it(tmp_path):
    result = at_sites(tmp_path, a=-3)
    assert by_stage(result, "orders")["doubt"].to_dict() == {
        "nut@A": "negative_stock",
        "nut@W": "doubt_below",
    }
