"""Reading the files of one section of the mapping."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.formats.file_table import FileTable
from safetystock.tasks.extracts.formats.opening import read_grid
from safetystock.tasks.extracts.locate import names_of
from safetystock.tasks.extracts.mapping.binding import bind
from safetystock.tasks.extracts.mapping.filters_and_joins import (
    Lookup,
    expected_headers,
    filtered_and_joined,
    with_constants,
)
from safetystock.tasks.extracts.mapping.nesting import Nesting
from safetystock.tasks.extracts.mapping.options import Source, TableMapping
from safetystock.tasks.extracts.mapping.second_header import with_one_header
from safetystock.tasks.extracts.meaning.reading import with_meanings
from safetystock.tasks.extracts.meaning.unread import File
from safetystock.tasks.extracts.new_columns import with_known_columns
from safetystock.tasks.extracts.overlap import date_range, overlapping, without_repeats
from safetystock.tasks.extracts.parsing.conventions import choose_formats, votes_of
from safetystock.tasks.extracts.parsing.values import TypedFile
from safetystock.tasks.extracts.pieces import Piece
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.rejects import cell_faults, without_bad_rows
from safetystock.tasks.extracts.vocabulary import plain_header
from safetystock.tasks.schema.input_tables import Table
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.shelf import Shelf
from safetystock.tasks.support.workers import results_of

# A file's usable rows, and its open orders.
Rows: TypeAlias = tuple[pd.DataFrame, list[pd.DataFrame]]


class SourceReader:
    def __init__(
        self, table: Table, source: Source, files: dict[str, Path], mapping: TableMapping, problems: Problems
    ) -> None:
        self.source, self._mapping = source, mapping
        self.names = names_of(source.file, table.name, files)
        self.open_orders: list[pd.DataFrame] = []
        self.columns_given: set[str] = set()
        self._table, self._files, self._problems = table, files, problems
        self._expected = expected_headers(table, source)

    def pieces(self, room: int, limit: int) -> list[Piece]:
        """Each file's usable rows. There is `room` for that many more, of the table's `limit`."""
        table, problems, shelf = self._table, self._problems, Shelf()
        if self.source.file and not self.names:
            remedy = f"Correct `file` under [{table.name}]."
            raise InputError(Fault("There is no such file.", remedy, self.source.file))
        pieces: dict[str, Piece] = {}
        dates: dict[str, tuple[int, int] | None] = {}
        columns: dict[str, set[str]] = {}
        votes: list[tuple[str, str]] = []
        undecided: list[TypedFile] = []

        def keep(name: str, frame: pd.DataFrame, open_orders: list[pd.DataFrame]) -> None:
            pieces[name], dates[name] = Piece.of(frame, shelf), date_range(frame, table)
            self.open_orders += open_orders

        lookups = [
            Lookup(join, self.source, self._files, self._expected, problems) for join in self.source.join
        ]
        jobs = [partial(self._read, name, lookups) for name in self.names]
        # All files share what is looked up, so those that join are read in turn.
        for own, file, rows in (
            (job() for job in jobs) if lookups or not jobs[1:] else results_of(jobs, here=True)
        ):
            problems.add(own)
            if file:
                room -= len(file.bound.rows)
                limits.check_limit(limit - room, limit, "rows in a table", file.bound.file)
                columns[file.bound.file] = set(file.bound.fields)
                votes += votes_of(file.readings)
                keep(file.bound.file, *rows) if rows else undecided.append(file)
        while undecided:
            keep(undecided[0].bound.file, *self._usable_rows(undecided.pop(0), votes, problems))
        self._compare_columns(columns)
        for names in overlapping({name: dates[name] for name in columns}, self.source.overlap):
            frames = [pieces[name].load() for name in names]
            kept = without_repeats(frames, table, self.source.overlap, self._unread_cells, problems)
            for name, before, after in zip(names, frames, kept, strict=True):
                pieces[name] = pieces[name] if after is before else Piece.of(after, shelf)
        return [pieces[name] for name in columns]

    def _read(self, name: str, lookups: list[Lookup]) -> tuple[Problems, TypedFile | None, Rows | None]:
        """There are no rows yet if the other files must first show what format its cells are in."""
        problems, file = Problems(), None
        with problems.collecting():
            grid = read_grid(self._files[name], name, self.source, self._expected, problems)
            if not len(grid.rows) and self._table.name != "bom":
                problems.findings.append(
                    Finding("empty_file", "The file has no rows.", "Check the export.", file=name)
                )
            file = self._typed(grid, lookups, problems) if grid.headers else None
        if file is None or any(each.is_ambiguous for each in file.readings):
            return problems, file, None
        return problems, file, self._usable_rows(file, [], problems)

    def _usable_rows(self, file: TypedFile, votes: list[tuple[str, str]], problems: Problems) -> Rows:
        choose_formats(file.readings, file.bound.file, file.bound.rows, votes, self._table.name, problems)
        frame, share = file.frame(), self._mapping.max_rejected_share
        open_orders = [frame[bad.where] for bad in file.bad if bad.code == "open_order"]
        if self._table.dated_by:
            return without_bad_rows(frame, file.bound, file.bad, share, problems), open_orders
        problems.faults += [fault for bad in file.bad for fault in cell_faults(file.bound, bad)]
        # The steps go on, to list more faults, but can do nothing with a row that is about nothing.
        return frame.dropna(subset=self._table.identifiers), open_orders

    def _typed(self, grid: FileTable, lookups: list[Lookup], problems: Problems) -> TypedFile:
        """The structure comes first, then the rows that count, then our columns."""
        table, mapping = self._table, self._mapping
        grid, source = with_one_header(grid, table, self.source, problems)
        nesting = Nesting(with_constants(grid, source), table, source, mapping.blank_parent, problems)
        grid = filtered_and_joined(nesting.grid, source, lookups, nesting.leave_out, problems)
        file = File(grid, table, source, nesting.headings, mapping.fold_case)
        grid, source, judged = with_meanings(file, nesting.leave_out, problems)
        bound = bind(nesting.settled(grid), table, source, judged, problems)
        return TypedFile(
            with_known_columns(bound, table, source, mapping.input_format, problems), table, source
        )

    def _compare_columns(self, columns: dict[str, set[str]]) -> None:
        self.columns_given = set[str]().union(*columns.values())
        for file, own in columns.items():
            for name in sorted(self.columns_given - own):
                message, remedy = "The table's other files have this column.", "Check the export."
                self._problems.findings.append(
                    Finding("column_absent", message, remedy, file=file, column=name)
                )

    def _unread_cells(self, name: str, rows: Ints) -> list[tuple[str, ...]]:
        whole = replace(self._expected, whole=True)
        grid = read_grid(self._files[name], name, self.source, whole, Problems())
        if self._expected.may_be_wide(grid.headers):
            return []
        unread = [field for field in grid.fields if plain_header(field.header) not in self._expected.wanted]
        unread.sort(key=lambda field: plain_header(field.header))
        positions = np.searchsorted(grid.rows, rows).tolist()
        texts = (
            tuple(filter(None, (field.cells.at(position) for field in unread))) for position in positions
        )
        return sorted(filter(None, texts))
