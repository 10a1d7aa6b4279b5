"""One file taken for one table, as a section of the mapping."""

from dataclasses import dataclass, field
from typing import Any, Final

import pandas as pd

from safetystock.tasks.extracts.locate import stem
from safetystock.tasks.extracts.mapping.header_hints import factor_to_days, is_in_working_days
from safetystock.tasks.extracts.proposal.samples import Sample
from safetystock.tasks.extracts.spellings import spelling_keys
from safetystock.tasks.extracts.vocabulary import (
    CALENDAR_DAYS,
    PER_CENT,
    SITE_NAMES,
    bare,
    line_field,
    plain_header,
)
from safetystock.tasks.schema.input_tables import Table

IDENTIFIERS: Final = ("stage", "parent", "component")


@dataclass(eq=False)
class Guess:
    """`columns` gives our name a header, after a joined file's name where both files have it."""

    table: Table
    sample: Sample
    columns: dict[str, str]
    joins: dict[Sample, dict[str, str]] = field(default_factory=dict)
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    date_parts: list[str] = field(default_factory=list)  # the headers that make the date together
    by_site: bool = False
    unsure: list[str] = field(default_factory=list)

    @property
    def own_name(self) -> bool:
        return self.sample.own_table == self.table.name

    @property
    def named(self) -> bool:
        return self.sample.is_named_for(self.table.name)

    @property
    def rank(self) -> tuple[bool, bool, bool, int]:
        required = sum(column.required for column in self.table.columns)
        return self.own_name, not self.missing, self.named, 2 * required + len(self.columns)

    @property
    def missing(self) -> list[str]:
        given, headers = (
            set(self.columns) | ({"parent"} if "level" in self.columns else set()),
            self.sample.headers,
        )
        if self.table.may_be_wide and "quantity" not in given:
            by_date = "stage" in given and self.sample.has_dated_headers
            if by_date or ("stage" not in given and self.columns.get("date") in headers[:1]):
                return []
        return [column.name for column in self.table.columns if column.required and column.name not in given]

    @property
    def identifiers(self) -> list[str]:
        return [name for name in IDENTIFIERS if name in self.columns]

    @property
    def site(self) -> str | None:
        if "site" not in self.table.names:
            return None
        return next(iter(self.labels_among(SITE_NAMES)), None)

    def labels_among(self, names: frozenset[str]) -> list[str]:
        labels = (self.label(file, h) for file in (self.sample, *self.joins) for h in file.headers)
        return [each for each in labels if bare(line_field(each) or each) in names]

    def label(self, file: Sample, header: str) -> str:
        return (
            f"{stem(file.name)}.{header}" if file != self.sample and header in self.sample.headers else header
        )

    def texts(self, label: str) -> "pd.Series[str]":
        for file in self.joins:
            for header in file.headers:
                if self.label(file, header) == label:
                    return file.texts(header)
        return self.sample.texts(label)

    def cells(self, name: str) -> "pd.Series[str]":
        """Our column, as it would be read."""
        texts, pattern = self.texts(self.columns[name]), self.options.get("extract", {}).get(name)
        return texts.str.extract(pattern, expand=False).fillna(texts) if pattern else texts

    def items(self, *names: str) -> set[str]:
        """Under those of our columns, or under all that name stages, as `item_keys`."""
        given = (name for name in names or IDENTIFIERS if name in self.columns)
        return set[str]().union(*(item_keys(self.cells(name)) for name in given))

    def set_option(self, option: str, key: str, value: Any) -> None:
        self.options.setdefault(option, {})[key] = value

    def section(self) -> dict[str, Any]:
        joins = [
            file.place | {"on": list(on) if list(on) == list(on.values()) else on}
            for file, on in self.joins.items()
        ]
        options = self._scaling()
        for name, option in self.options.items():
            options[name] = options.get(name, {}) | option
        columns: dict[str, Any] = {}
        for name in filter(self.columns.__contains__, self.table.names):
            if plain_header(self.columns[name]) != plain_header(name) or (name == "site" and self.by_site):
                columns[name] = self.columns[name]
        if self.date_parts:
            columns["date"] = self.date_parts
        # Left out of `columns` on purpose, but read by their own name unless they are ignored.
        ours = {plain_header(name) for name in self.table.names}
        ignore = [
            h
            for h in self.sample.headers
            if plain_header(h) in ours - {"priority"} and h not in [*self.columns.values(), *self.date_parts]
        ]
        parts = {
            "join": joins,
            **options,
            "ignore": list(dict.fromkeys([*ignore, *self.ignored])),
            "columns": columns,
        }
        return self.sample.place | {name: part for name, part in parts.items() if part}

    def _scaling(self) -> dict[str, dict[str, Any]]:
        """Periods other than calendar days, and shares in per cent."""
        multiply, divide = dict[str, Any](), dict[str, Any]()
        for name, header in self.columns.items():
            if factor := factor_to_days(header, self.table[name]):
                multiply[name] = factor
            elif self.table[name].notation == "days" and is_in_working_days(header):
                multiply[name] = CALENDAR_DAYS
            elif bare(header) in PER_CENT:
                divide[name] = 100
        return {"multiply": multiply, "divide": divide}


def item_keys(cells: "pd.Series[str]") -> set[str]:
    """The same for spellings that a run takes for one item."""
    return set(spelling_keys(cells.drop_duplicates().astype("str"))) - {""}
