"""How the three tables are found and read, and what their other columns are taken to mean."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from safetystock import flows
from safetystock.flows.replay_run import replay_run
from tests.networks import codes, run_network, write_network
from tests.tasks.stock.collecting import ORDERS, PARTS, collect
from tests.tasks.test_reconciliation import outcomes


def files(found, code):
    return sorted(found.findings["file"][found.findings["code"] == code])


def test_a_table_that_is_read_for_the_first_time_is_named(tmp_path):
    assert files(collect(tmp_path, "[stock]\nfile = 'stock.csv'"), "new_table") == ["open_orders.csv"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("stock", "ticker,close\nACME,3\n"),
        ("stock", ""),
        ("stock_xyz", PARTS["stock"]),
        ("backlog", "Things to do\n- count the stock\n"),
        ("open_orders", "stage,quantity,due_date,customer\nnut,1,2026-01-08,Shop\n"),
    ],
)
def test_a_file_that_only_bears_the_name_stays_unread(tmp_path, name, text):
    found = collect(tmp_path, **{"stock": None, "open_orders": None, name: text})
    assert (len(found.lines), found.warnings) == (0, {"unread_file"})
    assert files(found, "unread_file") == [f"{name}.csv"]


def test_a_namesake_does_not_hide_the_table(tmp_path):
    (tmp_path / "network").mkdir()
    (tmp_path / "network" / "stock.xlsx").write_bytes(b"PK\x03\x04 damaged")
    found = collect(tmp_path)
    assert (found.sums("on_hand")["nut"], files(found, "unread_file")) == (10, ["stock.xlsx"])


def test_a_mapped_file_is_meant_and_must_fit(tmp_path):
    with pytest.raises(flows.InputError, match="The column stage is missing"):
        collect(tmp_path, "[stock]\nfile = 'stock.csv'", stock="ticker,close\nACME,3\n")


def test_stockouts_and_a_file_that_another_table_reads_are_not_stock(tmp_path):
    stages = PARTS["stages"].replace("unit,", "quantity,").replace("EA", "7")
    stockouts = "stage,from_date,to_date\nnut,2025-01-01,2025-01-02\n"
    tables = {"stages": None, "stock": stages, "stock_outs": stockouts, "open_orders": None}
    found = collect(tmp_path, "[stages]\nfile = 'stock.csv'", **tables)
    assert (len(found.lines), found.warnings) == (0, set())


def test_an_earlier_format_reads_neither_the_tables_nor_the_minimum(tmp_path):
    found = collect(tmp_path, "input_format = 2", sources="stage,supplier,min_order_value\nnut,Acme,50\n")
    assert found.lines.empty
    assert pd.read_parquet(found.folder / "supply.parquet")["min_order_value"].isna().all()


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("table", "header", "counts", "not_counted"),
    [
        ("stock", "status", "Available", ["Blocked", "QUARANTINE", "damaged", "In transit", "Scrap"]),
        ("stock", "location", "WH/Stock", ["Partners/Vendors", "Virtual Locations/Scrap", "WH/Quarantine"]),
        ("stock", "location_id/usage", "internal", ["customer", "supplier", "transit", "inventory"]),
        ("stock", "is_blocked", "no", ["yes"]),
        ("open_orders", "status", "Shipped", ["Closed", "done", "Received", "Delivered", "Cancelled"]),
        ("open_orders", "Status", "Partially received", ["Deleted", "Rejected", "Draft", "RFQ", "Planned"]),
        ("open_orders", "Document Type", "Order", ["Requisition", "Planned order", "Return Order"]),
        ("open_orders", "ELIKZ", "", ["X"]),
        ("open_orders", "LOEKZ", "", ["L", "X"]),
        ("backlog", "status", "Open", ["Shipped", "Delivered", "Closed", "Quotation", "Cancelled"]),
    ],
)
def test_rows_that_say_they_do_not_count_are_left_out(tmp_path, table, header, counts, not_counted):
    due = (",due_date", ",2026-01-08") if table != "stock" else ("", "")
    text = f"stage,quantity,{header}{due[0]}\n007,3,{counts}{due[1]}\nnut,4,{counts}{due[1]}\n"
    found = collect(tmp_path, **{table: text + "".join(f"nut,50,{word}{due[1]}\n" for word in not_counted)})
    assert found.sums({"stock": "on_hand", "open_orders": "on_order"}.get(table, table))["nut"] == 4
    assert found.rows("filtered_row") == [(f"{table}.csv", 4 + n) for n in range(len(not_counted))]
    assert found.warnings == set()


def test_a_list_of_orders_may_have_nothing_open(tmp_path):
    found = collect(tmp_path, open_orders="stage,quantity,due_date,status\nnut,5,2026-01-08,Closed\n")
    assert (found.sums("on_order"), found.rows("filtered_row")) == ({}, [("open_orders.csv", 2)])


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("table", "header", "values"),
    [
        ("open_orders", "status", ("1", "4")),
        ("open_orders", "status", ("Open", "On hold")),
        ("open_orders", "phase", ("Open", "Closed")),
        ("open_orders", "Qty Received", ("0", "3")),
        ("open_orders", "cancelled", ("0", "3")),
        ("open_orders", "Received UoM", ("BOX", "EA")),
        ("open_orders", "zz", ("X", "")),
        ("backlog", "Qty Delivered", ("0", "3")),
        ("stock", "Blocked Qty", ("0", "3")),
        ("stock", "kind", ("Good", "Damaged")),
        ("stock", "Plant", ("A", "B")),
        ("stock", "Day", ("2026-01-03", "2026-01-04")),
    ],
)
def test_an_unread_column_that_may_matter_leaves_a_doubt(tmp_path, table, header, values):
    due = (",due_date", ",2026-01-08") if table != "stock" else ("", "")
    text = f"stage,quantity,{header}{due[0]}\n" + "".join(f"nut,5,{value}{due[1]}\n" for value in values)
    found = collect(tmp_path, **{table: text})
    (column,) = found.findings.query("code == 'unread_column' and severity == 'warning'")["column"]
    assert (column, found.doubts["nut"]) == (header, "unread_column")


def test_what_is_outstanding_is_already_without_what_was_received(tmp_path):
    orders = "stage,Open Qty,received,due_date\nnut,6,4,2026-01-08\n"
    found = collect(tmp_path, "[open_orders.columns]\nquantity = 'Open Qty'", open_orders=orders)
    assert (found.sums("on_order"), found.warnings) == ({"nut": 6}, set())


def test_check_lists_the_faults_of_all_three_tables(tmp_path):
    tables = {"stock": "stage,quantity\nnut,lots\n", "open_orders": ORDERS + "nut,1,soon\n"}
    folder = write_network(tmp_path, **PARTS | tables, backlog="stage,quantity\nnut,\n")
    assert [(fault.file, fault.row, fault.value) for fault in flows.check(folder).faults] == [
        ("stock.csv", 2, "lots"),
        ("open_orders.csv", 2, "soon"),
        ("backlog.csv", 2, None),
    ]


def test_a_query_and_a_data_frame_serve_as_files_do(tmp_path, monkeypatch, without_reports):
    with closing(sqlite3.connect(tmp_path / "erp.db")) as database:
        database.executescript("create table bin (item, n); insert into bin values ('nut', 4), ('nut', 5);")
    monkeypatch.setenv("ERP_URL", f"sqlite:///{tmp_path / 'erp.db'}")
    settings = "[stock]\nconnection_env = 'ERP_URL'\nquery = 'select item as stage, n as quantity from bin'"
    folder = write_network(tmp_path / "network", settings, **PARTS | {"stock": None, "open_orders": None})
    orders = pd.DataFrame({"stage": ["nut"], "quantity": [7], "due_date": [pd.Timestamp("2026-01-08")]})
    result = flows.run(folder, out=tmp_path / "out", direct=True, tables={"open_orders": orders})
    sums = result.table("stock_lines").query("stage == 'nut'").groupby("kind")["quantity"].sum()
    assert sums.to_dict() == {"on_hand": 9, "on_order": 7}


def test_the_reconciliation_has_every_row(tmp_path, without_reports):
    orders = "stage,quantity,due_date,received,status\nnut,1,2026-01-08,0,Open\nnut,2,2026-01-08,2,Open\n"
    orders += "nut,4,2025-01-08,0,Open\nglue,8,2026-01-08,0,Open\nnut,16,2026-01-08,0,Closed\n"
    result = run_network(tmp_path, **PARTS | {"open_orders": orders})
    assert outcomes(result, "stock") == {"used": (2, 13, 0)}
    assert {code: sums[1] for code, sums in outcomes(result, "open_orders").items()} == {
        "used": 1,
        "nothing_open": 2,
        "lapsed_order": 4,
        "unknown_item": 8,
        "filtered_row": 16,
    }


def test_the_guard_holds_a_run_for_lost_stock_but_not_for_delivered_orders(tmp_path, without_reports):
    def is_published(**tables):
        folder = write_network(tmp_path / "network", **PARTS | tables)
        return flows.run(folder, out=tmp_path / "out", direct=True, guard=True).published

    assert is_published(open_orders=ORDERS + "nut,1,2026-01-08\nnut,2,2026-01-09\n")
    assert is_published()
    assert not is_published(stock="stage,quantity\nnut,10\n")


SOURCES = "stage,supplier,min_order_value,currency\n"


def test_a_suppliers_minimum_holds_for_all_its_rows_in_the_plans_currency(tmp_path, without_reports):
    settings = "currency = 'EUR'\nexchange_rates = { USD = 0.5 }"
    result = run_network(tmp_path, settings, **PARTS, sources=SOURCES + "nut,Acme,500,USD\n007,ACME,,\n")
    assert result.table("supply")["min_order_value"].tolist() == [250, 250]
    assert "new_column" in codes(result)


def test_a_supplier_with_two_minimums_is_refused(tmp_path):
    with pytest.raises(flows.InputError) as refusal:
        collect(tmp_path, sources=SOURCES + "nut,Acme,500,\n007,Acme,300,\n")
    (fault,) = refusal.value.faults
    assert (fault.row, fault.value, "500 in sources.csv, row 2" in fault.message) == (3, "300", True)


def test_a_run_with_stock_is_replayed_exactly(tmp_path, without_reports):
    verdicts = {each.path: each.verdict for each in replay_run(run_network(tmp_path, **PARTS).run_dir)}
    assert (verdicts["stock_lines.parquet"], set(verdicts.values())) == ("identical", {"identical"})
