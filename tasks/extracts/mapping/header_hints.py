"""What a header says about its numbers: that they are in weeks or working days, or not what they seem."""

from collections.abc import Iterable, Iterator

from safetystock.solver.field_definition import Field
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.vocabulary import (
    CALENDAR_DAYS,
    DAYS_IN,
    MOVEMENT_DATES,
    MOVEMENT_SIGNS,
    WORKING_DAYS,
    bare,
    in_words,
)
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding


def factor_to_days(header: str, column: Field) -> float | None:
    """What turns a column into days, or into demand a day, if its header names another period."""
    power = 1 if column.notation == "days" else {"demand_mean": -1, "demand_std": -0.5}.get(column.name)
    periods = [DAYS_IN[word] for word in in_words(header).split() if len(word) > 1 and word in DAYS_IN]
    if power is None or not periods or 1 in periods:
        return None
    return float(f"{periods[0] ** power:.9g}")


def is_in_working_days(header: str) -> bool:
    return bool(WORKING_DAYS.search(bare(header)))


def dates_the_movement(header: str, headers: Iterable[str]) -> bool:
    """A "document date" is the order's on a list of orders, but the delivery note's on one of receipts."""
    return bare(header) in MOVEMENT_DATES and not MOVEMENT_SIGNS.isdisjoint(map(bare, headers))


def doubtful_headers(grid: FileTable, fields: dict[str, FileColumn]) -> Iterator[Finding]:
    field = fields.get("order_date")
    if field and not field.prefix and dates_the_movement(field.header, grid.headers):
        message = f"On a list of goods movements, {field.label} is not the order's date."
        remedy = "Lead times are far too short. Look the order's date up with a `join`."
        yield Finding("doubtful_header", message, remedy, file=grid.file, column=field.label)


def unscaled_faults(grid: FileTable, column: Field, field: FileColumn, table: str) -> Iterator[Fault]:
    factor = factor_to_days(field.header, column)
    if factor and field.cells.filled().any():
        message = f"The header names another period, but {column.name} is read in days."
        remedy = f"Set multiply = {{ {column.name} = {factor} }} under [{table}], or 1 if it is in days."
        yield Fault(message, remedy, grid.file, grid.header_row, field.label)


def unscaled_findings(grid: FileTable, column: Field, field: FileColumn, table: str) -> Iterator[Finding]:
    if column.notation == "days" and is_in_working_days(field.header):
        message = f"{field.label} is in working days, but they are read as calendar days."
        remedy = f"For a five-day week, set multiply = {{ {column.name} = {CALENDAR_DAYS} }} under [{table}]."
        yield Finding("working_days", message, remedy, file=grid.file, column=field.label)
