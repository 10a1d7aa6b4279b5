"""Opening a file by what it holds, not by its ending: ERP systems write text into .xls files."""

from pathlib import Path
from typing import Final

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.formats.decoding import pieces
from safetystock.tasks.extracts.formats.delimited import open_text
from safetystock.tasks.extracts.formats.file_table import FileTable, Sheet, assemble
from safetystock.tasks.extracts.formats.parquet import open_parquet
from safetystock.tasks.extracts.formats.partitions import with_partitions
from safetystock.tasks.extracts.formats.workbook import open_workbook
from safetystock.tasks.extracts.locate import unopened
from safetystock.tasks.extracts.mapping.headers import Expected
from safetystock.tasks.extracts.mapping.options import FileOptions
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.support.errors import InputError

_WORKBOOK_MARKS: Final = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_grid(
    path: Path, name: str, options: FileOptions, expected: Expected, problems: Problems
) -> FileTable:
    try:
        sheet = open_sheet(path, name, options, expected, problems)
        return with_partitions(assemble(sheet, name, options, expected, problems), options.file)
    except OSError as error:
        raise InputError(unopened(error, name)) from error


def open_sheet(path: Path, name: str, options: FileOptions, expected: Expected, problems: Problems) -> Sheet:
    limits.check_file_size(path, name)
    with path.open("rb") as file:
        mark = file.read(5)
    if mark == b"PAR1\x15" or name.lower().endswith(".parquet"):
        return open_parquet(path, name, expected)
    if mark[:4] in _WORKBOOK_MARKS or name.lower().endswith((".xlsx", ".xlsm")):
        return open_workbook(path, name, options, expected)
    return open_text(pieces(path, name, options.encoding, problems), name, options, expected)
