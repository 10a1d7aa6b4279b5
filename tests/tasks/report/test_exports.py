import csv
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from safetystock.tasks.report import sheet_rows, workbook
from safetystock.tasks.report.plan_csv import write_csv
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.schema.artifacts.published import PLAN
from tests.tasks.report.runs import NAMES

TEXT_COLUMNS = [column.name for column in PLAN.columns if column.kind == "text"]


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def sheet(path, name, engine="calamine"):
    types = dict.fromkeys(TEXT_COLUMNS, "str")
    return pd.read_excel(path, name, engine=engine, dtype=types, keep_default_na=False, na_values=[""])


def workbook_with(result, plan, path):
    tables = RunTables(result.run_dir, read_manifest(result.run_dir))
    vars(tables)["plan"] = plan
    workbook.write_workbook(tables, path)
    return path


def test_the_csv_has_the_plan_to_six_decimals(pedal):
    written = pd.read_csv(pedal.run_dir / "plan.csv", dtype=dict.fromkeys(TEXT_COLUMNS, "str"))
    pd.testing.assert_frame_equal(written, pedal.table("plan"), check_dtype=False, rtol=0, atol=5.1e-7)


def test_the_csv_writes_numbers_plainly(tmp_path):
    values = [1e-6, 2.5e-5, -1e-9, 1234567.25, 3e15, 1e22, 4.0, np.nan]
    write_csv(pd.DataFrame({"stage": "a", "x": values}), tmp_path / "plan.csv")
    expected = ["0.000001", "0.000025", "0", "1234567.25", "3" + "0" * 15, "1" + "0" * 22, "4", ""]
    assert [row["x"] for row in csv_rows(tmp_path / "plan.csv")] == expected


def test_the_csv_guards_formulas_in_a_way_that_can_be_undone(tmp_path):
    guarded = ["=1+1", "+A", "-5", "@SUM(A1)", "\t=1", "\rx", " =1", "'=1"]
    untouched = ["0010", "<script>", "[red]", "a-b", "'tis", 'say "so", twice', "two\n=lines", "ü"]
    write_csv(pd.DataFrame({"stage": guarded + untouched}), tmp_path / "plan.csv")
    written = [row["stage"] for row in csv_rows(tmp_path / "plan.csv")]
    assert written == [f"'{text}" for text in guarded] + untouched
    # The rule that docs/engineers/operations.md gives.
    assert [re.sub(r"^'(?='*( *[=+\-@]|[\t\r\n]))", "", text) for text in written] == guarded + untouched


@pytest.mark.parametrize("engine", ["calamine", "openpyxl"])
def test_the_workbook_has_the_plan_exactly(pedal, engine):
    written = sheet(pedal.run_dir / "plan.xlsx", "Plan", engine)
    pd.testing.assert_frame_equal(written, pedal.table("plan"), check_dtype=False, check_exact=True)


def test_the_workbook_is_ready_to_work_in(pedal):
    book = openpyxl.load_workbook(pedal.run_dir / "plan.xlsx")
    assert book.sheetnames == [
        "Plan",
        "Summary",
        "Changes",
        "Findings",
        "Columns",
        "Targets",
        "Reconciliation",
    ]
    plan = book["Plan"]
    assert (plan.freeze_panes, plan.auto_filter.ref) == ("B2", plan.dimensions)
    first = {name.value: cell for name, cell in zip(plan[1], plan[2], strict=True)}
    assert (first["stage"].data_type, first["stage"].number_format) == ("s", "@")
    assert first["holding_cost"].number_format == "#,##0.00"
    assert first["holding_rate"].number_format == "0.0%"
    summary = dict(book["Summary"].values)
    assert summary["Holding cost a year"] == pytest.approx(40_863, abs=0.5)
    assert summary["Saving against stock at every stage"] == pytest.approx(171_110 - 40_863, abs=1)
    assert summary["Result"] == "Proven optimal"


def test_a_streaming_reader_sees_every_row(pedal):
    book = openpyxl.load_workbook(pedal.run_dir / "plan.xlsx", read_only=True)
    assert len(list(book["Plan"].values)) == 66
    book.close()


def test_names_stay_text_in_every_sheet(awkward):
    path = awkward.run_dir / "plan.xlsx"
    book = openpyxl.load_workbook(path)
    assert not [cell for each in book for row in each.rows for cell in row if cell.data_type == "f"]
    assert dict(book["Summary"].values)["Network"] == awkward.network
    assert sorted(sheet(path, "Plan")["stage"]) == sorted(NAMES)
    assert list(sheet(path, "Changes")["stage"]) == list(awkward.table("changes")["stage"]) != []
    findings, expected = sheet(path, "Findings"), awkward.table("findings")
    assert list(findings["message"]) == list(expected["message"]) != []
    assert list(findings["set_aside"]) == list(expected["set_aside"])


def test_text_that_excel_cannot_hold_as_it_is(pedal, tmp_path):
    names = ["bell\x07 and\rreturn", " padded ", "x" * 40_000, "😀" * 20_000]
    plan = pedal.table("plan").head(4).assign(name=pd.array(names, dtype="str"))
    written = sheet(workbook_with(pedal, plan, tmp_path / "plan.xlsx"), "Plan")["name"]
    assert list(written) == [*names[:2], "x" * 32_766 + "…", "😀" * 16_383 + "…"]


def test_a_table_longer_than_a_sheet_goes_on_in_the_next(pedal, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_SHEET_ROWS", 30)
    monkeypatch.setattr(sheet_rows, "BATCH_ROWS", 7)
    plan = pedal.table("plan")
    path = workbook_with(pedal, plan, tmp_path / "plan.xlsx")
    parts = [sheet(path, name) for name in ("Plan", "Plan 2", "Plan 3")]
    assert [len(part) for part in parts] == [30, 30, 5]
    assert list(pd.concat(parts)["stage"]) == list(plan["stage"])


def test_the_same_run_gives_the_same_workbook(pedal, tmp_path):
    again = workbook_with(pedal, pedal.table("plan"), tmp_path / "plan.xlsx")
    assert again.read_bytes() == (pedal.run_dir / "plan.xlsx").read_bytes()
