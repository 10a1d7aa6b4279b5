"""Files of one table that repeat each other: a delivery made twice, or drops that cover the same days."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Final, Literal, TypeAlias

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.schema.input_tables import Table
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding

# Two sites' files share a few identical lines by chance, but not this many.
_TOO_ALIKE: Final = 0.5
_BEYOND_CHANCE: Final = 10
_VERSIONED_BY: Final = {"forecast": "made_on", "stock": "date", "events": "made_on", "prices": "made_on"}

# What some rows of a file hold in the columns that are not read, in sorted order.
UnreadCells: TypeAlias = Callable[[str, Ints], list[tuple[str, ...]]]


@dataclass
class _Drop:
    """One file's rows. Their `scope` is the day in a history, and otherwise what the row is about."""

    frame: pd.DataFrame
    table: Table

    def __post_init__(self) -> None:
        self.file = str(self.frame["file"].iloc[0])
        self.rows: Ints = self.frame["row"].to_numpy()
        self.warned = False
        self.kept: Bools = np.ones(len(self.frame), dtype=bool)
        if self.table.dated_by:
            self.scope: Ints = self.frame[self.table.dated_by].to_numpy("datetime64[D]").astype(np.int64)
        else:
            self.scope = _hashed(self._placed()[[*self.table.subject, *self.table.narrowed_by.split()]])
        self.first, self.last = int(self.scope.min()), int(self.scope.max())

    @cached_property
    def lines(self) -> Ints:
        """A number for each row's content. The second of two equal rows gets another than the first."""
        content = pd.Series(_hashed(self._placed()[self.table.names]))
        return _hashed(pd.DataFrame({"content": content, "nth": content.groupby(content).cumcount()}))

    def covered_by(self, other: "_Drop") -> Bools:
        if self.table.dated_by:
            return (self.scope >= other.first) & (self.scope <= other.last)
        return np.isin(self.scope, other.scope)

    @cached_property
    def versions(self) -> set[pd.Timestamp]:
        column = _VERSIONED_BY.get(self.table.name)
        return set(self.frame[column].dropna().unique()) if column else set()

    def is_other_version(self, other: "_Drop") -> bool:
        """Forecasts and counts that were made on different days are meant to overlap."""
        return bool(self.versions and other.versions and self.versions.isdisjoint(other.versions))

    def _placed(self) -> pd.DataFrame:
        """A BOM line that names no parent belongs to the parent, or the indented product, above it."""
        if self.table.name != "bom":
            return self.frame
        level = self.frame["level"]
        top = self.frame["component"].where(level == level.min())
        return self.frame.assign(parent=self.frame["parent"].fillna(top).ffill())


def date_range(frame: pd.DataFrame, table: Table) -> tuple[int, int] | None:
    """None without any row. The rows of a table that has no dates all count as of one day."""
    if frame.empty:
        return None
    return (
        (frame[table.dated_by].min().toordinal(), frame[table.dated_by].max().toordinal())
        if table.dated_by
        else (0, 0)
    )


def overlapping(dates: dict[str, tuple[int, int] | None], overlap: str) -> list[list[str]]:
    """The groups of files that must be compared, each in the order of `dates`."""
    groups: list[set[str]] = []
    reached = -1
    for (first, last), name in sorted(
        (span, name) for name, span in dates.items() if span and overlap != "add"
    ):
        if first > reached:
            groups.append(set())
        groups[-1].add(name)
        reached = max(reached, last)
    return [[name for name in dates if name in group] for group in groups if len(group) > 1]


def without_repeats(
    frames: list[pd.DataFrame], table: Table, overlap: str, unread: UnreadCells, problems: Problems
) -> list[pd.DataFrame]:
    """`frames` are files of one source, in order of name."""
    drops = [_Drop(frame, table) for frame in frames]
    for index, later in enumerate(drops):
        for earlier in drops[:index]:
            if earlier.first > later.last or later.first > earlier.last or earlier.is_other_version(later):
                continue
            if overlap == "latest":
                message = f"{later.file} covers the same {_scope_name(table)}."
                _set_aside(earlier, earlier.covered_by(later), "superseded_row", message, problems)
            elif later.kept.any() and not _settle(_Overlap(earlier, later), unread, problems):
                break
    return [drop.frame if drop.kept.all() else drop.frame[drop.kept] for drop in drops]


class _Overlap:
    """`old` and `new` are each file's rows within the other's scope; `again` and `repeated` those in both."""

    def __init__(self, earlier: _Drop, later: _Drop) -> None:
        self.earlier, self.later = earlier, later
        self.old, self.new = earlier.covered_by(later), later.covered_by(earlier)
        self.again, self.repeated = np.zeros_like(self.old), np.zeros_like(self.new)
        self.ends = max(earlier.first, later.first), min(earlier.last, later.last)
        self.fewer = min(self.old.sum(), self.new.sum())
        if self.fewer:
            self.again[self.old] = np.isin(earlier.lines[self.old], later.lines[self.new])
            self.repeated[self.new] = np.isin(later.lines[self.new], earlier.lines[self.old])

    def verdict(self, unread: UnreadCells) -> Literal["same", "distinct", "doubt"]:
        count = self.repeated.sum()
        if not self.later.table.dated_by:
            return "same" if count == self.old.sum() == self.new.sum() else "doubt"
        if not self._one_history():
            return "doubt" if count >= _TOO_ALIKE * self.fewer else "distinct"
        if count >= _BEYOND_CHANCE:
            return "same"
        # A few lines can agree by chance. An order number or a warehouse would show it.
        earlier, later = self.earlier, self.later
        if unread(earlier.file, earlier.rows[self.again]) == unread(later.file, later.rows[self.repeated]):
            return "same"
        adjoining = self.ends[0] == self.ends[1] and not (self.old.all() and self.new.all())
        return "distinct" if adjoining else "doubt"

    def _one_history(self) -> bool:
        """Two exports of one history agree, except that one has more, or that both were cut within a day."""
        only_old = set(self.earlier.scope[self.old & ~self.again].tolist())
        only_new = set(self.later.scope[self.new & ~self.repeated].tolist())
        cut = only_old.isdisjoint(only_new) and (only_old | only_new) <= set(self.ends)
        return not only_old or not only_new or (cut and bool(self.repeated.any()))


def _settle(overlap: _Overlap, unread: UnreadCells, problems: Problems) -> bool:
    """Set aside what the later file repeats. False if it cannot be told what that is."""
    if not overlap.fewer:
        return True
    earlier, later, table = overlap.earlier, overlap.later, overlap.later.table
    verdict = overlap.verdict(unread)
    if verdict == "same":
        _set_aside(
            later, overlap.repeated, "repeated_delivery", f"The same row is in {earlier.file}.", problems
        )
    elif verdict == "doubt":
        message = f"{earlier.file} covers the same {_scope_name(table)}, with rows that are partly different."
        remedy = f'Remove one file, or set overlap = "latest" or "add" under [{table.name}].'
        differing = overlap.new & ~overlap.repeated
        row = later.rows[differing if differing.any() else overlap.new][0]
        problems.faults.append(Fault(message, remedy, later.file, int(row)))
    elif overlap.ends[0] < overlap.ends[1] and not later.warned and _share_stages(overlap):
        message = f"{earlier.file} has other rows for the same stages and days. Both files count."
        remedy = f'Under [{table.name}], set overlap = "add" if that is right, or else "latest".'
        rows, later.warned = np.unique(later.rows[overlap.new]), True
        problems.findings.append(Finding("overlapping_files", message, remedy, file=later.file, rows=rows))
    return verdict != "doubt"


def _scope_name(table: Table) -> str:
    return "days" if table.dated_by else " and ".join(table.subject)


def _share_stages(overlap: _Overlap) -> bool:
    old, new = (
        set(_hashed(drop.frame.loc[rows, ["stage", "site"]].drop_duplicates()))
        for drop, rows in ((overlap.earlier, overlap.old), (overlap.later, overlap.new))
    )
    return not old.isdisjoint(new)


def _set_aside(drop: _Drop, where: Bools, code: str, message: str, problems: Problems) -> None:
    where = where & drop.kept
    if where.any():
        rows = np.unique(drop.rows[where])
        lines = drop.frame["line"].to_numpy()[where]
        problems.findings.append(
            Finding(code, message, file=drop.file, rows=rows, set_aside=True, lines=lines)
        )
        drop.kept &= ~where


def _hashed(frame: pd.DataFrame) -> Ints:
    return pd.util.hash_pandas_object(frame, index=False).to_numpy().view(np.int64)
