"""A column that the mapping does not name, beside what the file's other columns say."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.tasks.extracts.formats.cells import STORED
from safetystock.tasks.extracts.formats.file_table import FileColumn, FileTable
from safetystock.tasks.extracts.mapping.binding import field_of
from safetystock.tasks.extracts.mapping.nesting import texts
from safetystock.tasks.extracts.mapping.options import Source
from safetystock.tasks.extracts.mapping.picking import subjects
from safetystock.tasks.extracts.parsing import words
from safetystock.tasks.extracts.parsing.numerals import read_number
from safetystock.tasks.schema.input_tables import DRIVER_TABLES, Table
from safetystock.tasks.support.wording import percent

# A history's first rows show well enough whether a column only describes the item.
SAMPLE_ROWS: Final = 50_000
VALUES_SHOWN: Final = 6


@dataclass(frozen=True)
class Verdict:
    """`options` would deal with it. They are applied if it is `certain`, with `cells` as the column."""

    effect: str
    options: dict[str, Any]
    certain: bool = False
    in_doubt: bool = False  # applied, as leaving it would surely be wrong, but to be checked
    cells: FileColumn | None = None


@dataclass(frozen=True)
class File:
    grid: FileTable
    table: Table
    source: Source
    headings: set[str]  # the columns that stood only on the first line of a list
    fold_case: bool

    def field(self, name: str) -> FileColumn | None:
        return field_of(self.grid, self.table, self.source, name)

    @cached_property
    def lines(self) -> pd.DataFrame:
        """The `subject` of each row, and in a BOM its `component`. Empty where the file does not say."""
        is_long = self.table.dated_by or self.table.name in DRIVER_TABLES
        grid = self.grid.take(np.arange(len(self.grid.rows)) < SAMPLE_ROWS) if is_long else self.grid
        subject, component = (
            subjects(grid, self.table, self.source),
            field_of(grid, self.table, self.source, "component"),
        )
        empty = pd.Series("", range(len(grid.rows)))
        return pd.DataFrame(
            {
                "subject": empty if subject is None else subject,
                "component": texts(component) if component else empty,
            }
        )

    @cached_property
    def has_reversals(self) -> bool:
        quantity = self.field("quantity")
        cells = quantity.cells.distinct().texts() if quantity and self.table.dated_by else []
        return any("-" in text.lower().replace("e-", "") or "(" in text for text in cells)


@dataclass(frozen=True)
class Unread:
    field: FileColumn
    file: File

    @cached_property
    def counts(self) -> "pd.Series[int]":
        """Rows by value, the commonest first. "" stands for every kind of empty cell."""
        cells = self.field.cells
        names = ["" if words.is_nothing(text) else text.removeprefix(STORED) for text in cells.texts()]
        counts = pd.Series(cells.counts(), names).groupby(level=0).sum()
        return counts[counts > 0].sort_values(ascending=False, kind="stable")

    @cached_property
    def values(self) -> list[str]:
        return [value for value in self.counts.index.tolist() if value]

    @property
    def varies(self) -> bool:
        return len(self.counts) > 1 or self.field.is_partition

    @cached_property
    def flags(self) -> dict[str, bool] | None:
        read = words.flags(self.values)
        return (
            None
            if np.isnan(read).any() or not len(read)
            else dict(zip(self.values, (read > 0).tolist(), strict=True))
        )

    @cached_property
    def numbers(self) -> list[float] | None:
        read = [read_number(value, "share") for value in self.values]
        return [float(np.fmax(each[0], each[1])) for each in read if each] if all(read) else None

    @cached_property
    def lines(self) -> pd.DataFrame:
        lines = self.file.lines
        head = FileColumn("", self.field.cells.take(np.arange(len(lines))), self.field.origin)
        return lines.assign(value=texts(head))

    @cached_property
    def divided(self) -> pd.DataFrame:
        """The lines of the parents or stages that have several values."""
        lines = self.lines
        return lines[(lines["subject"] != "") & (lines.groupby("subject")["value"].transform("nunique") > 1)]

    @property
    def overlaps(self) -> "pd.Series[bool]":
        """Of the `divided` lines, those whose component their parent also has under another value."""
        return self.divided.groupby(["subject", "component"])["value"].transform("nunique") > 1

    def shares(self) -> str:
        shares = (self.counts / self.counts.sum()).head(VALUES_SHOWN)
        shown = [f"{str(value)[:30] or 'empty'} ({percent(share)})" for value, share in shares.items()]
        return ", ".join(shown) + (
            f" and {len(self.counts) - VALUES_SHOWN:,} more" if len(self.counts) > VALUES_SHOWN else ""
        )


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{key if key.isidentifier() and key.isascii() else as_toml(key)} = {as_toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return as_toml(value[0]) if len(value) == 1 else f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    if isinstance(value, str):
        return json.dumps(value.encode(errors="replace").decode(), ensure_ascii=False).replace(
            "\x7f", "\\u007f"
        )
    return f"{value:.10g}"
