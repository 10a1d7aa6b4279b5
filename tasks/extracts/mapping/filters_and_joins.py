"""What the mapping does to a file before its cells are read: constants, filters and joins."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.extracts.formats.cells import STORED, Cells
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable, Origin
from safetystock.tasks.extracts.formats.opening import read_grid
from safetystock.tasks.extracts.locate import names_of, stem
from safetystock.tasks.extracts.mapping.headers import Expected, familiar_names, own_headers
from safetystock.tasks.extracts.mapping.options import FileOptions, Join, Source
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import plain_header
from safetystock.tasks.schema.input_tables import TEXT_KINDS, Table
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding

# Takes the marked rows from a file, given the option that asks for it and the column that it looks at.
LeaveOut: TypeAlias = Callable[[FileTable, Bools, str, str], FileTable]


def expected_headers(table: Table, source: Source) -> Expected:
    def headers(name: str) -> set[str]:
        return {plain_header(header) for header in source.columns.get(name, (name,))}

    others = [*source.keep, *source.drop, *source.constants, *source.pick.values()]
    others += [by for by in [*source.multiply.values(), *source.divide.values()] if isinstance(by, str)]
    for join in source.join:
        others += [*join.on, *join.on.values(), *join.keep, *join.drop]
    others += [header for listed in source.columns.values() for header in listed]
    others += [header for column in table.columns for header in own_headers(column)]
    wanted = {plain_header(header) for header in others}
    for prefix in (plain_header(stem(join.file)) for join in source.join):
        wanted |= {name.removeprefix(prefix) for name in wanted}
    required = [column for column in table.columns if column.required and column.name != "parent"]
    wide_without = None
    if table.may_be_wide and source.wide != "no":
        wide_without = min(headers("quantity")) if source.wide == "auto" else "*"
    return Expected(
        table.name,
        wanted,
        familiar_names(table.name),
        keys={name for column in required if column.kind in TEXT_KINDS for name in headers(column.name)},
        facts={name for column in required if column.kind not in TEXT_KINDS for name in headers(column.name)},
        wide_without=wide_without,
        watches=True,
    )


def require_column(grid: FileTable, header: str, setting: str) -> FileColumn:
    """The column that a setting names."""
    found = grid.find(header, as_typed=True)
    if found is None:
        known = [each for each in [*grid.headers, *(field.label for field in grid.fields)] if each]
        close = get_close_matches(header, known, 1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"Its headers are {list_headers(grid.headers)}."
        message = f"The file has no column {header!r}, which `{setting}` names."
        raise InputError(Fault(message, remedy, grid.file, grid.header_row))
    return found


def list_headers(headers: Iterable[str]) -> str:
    named = [repr(header[:40]) for header in headers if header]
    return ", ".join(named[:30]) + (", …" if len(named) > 30 else "")


def is_one_of(cells: Cells, values: Iterable[str]) -> Bools:
    """Compare as a person would: whatever the case, and with 4, 04 and 4.0 alike."""
    wanted = {_comparable(value.strip()) for value in values}
    return cells.rows_where(np.array([_comparable(text) in wanted for text in cells.texts()], dtype=bool))


def _comparable(text: str) -> str:
    text = text.removeprefix(STORED).casefold()
    number = re.fullmatch(r"0*(\d+?)(?:[.,](?!\d{3}$)0+)?", text)
    return number[1] if number else text


def with_constants(grid: FileTable, source: Source) -> FileTable:
    """And without the columns to ignore."""
    ignored = {plain_header(header) for header in source.ignore}
    grid = replace(grid, fields=[field for field in grid.fields if plain_header(field.header) not in ignored])
    for header, text in source.constants.items():
        if grid.find(header):
            remedy = "Remove it from `constants`, or put the file's column under `ignore`."
            raise InputError(Fault("The file has this column.", remedy, grid.file, grid.header_row, header))
        cells = Cells.constant(text, len(grid.rows))
        constant = FileColumn(header, cells, Origin("safetystock.toml", FileOptions(), decimal="."))
        grid = replace(grid, fields=[*grid.fields, constant])
    return grid


def filtered_and_joined(
    grid: FileTable, source: Source, lookups: list["Lookup"], leave_out: LeaveOut, problems: Problems
) -> FileTable:
    # A row that is filtered out needs no match, so filter on the file's own columns first.
    own = {header for header in [*source.keep, *source.drop] if grid.find(header, as_typed=True)}
    grid = filtered(grid, source, leave_out, lambda header: header in own)
    # Dropping rows by an empty looked-up cell says that rows without a match are expected.
    foreseen = any("" in values for header, values in source.drop.items() if header not in own)
    for lookup in lookups:
        grid, rows = lookup.added_to(grid)
        if len(rows) and not foreseen:
            message = f"No row of {lookup.join.file} has this row's {list_headers(lookup.join.on)}."
            remedy = "Export both files for the same period."
            problems.findings.append(Finding("no_match", message, remedy, file=grid.file, rows=rows))
    return filtered(grid, source, leave_out, lambda header: header not in own)


def filtered(
    grid: FileTable, options: FileOptions, leave_out: LeaveOut, applies: Callable[[str], bool]
) -> FileTable:
    for setting, filters in (("keep", options.keep), ("drop", options.drop)):
        for header in filter(applies, filters):
            field = require_column(grid, header, setting)
            grid = leave_out(
                grid, is_one_of(field.cells, filters[header]) ^ (setting == "keep"), setting, field.label
            )
    return grid


def plain_leaving(problems: Problems) -> LeaveOut:
    def leave_out(grid: FileTable, left_out: Bools, setting: str, column: str) -> FileTable:
        if not left_out.any():
            return grid
        is_partition = any(each.is_partition and each.label == column for each in grid.fields)
        everything = bool(left_out.all()) and not is_partition
        finding = Finding(
            "filtered_row",
            f"{'Every row is left' if everything else 'Left'} out by `{setting}`.",
            "Check the filter's values." if everything else "",
            file=grid.file,
            rows=grid.rows[left_out],
            column=column,
            set_aside=True,
            severity="warning" if everything else "info",
        )
        problems.findings.append(finding)
        return grid.take(~left_out)

    return leave_out


class Lookup:
    """A joined file, read once for all the files of a source."""

    def __init__(
        self, join: Join, source: Source, files: dict[str, Path], expected: Expected, problems: Problems
    ) -> None:
        self.join = join
        names = names_of(join.file, expected.table, files)
        if not names:
            raise InputError(Fault("There is no such file.", "Correct the join's `file`.", join.file))
        shared = {
            name: getattr(join, name) or getattr(source, name)
            for name in ("decimal", "date_format", "encoding")
        }
        options = join.model_copy(update=shared)
        keys = {plain_header(header) for header in join.on.values()}
        expected = Expected(expected.table, expected.wanted, keys=keys, watches=True)
        grids = [read_grid(files[name], name, options, expected, problems) for name in names]
        self._wanted = expected.wanted
        self._ignored = {plain_header(header) for header in source.ignore}
        self._grids = [filtered(grid, join, plain_leaving(problems), lambda _: True) for grid in grids]
        self._keys = [self._chained(header) for header in join.on.values()]
        self._matches: dict[str, tuple[Ints, Ints]] = {}

    def rows_found(self, file: str, rows: Ints) -> Iterator[tuple[str, Ints, Ints]]:
        """For each joined file: its name, the `rows` that it had a match for, and their rows in it."""
        asked, match = self._matches[file]
        match = match[np.searchsorted(asked, rows)]
        for grid in self._grids:
            if (is_here := (match >= 0) & (match < len(grid.rows))).any():
                yield grid.file, rows[is_here], grid.rows[match[is_here]]
            match = match - len(grid.rows)

    def gave(self, column: FileColumn) -> bool:
        return column.origin is self._grids[0].origin

    def added_to(self, grid: FileTable) -> tuple[FileTable, Ints]:
        """The grid with the looked-up columns, and its rows that have no match. No row is ever doubled."""
        here = [require_column(grid, header, "on").cells for header in self.join.on]
        key, filled = _key_numbers([Cells.chained(pair) for pair in zip(self._keys, here, strict=True)])
        count = len(self._keys[0])
        first = np.full(int(key.max(initial=0)) + 1, count)
        np.minimum.at(first, key[:count], np.arange(count))
        match = np.where(filled[count:], first[key[count:]], count)
        self._matches[grid.file] = grid.rows, match
        looked_up = np.zeros(count + 1, dtype=bool)
        looked_up[match] = True
        prefix, fields = stem(self.join.file), []
        for field in self._grids[0].fields:
            if self._ignored & {plain_header(field.header), plain_header(prefix + field.header)}:
                continue
            try:
                cells = self._chained(field.header).distinct()
            except InputError:
                if plain_header(field.header) in self._wanted:
                    raise
                continue  # it was only watched
            differs = (cells.codes != cells.codes[first[key[:count]]]) & looked_up[first[key[:count]]]
            conflict = self._conflict(int(np.argmax(differs)), field.header) if differs.any() else None
            cells = Cells.chained([cells, Cells.constant("", 1)]).take(match)
            fields.append(FileColumn(field.header, cells, field.origin, prefix, conflict))
        return replace(grid, fields=[*grid.fields, *fields]), grid.rows[match == count]

    def _chained(self, header: str) -> Cells:
        return Cells.chained([require_column(grid, header, "join").cells for grid in self._grids])

    def _conflict(self, position: int, header: str) -> Fault:
        ends = np.cumsum([len(grid.rows) for grid in self._grids])
        index = int(np.searchsorted(ends, position, side="right"))
        file, row = self._grids[index].file, int(self._grids[index].rows[position - ends[index]])
        key = ", ".join(cells.at(position) for cells in self._keys)
        headers = list_headers(self.join.on.values())
        message = f"An earlier row has the same {headers} ({key}) and another value here."
        remedy = "Add headers to the join's `on`, or filter it with `keep`, until one row is left."
        return Fault(message, remedy, file, row, header)


def _key_numbers(parts: list[Cells]) -> tuple[Ints, Bools]:
    """A number for each row's combination of texts, and whether it has any text."""
    key, filled = np.zeros(len(parts[0]), np.int64), np.zeros(len(parts[0]), dtype=bool)
    for part in parts:
        part = Cells(part.codes, pc.utf8_ltrim(part.values, STORED)).distinct()
        key = (
            pa.array(key * len(part.values) + part.codes)
            .dictionary_encode()
            .indices.to_numpy()
            .astype(np.int64)
        )
        filled |= part.filled()
    return key, filled
