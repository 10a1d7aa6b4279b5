"""Excel workbooks, as cells of text like any other."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path, PurePosixPath
from typing import Any, Final
from xml.etree import ElementTree

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.formats.cells import stored_number
from safetystock.tasks.extracts.formats.file_table import Block, Sheet
from safetystock.tasks.extracts.mapping.headers import HEADER_SEARCH_ROWS, Expected
from safetystock.tasks.extracts.mapping.options import FileOptions
from safetystock.tasks.extracts.vocabulary import plain_header
from safetystock.tasks.support.errors import Fault, InputError

_CELL_PLACE: Final = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,9})["']""")
_ERROR_CELL: Final = re.compile(
    rb"""<(?:\w+:)?c(\s[^<>]*\bt=["']e["'][^<>]*)>(?:<(?:\w+:)?f\b[^<>]*>[^<>]*(?:</(?:\w+:)?f>)?)?(?:<(?:\w+:)?v>([^<>]*))?"""
)
_UNCALCULATED: Final = re.compile(
    rb"""<(?:\w+:)?c(\s(?![^<>]*\bt=["']str)[^<>]*)><(?:\w+:)?f\b[^<>]*(?:/>|>[^<>]*</(?:\w+:)?f>)"""
    rb"""(?:<(?:\w+:)?v\s*/>|<v></v>)?</(?:\w+:)?c>()"""
)


def open_workbook(path: Path, name: str, options: FileOptions, expected: Expected) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, EOFError)
    try:
        _check_size(path, name)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        sheets = {}
        for title in _candidates(book.sheet_names, visible, name, options, expected):
            unusable = _scan(path, name, title)
            sheets[title] = _marked(_rows(book, title, name), unusable)
    except (*damage, NotImplementedError, RuntimeError, OverflowError) as error:
        message = "The workbook is cut off, damaged or protected by a password."
        raise InputError(Fault(message, "Save it again from Excel, or export it as CSV.", name)) from error
    return _sheet(_chosen(sheets, name, options, expected), name, options, expected)


def sheet_titles(path: Path) -> list[str]:
    """The sheets of a workbook that opens, and none for any other file."""
    if not path.suffix.lower().startswith(".xls"):
        return []
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path, path.name)
        with path.open("rb") as file:
            return CalamineWorkbook.from_filelike(file).sheet_names
    except (CalamineError, zipfile.BadZipFile):
        return []


def _check_size(path: Path, name: str) -> None:
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    limits.check_limit(size, limits.MAX_WORKBOOK_BYTES, "bytes in a workbook, once unpacked", name)


def _candidates(
    titles: list[str], visible: list[str], name: str, options: FileOptions, expected: Expected
) -> list[str]:
    if options.sheet in titles:
        return [str(options.sheet)]
    named = [
        title for title in titles if plain_header(title) == plain_header(options.sheet or expected.table)
    ]
    if options.sheet is not None and not named:
        remedy = f"Set `sheet` to one of: {', '.join(titles)}."
        raise InputError(Fault("The workbook has no such sheet.", remedy, name, value=options.sheet))
    return named or visible


def _chosen(
    sheets: dict[str, list[list[str]]], name: str, options: FileOptions, expected: Expected
) -> list[list[str]]:
    """The one sheet that holds the table, beside any with notes."""
    filled = {title: rows for title, rows in sheets.items() if any(map(any, rows))}
    if len(filled) > 1:
        likely = [title for title, rows in filled.items() if max(map(expected.score, rows[:50])) > 2]
        if len(likely) != 1:
            message = f"The table could be on any of the sheets {', '.join(likely or filled)}."
            remedy = "Set `sheet`. To read several, give each a section of its own."
            raise InputError(Fault(message, remedy, name))
        return filled[likely[0]]
    return next(iter(filled.values()), [])


def _sheet(rows: list[list[str]], name: str, options: FileOptions, expected: Expected) -> Sheet:
    if not rows:
        return Sheet([], iter(()))
    index = options.header_row - 1 if options.header_row else expected.header_index(rows[:HEADER_SEARCH_ROWS])
    if index is None or index >= len(rows):
        raise InputError(Fault("No header was found.", "Put it at the top, or set `header_row`.", name))
    body = Block.of(dict(enumerate(rows[index + 1 :], index + 2)), len(rows[index]), {})
    titles = [number for number, row in enumerate(rows[:index], 1) if any(row)]
    return Sheet(rows[index], iter([body]), index + 1, titles, above=rows[index - 1] if index else ())


def _rows(book: Any, title: str, name: str) -> list[list[str]]:
    try:
        return [[_text(cell) for cell in row] for row in book.get_sheet_by_name(title).to_python(False)]
    except BaseException as error:
        # The library gives up on a number that is formatted as a date and lies far outside the calendar.
        if type(error).__name__ != "PanicException" and not isinstance(error, OverflowError | ValueError):
            raise
        message = f"A cell of the sheet {title} is formatted as a date, but lies far outside the calendar."
        raise InputError(
            Fault(message, "Find the cell that Excel shows as ####, and correct it.", name)
        ) from None


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return stored_number(repr(cell))
    if isinstance(cell, date):
        return (cell.date() if isinstance(cell, datetime) else cell).isoformat()
    return str(cell)


def _scan(path: Path, name: str, title: str) -> dict[tuple[int, int], str]:
    """Check a sheet's extent before it is loaded, and find the cells that would wrongly load as empty."""
    if not zipfile.is_zipfile(path):
        return _old_format_errors(path, title)
    unusable: dict[tuple[int, int], str] = {}
    height = width = 0
    for xml in _sheet_xml(path, title):
        # A cell that is only formatted closes at once, and takes no room.
        places = _CELL_PLACE.findall(re.sub(rb"<(?:\w+:)?c\s[^<>]*/>", b"", xml))
        height = max(height, *(int(row) for row in {row for _, row in places}), 0)
        width = max(width, *(_column_number(letters) for letters in {letters for letters, _ in places}), 0)
        limits.check_limit(height * width, limits.MAX_SHEET_CELLS, "cells in a sheet's used range", name)
        if b"#" in xml or b"f>" in xml or b"f " in xml:
            for attributes, error in [*_ERROR_CELL.findall(xml), *_UNCALCULATED.findall(xml)]:
                if place := _CELL_PLACE.search(attributes):
                    text = error.decode(errors="replace") or "#FORMULA WITHOUT A SAVED RESULT"
                    unusable[int(place[2]) - 1, _column_number(place[1]) - 1] = text
    return unusable


def _old_format_errors(path: Path, title: str) -> dict[tuple[int, int], str]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO(), on_demand=True)
        sheet = book.sheet_by_name(title)
    except Exception as error:  # it fails in many ways on a damaged file
        raise RuntimeError from error
    return {
        (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR")
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }


def _sheet_xml(path: Path, title: str) -> Iterator[bytes]:
    """A sheet's XML in pieces of whole rows."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        ids = {
            v for each in sheets if each.get("name") == title for k, v in each.items() if k.endswith("}id")
        }
        for target in (link.attrib["Target"] for link in links if link.get("Id") in ids):
            with archive.open(str(PurePosixPath("/xl", target)).lstrip("/")) as member:
                rest = b""
                while chunk := member.read(2**22):
                    whole, end, rest = (rest + chunk).rpartition(b"row>")
                    yield whole + end
                yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _marked(rows: list[list[str]], unusable: dict[tuple[int, int], str]) -> list[list[str]]:
    if unusable:
        height = max(len(rows), *(row + 1 for row, _ in unusable))
        width = max(len(rows[0]) if rows else 0, *(column + 1 for _, column in unusable))
        rows = [[*row, *[""] * (width - len(row))] for row in [*rows, *[[]] * (height - len(rows))]]
        for (row, column), text in unusable.items():
            rows[row][column] = text
    return rows
