"""What real lists of open orders and backlogs hold, and the lines or findings that come of it."""

import pytest

from safetystock import flows
from tests.tasks.stock.collecting import ORDERS, PARTS, SITES, collect

BOX = '[units]\nBOX = "10 EA"\n'
RECEIPTS = "stage,order_date,receipt_date,quantity,unit\n"


def test_what_is_still_to_come_is_what_has_not_been_received(tmp_path):
    orders = "stage,quantity,due_date,received,shipped,order,supplier\n"
    for number, (received, shipped) in enumerate([("", ""), (4, 7), (10, 10), (11, ""), (120, "")]):
        orders += f"nut,10,2026-01-05,{received},{shipped},PO{number},Acme\n"
    found = collect(tmp_path, open_orders=orders)
    assert found.cells("on_order", "nut", "quantity", "shipped", "order", "supplier", "doubt") == [
        [10, None, "PO0", "Acme", None],
        [6, 3, "PO1", "Acme", None],
    ]
    assert found.rows("nothing_open") == [("open_orders.csv", 4), ("open_orders.csv", 5)]
    assert (found.rows("over_received"), found.warnings) == ([("open_orders.csv", 6)], {"over_received"})


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("row", "settings", "line"),
    [
        ("5,2026-01-04", "", [5, "2026-01-04", "late_order"]),
        ("5,2025-11-06", "", [5, "2025-11-06", "late_order"]),
        ("5,2025-11-05", "", [0, "2025-11-05", "lapsed_order"]),
        ("5,2025-11-05", "overdue_days = 90", [5, "2025-11-05", "late_order"]),
        ("5,", "", [5, "2026-01-13", "no_due_date"]),
        ("5,1900-01-01", "", [5, "2026-01-13", "no_due_date"]),
        ("-5,2026-01-09", "", [0, "2026-01-09", "negative_line"]),
    ],
)
def test_an_odd_order_has_a_warning_and_a_doubt(tmp_path, row, settings, line):
    found = collect(tmp_path, settings, open_orders=f"{ORDERS}nut,{row}\n")
    assert found.cells("on_order", "nut", "quantity", "date", "doubt") == [line]
    assert (found.warnings, found.rows(line[2])) == ({line[2]}, [("open_orders.csv", 2)])


def test_an_order_without_a_date_takes_its_own_sources_time(tmp_path):
    found = collect(
        tmp_path,
        stages=PARTS["stages"].replace("nut,1,9", "nut,,"),
        sources="stage,supplier,lead_time,cost,share\nnut,Near,2,1,0.5\nnut,Far,10,1,0.5\n",
        open_orders="stage,quantity,due_date,supplier\nnut,1,,near\nnut,1,,\nnut,1,,Far\n",
    )
    assert found.cells("on_order", "nut", "date") == [["2026-01-06"], ["2026-01-10"], ["2026-01-14"]]


def test_an_order_for_a_misspelt_item_leaves_that_item_in_doubt(tmp_path):
    found = collect(tmp_path, open_orders=ORDERS + "007.0,5,2026-01-09\n")
    assert (found.sums("on_order"), found.doubts) == ({}, {"007": "lookalike_item"})


def test_a_transfer_names_the_stage_that_sends_it(tmp_path):
    orders = "stage,site,quantity,due_date,from_site,supplier\n"
    orders += "".join(f"nut,S,5,2026-01-06,{sender}\n" for sender in ("W,", ",W", "X,", ",Acme", "S,"))
    found = collect(tmp_path, base=SITES, open_orders=orders)
    assert found.cells("on_order", "nut@S", "from_stage") == [["nut@W"]] * 2 + [[None]] * 3
    assert found.rows("transfer_to_itself") == [("open_orders.csv", 6)]


def test_the_backlog_counts_however_late_it_is(tmp_path):
    backlog = "stage,quantity,due_date\nnut,1,\nnut,2,2026-01-02\nnut,4,2025-01-02\nnut,-8,\nnut,0,\n"
    found = collect(tmp_path, backlog=backlog)
    assert found.cells("backlog", "nut", "quantity", "doubt") == [
        [1, None],
        [2, None],
        [4, "old_backlog"],
        [0, "negative_line"],
    ]


def test_the_parts_of_a_quantity_are_converted_with_it(tmp_path):
    found = collect(
        tmp_path,
        BOX,
        stock="stage,quantity,reserved,blocked,unit\nnut,5,1,2,box\n007,3,,,pcs\n",
        open_orders="stage,quantity,due_date,received,shipped,unit\nnut,5,2026-01-09,1,3,BOX\n",
        backlog="stage,quantity,unit\nnut,2,BOX\n",
    )
    kinds = ("on_hand", "reserved", "blocked", "on_order", "backlog")
    assert [found.sums(kind)["nut"] for kind in kinds] == [30, 10, 20, 40, 20]
    assert found.cells("on_order", "nut", "shipped") == [[20]]


@pytest.mark.parametrize(
    ("factors", "left"), [('quantity = "pack"', 36), ('quantity = "pack", received = 1', 58)]
)
def test_received_is_scaled_as_the_quantity_is_unless_it_has_its_own_factor(tmp_path, factors, left):
    orders = "stage,quantity,due_date,received,pack\nnut,5,2026-01-09,2,12\n"
    found = collect(tmp_path, f"[open_orders]\nmultiply = {{ {factors} }}", open_orders=orders)
    assert found.sums("on_order") == {"nut": left}


@pytest.mark.parametrize("stages", [PARTS["stages"], PARTS["stages"].replace("EA", "")])
def test_a_unit_without_a_conversion_is_refused(tmp_path, stages):
    orders = "stage,quantity,due_date,unit\nnut,5,2026-01-09,BOX\n"
    with pytest.raises(flows.InputError) as refusal:
        collect(tmp_path, stages=stages, stock="stage,quantity,unit\nnut,5,EA\n", open_orders=orders)
    assert [(f.file, f.row, f.value) for f in refusal.value.faults] == [("open_orders.csv", 2, "BOX")]


@pytest.mark.parametrize(
    "bought",
    [
        {"receipts": RECEIPTS + "nut,2025-12-01,2025-12-10,3,BOX\n"},
        {"sources": "stage,supplier,unit\nnut,Acme,BOX\n"},
    ],
)
def test_an_order_without_a_unit_is_in_doubt_where_the_item_is_bought_in_another(tmp_path, bought):
    found = collect(tmp_path, BOX, open_orders=PARTS["open_orders"] + "nut,5,2026-01-09\n", **bought)
    assert found.doubts == {"nut": "order_unit_assumed"}
    assert found.rows("order_unit_assumed") == [("open_orders.csv", 3)]


PAST = "as_of = 2025-12-10\nlook_back = true\n"


def test_a_past_night_has_its_own_count_and_the_receipts_that_were_open(tmp_path):
    stock = "stage,quantity,date\nnut,8,2025-12-08\nnut,9,2025-12-09\nnut,10,2025-12-10\n007,3,2025-12-09\n"
    receipts = RECEIPTS + "nut,2025-11-20,2025-11-29,1,EA\nnut,2025-12-05,2025-12-30,2,BOX\n"
    receipts += "nut,2025-12-08,,3,EA\nnut,2025-12-10,2025-12-19,4,EA\n"
    found = collect(tmp_path, PAST + BOX, stock=stock, receipts=receipts, backlog="stage,quantity\nnut,2\n")
    assert (found.sums("on_hand"), found.sums("backlog")) == ({"nut": 9, "007": 3}, {})
    assert found.cells("on_order", None, "quantity", "date", "file", "row") == [
        [20, "2025-12-14", "receipts.csv", 3],
        [3, "2025-12-17", "receipts.csv", 4],
    ]
    assert {("open_orders.csv", 2), ("backlog.csv", 2), ("stock.csv", 4)} <= set(found.rows("not_known_yet"))
    assert (found.warnings, found.doubts) == (set(), {})


@pytest.mark.parametrize(
    "stock",
    [None, PARTS["stock"], "stage,quantity,date\nnut,8,2025-06-01\nglue,1,2025-06-01\nnut,9,2026-01-04\n"],
)
def test_a_past_night_without_a_count_has_no_lines_and_no_warnings(tmp_path, stock):
    found = collect(tmp_path, PAST, stock=stock)
    assert (len(found.lines), found.warnings) == (0, set())
