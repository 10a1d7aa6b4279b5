"""The reconciliation, against a count of the files that uses nothing of the reader."""

import csv
import re
import shutil

import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.analysis.explain import explain_stage
from safetystock.tasks.config.starter import initialise
from tests.networks import run_network, settled, write_network

QUANTITY = re.compile(r"quantity|qty|menge|kwmeng|fkimg|lfimg", re.IGNORECASE)


def outcomes(result, table):
    rows = result.table("reconciliation").fillna(0).query("table == @table")
    return {row.outcome: (row.rows, row.quantity, row.value) for row in rows.itertuples()}


def assert_used_rows_are_those_in_the_artifacts(result):
    """The lines that steps 2 and 3 kept are stored apart from any finding."""
    used = result.table("reconciliation").query("outcome == 'used' and rows > 0").set_index(["table", "file"])
    for table, artifact in {
        "demand": "demand_lines",
        "receipts": "receipt_lines",
        "forecast": "forecast_lines",
    }.items():
        lines = result.table(artifact)
        lines = lines.explode("rows").rename(columns={"rows": "row"}) if "rows" in lines else lines
        kept = {(table, file): count for file, count in lines.groupby("file")["row"].nunique().items()}
        assert kept == {key: rows for key, rows in used["rows"].items() if key[0] == table}


def test_each_outcome_has_its_rows_quantity_and_value(tmp_path):
    receipts = (
        "Goods received\nstage;order_date;receipt_date;quantity;amount;unit;kind\n"
        + "".join(f"tube;2025-0{n}-01;2025-0{n}-10;2;60,5;BOX;buy\n" for n in range(1, 7))
        + "tube;2025-07-01;;7;70;BOX;buy\n"
        + "tube;2025-06-01;2025-06-09;100;1000,25;BOX;sample\n"
        + "tube;2025-06-01;2025-06-11;-2;-60,5;BOX;buy\n"
        + "glue;2025-06-01;2025-06-09;3;9;BOX;buy\n"
        + "tube;2025-06-01;someday;5;50;BOX;buy\n"
        + "\nTotal;;;125;1431,75;;\n"
    )
    stages = "stage,cost,lead_time,unit,demand_mean,demand_std\ntube,,,EA,9,3\n"
    settings = '[units]\nBOX = "10 EA"\n[receipts]\nkeep = { kind = "buy" }\nmultiply = { amount = 2 }'
    result = run_network(tmp_path, settings, bom=None, stages=stages, receipts=receipts)
    assert outcomes(result, "receipts") == {
        "used": (5, 10, 302.5),
        "cancelled_line": (2, 0, 0),
        "open_order": (1, 7, 70),
        "filtered_row": (1, 100, 1000.25),
        "unknown_item": (1, 3, 9),
        "unreadable_value": (1, 5, 50),
        "title_row": (1, 0, 0),
        "total_row": (1, 0, 0),
    }
    sheet = pd.read_excel(result.run_dir / "plan.xlsx", "Reconciliation", engine="calamine")
    assert sheet["rows"].tolist() == result.table("reconciliation")["rows"].tolist()


def test_a_wide_table_is_counted_cell_by_cell(tmp_path):
    months = pd.date_range("2024-01-01", "2025-12-01", freq="MS").strftime("%Y-%m")
    rows = [["tea", "on", *[10] * 12, *[20, 22] * 6], ["gum", "on", *[1] * 24], ["tea", "off", *[100] * 24]]
    demand = pd.DataFrame(rows, columns=["stage", "switch", *months]).to_csv(index=False)
    settings = "history_days = 340\nmax_unknown_share = 1\n[demand]\ndrop = { switch = 'off' }"
    result = run_network(
        tmp_path, settings, bom=None, stages="stage,cost,lead_time\ntea,1,9\n", demand=demand
    )
    assert outcomes(result, "demand") == {
        "used": (1, 252, 0),
        "outside_history": (0, 132, 0),
        "unknown_item": (1, 12, 0),
        "filtered_row": (1, 2400, 0),
    }


def test_the_sheets_of_one_workbook_are_kept_apart(tmp_path):
    sold = pd.DataFrame(
        {"stage": "cart", "date": pd.date_range("2025-01-01", periods=80), "quantity": [3, 5] * 40}
    )
    sheets = {
        "bom": pd.DataFrame(
            {"parent": "cart", "component": ["tube", "wheel"], "valid_to": ["2020-01-01", None]}
        ),
        "stages": pd.DataFrame({"stage": ["cart", "wheel"], "cost": 1, "lead_time": 3}),
        "spring": sold[:40].assign(stage=["gum", *["cart"] * 39]),
        "summer": sold[40:],
    }
    settings = "".join(
        f"[[{name if name in ('bom', 'stages') else 'demand'}]]\nfile = 'all.xlsx'\nsheet = '{name}'\n"
        for name in sheets
    )
    folder = write_network(tmp_path / "book", settings, bom=None, stages=None)
    with pd.ExcelWriter(folder / "all.xlsx", engine="xlsxwriter") as book:
        for name, sheet in sheets.items():
            sheet.to_excel(book, sheet_name=name, index=False)
    result = flows.run(settled(folder), out=tmp_path / "out", direct=True)
    assert outcomes(result, "bom") == {"used": (1, 0, 0), "expired_line": (1, 0, 0)}
    assert outcomes(result, "stages") == {"used": (2, 0, 0)}
    assert outcomes(result, "demand") == {"used": (79, 317, 0), "unknown_item": (1, 3, 0)}


def test_a_lead_time_cites_the_joined_rows_that_hold_its_dates(tmp_path):
    result = run_network(
        tmp_path,
        '[receipts]\njoin = { file = "orders.csv", on = "order" }',
        bom=None,
        stages="stage,cost,demand_mean,demand_std\ntea,1,9,3\njam,1,9,3\n",
        receipts="order,stage,quantity\nC,tea,5\nA,jam,5\nB,tea,5\n",
        orders="order,order_date,receipt_date\n"
        + "".join(f"{name},2025-01-01,2025-01-09\n" for name in "ABXC"),
    )
    sources = {each.subject: (each.file, each.rows) for each in explain_stage(result.run_dir, "tea").sources}
    assert sources["lead time"] == ("receipts.csv", [2, 4])
    assert sources["lead time: their order_date, receipt_date"] == ("orders.csv", [3, 5])


def counted(path):
    """Its rows but the header, and the sum of each column that may be the quantity."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    rows = [row for row in csv.reader(text.splitlines(), delimiter=max(",;\t", key=text.count)) if any(row)]
    columns = pd.DataFrame(rows[1:], columns=range(max(map(len, rows))))
    sums = columns.map(lambda cell: str(cell).replace(",", ".")).apply(pd.to_numeric, errors="coerce").sum()
    named = [sums[n] for n, header in enumerate(rows[0]) if QUANTITY.search(header)]
    dated = sum(sums[n] for n, header in enumerate(rows[0]) if re.search(r"\d{4}", header))
    return len(rows) - 1, named or [sums[1:].sum(), sums[2:].sum(), dated, *sums]


def test_it_adds_up_on_every_extract_that_runs(datasets, tmp_path, without_reports):
    checked = 0
    for case in sorted((datasets.parent / "extracts").glob("*/given")) or pytest.skip(
        "there are no extracts"
    ):
        folder = shutil.copytree(case, tmp_path / case.parent.name)
        overrides = {"as_of": "2025-07-01", "settle_seconds": 0, "cost_curve_points": 0}
        try:
            if "after_init" in (case.parent / "expected.json").read_text():
                initialise(folder)
            result = flows.run(folder, out=tmp_path / "out", overrides=overrides, direct=True)
        except flows.InputError:
            continue
        assert_used_rows_are_those_in_the_artifacts(result)
        for (_, file), own in result.table("reconciliation").groupby(["table", "file"]):
            if file.endswith(".csv"):
                rows, sums = counted(folder / file)
                assert own["rows"].sum() == rows, (folder.name, file)
                if own["quantity"].notna().any():
                    assert pytest.approx(own["quantity"].sum()) in sums, (folder.name, file)
        checked += 1
    assert checked > 40
