"""Workbooks and Parquet files."""

import io
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from safetystock.tasks.extracts import limits
from tests.tasks.extracts.reading import faults, found, read, rows, workbook

STAGES = [["stage", "cost"], ["a", 1]]


def parquet(**columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer)
    return buffer.getvalue()


def test_a_workbook_mixes_stored_values_and_text(tmp_path):
    lines = [
        [],
        [None, "Sales"],
        [None, "Stage", "Date", "Quantity"],
        [None, 10, datetime(2025, 2, 1, 9), 1.125],
    ]
    lines += [
        [None, "0010", "13/02/2025", "2,5"],
        [None, 1.5, date(2025, 2, 3), 3],
        [None, "Total", None, 6.625],
    ]
    extract = read(tmp_path, "demand", {"demand.xlsx": workbook(Notes=[["Read me"]], Data=lines)})
    assert rows(extract, "row", "stage", "date", "quantity") == [
        (4, "10", "2025-02-01", 1.125),
        (5, "0010", "2025-02-13", 2.5),
        (6, "1.5", "2025-02-03", 3),
    ]
    assert (found(extract, "title_row"), found(extract, "total_row")) == ([2], [7])


def test_the_sheet_is_named_or_beyond_doubt(tmp_path):
    files = {"stages.xlsx": workbook(Old=STAGES, New=[*STAGES, ["b", 2]])}
    assert "Old, New" in faults(read(tmp_path, "stages", files))
    assert "Old, New" in faults(read(tmp_path, "stages", files, 'stages.sheet = "Other"'))
    assert rows(read(tmp_path, "stages", files, 'stages.sheet = "new"'), "stage") == ["a", "b"]
    files = {"stages.xlsx": workbook(Old=STAGES, Stages=[*STAGES, ["b", 2]])}
    assert rows(read(tmp_path, "stages", files), "stage") == ["a", "b"]


@pytest.mark.parametrize(
    ("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=B2*2", "#FORMULA"), (date(2025, 5, 1), "2025")]
)
def test_a_cell_without_a_number_is_not_taken_for_empty(tmp_path, cell, shown):
    extract = read(tmp_path, "stages", {"stages.xlsx": workbook(S=[*STAGES, ["b", cell]])})
    assert f"row 3, column cost, value '{shown}" in faults(extract)


def test_a_stray_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    content = workbook(S=[*STAGES, *[[]] * 5000, {"XFD": 1}])
    assert "cells in a sheet's used range" in faults(read(tmp_path, "stages", {"stages.xlsx": content}))


def test_text_in_an_xls_file(tmp_path):
    assert rows(read(tmp_path, "stages", {"stages.xls": "stage\tcost\na\t2\n".encode("utf-16")}), "cost") == [
        2
    ]


def test_parquet_types(tmp_path):
    content = parquet(
        stage=[10.0, 1e15],
        order_date=pa.array([datetime(2025, 1, 1, 23, tzinfo=UTC)] * 2, pa.timestamp("us", "Asia/Tokyo")),
        receipt_date=[20250105, 20250106],
        quantity=pa.array([1.1, 2], pa.float32()),
        amount=[Decimal("1.125"), None],
        unit=pa.array(["ea", None]).dictionary_encode(),
        currency=pa.nulls(2),
        tags=[[1], [2]],
    )
    extract = read(tmp_path, "receipts", {"receipts.parquet": content})
    assert rows(extract, "row", "stage", "order_date", "receipt_date", "quantity", "amount", "unit") == [
        (1, "10", "2025-01-02", "2025-01-05", 1.1, 1.125, "EA"),
        (2, "1000000000000000", "2025-01-02", "2025-01-06", 2, None, None),
    ]


@pytest.mark.parametrize("name", ["stages.xlsx", "stages.parquet"])
@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
def test_a_cut_file_is_a_fault(tmp_path, name, kept):
    content = workbook(S=STAGES) if name.endswith("xlsx") else parquet(stage=["a"])
    assert "cut off" in faults(read(tmp_path, "stages", {name: content[: int(kept * len(content))]}))


def test_limits_hold_for_the_unpacked_size(tmp_path, monkeypatch):
    content = workbook(S=[*STAGES, *[["a", 1]] * 1000])
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 2 * len(content))
    assert "once unpacked" in faults(read(tmp_path / "a", "stages", {"stages.xlsx": content}))
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    assert "2 rows" in faults(read(tmp_path / "b", "stages", {"stages.parquet": parquet(stage=["a"] * 3)}))


def test_parquet_text_that_is_not_utf_8(tmp_path):
    content = parquet(stage=["abcd"]).replace(b"abcd", b"a\xff\xfed")
    assert "damaged" in faults(read(tmp_path, "stages", {"stages.parquet": content}))
