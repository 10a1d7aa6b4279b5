"""Reading the files of one section of the mapping."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.formats.file_table import FileTable
from safetystock.tasks.extracts.formats.opening import read_grid
from safetystock.tasks.extracts.locate import names_of
from safetystock.tasks.extracts.looking_back import as_known_before
from safetystock.tasks.extracts.mapping.binding import BoundFile, bind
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
from safetystock.tasks.extracts.new_tables import holds_table
from safetystock.tasks.extracts.overlap import date_range, overlapping, without_repeats
from safetystock.tasks.extracts.parsing.conventions import choose_formats, votes_of
from safetystock.tasks.extracts.parsing.values import TypedFile
from safetystock.tasks.extracts.pieces import IN_PIECES, Piece
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.rejects import cell_faults, without_bad_rows
from safetystock.tasks.extracts.repeats import repeated_rows
from safetystock.tasks.extracts.subtotals import without_subtotals
from safetystock.tasks.extracts.tally import Figures, FileTally, Tally, figures_as_written, layout_rows
from safetystock.tasks.extracts.vocabulary import plain_header
from safetystock.tasks.schema.input_tables import STOCK_TABLES, Table
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.progress import tracked
from safetystock.tasks.support.shelf import Shelf
from safetystock.tasks.support.workers import results_of


@dataclass(frozen=True)
class _Read:
    """A file before its formats are chosen. `whole` has the rows that filters took, too."""

    file: TypedFile
    whole: FileTable
    layout: dict[str, int]


@dataclass(frozen=True)
class _Rows:
    """A file's usable rows and its open orders. Its lines still count from 0."""

    usable: pd.DataFrame
    open_orders: list[pd.DataFrame]
    problems: Problems
    figures: Figures
    filtered: Figures


class SourceReader:
    """With a `night`, only what was known before it is read."""

    def __init__(
        self,
        table: Table,
        source: Source,
        files: dict[str, Path],
        mapping: TableMapping,
        problems: Problems,
        night: date | None,
    ) -> None:
        self.source, self._mapping, self._night = source, mapping, night
        self.joined_rows: list[dict[str, Any]] = []
        self.names = names_of(source.file, table.name, files)
        self.open_orders: list[pd.DataFrame] = []
        self.columns_given: set[str] = set()
        self._table, self._files, self._problems = table, files, problems
        self._expected = expected_headers(table, source)
        if table.since > 1 and not getattr(mapping, table.name):
            self.names = [
                name for name in self.names if holds_table(files[name], name, table, self._expected, problems)
            ]

    def pieces(self, room: int, limit: int, tally: Tally) -> list[Piece]:
        """Each file's usable rows. There is `room` for that many more, of the table's `limit`."""
        table, problems, shelf = self._table, self._problems, Shelf()
        if self.source.file and not self.names:
            remedy = f"Correct `file` under [{table.name}]."
            raise InputError(Fault("There is no such file.", remedy, self.source.file))
        pieces: dict[str, Piece] = {}
        dates: dict[str, tuple[int, int] | None] = {}
        columns: dict[str, set[str]] = {}
        votes: list[tuple[str, str]] = []
        undecided: list[_Read] = []

        def keep(read: _Read, rows: _Rows) -> None:
            name = read.file.bound.file
            frame = self._entered(read, rows, tally)
            # The one file of another table is wanted whole straight away.
            stays = len(self.names) == 1 and table.name != IN_PIECES
            pieces[name] = Piece.at_hand(frame) if stays else Piece.of(frame, shelf)
            dates[name] = date_range(frame, table)

        lookups = [
            Lookup(join, self.source, self._files, self._expected, problems) for join in self.source.join
        ]
        jobs = [partial(self._read, name, lookups) for name in self.names]
        # All files share what is looked up, so those that join are read in turn.
        results = (job() for job in jobs) if lookups or not jobs[1:] else results_of(jobs, here=True)
        for own, read, rows in tracked(results, "reading files", len(jobs)):
            problems.add(own)
            if read:
                bound = read.file.bound
                room -= len(bound.rows)
                limits.check_limit(limit - room, limit, "rows in a table", bound.file)
                columns[bound.file] = set(bound.fields)
                votes += votes_of(read.file.readings)
                self.joined_rows += (row for lookup in lookups for row in _joined_rows(lookup, bound))
                keep(read, rows) if rows else undecided.append(read)
        while undecided:
            keep(undecided[0], self._usable_rows(undecided.pop(0), votes))
        self._compare_columns(columns)
        for names in overlapping({name: dates[name] for name in columns}, self.source.overlap):
            frames = [pieces[name].load() for name in names]
            kept = without_repeats(frames, table, self.source.overlap, self._unread_cells, problems)
            for name, before, after in zip(names, frames, kept, strict=True):
                pieces[name] = pieces[name] if after is before else Piece.of(after, shelf)
        return [pieces[name] for name in columns]

    def _read(self, name: str, lookups: list[Lookup]) -> tuple[Problems, _Read | None, _Rows | None]:
        """There are no rows yet if the other files must first show what format its cells are in."""
        problems, read = Problems(), None
        with problems.collecting():
            grid = read_grid(self._files[name], name, self.source, self._expected, problems)
            if not len(grid.rows) and self._table.name not in ("bom", "backlog"):
                problems.findings.append(
                    Finding("empty_file", "The file has no rows.", "Check the export.", file=name)
                )
            read = self._typed(grid, lookups, problems) if grid.headers else None
        if read is None or any(each.is_ambiguous for each in read.file.readings):
            return problems, read, None
        return problems, read, self._usable_rows(read, [])

    def _usable_rows(self, read: _Read, votes: list[tuple[str, str]]) -> _Rows:
        file, bound, table, problems = read.file, read.file.bound, self._table, Problems()
        choose_formats(file.readings, bound.file, bound.rows, votes, table.name, problems)
        frame, bad_cells = file.frame(), file.bad
        problems.findings += file.findings
        if self._night:
            frame, bad_cells = as_known_before(self._night, table.name, frame, bound, bad_cells)
        later = [bad for bad in bad_cells if bad.code == "not_known_yet"]
        is_known = ~later[0].where if later else True
        open_orders = [frame[bad.where & is_known] for bad in bad_cells if bad.code == "open_order"]
        share = self._mapping.max_rejected_share
        usable = without_bad_rows(frame, bound, bad_cells if table.dated_by else later, share, problems)
        if not table.dated_by:
            for bad in file.bad:
                problems.faults += cell_faults(bound, replace(bad, where=bad.where & is_known))
            # The steps go on, to list more faults, but can do nothing with a row that is about nothing.
            usable = usable.dropna(subset=table.identifiers)
        if table.may_be_wide or table.name == "stock":
            usable = without_subtotals(usable, read.whole, problems)
        if table.name in STOCK_TABLES:
            problems.findings += repeated_rows(usable, read.whole)
        return _Rows(usable, open_orders, problems, *figures_as_written(file, read.whole, self.source))

    def _entered(self, read: _Read, rows: _Rows, tally: Tally) -> pd.DataFrame:
        """Give the file's lines the table's next numbers."""
        first, size = tally.first_line + tally.size, len(rows.figures.rows)
        lines = tally.put_aside(rows.figures)
        name = read.file.bound.file
        tally.files.append(FileTally(name, self.source.sheet, first, size, lines, rows.filtered, read.layout))
        tally.size += size
        rows.problems.findings = [
            each if each.lines is None else replace(each, lines=np.add(each.lines, first))
            for each in rows.problems.findings
        ]
        self._problems.add(rows.problems)
        kind = np.int32 if first + size < 2**31 else np.int64  # as a long history's are
        usable, *open_orders = (
            each.assign(line=each["line"].astype(kind) + first) for each in (rows.usable, *rows.open_orders)
        )
        self.open_orders += open_orders
        return usable

    def _typed(self, grid: FileTable, lookups: list[Lookup], problems: Problems) -> _Read:
        """The structure comes first, then the rows that count, then our columns."""
        table, mapping = self._table, self._mapping
        whole, source = with_one_header(grid, table, self.source, problems)
        nesting = Nesting(with_constants(whole, source), table, source, mapping.blank_parent, problems)
        grid = filtered_and_joined(nesting.grid, source, lookups, nesting.leave_out, problems)
        file = File(grid, table, source, nesting.headings, mapping.fold_case)
        grid, source, judged = with_meanings(file, nesting.leave_out, problems)
        bound = bind(nesting.settled(grid), table, source, judged, problems)
        bound = with_known_columns(bound, table, source, mapping.input_format, problems)
        return _Read(TypedFile(bound, table, source), whole, layout_rows(problems.findings, bound.file))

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


def _joined_rows(lookup: Lookup, bound: BoundFile) -> Iterator[dict[str, Any]]:
    """The rows of JOINED_ROWS but for the table's name. A join that only filters has none."""
    read = [*bound.fields.items(), *((name, column) for name, column, _ in bound.factors)]
    if columns := ", ".join(dict.fromkeys(name for name, column in read if lookup.gave(column))):
        for name, rows, there in lookup.rows_found(bound.file, pd.unique(bound.rows)):
            yield {
                "file": bound.file,
                "rows": rows,
                "joined_file": name,
                "joined_rows": there,
                "columns": columns,
            }
