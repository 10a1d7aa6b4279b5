"""Rows that belong together: the lines under one heading, and those indented under one line.

This is worked out before any row is left out. Afterwards, a line would seem to belong to the one above it.
"""

from dataclasses import replace
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.mapping.binding import field_of
from safetystock.tasks.extracts.mapping.filters_and_joins import plain_leaving
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.parsing import words
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import line_field, plain_header
from safetystock.tasks.schema.input_tables import Table
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding

NOT_NESTED: Final = -1


def lines_above(level: list[float]) -> Ints:
    """For each line, the last one before it that has a lower level."""
    under, open_lines = np.full(len(level), NOT_NESTED), list[int]()
    for line, depth in enumerate(level):
        while open_lines and level[open_lines[-1]] >= depth:
            open_lines.pop()
        under[line] = open_lines[-1] if open_lines else NOT_NESTED
        open_lines.append(line)
    return under


def texts(field: FileColumn) -> "pd.Series[str]":
    return pd.Series(np.array(field.cells.texts(), dtype=object)[field.cells.codes]).map(words.identifier)


class Nesting:
    """`grid` has what a heading states on each of the lines under it. `headings` are those columns."""

    def __init__(
        self, grid: FileTable, table: Table, source: Source, blank_parent: str, problems: Problems
    ) -> None:
        self._table, self._source, self._blank_parent, self._problems = table, source, blank_parent, problems
        self.headings: set[str] = set()
        self._first_row: Ints | None = None  # by row number: the row of its heading
        self.grid = grid
        if len(grid.rows) > 1 and (first := self._first_lines(grid)) is not None:
            self.grid = self._filled(grid, first)

    def leave_out(self, grid: FileTable, left_out: Bools, setting: str, column: str) -> FileTable:
        """A line takes those indented under it along."""
        if left_out.any() and (under := self._indentation(grid)) is not None:
            left_out = left_out.copy()
            for line in np.flatnonzero(under != NOT_NESTED).tolist():
                left_out[line] |= left_out[under[line]]
        return plain_leaving(self._problems)(grid, left_out, setting, column)

    def settled(self, grid: FileTable) -> FileTable:
        """Parents that were filled in are noted, and one that a join left empty is refused."""
        parent = self._field(grid, "parent")
        if parent and self._first_row is not None and self._parent_headers & self.headings:
            message = "The parent is empty, and was taken from the line above."
            rows = grid.rows[self._first_row[grid.rows] != grid.rows]
            self._problems.findings += [
                Finding("parent_from_above", message, file=grid.file, rows=rows)
            ] * bool(len(rows))
            self._note_repeated_headings(grid, parent, self._first_row[grid.rows])
        if (
            parent
            and parent.prefix
            and self._blank_parent != "none"
            and not (filled := parent.cells.filled()).all()
        ):
            message = f"The parent is empty in {parent.origin.file}, or that file has no row for this one."
            remedy = f'Fill it in, or set drop = {{ "{parent.label}" = "" }} under [bom].'
            raise InputError(
                Fault(message, remedy, grid.file, int(row), "parent") for row in grid.rows[~filled][:20]
            )
        return grid

    @property
    def _parent_headers(self) -> set[str]:
        parts = (
            self.grid.find(header, as_typed=True)
            for header in self._source.columns.get("parent", ("parent",))
        )
        return {part.header for part in parts if part}

    def _field(self, grid: FileTable, name: str) -> FileColumn | None:
        return field_of(grid, self._table, self._source, name)

    def _first_lines(self, grid: FileTable) -> Bools | None:
        """The rows that open a list, if the file has such lists."""
        if self._table.name != "bom":
            own = [
                each.cells.filled()
                for each in grid.fields
                if not line_field(each.header) and each.origin is grid.origin
            ]
            first = np.any(own, axis=0) if own and any(map(line_field, grid.headers)) else None
            return first if first is not None and first[0] and not first.all() else None
        parent, component = self._first_part(grid, "parent"), self._first_part(grid, "component")
        if parent is None or component is None or self._field(grid, "level"):
            return None
        parents, components = texts(parent), texts(component)
        named = (parents != "").to_numpy()
        if named.all():
            opens = ((components == "") | (parents != parents.shift())).to_numpy()
            return opens if (components[opens] == "").all() and not opens.all() else None
        # A list that writes each parent once never has the same one on two lines in a row.
        again = named & (parents == parents.shift())
        only_products = (components == parents.shift(-1))[~named].all() and not components[~named].isin(
            components[named]
        ).any()
        is_plain = not only_products and (not again.any() or any(map(line_field, grid.headers)))
        return (
            named
            if named[0] and (self._blank_parent == "above" or (self._blank_parent == "auto" and is_plain))
            else None
        )

    def _first_part(self, grid: FileTable, name: str) -> FileColumn | None:
        first = {name: self._source.columns[name][:1]} if name in self._source.columns else {}
        return field_of(
            grid, self._table, self._source.model_copy(update={"columns": self._source.columns | first}), name
        )

    def _filled(self, grid: FileTable, first: Bools) -> FileTable:
        """A heading's column is empty on all other lines. Lest it be one line's by chance, it must also stand
        before the component, lack the lines' prefix, or be filled on every heading."""
        heading = np.flatnonzero(first)[np.cumsum(first) - 1]
        self._first_row = np.zeros(grid.rows.max() + 1, np.int64)
        self._first_row[grid.rows] = grid.rows[heading]
        of_lines = [self._first_part(grid, name) for name in ("component", "quantity", "unit", "scrap_rate")]
        names = [plain_header(header) for header in grid.headers]
        lines_from = (
            names.index(plain_header(of_lines[0].header))
            if of_lines[0] and of_lines[0].origin is grid.origin
            else 0
        )
        prefixed = any(map(line_field, grid.headers))
        fields = []
        for field in grid.fields:
            filled = field.cells.filled()
            is_heading = filled.any() and not filled[~first].any() and not line_field(field.header)
            is_heading = is_heading and field.header not in [each.header for each in of_lines if each]
            if is_heading and (
                prefixed or filled[first].all() or names.index(plain_header(field.header)) < lines_from
            ):
                self.headings.add(field.header)
                field = replace(field, cells=field.cells.take(heading))
            fields.append(field)
        return replace(grid, fields=fields)

    def _note_repeated_headings(self, grid: FileTable, parent: FileColumn, heading: Ints) -> None:
        site = self._field(grid, "site")
        keys = {"parent": texts(parent), "site": texts(site) if site else ""}
        lists = pd.DataFrame(keys | {"row": heading}).drop_duplicates()
        message = "The parent heads several lists, as versions of one BOM would. All their lines count."
        remedy = 'Keep one with `keep` or `pick`. If they belong together, set repeated_bom_lines = "add".'
        for name, rows in lists[lists.duplicated([*keys], keep=False)].groupby("parent")["row"]:
            self._problems.findings.append(
                Finding("several_boms", message, remedy, str(name), grid.file, rows.tolist())
            )

    def _indentation(self, grid: FileTable) -> Ints | None:
        """None unless the levels give the structure, and do not only describe it."""
        level, component, parent = (self._field(grid, name) for name in ("level", "component", "parent"))
        if level is None or component is None:
            return None
        depth = words.levels(level.cells.texts())[level.cells.codes]
        if np.isnan(depth).any():
            return None
        under = lines_above(depth.tolist())
        if parent is not None:
            parents, above = texts(parent).to_numpy(), texts(component).to_numpy()[under]
            stated = (under != NOT_NESTED) & (parents != "")
            if not ((parents == above) | (parents == parents[under]))[stated].all():
                return None
        return under
