"""What a header says about its numbers: that they are in weeks, or in working days."""

import re
from collections.abc import Iterator

from safetystock.solver.field_definition import Field
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.vocabulary import DAYS_IN, in_words, plain_header
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding


def factor_to_days(header: str, column: Field) -> float | None:
    """What turns a column into days, or into demand a day, if its header names another period."""
    power = 1 if column.notation == "days" else {"demand_mean": -1, "demand_std": -0.5}.get(column.name)
    periods = [DAYS_IN[word] for word in in_words(header).split() if len(word) > 1 and word in DAYS_IN]
    if power is None or not periods or 1 in periods:
        return None
    return float(f"{periods[0] ** power:.9g}")


def unscaled_faults(grid: FileTable, column: Field, field: FileColumn, table: str) -> Iterator[Fault]:
    factor = factor_to_days(field.header, column)
    if factor and field.cells.filled().any():
        message = f"The header names another period, but {column.name} is read in days."
        remedy = f"Set multiply = {{ {column.name} = {factor} }} under [{table}], or 1 if it is in days."
        yield Fault(message, remedy, grid.file, grid.header_row, field.label)


def unscaled_findings(grid: FileTable, column: Field, field: FileColumn, table: str) -> Iterator[Finding]:
    if column.notation == "days" and re.search(
        r"(work|working|business)days|arbeitstage", plain_header(field.header)
    ):
        message = "The header speaks of working days, but they are read as calendar days."
        remedy = f"For a five-day week, set multiply = {{ {column.name} = 1.4 }} under [{table}]."
        yield Finding("working_days", message, remedy, file=grid.file, column=field.label)
