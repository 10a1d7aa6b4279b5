"""Recognising headers: ours however they are typed, and the names that ERP systems use for them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from math import inf
from typing import Final

from safetystock.solver.field_definition import Field
from safetystock.tasks.extracts.vocabulary import (
    NAMES_IN_TABLE,
    OTHER_NAMES,
    bare,
    is_money,
    meaning_of,
    plain_header,
)
from safetystock.tasks.schema.input_tables import DRIVER_TABLES, TABLES

HEADER_SEARCH_ROWS: Final = 200

# A history's column that is not read is only kept in sight while it has no more values than this.
FEW_VALUES: Final = 40


def other_names(column: str, table: str = "") -> tuple[str, ...]:
    return NAMES_IN_TABLE.get((table, column)) or OTHER_NAMES.get(column, ())


def own_headers(column: Field) -> tuple[str, ...]:
    """The headers that need no mapping. Saying that a time is in days changes nothing."""
    endings = ("", " days", " in days") if column.notation == "days" else ("",)
    return tuple(column.name + ending for ending in endings)


@cache
def familiar_names(table: str) -> frozenset[str]:
    return frozenset(
        name for column in TABLES[table].names for name in (plain_header(column), *other_names(column, table))
    )


def is_misspelling(header: str, column: str) -> bool:
    """One slip of the fingers away, or our name with a plural or a unit after it."""
    typed, ours = plain_header(header), plain_header(column)
    if typed == ours:
        return False
    if ours == plain_header(re.sub(r"[(\[].*", "", header)):
        return True
    if re.fullmatch(rf"{ours}(s|(in|per)?(days?|weeks?|months?|years?|hours?|pct|percent)|perunit)", typed):
        return True
    slips = _slips(typed, ours) if abs(len(typed) - len(ours)) <= 2 else 3
    if len(ours) < 6:  # `post` is not a slip for `cost`, nor `state` for `stage`
        return slips == 1 and (sorted(typed) == sorted(ours) or set(typed) == set(ours))
    return slips == 1 or (slips == 2 and len(ours) >= 12 and typed[:3] + typed[-2:] == ours[:3] + ours[-2:])


def _slips(typed: str, meant: str) -> int:
    """How many letters were added, dropped, changed or swapped."""
    rows = [list(range(len(meant) + 1))]
    for i, letter in enumerate(typed, 1):
        row = [i]
        for j, wanted in enumerate(meant, 1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != wanted)))
            if i > 1 and j > 1 and letter == meant[j - 2] and typed[i - 2] == wanted:
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]


@dataclass(frozen=True)
class Expected:
    """What a file's headers should look like, all as `plain` names."""

    table: str
    wanted: Collection[str] = ()  # the columns to load
    familiar: Collection[str] = ()  # further signs of a header row
    keys: Collection[str] = ()  # identifiers that every real row has
    facts: Collection[str] = ()  # dates and numbers that every real row has
    wide_without: str | None = None  # a file that lacks this header is loaded whole
    whole: bool = False
    watches: bool = False  # whether columns that are not wanted are looked at for what they may mean

    def loads(self, headers: Sequence[str]) -> list[int]:
        whole = self.whole or self.may_be_wide(headers)
        return [index for index, header in enumerate(headers) if whole or plain_header(header) in self.wanted]

    def most_values(self, header: str) -> float:
        """Past so many different cells, a column that is not wanted is dropped."""
        if not self.watches or not plain_header(header):
            return -1
        meaning = meaning_of(header, self.table)
        small = not TABLES[self.table].dated_by and self.table not in DRIVER_TABLES
        is_telling = self.table == "demand" and is_money(header)
        return (
            inf
            if small
            or (meaning and meaning.test == "dates")
            or bare(header) in other_names("supplier")
            or is_telling
            else FEW_VALUES
        )

    def may_be_wide(self, headers: Sequence[str]) -> bool:
        return self.wide_without is not None and self.wide_without not in map(plain_header, headers)

    def score(self, cells: Sequence[str]) -> int:
        names = {plain_header(cell) for cell in cells if 0 < len(cell) < 100} - {""}
        return sum(2 if name in self.wanted else bare(name) in self.familiar for name in names)

    def header_index(self, rows: Sequence[Sequence[str]]) -> int | None:
        """The row most like a header. If none is familiar, the first that is as full as most."""
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        if not any(filled):
            return None
        usual = sorted(count for count in filled if count)[(sum(map(bool, filled)) * 3) // 4]
        full = next(index for index, count in enumerate(filled) if count >= usual)
        # Below the first full row there is data, which may hold a word such as "part" by chance.
        scores = [self.score(row) for row in rows]
        scores = [score if index <= full or score > 1 else 0 for index, score in enumerate(scores)]
        best = max(range(len(rows)), key=lambda index: (scores[index], min(filled[index], usual), -index))
        return best if scores[best] > 2 or (scores[best] and 2 * filled[best] > usual) else full
