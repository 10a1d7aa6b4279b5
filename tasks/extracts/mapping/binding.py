"""Matching a file's columns to a table's, and noticing those that were meant to match."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Final

import numpy as np

from safetystock.solver.arrays import Ints
from safetystock.solver.field_definition import Field
from safetystock.tasks.extracts.formats.cells import STORED, combined, matching
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.mapping.filters_and_joins import is_one_of, list_headers, require_column
from safetystock.tasks.extracts.mapping.header_hints import (
    doubtful_headers,
    unscaled_faults,
    unscaled_findings,
)
from safetystock.tasks.extracts.mapping.headers import is_misspelling, other_names, own_headers
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.mapping.wide import stack_wide
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.sites import KEY_SEPARATOR
from safetystock.tasks.extracts.vocabulary import DECISIVE, bare, date_part, is_without, plain_header
from safetystock.tasks.schema.input_tables import QUANTITY_PARTS, Table
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding

# A column is not missed where the other of its pair is given.
_INSTEAD: Final = {"level": "parent", "amount": "unit_cost", "unit_cost": "amount", "unit_value": "cost"}


@dataclass(frozen=True)
class BoundFile:
    """One file's cells under our names. A factor is our name, their column and +1 or -1 as its power."""

    file: str
    rows: Ints
    fields: dict[str, FileColumn]
    factors: Sequence[tuple[str, FileColumn, int]] = ()
    across: str | None = None  # in a wide table, which of our columns its headers were
    credits: Sequence[int] = ()

    @property
    def wide(self) -> bool:
        return self.across is not None


def bind(grid: FileTable, table: Table, source: Source, judged: set[str], problems: Problems) -> BoundFile:
    """Nothing more is said of the headers that were `judged` already."""
    fields = _fields(grid, table, source)
    problems.findings += _unmatched(grid, source)
    factors = [
        (name, require_column(grid, by, setting), power)
        for setting, power in (("multiply", 1), ("divide", -1))
        for name, by in getattr(source, setting).items()
        if isinstance(by, str)
    ]
    used = {plain_header(each.header) for each in fields.values()} | named_by(source)
    unused = [header for header in grid.headers if plain_header(header) not in used and plain_header(header)]
    bound = BoundFile(grid.file, grid.rows, fields, factors, credits=grid.credits)
    if table.may_be_wide and (wide := stack_wide(grid, fields, used, source)):
        across, positions, fields, unused = wide
        factors = [(name, replace(by, cells=by.cells.take(positions)), power) for name, by, power in factors]
        bound = BoundFile(grid.file, grid.rows[positions], fields, factors, across)
    _check_unused(grid, [header for header in unused if header not in judged], table, bound, source, problems)
    problems.findings += _remarks(bound, table)
    for name, field in fields.items():
        if name not in source.multiply and name not in source.divide:
            problems.faults += unscaled_faults(grid, table[name], field, table.name)
            problems.findings += unscaled_findings(grid, table[name], field, table.name)
    problems.findings += doubtful_headers(grid, fields)
    _empty_listed_values(bound, source, problems)
    return bound


def _empty_listed_values(bound: BoundFile, source: Source, problems: Problems) -> None:
    fields = bound.fields
    for name, values in source.empty.items():
        if name in fields and (where := is_one_of(fields[name].cells, values)).any():
            field, rows = fields[name], np.unique(bound.rows[where])
            message = f"The {name} is one of the values under `empty`, and was read as an empty cell."
            value = field.cells.at(int(np.argmax(where)))
            finding = Finding("read_as_empty", message, file=bound.file, rows=rows, value=value)
            problems.findings.append(replace(finding, column=field.label))
            fields[name] = replace(field, cells=field.cells.emptied(where))


def _fields(grid: FileTable, table: Table, source: Source) -> dict[str, FileColumn]:
    fields: dict[str, FileColumn] = {}
    faults: list[Fault] = []
    for name in table.names:
        try:
            if found := _field(grid, table, name, source):
                fields[name] = found
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return fields


def field_of(grid: FileTable, table: Table, source: Source, name: str) -> FileColumn | None:
    """Our column, if the file has it so far. Whatever is wrong with it is said when the file is bound."""
    with suppress(InputError):
        return _field(grid, table, name, source) if name in table.names else None
    return None


def _field(grid: FileTable, table: Table, name: str, source: Source) -> FileColumn | None:
    column = table[name]
    if name in source.columns:
        parts = [require_column(grid, header, f"columns.{name}") for header in source.columns[name]]
    elif _means_otherwise(name, table, grid, source):
        return None
    else:
        taken = {plain_header(header) for headers in source.columns.values() for header in headers}
        free = (header for header in own_headers(column) if plain_header(header) not in taken)
        parts = list(islice(filter(None, map(grid.find, free)), 1))
    if parts and name in source.extract:
        pattern = re.compile(source.extract[name])
        parts[0] = replace(
            parts[0], cells=parts[0].cells.mapped(lambda text: _extracted(pattern, text) or text)
        )
    if column.kind == "date" and parts[1:] and not source.date_format:
        parts = [_with_period_letter(part) for part in parts]
    return _key(parts, grid, "-" if column.kind == "date" else KEY_SEPARATOR) if parts else None


def _with_period_letter(part: FileColumn) -> FileColumn:
    """Beside a year, the number of a week or a quarter must not pass for a month's."""
    letter = {"week": "W", "quarter": "Q"}.get(date_part(part.header) or "")
    return (
        replace(part, cells=part.cells.mapped(lambda text: f"{letter}{text}" if text.isdigit() else text))
        if letter
        else part
    )


def _means_otherwise(name: str, table: Table, grid: FileTable, source: Source) -> bool:
    """A `share` that scales the quantity must not do so twice, and a BOM's `priority` may be for picking.

    What is not in the quantity must not be taken off it.
    """
    if name in QUANTITY_PARTS:
        return is_without(name, source.columns.get("quantity", ("quantity",))[0])
    if name == "priority" and table.name == "bom":
        return _field(grid, table, "substitute_group", source) is None
    factors = [*source.multiply.values(), *source.divide.values()]
    return name == "share" and name in [plain_header(by) for by in factors if isinstance(by, str)]


def _extracted(pattern: re.Pattern[str], text: str) -> str:
    found = pattern.search(text.removeprefix(STORED))
    return (found[1] or "").strip() if found else ""


def _unmatched(grid: FileTable, source: Source) -> Iterator[Finding]:
    for name, pattern in source.extract.items():
        header = source.columns.get(name, (name,))[0]
        if field := grid.find(header, as_typed=True):
            cells = field.cells.distinct()
            lacks = np.array(
                [bool(text) and not _extracted(re.compile(pattern), text) for text in cells.texts()]
            )
            if (rows := cells.rows_where(lacks)).any():
                message, remedy = (
                    f"The pattern for {name} is not found, so the whole cell is used.",
                    "Widen the pattern.",
                )
                value = cells.at(int(rows.argmax()))
                yield Finding(
                    "not_extracted", message, remedy, None, grid.file, grid.rows[rows], field.label, value
                )


def _remarks(bound: BoundFile, table: Table) -> Iterator[Finding]:
    for name, field in bound.fields.items():
        if field.prefix:
            message = f"The {name} of each row was looked up in {field.origin.file}."
            yield Finding("joined_column", message, file=bound.file, column=field.label)
        if table[name].kind == "text" and name != "name":
            rounded = field.cells.rows_where(matching(field.cells.values, r"^\d[.,]\d+E\+\d\d$"))
            if rounded.any():
                yield Finding(
                    "rounded_identifier",
                    "A spreadsheet seems to have rounded this identifier, so several may have become one.",
                    "Export the column as text.",
                    file=bound.file,
                    rows=np.unique(bound.rows[rounded]),
                    column=field.label,
                    value=field.cells.at(int(np.argmax(rounded))),
                )


def named_by(source: Source) -> set[str]:
    headers = [
        *source.keep,
        *source.drop,
        *source.ignore,
        *source.pick.values(),
        *source.multiply.values(),
        *source.divide.values(),
    ]
    headers += [header for listed in source.columns.values() for header in listed]
    headers += [header for join in source.join for header in join.on]
    return {plain_header(header) for header in headers if isinstance(header, str)}


def _key(parts: list[FileColumn], grid: FileTable, separator: str) -> FileColumn:
    """One text of several columns, such as tube@1000 or 2025-3. It is empty where its first part is."""
    if len(parts) == 1:
        return parts[0]
    for part in parts[1:]:
        lacking = parts[0].cells.filled() & ~part.cells.filled()
        if lacking.any():
            message = f"Part of an identifier or date is missing, in {lacking.sum():,} of the file's rows."
            remedy = "Fill it in, or leave such rows out with `drop`."
            raise InputError(Fault(message, remedy, grid.file, int(grid.rows[lacking][0]), part.label))
    cells = combined(
        [part.cells for part in parts],
        lambda texts: separator.join(texts).replace(STORED, "") if texts[0] else "",
    )
    return replace(parts[0], cells=cells)


def _check_unused(
    grid: FileTable, unused: list[str], table: Table, bound: BoundFile, source: Source, problems: Problems
) -> None:
    absent = [column for column in table.columns if column.name not in bound.fields]
    if quantity := bound.fields.get("quantity"):
        absent = [column for column in absent if not is_without(column.name, quantity.header)]
    missing = [c for c in absent if c.required and not (c.name == "parent" and "level" in bound.fields)]
    faults = [_missing(grid, column, unused, table) for column in missing]
    mentioned = {_likeliest(column.name, unused, table) for column in missing}
    for column in absent:
        header = _likeliest(column.name, [header for header in unused if header not in mentioned], table)
        if column.required or header is None or _INSTEAD.get(column.name) in bound.fields:
            continue
        mentioned.add(header)
        message = f"The header looks like {column.name}, but is not read as that."
        remedy = f'Rename it, or set {column.name} = "{header}" under [{table.name}.columns]. '
        remedy += f'If it is something else, set ignore = ["{header}"] under [{table.name}].'
        harmless = column.name in ("name", "customer", "current_safety_stock", "site", "order")
        harmless |= column.name in ("supplier", "priority") and table.name not in ("lanes", "sources")
        decisive = column.name in DECISIVE and (not source.columns or column.name == "quantity")
        if decisive or (is_misspelling(header, column.name) and not harmless):
            faults.append(Fault(message, remedy, grid.file, grid.header_row, header))
        else:
            finding = Finding("unread_column", message, remedy, file=grid.file, column=header)
            problems.findings.append(replace(finding, severity="info") if harmless else finding)
    if faults:
        raise InputError(faults)
    if rest := [header for header in unused if header not in mentioned]:
        message = f"These columns are not read: {list_headers(rest)}."
        problems.findings.append(Finding("unread_column", message, file=grid.file, severity="info"))


def _likeliest(name: str, headers: list[str], table: Table) -> str | None:
    others = other_names(name, table.name)
    ranks = {
        header: -1 if is_misspelling(header, name) else others.index(short)
        for header in headers[:500]
        if (short := bare(re.sub(r"[(\[].*", "", header))) in others or is_misspelling(header, name)
    }
    return min(ranks, key=ranks.__getitem__, default=None)


def _missing(grid: FileTable, column: Field, unused: list[str], table: Table) -> Fault:
    name = "parent (or level)" if column.name == "parent" else column.name
    message = f"The column {name} is missing. The headers are {list_headers(grid.headers)}."
    header = _likeliest(column.name, unused, table) or "their header"
    remedy = f'Rename its column, or set {column.name} = "{header}" under [{table.name}.columns].'
    if table.may_be_wide and column.name == "date":
        remedy += (
            ' If each period has a column, its header needs a year: write "2025-01" or set `date_format`.'
            " If it has several, `ignore` all but the quantity's."
        )
    return Fault(message, remedy, grid.file, grid.header_row)
