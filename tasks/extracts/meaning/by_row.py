"""Columns that are not read, but say row by row what one of ours means."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Bools, Floats
from safetystock.tasks.extracts.formats.cells import STORED, Cells, matching
from safetystock.tasks.extracts.formats.file_table import FileColumn
from safetystock.tasks.extracts.mapping.filters_and_joins import LeaveOut
from safetystock.tasks.extracts.mapping.header_hints import is_in_working_days
from safetystock.tasks.extracts.meaning.unread import File
from safetystock.tasks.extracts.parsing import words
from safetystock.tasks.extracts.parsing.conventions import readings_of
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import (
    ADDED_TIME,
    ARRIVED,
    ARRIVED_FLAG,
    CALENDAR_DAYS,
    CHOICES,
    bare,
    in_words,
    is_money,
    line_field,
)
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding

_NEGATIVE = r"^[^\d]*[-−(][^\d]*[\d.,' ]*[1-9]|[1-9][\d.,' ]*(-|CR|Cr)$"
_POSITIVE = rf"^{STORED}?[\d.,' ]*[1-9][\d.,' ]*$"


def with_rows_qualified(
    file: File, unread: list[FileColumn], leave_out: LeaveOut, problems: Problems
) -> File:
    """The columns that have had their say are taken from the file."""
    if file.table.name == "demand":
        return _with_credit_notes(file, unread, problems)
    if file.table.name == "receipts":
        return _without_undated(file, unread, leave_out, problems)
    for name, by, cases in CHOICES:
        for field in _among(unread, by):
            file = _chosen(file, name, field, cases, unread, problems)
    for field in _among(unread, ADDED_TIME):
        file = _with_time_added(file, field, problems)
    return file


def _among(fields: list[FileColumn], names: frozenset[str]) -> Iterator[FileColumn]:
    return (each for each in fields if bare(each.header) in names)


def _changed(file: File, ours: FileColumn, cells: Cells, spent: list[FileColumn]) -> File:
    labels = {each.label for each in spent}
    fields = [
        replace(each, cells=cells) if each.label == ours.label else each
        for each in file.grid.fields
        if each.label not in labels
    ]
    return replace(file, grid=replace(file.grid, fields=fields))


def _reading(file: File, field: FileColumn, where: Bools, message: str, in_doubt: bool) -> Finding:
    remedy = f'If it means something else, add "{field.label}" to `ignore` under [{file.table.name}].'
    finding = Finding(
        "read_by_meaning", message, remedy, None, file.grid.file, file.grid.rows[where], field.label
    )
    return replace(finding, severity="warning") if in_doubt else finding


def _with_credit_notes(file: File, unread: list[FileColumn], problems: Problems) -> File:
    """A ledger has its sales negative, so only a minority of negative amounts are credits."""
    amounts = [each for each in unread if is_money(each.header) and not each.prefix]
    for amount in amounts:
        if (quantity := file.field("quantity")) is None:
            break
        is_negative = amount.cells.rows_where(matching(amount.cells.values, _NEGATIVE))
        sold = quantity.cells.rows_where(matching(quantity.cells.values, _POSITIVE))
        if 0 < (credit := is_negative & sold).sum() < sold.sum() / 2:
            credits = [*file.grid.credits, *file.grid.rows[credit].tolist()]
            file = replace(file, grid=replace(file.grid, credits=credits))
            message = f"{amount.label} is negative, so the line is read as a credit note and not as a sale."
            problems.findings.append(_reading(file, amount, credit, message, in_doubt=True))
        file = _changed(file, quantity, quantity.cells, [amount])
    return file


def _without_undated(file: File, unread: list[FileColumn], leave_out: LeaveOut, problems: Problems) -> File:
    """An order that is marked as delivered is not open, though it lacks its date."""
    for field in unread:
        if (date := file.field("receipt_date")) is None or not (
            readings := readings_of(date, "date")
        ).empty.any():
            break
        cells = next(each for each in file.grid.fields if each.label == field.label).cells.distinct()
        if ARRIVED_FLAG.search(in_words(line_field(field.header) or field.header)):
            arrived = words.flags(cells.texts()) == 1
        else:
            arrived = np.array([bare(text) in ARRIVED for text in cells.texts()], dtype=bool)
        if (lost := cells.rows_where(arrived) & readings.cells.rows_where(readings.empty)).any():
            message = (
                f"{field.label} says that the order is not open, but it has no receipt date. It is left out."
            )
            problems.findings.append(_reading(file, field, lost, message, in_doubt=True))
            file = replace(file, grid=leave_out(file.grid, lost, "drop", field.label))
    return file


def _chosen(
    file: File,
    name: str,
    by: FileColumn,
    cases: dict[str, frozenset[str]],
    unread: list[FileColumn],
    problems: Problems,
) -> File:
    """Each row takes the column that its value under `by` names, if the file has that."""
    ours = file.field(name)
    if ours is None or not any(bare(ours.header) in headers for headers in cases.values()):
        return file
    cells, spent, values = ours.cells, [], [bare(text) for text in by.cells.texts()]
    for value, headers in cases.items():
        where = by.cells.rows_where(np.array([each == value for each in values], dtype=bool))
        if bare(ours.header) in headers or not where.any():
            continue
        other = next(_among(unread, headers), None)
        theirs = other.cells if other else None
        if other and name == "lead_time":
            theirs = _as_our_days(file, ours, other)
        if other is None or theirs is None:
            message = (
                f"On these rows {by.label} says that {ours.label} is not the {name}, but it is read as that."
            )
            remedy = f'Export the column that holds for them, or add "{by.label}" to `ignore`.'
            rows = file.grid.rows[where]
            problems.findings.append(
                Finding("unread_column", message, remedy, None, file.grid.file, rows, by.label)
            )
            continue
        cells = Cells.chained([cells, theirs]).take(np.arange(len(where)) + len(where) * where)
        message = f"On these rows {by.label} says that the {name} is {_described(other)}."
        problems.findings.append(_reading(file, by, where, message, is_in_working_days(other.header)))
        spent.append(other)
    # Where every row is of a known kind, the other columns have no more to say.
    if {values[code] for code in np.unique(by.cells.codes)} <= set(cases):
        spent += (
            _among(unread, frozenset[str]().union(*cases.values())) if spent or cells is ours.cells else ()
        )
    return _changed(file, ours, cells, [by, *spent])


def _with_time_added(file: File, more: FileColumn, problems: Problems) -> File:
    """A lead time that is empty stays so, as it then comes from elsewhere."""
    if (ours := file.field("lead_time")) is None:
        return file
    theirs = _as_our_days(file, ours, more)
    own, added = _numbers(ours), None if theirs is None else _numbers(replace(more, cells=theirs))
    if own is None or added is None:
        message = (
            f"{more.label} comes on top of {ours.label}, but the two cannot be added as they are written."
        )
        remedy = f'Write both as plain days, or add "{more.label}" to `ignore` under [{file.table.name}].'
        problems.faults.append(Fault(message, remedy, file.grid.file, file.grid.header_row, more.label))
        return file
    blanks = [float(each) for each in file.source.empty.get("lead_time", ()) if each.isdigit()]
    # A placeholder must still be seen as one.
    where = (added > 0) & (own < 999) & ~np.isin(own, blanks)
    cells = Cells.chained([ours.cells, _as_cells(own + added)]).take(
        np.arange(len(where)) + len(where) * where
    )
    if where.any():
        message = f"The lead time is {ours.label} plus {_described(more)}."
        problems.findings.append(_reading(file, more, where, message, is_in_working_days(more.header)))
    return _changed(file, ours, cells, [more])


def _described(field: FileColumn) -> str:
    return field.label + ", in working days of a five-day week" * is_in_working_days(field.header)


def _as_our_days(file: File, ours: FileColumn, other: FileColumn) -> Cells | None:
    """The other column in the scale that the mapping gives ours. None if that is not one number."""
    scale, days = file.source.multiply.get("lead_time", 1.0), _numbers(other)
    if days is None or isinstance(scale, str) or "lead_time" in file.source.divide:
        return None
    is_working = is_in_working_days(other.header)
    if is_working and is_in_working_days(ours.header):
        return other.cells
    return _as_cells(np.where(days < 999, days * (CALENDAR_DAYS if is_working else 1) / scale, days))


def _numbers(field: FileColumn) -> Floats | None:
    """None if they could be read in two ways."""
    readings = readings_of(field, "days")
    stated = field.origin.options.decimal or ("." if field.origin.separator == "," else None)
    values = readings.options[stated or readings.best[0]]
    is_clear = (stated or not readings.is_ambiguous) and not np.isnan(values[~readings.empty]).any()
    return values[readings.cells.codes] if is_clear else None


def _as_cells(numbers: Floats) -> Cells:
    values, codes = np.unique(numbers, return_inverse=True)
    return Cells.listed(codes, ["" if np.isnan(each) else f"{STORED}{each:.15g}" for each in values.tolist()])
