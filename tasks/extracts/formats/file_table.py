"""A file as headers and cells of text, whatever its format, without the rows that are only layout."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.formats.cells import PADDING, STORED, Cells, matching
from safetystock.tasks.extracts.formats.layout import Layout, RowKind
from safetystock.tasks.extracts.mapping.headers import Expected
from safetystock.tasks.extracts.mapping.options import FileOptions
from safetystock.tasks.extracts.parsing.numerals import read_numerals
from safetystock.tasks.extracts.problems import LISTED, Problems
from safetystock.tasks.extracts.vocabulary import plain_header
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding


@dataclass(frozen=True)
class Block:
    """Some rows of a file. Those with too few or too many cells are in `ragged`, by row."""

    columns: list[pa.Array]
    rows: Ints
    ragged: dict[int, list[str]] = field(default_factory=dict)
    unended: int | None = None  # the file's last row, if no line break follows it

    @classmethod
    def of(cls, records: dict[int, list[str]], width: int, ragged: dict[int, list[str]]) -> "Block":
        columns = zip(*records.values(), strict=True) if records else [()] * width
        arrays = [pa.array(column, pa.large_string()) for column in columns]
        return cls(arrays, np.fromiter(records, np.int64, len(records)), ragged)

    def completed(self, short: dict[int, list[str]]) -> "Block":
        """With those rows in their places, and the cells that they omit as empty ones."""
        width = len(self.columns)
        more = Block.of({row: cells + [""] * (width - len(cells)) for row, cells in short.items()}, width, {})
        rows = np.concatenate([self.rows, more.rows])
        order = np.argsort(rows)
        columns = [
            pa.concat_arrays(pair).take(order) for pair in zip(self.columns, more.columns, strict=True)
        ]
        return Block(columns, rows[order])


@dataclass(frozen=True)
class Sheet:
    """What each format's reader gives. A file with nothing in it has no headers."""

    headers: list[str]
    blocks: Iterator[Block]
    header_row: int | None = None
    titles: Sequence[int] = ()
    separator: str | None = None
    decimal: str | None = None  # where the format itself implies one
    width: int | None = None  # of the header, where rows end in more separators than it does
    above: Sequence[str] = ()  # the cells of the row over the header


@dataclass(frozen=True)
class Origin:
    """The file that a column came from, as far as it bears on reading numbers and dates."""

    file: str
    options: FileOptions
    separator: str | None = None
    decimal: str | None = None
    sample: tuple[str, ...] = ()  # cells of the columns that were not loaded


@dataclass(frozen=True)
class FileColumn:
    """A loaded column. One that was looked up in another file has that file's stem as `prefix`."""

    header: str
    cells: Cells
    origin: Origin
    prefix: str = ""
    conflict: Fault | None = None  # why a looked-up column must not be used
    is_partition: bool = False  # it has one value here, and its others in the table's other files

    @property
    def label(self) -> str:
        return f"{self.prefix}.{self.header}" if self.prefix else self.header


@dataclass(frozen=True)
class FileTable:
    origin: Origin
    headers: list[str]  # all of the file's, loaded or not
    header_row: int | None
    fields: list[FileColumn]
    rows: Ints
    above: Sequence[str] = ()
    credits: Sequence[int] = ()  # the rows whose quantity goes back, though it is written without a sign

    @property
    def file(self) -> str:
        return self.origin.file

    def take(self, which: Bools) -> "FileTable":
        fields = [replace(each, cells=each.cells.take(which)) for each in self.fields]
        return replace(self, fields=fields, rows=self.rows[which])

    def find(self, header: str, as_typed: bool = False) -> FileColumn | None:
        """The column under a header, the file's own first. `as_typed` tells "Qty" from "QTY"."""
        name = plain_header(header)
        found = (
            [each for each in self.fields if each.header == header] if not name else self._named.get(name, [])
        )
        found = [each for each in found if each.prefix == found[0].prefix]
        if len(found) > 1 and as_typed:
            found = [each for each in found if each.header == header] or found
        if len(found) > 1:
            message = f"{len(found)} columns have this header."
            raise InputError(
                Fault(message, "Rename or remove all but one.", self.file, self.header_row, header)
            )
        if found and found[0].conflict:
            raise InputError(found[0].conflict)
        return found[0] if found else None

    @cached_property
    def _named(self) -> dict[str, list[FileColumn]]:
        named = defaultdict(list)
        for each in self.fields:
            for name in {plain_header(each.header), plain_header(each.label)}:
                named[name].append(each)
        return named


def assemble(
    sheet: Sheet, name: str, options: FileOptions, expected: Expected, problems: Problems
) -> FileTable:
    """Load the wanted columns of a sheet's real rows, and those that are watched."""
    headers = [header.strip(PADDING).removeprefix(STORED) for header in sheet.headers]
    limits.check_limit(len(headers), limits.MAX_COLUMNS, "columns", name)
    loaded: dict[int, list[Cells]] = {index: [] for index in expected.loads(headers)}
    spare: dict[int, list[Cells]] = {index: [] for index in range(len(headers)) if index not in loaded}
    rows_in_a_line = len(loaded) if expected.may_be_wide(headers) else 1
    layout = Layout(headers, expected, framed=sheet.separator == "|" and headers[:1] == [""])
    kinds: dict[int, RowKind] = dict.fromkeys(sheet.titles, "title")
    rows: list[Ints] = []
    sample: list[str] = []
    ragged: dict[int, list[str]] = {}
    completed: list[int] = []
    count = 0
    for block in sheet.blocks:
        if short := _short_rows(block, layout, kinds, ragged):
            block = block.completed(short)
            completed += short
        columns = [Cells.of(column) for column in block.columns]
        real = _real_rows(columns, block.rows, layout, kinds)
        for index in range(sheet.width or len(columns), len(columns)):
            for position in np.flatnonzero(real & columns[index].filled())[: LISTED + 1]:
                ragged[int(block.rows[position])] = [cells.at(int(position)) for cells in columns]
        if len(ragged) > LISTED:
            break
        if not rows:
            unloaded = (cells for index, cells in enumerate(columns) if index not in loaded)
            sample = [text for cells in unloaded for text in cells.values[:200].to_pylist()]
        rows.append(block.rows[real])
        for index in list(spare):
            most = expected.most_values(headers[index])
            if len(columns[index].values) > most and len(columns[index].take(real).distinct().values) > most:
                del spare[index]
        for index, parts in (loaded | spare).items():
            parts.append(columns[index] if real.all() else columns[index].take(real))
        count += len(block.rows)
        limits.check_limit(count * rows_in_a_line, limits.MAX_ROWS, "rows in a table", name)
    if ragged:
        raise InputError(_ragged_faults(ragged, sheet.width or len(headers), sheet.separator or "", name))
    origin = Origin(name, options, sheet.separator, sheet.decimal, tuple(sample))
    fields = [FileColumn(headers[index], Cells.chained(loaded.pop(index)), origin) for index in list(loaded)]
    grid = FileTable(
        origin, headers, sheet.header_row, fields, np.concatenate([np.zeros(0, np.int64), *rows])
    )
    if len(grid.rows) and layout.closes_table(int(grid.rows[-1])) and _ends_in_sums(grid):
        kinds[int(grid.rows[-1])] = "total"
        grid = grid.take(grid.rows != grid.rows[-1])
    watched = [
        FileColumn(headers[index], Cells.chained(parts), origin) for index, parts in spare.items() if parts
    ]
    if any(len(each.cells) > len(grid.rows) for each in watched):
        watched = [replace(each, cells=each.cells.take(np.arange(len(grid.rows)))) for each in watched]
    grid = replace(grid, fields=[*grid.fields, *watched], above=sheet.above)
    problems.rows_read[name] = len(grid.rows)
    problems.findings += _layout_findings(kinds, name)
    if completed := [row for row in completed if row not in kinds]:
        message = "The row has fewer cells than the header, so its last columns were read as empty."
        remedy = "Check that no cell is missing further left."
        problems.findings.append(Finding("short_row", message, remedy, file=name, rows=completed))
    return grid


def _short_rows(
    block: Block, layout: Layout, kinds: dict[int, RowKind], misfits: dict[int, list[str]]
) -> dict[int, list[str]]:
    """The ragged rows that only omit their last cells. The others go to `kinds` or to `misfits`."""
    short: dict[int, list[str]] = {}
    for row, cells in block.ragged.items():
        # A typist may leave the last line break out, but then other rows end at the same column.
        cut_off = row == block.unended and len(cells) not in map(len, short.values())
        if kind := layout.kind_of(row, [cell.strip(PADDING) for cell in cells], ragged=True):
            kinds[row] = kind
        elif not cut_off and len(cells) < len(block.columns) and layout.may_end_early(cells):
            short[row] = cells
        else:
            misfits[row] = cells
            if len(misfits) > LISTED:
                break
    return short


def _real_rows(columns: list[Cells], rows: Ints, layout: Layout, kinds: dict[int, RowKind]) -> Bools:
    """Which rows hold data. Only the few with a telling cell are looked at one by one."""
    real, suspect = np.zeros(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    if not columns:
        return real
    values = pa.concat_arrays([cells.values for cells in columns])
    starts = np.cumsum([len(cells.values) for cells in columns])[:-1]
    telling = np.split(matching(values, layout.telling), starts)
    for index, cells in enumerate(columns):
        suspect |= cells.rows_where(telling[index])
        if not real.all():
            real |= cells.filled()
    if layout.has_facts and suspect.any():
        # A row with all that it needs is data, whatever its other cells say.
        plain_cells = [columns[i].filled() & ~columns[i].rows_where(telling[i]) for i in layout.needed]
        suspect &= ~np.all(plain_cells, axis=0)
    positions = np.flatnonzero(suspect)
    if len(positions):
        texts = zip(
            *(cells.values.take(cells.codes[positions]).to_pylist() for cells in columns), strict=True
        )
        for position, row_texts in zip(positions, texts, strict=True):
            if kind := layout.kind_of(int(rows[position]), row_texts, ragged=False):
                kinds[int(rows[position])], real[position] = kind, False
    return real


def _ends_in_sums(grid: FileTable) -> bool:
    """Whether the last row has a column's sum, or no numbers at all. An item can be called SUM."""
    has_numbers = False
    for cells in (each.cells.distinct() for each in grid.fields if each.cells.at(-1)):
        for values in read_numerals(cells.values, "money").readings.values():
            last = values[cells.codes[-1]]
            has_numbers = has_numbers or not np.isnan(last)
            if np.isclose(np.nansum(values[cells.codes[:-1]]), last, rtol=1e-3):
                return True
    return not has_numbers


def _ragged_faults(ragged: dict[int, list[str]], width: int, separator: str, name: str) -> Iterator[Fault]:
    for row, cells in sorted(ragged.items())[:LISTED]:
        remedy = f"Put quotes around a cell that contains {separator!r}."
        if len(cells) < width:
            remedy = "If the file is cut off, export it again. If not, give each empty cell its separator."
        message = f"The row has {len(cells)} cell{'s' * (len(cells) != 1)}, but the header has {width}."
        yield Fault(message, remedy, name, row, value=separator.join(cells)[:80])
    if len(ragged) > LISTED:
        yield Fault("More rows do not fit the header.", "If the separator is wrong, set `separator`.", name)


def _layout_findings(kinds: dict[int, RowKind], name: str) -> Iterator[Finding]:
    messages = {"title": "A title, note or repeated header.", "total": "A row of totals."}
    for kind, message in messages.items():
        if rows := sorted(row for row, found in kinds.items() if found == kind):
            yield Finding(f"{kind}_row", message, file=name, rows=rows, set_aside=True)
