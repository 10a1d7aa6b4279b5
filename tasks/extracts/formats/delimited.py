"""Text with a separator between its cells: CSV, TSV and the framed lists of ERP screens."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Final

import numpy as np
import pyarrow as pa
import pyarrow.csv

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.formats.cells import PADDING, matching
from safetystock.tasks.extracts.formats.file_table import Block, Sheet
from safetystock.tasks.extracts.formats.layout import is_rule
from safetystock.tasks.extracts.mapping.headers import HEADER_SEARCH_ROWS, Expected
from safetystock.tasks.extracts.mapping.options import FileOptions
from safetystock.tasks.support.errors import Fault, InputError

_SEPARATORS: Final = (",", ";", "\t", "|", "^", "~")
_HEAD_CHARACTERS: Final = 2**17
_SMALL: Final = 2**14  # characters of a piece that is quicker to split without Arrow
_QUOTE_REMEDY: Final = 'Close the quote. A quote inside a cell is doubled, as in "5"" pipe".'


@dataclass(frozen=True)
class _Dialect:
    name: str
    separator: str
    quoted: bool = True

    def records(self, lines: list[str], row: int) -> Iterator[tuple[int, int, list[str]]]:
        """Each record's first row, number of lines and cells. Raises csv.Error at a stray quote."""
        if not self.quoted:
            yield from ((number, 1, line.split(self.separator)) for number, line in enumerate(lines, row))
            return
        # Padding after a closing quote is harmless, but the strict parser would stop at it.
        padding = re.compile(rf'(?<=[^"]")[ \xa0]+(?={re.escape(self.separator)}|$)|(?<="")[ ]+$')
        tidy = (padding.sub("", line) + "\n" if '" ' in line else line + "\n" for line in lines)
        reader = csv.reader(tidy, delimiter=self.separator, skipinitialspace=True, strict=True)
        done = 0
        for cells in reader:
            yield row + done, reader.line_num - done, cells
            done = reader.line_num

    def cells(self, line: str) -> list[str]:
        """One line on its own, forgivingly: a title may hold anything."""
        if '"' not in line or not self.quoted:
            return line.split(self.separator)
        try:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return [line]


def open_text(pieces: Iterator[str], name: str, options: FileOptions, expected: Expected) -> Sheet:
    first = next(pieces, "")
    end = first.find("\n", max(_HEAD_CHARACTERS, first.find("\n") * 4))
    lines = first[: end if end >= 0 else None].split("\n", HEADER_SEARCH_ROWS + 1)[: HEADER_SEARCH_ROWS + 1]
    if re.match(r"\s*(<\?xml|<html|<!doctype|<table|mime-version|%pdf|\{\s*\"|\[\s*\{)", first[:200].lower()):
        raise InputError(Fault("This is not a table of text.", "Export it as CSV, Excel or Parquet.", name))
    limits.check_limit(max(map(len, lines)), limits.MAX_LINE_BYTES, "bytes in a line", name)
    found = _find_header(lines, name, options, expected)
    if found is None:
        if any(piece.strip(PADDING) for piece in chain([first], pieces)):
            raise InputError(Fault("No header was found.", "Put it at the top, or set `header_row`.", name))
        return Sheet([], iter(()))
    dialect, index = found
    headers, height = _header_cells(lines, index, dialect)
    width = _usual_width(headers, [dialect.cells(line) for line in lines[index + height :]])
    start = sum(len(line) + 1 for line in lines[: index + height])
    blocks = _blocks(chain([first[start:]], pieces), index + height + 1, dialect, width)
    titles = [row for row, line in enumerate(lines[:index], 1) if re.search(r"[^\W_]", line)]
    padded = [*headers, *[""] * width][:width]
    above = dialect.cells(lines[index - 1]) if index else []
    return Sheet(
        padded, blocks, index + 1, titles, dialect.separator, width=min(width, len(headers)), above=above
    )


def _find_header(
    lines: list[str], name: str, options: FileOptions, expected: Expected
) -> tuple[_Dialect, int] | None:
    """The separator and line that together give the most familiar headers, then the most even rows."""
    text = "".join(lines)
    separators = [options.separator] if options.separator else [s for s in _SEPARATORS if s in text] or [","]
    candidates: list[tuple[tuple[int, ...], str, int]] = []
    for separator in separators:
        dialect = _Dialect(name, separator)
        rows = [[] if is_rule(line) else dialect.cells(line) for line in lines]
        index = options.header_row - 1 if options.header_row else expected.header_index(rows)
        if index is not None and index < len(rows):
            width = len(rows[index])
            even = sum(len(row) == width for row in rows[index:]) if width > 1 else 0
            rank = (expected.score(rows[index]), even, width, -len(candidates))
            candidates.append((rank, separator, index))
    if not candidates:
        return None
    _, separator, index = max(candidates)
    framed = separator == "|" and lines[index].lstrip().startswith("|") and '"' not in lines[index]
    return _Dialect(name, separator, quoted=not framed), index


def _header_cells(lines: list[str], index: int, dialect: _Dialect) -> tuple[list[str], int]:
    """The headers and their number of lines: a spreadsheet's may be wrapped."""
    try:
        _, height, headers = next(dialect.records(lines[index:], index + 1))
    except csv.Error:
        raise InputError(Fault("A quote is out of place.", _QUOTE_REMEDY, dialect.name, index + 1)) from None
    return headers, height


def _named(cells: list[str]) -> int:
    """The number of cells up to the last that is filled."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1].strip(PADDING)), 0)


def _usual_width(headers: list[str], rows: list[list[str]]) -> int:
    """Some programs end the header, or every row but the header, with one more separator."""
    named = _named(headers)
    widths = Counter(len(row) for row in rows if _named(row) > 1 or named == 1 == _named(row))
    width = widths.most_common(1)[0][0] if widths else len(headers)
    spare_is_empty = all(_named(row) <= len(headers) for row in rows if len(row) == width)
    return width if width >= named and spare_is_empty else len(headers)


def _blocks(pieces: Iterator[str], row: int, dialect: _Dialect, width: int) -> Iterator[Block]:
    carried = ""
    for piece in pieces:
        unended = bool(piece) and not piece.endswith("\n")
        text, carried = carried + piece + "\n" * unended, ""
        block = _regular_block(text, row, dialect, width) if len(text) > _SMALL else None
        if block is None:
            block, carried = _careful_block(text, row, dialect, width)
        row += text.count("\n") - carried.count("\n")
        yield replace(block, unended=row - 1) if unended else block
    if carried:
        remedy = f"{_QUOTE_REMEDY} If the file is cut off, export it again."
        raise InputError(Fault("A quote is never closed.", remedy, dialect.name, row, value=carried[:40]))


def _regular_block(text: str, row: int, dialect: _Dialect, width: int) -> Block | None:
    """The fast way, for a piece in which every line is one whole row and every quote is in its place."""
    data = text.encode()
    if dialect.separator == " ":
        return None
    if dialect.quoted and b'"' in data:
        separator = f"\\x{ord(dialect.separator):02x}"
        cell = rf'(?:"(?:[^"\n]|"")*"| *(?:[^" \n{separator}][^\n{separator}]*)?)'
        if not matching(pa.array([data], pa.large_binary()), rf"^(?:{cell}[{separator}\n])*$")[0]:
            return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(data) + 1, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.separator,
                quote_char='"' if dialect.quoted else False,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return Block(columns, np.arange(row, row + len(table), dtype=np.int64))


def _careful_block(text: str, row: int, dialect: _Dialect, width: int) -> tuple[Block, str]:
    """Split a piece record by record. Also gives the lines of a last record that runs on into the next."""
    lines = text.split("\n")[:-1]
    records: dict[int, list[str]] = {}
    ragged: dict[int, list[str]] = {}
    done = 0
    try:
        for number, height, cells in dialect.records(lines, row):
            if height > 1 and _are_rows(lines[done : done + height], dialect.separator, width):
                raise csv.Error
            (records if len(cells) == width else ragged)[number] = cells
            done += height
    except csv.Error as error:
        if "unexpected end of data" not in str(error):
            message = "A quote is out of place or never closed, or a cell is too long."
            fault = Fault(message, _QUOTE_REMEDY, dialect.name, row + done, value=lines[done][:80])
            raise InputError(fault) from None
    return Block.of(records, width, ragged), "".join(line + "\n" for line in lines[done:])


def _are_rows(lines: list[str], separator: str, width: int) -> bool:
    """Two stray quotes would otherwise swallow the rows between them as one cell."""
    return all(line.count(separator) >= width - 1 for line in (lines[0], lines[-1])) and any(
        line.count(separator) == width - 1 for line in lines
    )
