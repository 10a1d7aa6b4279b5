"""Demand or a forecast with a column for each stage or for each date, turned into a row for each cell."""

from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Ints
from safetystock.tasks.extracts.formats.cells import Cells
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.formats.layout import is_total_word
from safetystock.tasks.extracts.mapping.headers import familiar_names, is_misspelling, other_names
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.parsing.dates import are_dates, is_date
from safetystock.tasks.extracts.parsing.periods import are_subtotals, as_dates
from safetystock.tasks.extracts.vocabulary import bare, plain_header
from safetystock.tasks.support.errors import Fault, InputError


def stack_wide(
    grid: FileTable, fields: dict[str, FileColumn], used: set[str], source: Source
) -> tuple[str, Ints, dict[str, FileColumn], list[str]] | None:
    """What the headers are, each cell's position among the rows, the long fields and the unread headers."""
    if source.wide == "no" or (source.wide == "auto" and "quantity" in fields):
        return None
    free = [
        field
        for field in grid.fields
        if field.origin is grid.origin and plain_header(field.header) not in used
    ]
    if source.wide == "dates" or (source.wide == "auto" and "stage" in fields):
        across, columns = "date", _date_columns(grid, free, source)
        if source.wide == "auto" and ("date" in fields or not columns):
            return None
    else:
        dates = fields.get("date") or _leading_dates(free, source)
        across, columns = "stage", [field for field in free if field is not dates and field.header]
        columns = [field for field in columns if not is_total_word(field.header)]
        if dates is None or (source.wide == "auto" and not _are_stages(columns, dates, fields)):
            return None
        fields = {**fields, "date": dates}
    _check_headers(grid, columns, free, fields, across)
    height, width = len(grid.rows), len(columns)
    positions = np.repeat(np.arange(height), width)
    long = {name: replace(field, cells=field.cells.take(positions)) for name, field in fields.items()}
    headers = Cells.listed(
        np.tile(np.arange(width, dtype=np.int32), height), [field.header for field in columns]
    )
    cells = Cells.chained([field.cells for field in columns])
    by_row = Cells(cells.codes.reshape(width, height).T.ravel(), cells.values)
    long |= {
        across: FileColumn(across, headers, grid.origin),
        "quantity": FileColumn("quantity", by_row, grid.origin),
    }
    read = {field.header for field in [*columns, *fields.values()]}
    return (
        across,
        positions,
        long,
        [field.header for field in free if field.header and field.header not in read],
    )


def _date_columns(grid: FileTable, free: list[FileColumn], source: Source) -> list[FileColumn]:
    headers = as_dates([field.header for field in free], source.date_format)
    is_dated = are_dates(headers, source.date_format)
    dated = np.flatnonzero(is_dated).tolist()
    for index in range(max(0, dated[0] - 1), min(dated[-1] + 2, len(free))) if dated else []:
        field = free[index]
        # Dropping a period whose header is mistyped would read as a period without demand.
        looks_dated = sum(map(str.isdigit, field.header)) > 1 and not any(
            map(is_total_word, field.header.split())
        )
        if looks_dated and not is_dated[index]:
            remedy = "Correct it, set `date_format`, or put it under `ignore`."
            raise InputError(
                Fault("The header is not a date.", remedy, grid.file, grid.header_row, field.header)
            )
    is_total = are_subtotals([headers[index] for index in dated])
    return [free[index] for index, total in zip(dated, is_total, strict=True) if not total]


def _leading_dates(free: list[FileColumn], source: Source) -> FileColumn | None:
    """The first column, under whatever header, if it holds dates."""
    if not free:
        return None
    texts = [free[0].cells.at(position) for position in range(min(20, len(free[0].cells)))]
    dated = sum(is_date(text, source.date_format) for text in texts)
    named = not free[0].header or bare(free[0].header) in other_names("date")
    return free[0] if 2 * dated > len(texts) and (named or not texts[0].isdigit()) else None


def _are_stages(columns: list[FileColumn], dates: FileColumn, fields: dict[str, FileColumn]) -> bool:
    """A long table with foreign headers must not pass for a wide one with the stages "item" and "qty"."""
    for field in columns[:50]:
        if bare(field.header) in familiar_names("demand") or is_misspelling(field.header, "quantity"):
            return False
    return bool(columns) and (
        not {"customer", "made_on", "site"}.isdisjoint(fields)
        or len(dates.cells.distinct().values) > len(dates.cells) / 2
    )


def _check_headers(
    grid: FileTable,
    columns: list[FileColumn],
    free: list[FileColumn],
    fields: dict[str, FileColumn],
    across: str,
) -> None:
    place = grid.file, grid.header_row
    if not columns:
        raise InputError(Fault(f"No header is a {across}.", "Check `wide` and `date_format`.", *place))
    seen: set[str] = set()
    for field in columns:
        if field.header in seen:
            raise InputError(Fault("Two columns have this header.", "Remove one.", *place, field.header))
        seen.add(field.header)
    for field in free:
        if (
            not field.header
            and field is not fields.get("date")
            and field is not free[0]
            and field.cells.filled().any()
        ):
            raise InputError(Fault("A column has values but no header.", f"Give it its {across}.", *place))
