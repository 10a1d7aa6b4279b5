"""plan.xlsx: the plan, the summary, changes, findings, targets, totals, the reconciliation and orders."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final, TypeAlias

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import xlsxwriter

from safetystock.solver.field_definition import Field
from safetystock.tasks.report.order_lists import RUNNING_OUT, TO_ORDER, TOO_MUCH
from safetystock.tasks.report.service_statement import has_overall_target
from safetystock.tasks.report.sheet_rows import as_texts, rows_xml
from safetystock.tasks.report.summary import summary_lines
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.schema.artifacts.lineage import RECONCILIATION
from safetystock.tasks.schema.artifacts.orders import SUPPLIER_ORDERS
from safetystock.tasks.schema.artifacts.published import (
    CHANGES,
    FINDINGS,
    ITEM_TOTALS,
    PLAN,
    SEGMENT_TOTALS,
    SITE_TOTALS,
    TARGETS,
)
from safetystock.tasks.schema.artifacts.solver_files import SERVICE_CURVE
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.support.files import writing
from safetystock.tasks.support.wording import row_ranges

MAX_SHEET_ROWS: Final = 1_048_576 - 1  # under the header
HEADER: Final = {"bold": True, "font_color": "white", "bg_color": "#17414F", "valign": "top"}
TEXT: Final = "@"
NUMBER_FORMATS: Final = {
    "share": "0.0%",
    "share/year": "0.0%",
    "money/unit": "#,##0.00##",
    "share or z": "0.00##",
}
_EXTENT: Final = rb'(<dimension ref="A1:[A-Z]+)2'

# A worksheet's file in the workbook, and the table whose rows are still to go there.
Pending: TypeAlias = tuple[str, pd.DataFrame]


def write_workbook(tables: RunTables, path: Path) -> None:
    layout = io.BytesIO()
    with xlsxwriter.Workbook(layout, {"in_memory": True}) as book:
        book.set_properties({"created": tables.manifest.started_at.replace(tzinfo=None)})
        sheets = list(_lay_out(book, "Plan", PLAN, tables.plan))
        _write_summary(book, tables)
        sheets += _lay_out(book, "Changes", CHANGES, tables.changes)
        findings = tables.findings.assign(
            rows=[row_ranges(rows.tolist()) for rows in tables.findings["rows"]]
        )
        sheets += _lay_out(book, "Findings", FINDINGS, findings)
        totals = {"Sites": SITE_TOTALS, "Items": ITEM_TOTALS} if tables.has_sites else {}
        totals |= {"Segments": SEGMENT_TOTALS} if tables.has_segments else {}
        totals |= {"Service curve": SERVICE_CURVE} if has_overall_target(tables.summary) else {}
        totals["Reconciliation"] = RECONCILIATION
        lists = _order_sheets(tables)
        described = {"Plan": PLAN, "Changes": CHANGES, "Findings": FINDINGS, "Targets": TARGETS} | totals
        _write_meanings(book, described | {title: artifact for title, artifact, _ in lists})
        sheets += _lay_out(book, "Targets", TARGETS, tables.listed_targets)
        for title, artifact in totals.items():
            sheets += _lay_out(book, title, artifact, tables.read(artifact))
        for title, artifact, rows in lists:
            sheets += _lay_out(book, title, artifact, rows)
    with writing(path) as draft:
        _fill(layout, dict(sheets), draft)


def _order_sheets(tables: RunTables) -> list[tuple[str, Artifact, pd.DataFrame]]:
    if not (lists := tables.lists):
        return []
    return [
        ("To order", TO_ORDER, lists.orders),
        ("Suppliers", SUPPLIER_ORDERS, lists.suppliers),
        ("Running out", RUNNING_OUT, lists.running_out),
        ("Too much", TOO_MUCH, lists.too_much),
    ]


def _lay_out(book: Any, title: str, artifact: Artifact, table: pd.DataFrame) -> Iterator[Pending]:
    """A table that is longer than a sheet goes on in "Plan 2" and so on."""
    formats = [book.add_format({"num_format": _number_format(column)}) for column in artifact.columns]
    left = book.add_format(HEADER)
    right = book.add_format({**HEADER, "align": "right", "indent": 2})  # clear of the filter's button
    for part, start in enumerate(range(0, max(len(table), 1), MAX_SHEET_ROWS), 1):
        rows = table.iloc[start : start + MAX_SHEET_ROWS]
        sheet = book.add_worksheet(title if part == 1 else f"{title} {part}")
        for place, column in enumerate(artifact.columns):
            sheet.set_column(place, place, _width(column, rows[column.name]), formats[place])
            sheet.write_string(0, place, column.name, right if column.kind in ("number", "integer") else left)
            # A blank row tells `_fill` each column's style.
            sheet.write_blank(1, place, None, formats[place])
        sheet.freeze_panes(1, int(artifact.columns[0].name == "stage"))
        sheet.autofilter(0, 0, len(rows), len(artifact.columns) - 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.repeat_rows(0)
        sheet.set_landscape()
        yield f"xl/worksheets/sheet{len(book.worksheets())}.xml", rows


def _number_format(column: Field) -> str:
    if column.kind == "number":
        return NUMBER_FORMATS.get(column.unit, "#,##0.00")
    return {"integer": "0", "flag": "General", "date": "yyyy-mm-dd"}.get(column.kind, TEXT)


def _width(column: Field, values: pd.Series) -> int:
    """Wide enough that no number shows as ###."""
    if column.kind in ("flag", "date"):
        longest = 0
    elif column.kind in ("number", "integer"):
        longest = len(f"{-np.fmax.reduce(np.abs(values.to_numpy(float)), initial=0.0):,.4f}")
    else:
        longest = pc.max(pc.utf8_length(as_texts(values))).as_py() or 0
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


def _write_meanings(book: Any, sheets: dict[str, Artifact]) -> None:
    sheet = book.add_worksheet("Columns")
    for place, width in enumerate((14, 30, 12, 110)):
        sheet.set_column(place, place, width)
    sheet.write_row(0, 0, ["sheet", "column", "unit", "meaning"], book.add_format(HEADER))
    sheet.freeze_panes(1, 0)
    columns = [(title, column) for title, artifact in sheets.items() for column in artifact.columns]
    for row, (title, column) in enumerate(columns, 1):
        meaning = column.meaning.replace("`", "")
        sheet.write_row(row, 0, [title, column.name, column.unit, meaning])


def _fill(layout: io.BytesIO, tables: dict[str, pd.DataFrame], path: Path) -> None:
    """Copy the laid-out workbook to `path`, with each table's rows in place of its blank row."""
    with (
        zipfile.ZipFile(layout) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w") as file:
                content = source.read(name)
                if name in tables:
                    blank, end = content.rindex(b"<row "), content.index(b"</sheetData>")
                    styles = re.findall(rb'<c r="\w+"(?: s="(\d+)")?/>', content[blank:end])
                    last_row = max(len(tables[name]), 1) + 1
                    file.write(re.sub(_EXTENT, rb"\g<1>%d" % last_row, content[:blank], count=1))
                    file.writelines(rows_xml(tables[name], [int(style or 0) for style in styles]))
                    content = content[end:]
                file.write(content)
