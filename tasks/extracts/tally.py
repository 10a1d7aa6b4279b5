"""A table's rows and figures as its files have them, counted by what became of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints, known_or_zero
from safetystock.tasks.extracts.formats.file_table import FileTable
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.packing import PackedColumns
from safetystock.tasks.extracts.parsing.conventions import readings_of
from safetystock.tasks.extracts.parsing.values import TypedFile
from safetystock.tasks.extracts.vocabulary import plain_header
from safetystock.tasks.support.finding_codes import FINDING_CODES
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.shelf import Shelf

USED: Final = "used"
_OUTCOMES: Final = (USED, *FINDING_CODES)
_FILTERED: Final = _OUTCOMES.index("filtered_row")


@dataclass(frozen=True)
class Figures:
    """Of some lines. A line is a row, or one cell of a wide table. None where the file has no such column."""

    rows: Ints
    quantity: Floats | None = None
    value: Floats | None = None

    def take(self, which: Any) -> "Figures":
        quantity, value = (
            None if column is None else column[which] for column in (self.quantity, self.value)
        )
        return Figures(self.rows[which], quantity, value)


@dataclass(frozen=True)
class FileTally:
    """One file as one section of the mapping read it. Its lines are numbered from `first_line` on."""

    file: str
    sheet: object
    first_line: int
    size: int
    lines: Callable[[], Figures]
    filtered: Figures
    layout: dict[str, int]  # how many rows were titles or totals, by the finding's code


@dataclass
class Tally:
    """`first_line` keeps its lines' numbers apart from those of other tables."""

    first_line: int = 0
    size: int = 0
    files: list[FileTally] = field(default_factory=list)
    set_aside: list[tuple[str, Ints]] = field(default_factory=list)  # by the reader: a code, and lines
    _shelf: Shelf = field(default_factory=Shelf)

    def put_aside(self, figures: Figures) -> Callable[[], Figures]:
        fetch = PackedColumns(
            {name: each for name, each in vars(figures).items() if each is not None}
        ).put_on(self._shelf)
        return lambda: Figures(**fetch().unpacked())

    def counted(self, findings: Sequence[Finding]) -> Iterator[dict[str, Any]]:
        """The rows of RECONCILIATION but for the table's name. A line's first finding counts."""
        outcome = np.zeros(self.size, np.uint8)
        later = ((each.code, self._lines_of(each)) for each in findings if each.set_aside)
        for code, lines in reversed([*self.set_aside, *later]):
            at = lines - self.first_line
            outcome[at[(at >= 0) & (at < self.size)]] = _OUTCOMES.index(code)
        by_file: dict[str, dict[object, list[FileTally]]] = {}
        for each in self.files:
            by_file.setdefault(each.file, {}).setdefault(each.sheet, []).append(each)
        for file, sheets in by_file.items():
            readings = [each for own in sheets.values() for each in own]
            sums = sum(_sums(own, outcome, self.first_line) for own in sheets.values())
            has_figure = np.any([_has_figures(each.filtered) for each in readings], axis=0)
            for number, (rows, *figures) in enumerate(np.transpose(sums).tolist()):
                is_layout = any(_OUTCOMES[number] in each.layout for each in readings)
                quantity, value = np.where(has_figure & (not is_layout), figures, np.nan).tolist()
                if rows or any(figures) or number == 0:
                    named = {"file": file, "outcome": _OUTCOMES[number], "rows": int(rows)}
                    yield named | {"quantity": quantity, "value": value}

    def _lines_of(self, finding: Finding) -> Ints:
        if finding.lines is not None:
            return np.asarray(finding.lines, np.int64)
        own = (each for each in self.files if each.file == finding.file)
        found = [each.first_line + np.flatnonzero(np.isin(each.lines().rows, finding.rows)) for each in own]
        return np.concatenate([np.zeros(0, np.int64), *found])


def _has_figures(figures: Figures) -> list[bool]:
    return [figures.quantity is not None, figures.value is not None]


def _sums(readings: list[FileTally], outcome: Any, first_line: int) -> Floats:
    """Rows, quantities and values by outcome, of one sheet. Several sections may share out its rows."""
    parts = [(each.lines(), outcome[each.first_line - first_line :][: each.size]) for each in readings]
    for each in readings:
        if len(each.filtered.rows):
            is_counted = np.isin(each.filtered.rows, np.concatenate([lines.rows for lines, _ in parts]))
            parts.append((each.filtered.take(~is_counted), np.full((~is_counted).sum(), _FILTERED)))
    sums = np.zeros((3, len(_OUTCOMES)))
    for lines, own in parts:
        for place, figures in (1, lines.quantity), (2, lines.value):
            if figures is not None:
                sums[place] += np.bincount(own, known_or_zero(figures), len(_OUTCOMES))
    rows = np.concatenate([lines.rows for lines, _ in parts])
    of_rows = np.concatenate([own for _, own in parts])
    if (rows[1:] <= rows[:-1]).any():  # a row of several lines is used if any of them is
        of_rows = pd.Series(of_rows).groupby(rows).min().to_numpy()
    sums[0] = np.bincount(of_rows, minlength=len(_OUTCOMES))
    for code, count in readings[0].layout.items():
        sums[0, _OUTCOMES.index(code)] += count
    return sums


def figures_as_written(file: TypedFile, whole: FileTable, source: Source) -> tuple[Figures, Figures]:
    """Of the file's lines, and of the rows that a filter took from the `whole` of it. Nothing is scaled."""
    bound = file.bound
    is_filtered = np.full(len(whole.rows), bound.wide or len(bound.rows) < len(whole.rows))
    if is_filtered.any():
        is_filtered[np.searchsorted(whole.rows, bound.rows)] = False

    def of_lines(name: str) -> Floats:
        readings = file.readings_by_name[name]
        return readings.values.take(readings.cells.codes)

    def of_filtered(name: str) -> Floats:
        own, found = bound.fields[name], np.zeros(is_filtered.sum())
        headers = set(bound.fields[bound.across].cells.texts()) if bound.across else {own.header}
        for column in whole.fields if len(found) and not own.prefix else ():
            if column.header in headers:
                readings = readings_of(
                    replace(column, cells=column.cells.take(is_filtered)), file.notation(name)
                )
                values = readings.options[file.readings_by_name[name].chosen]
                found += np.nan_to_num(values.take(readings.cells.codes))
        return found

    constants = {plain_header(header) for header in source.constants}
    given = [name for name, column in bound.fields.items() if plain_header(column.header) not in constants]

    def figures(rows: Ints, read: Callable[[str], Floats]) -> Figures:
        quantity = read("quantity") if "quantity" in given else None
        value = read("amount") if "amount" in given else None
        is_scaled = not {"unit_cost", "quantity"}.isdisjoint([*source.multiply, *source.divide])
        if value is None and quantity is not None and "unit_cost" in given and not is_scaled:
            value = quantity * read("unit_cost")
        return Figures(rows, quantity, value)

    return figures(bound.rows, of_lines), figures(whole.rows[is_filtered], of_filtered)


def layout_rows(findings: Iterable[Finding], file: str) -> dict[str, int]:
    counts: dict[str, int] = {}
    for each in findings:
        if each.file == file and each.code in ("title_row", "total_row"):
            counts[each.code] = counts.get(each.code, 0) + len(each.rows)
    return counts
