"""An export's rows as a text file or a workbook. Identifiers stay text in both."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

from safetystock.tasks.config.export_options import Export
from safetystock.tasks.extracts.mapping.options import strptime_pattern
from safetystock.tasks.report.plan_csv import FORMULA, guarded
from safetystock.tasks.report.workbook import MAX_SHEET_ROWS
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import writing


def write_rows(export: Export, rows: pd.DataFrame, path: Path) -> None:
    content = _workbook(export, rows) if _is_workbook(export) else _text(export, rows)
    with writing(path) as draft:
        draft.write_bytes(content)


def guarded_stages(export: Export, rows: pd.DataFrame) -> pd.Index:
    """Those with a text that gets an apostrophe."""
    texts = rows.select_dtypes("str") if export.guard_formulas and not _is_workbook(export) else rows[[]]
    is_guarded = np.zeros(len(rows), np.bool_)
    for _, values in texts.items():
        is_guarded |= values.str.contains(FORMULA).to_numpy(np.bool_)
    stages: pd.Index = rows.index[is_guarded].unique()
    return stages


def _is_workbook(export: Export) -> bool:
    return export.name.lower().endswith(".xlsx")


def _text(export: Export, rows: pd.DataFrame) -> bytes:
    def cells(values: pd.Series) -> pd.Series:
        if values.dtype.kind == "f":
            texts = values.map(f"{{:.{export.decimals}f}}".format, "ignore").astype("str")
            return texts.str.replace(r"\.0+$|(\.\d*[1-9])0+$", r"\1", regex=True).str.replace(
                ".", export.decimal
            )
        if values.dtype.kind == "M":
            return pd.Series(values.dt.strftime(strptime_pattern(export.date_format)))
        texts = values.astype("str")
        return pd.Series(guarded(texts), values.index, dtype="str") if export.guard_formulas else texts

    file = io.StringIO()
    writer = csv.writer(file, delimiter=export.separator, lineterminator="\r\n")
    writer.writerows([list(rows.columns)] * export.header)
    writer.writerows(zip(*(cells(values).fillna("").tolist() for _, values in rows.items()), strict=True))
    try:
        return file.getvalue().encode(export.encoding)
    except UnicodeEncodeError as error:
        line = error.object[error.object.rfind("\n", 0, error.start) + 1 :].partition("\r")[0]
        letter = error.object[error.start]
        message = f"The export {export.name} cannot be written in {export.encoding}, which has no {letter!r}."
        raise InputError(
            Fault(message, 'Set its encoding to "utf-8".', "safetystock.toml", value=line)
        ) from None


def _workbook(export: Export, rows: pd.DataFrame) -> bytes:
    if len(rows) > MAX_SHEET_ROWS:
        message = f"The export {export.name} has {len(rows):,} rows, and a sheet holds {MAX_SHEET_ROWS:,}."
        raise InputError(Fault(message, "Write it as .csv, or divide it with `keep`.", "safetystock.toml"))
    file = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(file, options) as book:
        sheet = book.add_worksheet()
        formats = {
            "M": book.add_format({"num_format": "yyyy-mm-dd"}),
            "O": book.add_format({"num_format": "@"}),
        }
        for place, (header, values) in enumerate(rows.items()):
            sheet.set_column(place, place, max(len(str(header)) + 2, 14))
            if export.header:
                sheet.write_string(0, place, header)
            # write() would take "{=A1}" for a formula, whatever the options.
            write = sheet.write_string if values.dtype.kind == "O" else sheet.write
            for row, value in enumerate(values.tolist(), export.header):
                if not pd.isna(value):
                    write(row, place, value, formats.get(values.dtype.kind))
    return file.getvalue()
