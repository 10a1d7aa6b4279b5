"""A table of a page. table.js makes every one sort, filter, page and download."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Final, Literal, TypeAlias

import pandas as pd

from safetystock.tasks.report.tables import records
from safetystock.tasks.support import wording

MOST_ROWS: Final = 100_000
MARKED_SHORTFALL: Final = 0.02  # a share this far below the one that it is set against is marked
PREVIEW_ROWS: Final = 10  # what a reader without JavaScript gets

# A `stage`, `item` or `site` is a link to it. A `name` is never cut, and `prose` gets a wide column.
Kind: TypeAlias = Literal["number", "signed", "share", "text", "name", "prose", "stage", "item", "site"]
_FORMATS: Final[dict[str, Callable[[float], str]]] = {
    "number": wording.figure,
    "signed": wording.signed,
    "share": wording.percent,
}


@dataclass(frozen=True)
class Column:
    key: str
    title: str
    kind: Kind = "number"
    meaning: str = ""  # where the title does not say it all
    aside: str = ""  # the key of a text that goes below it, in small type
    alarm: str = ""  # the key of a flag that marks it as bad
    is_facet: bool = False  # the table can be cut down to one of its values
    is_optional: bool = False  # it is left out where it is 0 throughout
    is_hidden: bool = False  # it is only in the filters and the download


STAGE: Final = Column("stage", "Stage", "stage", aside="name")
SITE: Final = Column("site", "Site", "name", is_facet=True, is_hidden=True)  # the stage's name has it
UNIT: Final = Column("unit", "Unit", "text")


@dataclass(frozen=True)
class Listing:
    """`rows` come most urgent first, and may have more than the `columns` show. Empty columns are left out.

    With `views`, the reader chooses among those sets of keys. A column in none of them is always there.
    """

    name: str
    title: str
    rows: pd.DataFrame
    columns: Sequence[Column]
    views: Mapping[str, Sequence[str]] = field(default_factory=dict)
    total: str = ""  # the key of a column to sum over the rows that a filter leaves
    source: str = ""  # the file that has all rows

    @cached_property
    def kept(self) -> pd.DataFrame:
        return self.rows[:MOST_ROWS]

    @cached_property
    def shown(self) -> list[Column]:
        filled = set(self.kept.columns[self.kept.notna().any()])
        return [
            column if column.aside in filled else replace(column, aside="")
            for column in self.columns
            if column.key in filled and (not column.is_optional or self.kept[column.key].any())
        ]

    @property
    def description(self) -> dict[str, Any]:
        """For the script."""
        keys = {column.key for column in self.shown}
        return {
            "name": self.name,
            "title": self.title,
            "columns": [asdict(column) for column in self.shown],
            "views": {name: view for name, view in self.views.items() if keys.intersection(view)},
            "total": self.total,
            "leftOut": len(self.rows) - len(self.kept),
            "source": self.source,
        }

    @property
    def preview(self) -> tuple[list[Column], list[list[str]]]:
        """The first rows of the first view, as text."""
        first, *others = self.views.values() or [()]
        hidden = {key for view in others for key in view} - set(first)
        columns = [column for column in self.shown if column.key not in hidden and not column.is_hidden]
        rows = records(self.rows[:PREVIEW_ROWS], [column.key for column in columns])
        return columns, [[_written(row[column.key], column.kind) for column in columns] for row in rows]


def _written(value: Any, kind: Kind) -> str:
    if value is None:
        return "–" * (kind in _FORMATS)
    if kind in _FORMATS:
        return _FORMATS[kind](value)
    return value if isinstance(value, str) else f"{value:%Y-%m-%d}"


def worded(flags: "pd.Series[bool]", yes: str, no: str | None = None) -> "pd.Series[str]":
    return flags.map({True: yes, False: no}).astype("str")
