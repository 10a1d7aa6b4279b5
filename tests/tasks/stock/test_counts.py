"""What real lists of stock hold, and the lines or findings that come of it."""

import pytest

from tests.tasks.stock.collecting import CLOSE, ORDERS, PARTS, SITES, collect

RECEIPTS = "stage,order_date,receipt_date,quantity\n"


def test_a_plain_count_is_of_the_close_before_as_of(tmp_path):
    found = collect(tmp_path)
    assert found.cells("on_hand", "nut", "quantity", "date", "file", "row") == [[10, CLOSE, "stock.csv", 2]]
    assert (found.warnings, found.doubts) == (set(), {})


def test_without_stock_there_are_no_lines_and_the_other_tables_are_reported(tmp_path):
    found = collect(tmp_path, stock=None, backlog="stage,quantity\nnut,2\n")
    assert found.lines.empty
    assert found.rows("no_stock_table") == [("backlog.csv", 2), ("open_orders.csv", 2)]
    assert found.warnings == {"no_stock_table"}


def test_stock_without_open_orders_is_in_doubt_throughout(tmp_path):
    found = collect(tmp_path, open_orders=None, stock="stage,quantity\nnut,4\n")
    assert found.of("on_hand")["doubt"].tolist() == ["no_open_orders"] * 2
    assert "no_open_orders" in found.warnings


def test_headers_alone_say_that_nothing_is_on_order(tmp_path):
    assert collect(tmp_path, open_orders=ORDERS).doubts == {}


def test_bins_add_up_even_if_they_hold_the_same(tmp_path):
    found = collect(tmp_path, stock="stage,quantity,bin\nnut,5,a\nnut,5,b\n007,3,a\n")
    assert (found.sums("on_hand"), found.warnings) == ({"nut": 10, "007": 3}, set())


def test_a_row_that_is_repeated_in_every_column_is_in_doubt(tmp_path):
    found = collect(tmp_path, stock="stage,quantity,bin\nnut,5,a\n007,3,a\nnut,5,a\n")
    assert (found.rows("repeated_row"), found.doubts) == ([("stock.csv", 4)], {"nut": "repeated_row"})


def test_a_negative_bin_nets_against_the_others(tmp_path):
    found = collect(tmp_path, stock="stage,quantity\nnut,10\nnut,-4\n007,3\n")
    assert (found.sums("on_hand")["nut"], found.rows("negative_stock")) == (6, [("stock.csv", 3)])


@pytest.mark.parametrize(
    ("orders", "left"),
    [
        ("nut,20,2026-01-02\n", [15]),
        ("nut,4,2026-01-05\nnut,3,2026-01-02\nnut,9,2026-01-06\n", [0, 2, 9]),
        ("nut,2,2026-01-02\nnut,9,2026-01-06\n", [0, 9]),
        ("nut,20,2025-01-02\n", [0]),
    ],
)
def test_a_negative_total_is_an_unbooked_receipt_of_the_orders_that_are_due(tmp_path, orders, left):
    found = collect(tmp_path, stock="stage,quantity\nnut,1\nnut,-6\n007,3\n", open_orders=ORDERS + orders)
    assert (found.sums("on_hand")["nut"], found.of("on_order")["quantity"].tolist()) == (0, left)
    assert (found.rows("negative_stock"), found.doubts) == ([("stock.csv", 3)], {"nut": "negative_stock"})


def test_a_receipt_after_a_negative_count_makes_up_for_it_first(tmp_path):
    found = collect(
        tmp_path,
        stock="stage,quantity,date\nnut,-5,2026-01-02\n007,3,2026-01-04\n",
        receipts=RECEIPTS + "nut,2025-12-25,2026-01-03,20\n",
        open_orders=ORDERS + "nut,8,2026-01-05\n",
    )
    assert [found.sums(kind)["nut"] for kind in ("on_hand", "arrived", "on_order")] == [0, 15, 8]


def test_blocked_and_expired_stock_is_not_on_hand_but_reserved_stock_is(tmp_path):
    stock = "stage,quantity,reserved,blocked,expiry_date\n"
    stock += "nut,10,2,3,2026-01-05\nnut,7,,1,2026-01-04\n007,3,,,1900-01-01\n"
    found = collect(tmp_path, stock=stock)
    assert found.sums("on_hand") == {"nut": 7, "007": 3}
    assert (found.sums("reserved"), found.sums("blocked")) == ({"nut": 2}, {"nut": 10})
    assert (found.rows("expired_stock"), found.doubts) == ([("stock.csv", 3)], {})


@pytest.mark.parametrize(
    ("rows", "doubted"), [("nut,2,5\n007,3,0\n", [2]), ("nut,5,1\nnut,6,1\nnut,7,1\n007,3,0\n", [2, 3, 4])]
)
def test_blocked_that_seems_no_part_of_the_quantity_is_in_doubt(tmp_path, rows, doubted):
    found = collect(tmp_path, stock="stage,quantity,blocked\n" + rows)
    assert found.rows("blocked_in_doubt") == [("stock.csv", row) for row in doubted]
    assert found.doubts == {"nut": "blocked_in_doubt"}


@pytest.mark.parametrize(("owed", "doubts"), [(1, {"nut": "over_reserved"}), (30, {})])
def test_no_more_is_reserved_than_is_there(tmp_path, owed, doubts):
    stock = "stage,quantity,reserved\nnut,10,30\n007,3,0\n"
    found = collect(tmp_path, stock=stock, backlog=f"stage,quantity\nnut,{owed}\n")
    assert (found.sums("reserved"), found.doubts) == ({"nut": 10}, doubts)


def test_of_several_snapshots_only_the_latest_counts_and_what_it_lacks_is_gone(tmp_path):
    stock = "stage,quantity,date\nnut,50,2026-01-03\n007,3,2026-01-03\nnut,4,2026-01-04\nnut,5,2026-01-04\n"
    found = collect(tmp_path, stock=stock)
    assert (found.sums("on_hand"), found.doubts) == ({"nut": 9, "007": 0}, {"007": "no_stock_row"})
    assert found.rows("earlier_count") == [("stock.csv", 2), ("stock.csv", 3)]
    assert "earlier_count" in found.warnings


def test_snapshots_may_be_a_file_a_day(tmp_path):
    (folder := tmp_path / "network" / "stock").mkdir(parents=True)
    for day in 3, 4:
        (folder / f"{day}.csv").write_text(f"stage,quantity,date\nnut,{day},2026-01-0{day}\n")
    assert collect(tmp_path, stock=None).sums("on_hand")["nut"] == 4


def test_dates_that_differ_from_bin_to_bin_are_in_doubt(tmp_path):
    stock = "stage,quantity,date\nnut,5,2026-01-01\nnut,6,2026-01-02\n007,3,2026-01-04\n"
    found = collect(tmp_path, stock=stock)
    assert (found.doubts, found.rows("earlier_count")) == ({"nut": "earlier_count"}, [("stock.csv", 2)])
    assert collect(tmp_path, '[stock]\nignore = ["date"]', stock=stock).sums("on_hand")["nut"] == 11


def test_a_count_taken_after_midnight_is_that_of_the_close(tmp_path):
    found = collect(tmp_path, stock="stage,quantity,date\nnut,10,2026-01-05 00:20\n007,3,\n")
    assert (found.cells("on_hand", None, "date"), found.warnings) == ([[CLOSE]] * 2, set())


def test_an_old_count_comes_with_the_receipts_since(tmp_path):
    days = ["2026-01-01", "2026-01-02", "2026-01-04", "2026-01-05"]
    receipts = RECEIPTS + "".join(f"nut,2025-12-24,{day},{2**n}\n" for n, day in enumerate(days))
    stock = "stage,quantity,date\nnut,10,2026-01-01\n007,3,2026-01-04\n"
    found = collect(tmp_path, stock=stock, receipts=receipts + "007,2025-12-30,2026-01-03,5\n")
    assert found.cells("arrived", None, "stage", "quantity", "date", "row") == [
        ["nut", 2, "2026-01-02", 3],
        ["nut", 4, "2026-01-04", 4],
    ]
    assert (found.doubts, found.rows("old_count")) == ({"nut": "old_count"}, [("stock.csv", 2)])


@pytest.mark.parametrize(
    ("day", "settings", "code"),
    [
        ("2025-12-28", "", "old_count"),
        ("2025-12-27", "", "count_too_old"),
        ("2025-12-27", "max_count_age = 8", "old_count"),
        ("2026-01-06", "", "not_known_yet"),
    ],
)
def test_a_count_that_is_too_old_or_yet_to_come_leaves_the_stock_unknown(tmp_path, day, settings, code):
    found = collect(tmp_path, settings, stock=f"stage,quantity,date\nnut,10,{day}\n007,3,{CLOSE}\n")
    assert ("nut" in found.sums("on_hand")) == (code == "old_count")
    assert (found.rows(code), code in found.warnings) == ([("stock.csv", 2)], True)


def test_an_item_without_a_row_has_nothing_on_hand(tmp_path):
    stages = "stage,cost,lead_time,hold_stock,demand_mean,demand_std\n"
    stages += "nut,1,9,,5,2\n007,2,4,,5,2\nkit,2,0,no,5,2\n"
    found = collect(tmp_path, stages=stages, stock="stage,quantity\n007,3\n")
    assert found.cells("on_hand", "nut", "quantity", "date", "file") == [[0, CLOSE, None]]
    assert found.cells("on_hand", "kit", "quantity", "doubt") == [[0, None]]
    assert (found.doubts, found.stages("no_stock_row")) == ({"nut": "no_stock_row"}, ["nut"])


def test_many_items_without_a_row_share_one_finding(tmp_path):
    stages = PARTS["stages"] + "".join(f"part{n},1,1,EA,5,2\n" for n in range(50))
    found = collect(tmp_path, stages=stages)
    (message,) = found.findings.query("code == 'no_stock_row'")["message"]
    assert ("50 stages" in message, len(found.doubts)) == (True, 50)


@pytest.mark.parametrize(("typed", "meant", "other"), [("7.0", "007", "nut"), ("N-UT", "nut", "007")])
def test_a_stage_that_an_unknown_row_looks_like_is_unknown(tmp_path, typed, meant, other):
    found = collect(tmp_path, stock=f"stage,quantity\n{typed},10\n{other},3\nglue,1\n")
    assert (found.sums("on_hand"), found.stages("stock_unknown")) == ({other: 3}, [meant])
    assert (found.rows("lookalike_item"), found.rows("unknown_item")) == (
        [("stock.csv", 2)],
        [("stock.csv", 4)],
    )


def test_another_case_or_lost_zeros_name_the_same_stock(tmp_path):
    found = collect(tmp_path, stock="stage,quantity\n7,10\nNUT,3\n")
    assert found.sums("on_hand") == {"007": 10, "nut": 3}


def test_a_site_without_any_row_is_unknown(tmp_path):
    found = collect(tmp_path, base=SITES, stock="stage,site,quantity\nnut,W,10\nnut,X,1\n")
    assert found.sums("on_hand") == {"nut@W": 10, "tea@W": 0}
    assert (found.stages("stock_unknown"), found.rows("unknown_item")) == (["nut@S"], [("stock.csv", 3)])


def test_a_row_without_a_site_counts_only_if_its_item_is_at_one(tmp_path):
    found = collect(tmp_path, base=SITES, stock="stage,site,quantity\nnut,,10\ntea,,3\nnut,S,4\n")
    assert (found.sums("on_hand"), found.doubts) == ({"tea@W": 3, "nut@S": 4}, {"nut@S": "no_site"})
    assert (found.rows("no_site"), found.stages("stock_unknown")) == ([("stock.csv", 2)], ["nut@W"])


def test_the_sites_of_the_stock_do_not_change_the_network(tmp_path):
    stock = "stage,plant,quantity\nnut,A,10\nnut,B,5\n007,A,3\n"
    found = collect(tmp_path, '[stock]\ncolumns = { site = "plant" }', stock=stock)
    assert (found.sums("on_hand"), found.doubts["nut"]) == ({"nut": 15, "007": 3}, "sites_pooled")


def test_stock_at_another_site_than_the_items_only_one_is_in_doubt(tmp_path):
    stages = "stage,site,cost,lead_time,demand_mean,demand_std\nnut,A,1,9,5,2\n007,A,2,4,5,2\n"
    found = collect(tmp_path, stages=stages, stock="stage,site,quantity\nnut,B,10\n007,A,3\n")
    assert (found.doubts, found.rows("sites_pooled")) == ({"nut": "sites_pooled"}, [("stock.csv", 2)])


def test_customers_and_sources_have_no_stock_of_their_own(tmp_path):
    found = collect(
        tmp_path,
        customers="stage,customer,demand_mean,demand_std\nnut,shop,3,1\n",
        sources="stage,supplier,lead_time,cost,share\nnut,Near,2,1,0.5\nnut,Far,9,1,0.5\n",
        backlog="stage,quantity\nnut@shop,2\n",
    )
    assert (set(found.lines["stage"]), found.sums("backlog")) == ({"nut", "007"}, {"nut": 2})
