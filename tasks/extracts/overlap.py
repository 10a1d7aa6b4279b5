"""Files of one table that repeat each other: a delivery made twice, or drops that cover the same days."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.errors import Fault
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.tables import Table
from safetystock.tasks.findings import Finding

# Two sites' files share a few identical lines by chance, but not this many.
_TOO_ALIKE: Final = 0.5


@dataclass
class _Drop:
    """One file's rows. Their `scope` is the day in a history, and otherwise what the row is about."""

    frame: pd.DataFrame
    table: Table

    def __post_init__(self) -> None:
        self.file = str(self.frame["file"].iloc[0])
        self.kept: Bools = np.ones(len(self.frame), dtype=bool)
        if self.table.dated_by:
            self.scope: Ints = self.frame[self.table.dated_by].to_numpy("datetime64[D]").astype(np.int64)
        else:
            self.scope = _hashed(self._placed()[list(self.table.subject)])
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

    def _placed(self) -> pd.DataFrame:
        """A BOM line that names no parent belongs to the parent, or the indented product, above it."""
        if self.table.name != "bom":
            return self.frame
        level = self.frame["level"]
        top = self.frame["component"].where(level == level.min())
        return self.frame.assign(parent=self.frame["parent"].fillna(top).ffill())


def without_repeats(
    frames: list[pd.DataFrame], table: Table, overlap: str, problems: Problems
) -> list[pd.DataFrame]:
    """`frames` are a source's files in order of name."""
    if len(frames) < 2 or overlap == "add":
        return frames
    drops = [_Drop(frame, table) for frame in frames if len(frame)]
    for index, later in enumerate(drops):
        for earlier in drops[:index]:
            if earlier.first > later.last or later.first > earlier.last or not earlier.kept.any():
                continue
            if overlap == "latest":
                message = f"{later.file} covers the same {'days' if table.dated_by else table.subject[0]}."
                _set_aside(earlier, earlier.covered_by(later), "superseded_row", message, problems)
            elif later.kept.any() and not _compare(earlier, later, table, problems):
                break
    return [drop.frame if drop.kept.all() else drop.frame[drop.kept] for drop in drops] or frames


def _compare(earlier: _Drop, later: _Drop, table: Table, problems: Problems) -> bool:
    """Set aside what the later file repeats. False if it cannot be told what that is."""
    old, new = earlier.covered_by(later), later.covered_by(earlier)
    if not old.any() or not new.any():
        return True
    repeated, again = new.copy(), old.copy()
    repeated[new] = np.isin(later.lines[new], earlier.lines[old])
    again[old] = np.isin(earlier.lines[old], later.lines[new])
    if table.dated_by:
        # Two exports of one history agree, except that one has more, or that both were cut within a day.
        ends = [max(earlier.first, later.first), min(earlier.last, later.last)]
        odd = np.concatenate([earlier.scope[old & ~again], later.scope[new & ~repeated]])
        inside = ~np.isin(later.scope[repeated], ends)
        same = repeated.sum() == min(old.sum(), new.sum()) or (inside.any() and np.isin(odd, ends).all())
        in_doubt = repeated.sum() >= _TOO_ALIKE * min(old.sum(), new.sum())
    else:
        same = repeated.sum() == old.sum() == new.sum()
        in_doubt = True
    rows = later.frame["row"].to_numpy()
    if same:
        _set_aside(later, repeated, "repeated_delivery", f"The same row is in {earlier.file}.", problems)
    elif in_doubt:
        subject = "days" if table.dated_by else " and ".join(table.subject)
        message = f"{earlier.file} covers the same {subject}, with rows that are partly different."
        remedy = f'Remove one file, or set overlap = "latest" or "add" under [{table.name}].'
        differing = new & ~repeated if (new & ~repeated).any() else new
        problems.faults.append(Fault(message, remedy, later.file, int(rows[differing][0])))
        return False
    elif ends[0] < ends[1] and _share_stages(earlier.frame[old], later.frame[new]):
        message = f"{earlier.file} has other rows for the same stages and days. Both files count."
        remedy = f'Set overlap = "add" under [{table.name}] if that is right, or "latest" if one replaces the other.'
        problems.findings.append(
            Finding(
                "overlapping_files", "warning", message, remedy, file=later.file, rows=np.unique(rows[new])
            )
        )
    return True


def _share_stages(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return not set(one["stage"].unique()).isdisjoint(other["stage"].unique())


def _set_aside(drop: _Drop, where: Bools, code: str, message: str, problems: Problems) -> None:
    where = where & drop.kept
    if where.any():
        rows = np.unique(drop.frame["row"].to_numpy()[where])
        problems.findings.append(Finding(code, "info", message, file=drop.file, rows=rows, set_aside=True))
        drop.kept &= ~where


def _hashed(frame: pd.DataFrame) -> Ints:
    return pd.util.hash_pandas_object(frame, index=False).to_numpy().view(np.int64)
