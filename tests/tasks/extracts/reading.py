"""Write a few files and read a table from them."""

import io
import tomllib
from dataclasses import replace

import openpyxl
import pandas as pd

from safetystock.tasks.extracts.locate import find_sources
from safetystock.tasks.extracts.mapping.options import TableMapping
from safetystock.tasks.extracts.pieces import joined
from safetystock.tasks.extracts.reader import read_table


def mapping(toml=""):
    options = tomllib.loads(toml)
    options.pop("scrap_basis", None)  # `init` may propose it, but it is no part of the mapping
    return TableMapping.model_validate(options)


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def read(folder, table, files, toml=""):
    """`files` are contents by name, or the content of TABLE.csv."""
    files = files if isinstance(files, dict) else {f"{table}.csv": files}
    write(folder, files)
    if table != "bom":
        write(folder, {"bom.csv": ""})
    return read_whole(folder, table, mapping(toml))


def read_whole(folder, table, settings):
    extract = read_table(table, find_sources(folder, settings), settings)
    return replace(extract, frame=joined(extract.pieces)) if extract.pieces.size else extract


def rows(extract, *columns):
    """The values of a table without faults: None for missing, and dates as text."""
    assert extract.faults == []
    listed = [[_plain(value) for value in extract.frame[column]] for column in columns]
    return listed[0] if len(columns) == 1 else list(zip(*listed, strict=True))


def faults(extract):
    assert extract.faults
    return "\n".join(map(str, extract.faults))


def found(extract, code):
    """The rows of the findings of one kind."""
    return [int(row) for finding in extract.findings if finding.code == code for row in finding.rows]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _plain(value):
    if pd.isna(value):
        return None
    return value.isoformat()[:10] if isinstance(value, pd.Timestamp) else value
