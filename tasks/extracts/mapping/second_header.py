"""A header in two rows: years over weeks or months, or units or labels under the names."""

import re
from dataclasses import replace

import numpy as np

from safetystock.tasks.extracts.formats.cells import STORED
from safetystock.tasks.extracts.formats.file_table import FileTable
from safetystock.tasks.extracts.mapping.binding import field_of
from safetystock.tasks.extracts.mapping.header_hints import factor_to_days
from safetystock.tasks.extracts.mapping.headers import familiar_names
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.parsing.currency import currency_named
from safetystock.tasks.extracts.parsing.dates import are_dates
from safetystock.tasks.extracts.parsing.words import is_nothing
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import DAYS_IN, UNIT_WORDS, bare, in_words
from safetystock.tasks.schema.input_tables import Table
from safetystock.tasks.support.findings import Finding


def with_one_header(
    grid: FileTable, table: Table, source: Source, problems: Problems
) -> tuple[FileTable, Source]:
    """The source gains what a row of units says, such as that the lead times are weeks."""
    if not len(grid.rows):
        return grid, source
    is_wide = (
        table.may_be_wide
        and len(grid.fields) == len(grid.headers)
        and not field_of(grid, table, source, "quantity")
    )
    if is_wide and (headers := _periods(list(grid.above), grid.headers)):
        return _renamed(grid, headers), source
    fields = {name: field for name in table.names if (field := field_of(grid, table, source, name))}
    first = {name: field.cells.at(0) for name, field in fields.items()}
    names = [text for name, text in first.items() if name in (*table.subject, "component")]
    if not all(is_nothing(text) or bare(text) in familiar_names(table.name) for text in names):
        return grid, source
    if is_wide and (headers := _periods(grid.headers, [field.cells.at(0) for field in grid.fields])):
        grid = _renamed(grid, headers)
    else:
        notes = {
            name: text for name, text in first.items() if table[name].kind in ("number", "date") and text
        }
        labelled = any(not is_nothing(text) for text in names)
        if not notes or not all(
            _is_unit(text) or (labelled and not re.search(r"\d", text)) for text in notes.values()
        ):
            return grid, source
        source = _scaled(source, table, notes, has_unit="unit" in fields)
    message = "The second row of the header."
    problems.findings.append(
        Finding("title_row", message, file=grid.file, rows=grid.rows[:1], set_aside=True)
    )
    problems.rows_read[grid.file] -= 1
    return grid.take(np.arange(len(grid.rows)) > 0), source


def _periods(upper: list[str], lower: list[str]) -> list[str] | None:
    """The two rows as one, if only together they are dates. A merged cell holds to its right."""
    upper = [cell.strip().removeprefix(STORED) for cell in [*upper, *[""] * len(lower)][: len(lower)]]
    spread, last = [], ""
    for cell in upper:
        spread.append(last := cell or last)
    numbers = [int(cell) for cell in lower if re.fullmatch(r"\d\d?", cell)]
    week = "week " if max(numbers, default=0) > 12 else ""
    both = [
        f"{week if cell.isdigit() and top.isdigit() else ''}{cell} {top}" if cell else ""
        for top, cell in zip(spread, lower, strict=True)
    ]
    dated = are_dates(both) & ~are_dates(lower)
    if dated.sum() < 2 or are_dates(upper).sum() >= dated.sum():
        return None
    return [
        date if is_date else cell or top
        for date, is_date, cell, top in zip(both, dated, lower, upper, strict=True)
    ]


def _renamed(grid: FileTable, headers: list[str]) -> FileTable:
    own = [replace(field, header=header) for field, header in zip(grid.fields, headers, strict=True)]
    return replace(grid, headers=headers, fields=own)


def _is_unit(text: str) -> bool:
    parts = [
        part
        for part in re.split(r"[\s/()\[\]]+", text)
        if part.lower() not in ("", "per", "pro", "par", "in", "a", "-")
    ]
    return all(
        part == "%"
        or currency_named(part)
        or bare(part) in UNIT_WORDS
        or bare(part) in DAYS_IN
        or re.fullmatch(r"(?i)[dmy]+([-.][dmy]+)*|date", part)
        for part in parts
    )


def _scaled(source: Source, table: Table, notes: dict[str, str], has_unit: bool) -> Source:
    multiply, divide, constants = dict(source.multiply), dict(source.divide), dict(source.constants)
    for name, text in notes.items():
        if name in multiply or name in divide:
            continue
        spelt_out = re.sub(r"(?i)\bw\b", "weeks", re.sub(r"(?i)\bh\b", "hours", text))
        if factor := factor_to_days(spelt_out, table[name]):
            multiply[name] = factor
        elif "%" in text and table[name].notation == "share":
            divide[name] = 100
        elif name == "quantity" and not has_unit and bare(text) in UNIT_WORDS:
            constants["unit"] = in_words(text)
    return source.model_copy(update={"multiply": multiply, "divide": divide, "constants": constants})
