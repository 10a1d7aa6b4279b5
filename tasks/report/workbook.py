"""plan.xlsx: the plan, the summary, the changes and the findings."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import pandas as pd
import xlsxwriter

from safetystock.tasks.artifacts.definition import Artifact, Column
from safetystock.tasks.artifacts.published import CHANGES, FINDINGS, PLAN
from safetystock.tasks.files import writing
from safetystock.tasks.report.sheet_rows import rows_xml
from safetystock.tasks.report.summary import summary_lines
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.report.wording import row_ranges

MAX_SHEET_ROWS: Final = 1_048_576 - 1  # under the header
HEADER: Final = {"bold": True, "font_color": "white", "bg_color": "#17414F", "valign": "top"}
TEXT: Final = "@"
NUMBER_FORMATS: Final = {"share": "0.0%", "share/year": "0.0%", "money/unit": "#,##0.00##"}


@dataclass(frozen=True)
class Sheet:
    """A table whose rows are filled in once the workbook is laid out."""

    number: int
    table: pd.DataFrame
    formats: list[Any]


def write_workbook(tables: RunTables, path: Path) -> None:
    layout = io.BytesIO()
    with xlsxwriter.Workbook(layout, {"in_memory": True}) as book:
        book.set_properties({"created": tables.manifest.started_at.replace(tzinfo=None)})
        sheets = list(_lay_out(book, "Plan", PLAN, tables.plan))
        _write_summary(book, tables)
        sheets += _lay_out(book, "Changes", CHANGES, tables.changes)
        findings = tables.findings.assign(rows=[row_ranges(rows) for rows in tables.findings["rows"]])
        sheets += _lay_out(book, "Findings", FINDINGS, findings)
        _write_meanings(book)
    with writing(path) as draft:
        _fill(layout, sheets, draft)


def _lay_out(book: Any, title: str, artifact: Artifact, table: pd.DataFrame) -> Iterator[Sheet]:
    """A table that is longer than a sheet goes on in "Plan 2" and so on."""
    formats = [book.add_format({"num_format": _number_format(column)}) for column in artifact.columns]
    left, right = (book.add_format({**HEADER, "align": side, "indent": pad}) for side, pad in _HEADER_SIDES)
    for part, start in enumerate(range(0, max(len(table), 1), MAX_SHEET_ROWS), 1):
        rows = table.iloc[start : start + MAX_SHEET_ROWS]
        sheet = book.add_worksheet(title if part == 1 else f"{title} {part}")
        for place, column in enumerate(artifact.columns):
            sheet.set_column(place, place, _width(column, rows[column.name]), formats[place])
            sheet.write_string(0, place, column.name, right if column.kind in ("number", "integer") else left)
        sheet.freeze_panes(1, int(artifact.columns[0].name == "stage"))
        sheet.autofilter(0, 0, len(rows), len(artifact.columns) - 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.repeat_rows(0)
        sheet.set_landscape()
        yield Sheet(len(book.worksheets()), rows, formats)


# The filter's button covers the right end of a header.
_HEADER_SIDES: Final = (("left", 0), ("right", 2))


def _number_format(column: Column) -> str:
    if column.kind == "number":
        return NUMBER_FORMATS.get(column.unit, "#,##0.00")
    return {"integer": "0", "flag": "General"}.get(column.kind, TEXT)


def _width(column: Column, values: pd.Series) -> int:
    """Wide enough that no number shows as ###."""
    filled = values.dropna()
    if filled.empty or column.kind == "flag":
        longest = 0
    elif column.kind in ("number", "integer"):
        longest = len(f"{-filled.abs().max():,.4f}")
    else:
        longest = int(filled.astype("str").str.len().max())
    return min(max(len(column.name) + 5, longest + 2), 70)


def _write_summary(book: Any, tables: RunTables) -> None:
    sheet = book.add_worksheet("Summary")
    sheet.set_column(0, 0, 52)
    sheet.set_column(1, 1, 80)
    sheet.write_row(0, 0, ["figure", "value"], book.add_format(HEADER))
    sheet.freeze_panes(1, 0)
    text = book.add_format({"num_format": TEXT, "text_wrap": True, "valign": "top"})
    whole, decimal = (
        book.add_format({"num_format": form, "align": "left"}) for form in ("#,##0", "#,##0.00")
    )
    for row, (name, value) in enumerate(summary_lines(tables), 1):
        sheet.write_string(row, 0, name, text)
        if isinstance(value, str):
            sheet.write_string(row, 1, value, text)
        else:
            sheet.write_number(row, 1, value, whole if isinstance(value, int) else decimal)


def _write_meanings(book: Any) -> None:
    sheet = book.add_worksheet("Columns")
    for place, width in enumerate((10, 30, 12, 110)):
        sheet.set_column(place, place, width)
    sheet.write_row(0, 0, ["sheet", "column", "unit", "meaning"], book.add_format(HEADER))
    sheet.freeze_panes(1, 0)
    columns = [(artifact, column) for artifact in (PLAN, CHANGES, FINDINGS) for column in artifact.columns]
    for row, (artifact, column) in enumerate(columns, 1):
        meaning = column.meaning.replace("`", "")
        sheet.write_row(row, 0, [artifact.name.capitalize(), column.name, column.unit, meaning])


def _fill(layout: io.BytesIO, sheets: list[Sheet], path: Path) -> None:
    """Copy the laid-out workbook to `path`, with each table's rows after its header."""
    by_file = {f"xl/worksheets/sheet{sheet.number}.xml": sheet for sheet in sheets}
    with (
        zipfile.ZipFile(layout) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w") as file:
                if (sheet := by_file.get(name)) is None:
                    file.write(source.read(name))
                    continue
                head, end, tail = source.read(name).partition(b"</sheetData>")
                # Some readers stop at the stated extent.
                file.write(
                    head.replace(b'1"/><sheetViews>', b'%d"/><sheetViews>' % (len(sheet.table) + 1), 1)
                )
                file.writelines(rows_xml(sheet.table, [form.xf_index for form in sheet.formats]))
                file.write(end + tail)
