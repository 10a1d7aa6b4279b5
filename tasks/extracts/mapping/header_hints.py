"""What a header says about its numbers: that they are in weeks, or that another column scales them."""

import re
from collections.abc import Iterator
from typing import Final

from safetystock.solver.field_definition import Field
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.mapping.headers import plain_header
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding

PRICE_UNIT: Final = r"peinh|preiseinheit|priceper"

_DAYS_IN: Final = {
    r"weeks?|weekly|wks?|wochen?": 7.0,
    r"months?|monthly|monate?": 365.25 / 12,
    r"years?|yearly|annual": 365.25,
    r"hours?|hrs?|stunden": 1 / 24,
}
# By table: headers that are no column of ours, though the table is misread without them.
_ADVICE: Final = (
    (
        "bom",
        r"(component)?yield(factor|rate|pct|percent)?",
        "For a share, set divide = { quantity = HEADER }",
    ),
    ("bom", r"(bom)?(alternative|alternate|version)(bom|no|code)?|stlal", "Set keep = { HEADER = [...] }"),
    ("stages", PRICE_UNIT, "Set divide = { unit_value = HEADER }"),
    ("stages", r"dzeit|inhouseproduction(time)?", "For made items, add a section with lead_time = HEADER"),
    ("receipts", PRICE_UNIT, "With a unit_cost, set divide = { unit_cost = HEADER }"),
    ("receipts", r"shkzg", "If reversals are positive, `multiply` them by -1 in a section for their HEADER"),
)


def factor_to_days(header: str, column: Field) -> float | None:
    """What turns a column into days, or into demand a day, if its header names another period."""
    power = 1 if column.notation == "days" else {"demand_mean": -1, "demand_std": -0.5}.get(column.name)
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    if power is None or not {"day", "days", "daily"}.isdisjoint(words):
        return None
    periods = (days for word, days in _DAYS_IN.items() if any(re.fullmatch(word, each) for each in words))
    return next((float(f"{days**power:.9g}") for days in periods), None)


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


def unread_with_bearing(grid: FileTable, unused: list[str], table: str) -> Iterator[Finding]:
    message = "The column is not read, though it seems to bear on the numbers."
    for pattern, advice in (entry[1:] for entry in _ADVICE if entry[0] == table):
        for header in (header for header in unused if re.fullmatch(pattern, plain_header(header))):
            remedy = advice.replace("HEADER", f'"{header}"') + f" under [{table}], or list it under `ignore`."
            yield Finding("unread_column", message, remedy, file=grid.file, column=header)
