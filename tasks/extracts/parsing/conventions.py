"""Deciding each column's decimal mark or order of day and month, once and on evidence."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.tasks.extracts.formats.cells import Cells
from safetystock.tasks.extracts.formats.file_table import FileColumn
from safetystock.tasks.extracts.parsing.dates import read_dates, without_times
from safetystock.tasks.extracts.parsing.numerals import Numerals, read_numerals
from safetystock.tasks.extracts.parsing.periods import as_dates
from safetystock.tasks.extracts.parsing.words import weekdays
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding

# A column with more than this share of cells in a second format has no one format.
_STRAY_SHARE: Final = 0.01
_YEAR_2010: Final = 14_610  # in days since 1970
# Cells of other columns that cannot be anything but a number or a date. "1.1" could be a position.
_TELLING: Final = {
    ".": r"-?(\d{1,3}(,\d{3})+\.\d+|\d+\.\d\d)",
    ",": r"-?(\d{1,3}(\.\d{3})+,\d+|\d+,\d\d)",
    "dmy": r"(1[3-9]|2\d|3[01])[-/.](0?[1-9]|1[0-2])[-/.]\d{4}( .*)?",
    "mdy": r"(0?[1-9]|1[0-2])[-/.](1[3-9]|2\d|3[01])[-/.]\d{4}( .*)?",
}


@dataclass
class Readings:
    """A column's distinct values under each format that it could be in. `chosen` is the one it is in."""

    field: FileColumn
    cells: Cells
    options: dict[str, Floats]
    empty: Bools
    numerals: Numerals | None = None
    chosen: str = ""

    @property
    def values(self) -> Floats:
        return self.options[self.chosen]

    @cached_property
    def counts(self) -> Ints:
        return self.cells.counts()

    @cached_property
    def best(self) -> list[str]:
        """The formats under which most cells can be read."""
        if not self.differing(self.options).any():
            return list(self.options)
        read = {option: self.counts[~np.isnan(values)].sum() for option, values in self.options.items()}
        year_first = read.pop("ymd", 0)
        best = [option for option in read if read[option] == max(read.values())]
        if year_first < 0.8 * read[best[0]] or "ymd" not in self.options:
            return best
        return self._against_year_first(best) if read[best[0]] else ["ymd"]

    @property
    def is_ambiguous(self) -> bool:
        return bool(self.differing(self.best).any())

    def _against_year_first(self, best: list[str]) -> list[str]:
        """With two digits for the year, the wrong order spreads the days of one month over decades."""
        differs = self.differing(["ymd", best[0]]) & ~np.isnan(self.options["ymd"] + self.options[best[0]])
        if not differs.any():
            return best
        year_first, year_last = self.options["ymd"][differs], self.options[best[0]][differs]
        if 4 * np.ptp(year_first) < np.ptp(year_last):
            return ["ymd"]
        long_ago = year_last.max() < _YEAR_2010 < year_first.min() and np.ptp(year_first) < 5 * 365
        return [*best, "ymd"] if long_ago and len(year_first) > 2 else best

    def differing(self, options: Iterable[str]) -> Bools:
        first, *others = (np.nan_to_num(self.options[option], nan=np.inf) for option in options)
        return np.asarray(np.any([first != other for other in [first, *others]], axis=0))


def readings_of(field: FileColumn, kind: str) -> Readings:
    if kind in ("date", "day", "period"):
        cells, date_format = without_times(field.cells), field.origin.options.date_format
        dates = read_dates(cells.texts(), date_format)
        if kind == "period" and np.isnan(list(dates.readings.values())).all():
            dates = read_dates(as_dates(cells.texts(), date_format), date_format)
        if kind == "day":
            weekday = weekdays(cells.texts())
            for days in dates.readings.values():
                np.copyto(days, weekday, where=~np.isnan(weekday))
        return Readings(field, cells, dates.readings, dates.empty)
    cells = field.cells.held()
    numerals = read_numerals(cells.values, kind)
    return Readings(field, cells, numerals.readings, numerals.empty, numerals)


def votes_of(columns: Iterable[Readings]) -> list[tuple[str, str]]:
    """The file and the format of those that can only be in one."""
    return [(each.field.origin.file, each.best[0]) for each in columns if len(each.best) == 1]


def choose_formats(
    columns: Iterable[Readings],
    file: str,
    rows: Ints,
    votes: list[tuple[str, str]],
    table: str,
    problems: Problems,
) -> None:
    """Set `chosen` for one file's columns. If any is ambiguous, `votes` must be of all the files."""
    for each in columns:
        stated = each.field.origin.options.decimal if each.numerals else None
        each.chosen = stated or each.best[0]
        if stated:
            continue
        if not each.is_ambiguous:
            doubt = _second_format(each)
            message = "The column mixes two formats, so some of its cells could be in either."
        elif chosen := _by_evidence(each, votes) or _by_convention(each, file, problems):
            each.chosen, doubt = chosen, None
        else:
            doubt = each.differing(each.best)
            message = "Nothing in the file tells " + (
                "decimals from thousands." if each.numerals else "day from month."
            )
        if doubt is not None:
            position = int(np.argmax(each.cells.rows_where(doubt)))
            settings = 'decimal = "." or ","' if each.numerals else 'date_format = "%d/%m/%Y" or "%m/%d/%Y"'
            remedy = f"Set {_as_written(settings, each.cells.at(position))} under [{table}]."
            fault = Fault(
                message, remedy, file, int(rows[position]), each.field.label, each.cells.at(position)
            )
            problems.faults.append(fault)
            problems.readable = False


def _as_written(settings: str, example: str) -> str:
    parts = re.fullmatch(r"\d\d?(\D?)\d\d?\D?(\d\d|\d{4})", example)
    if parts and settings.startswith("date"):
        return settings.replace("/", parts[1]).replace("%Y", "%y" if len(parts[2]) == 2 else "%Y")
    return settings


def _second_format(column: Readings) -> Bools | None:
    """The values that only a second format reads, if they are many and it reads others differently."""
    for option, values in column.options.items():
        if option not in (column.chosen, "ymd"):
            strays = np.isnan(column.values) & ~np.isnan(values)
            either = ~np.isnan(column.values + values) & (column.values != values)
            if either.any() and column.counts[strays].sum() > _STRAY_SHARE * len(column.cells):
                return np.asarray(strays)
    return None


def _by_evidence(column: Readings, votes: list[tuple[str, str]]) -> str | None:
    """Ask the file's other columns, then those that are not read, then the table's other files."""
    origin = column.field.origin
    own = {option for file, option in votes if file == origin.file}
    if own.isdisjoint(column.best):
        if column.numerals and (origin.decimal or origin.separator == ",") and _only_mark(column) == ".":
            return "."  # as every program writes it
        own = {
            option
            for option, telling in _TELLING.items()
            if any(map(re.compile(telling).fullmatch, origin.sample))
        }
    for found in (own, {option for _, option in votes}):
        if options := found.intersection(column.best):
            return options.pop() if len(options) == 1 else None
    return None


def _by_convention(column: Readings, file: str, problems: Problems) -> str | None:
    if column.numerals is None:
        doubtful = column.cells.values.filter(column.differing(column.best)).to_pylist()
        return "dmy" if "dmy" in column.best and all(text.count(".") >= 2 for text in doubtful) else None
    mark = _only_mark(column)
    # Semicolons separate cells where the comma is taken; and a column groups all its thousands or none.
    if mark and (column.numerals.ungrouped_thousands or (mark, column.field.origin.separator) == (",", ";")):
        message = f"Nothing settles whether {mark!r} marks decimals or thousands. It was read as decimals."
        finding = Finding("decimal_assumed", message, "Set `decimal`.", file=file, column=column.field.label)
        problems.findings.append(finding)
        return mark
    return None


def _only_mark(column: Readings) -> str | None:
    text = "".join(column.cells.values.filter(column.differing(column.best)).to_pylist())
    marks = [mark for mark in ".," if mark in text]
    return marks[0] if len(marks) == 1 else None
