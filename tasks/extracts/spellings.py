"""One spelling for identifiers that differ only in case or in leading zeros."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among

KINDS: Final = {
    "stage": ("stage", "parent", "component", "article", "successor"),
    "site": ("site", "from_site", "to_site"),
    "customer": ("customer",),
}
# The tables that say which items and customers there are.
_LISTED_IN: Final = {"stage": ("stages", "bom"), "site": ("stages",), "customer": ("customers",)}


def spelling_keys(names: "pd.Series[str]") -> "pd.Series[str]":
    """Only the zeros before a whole number are dropped, as a spreadsheet drops them."""
    keys = names.str.lower()
    return keys.str.replace(r"^0+(\d+)(@|$)", r"\1\2", regex=True).str.replace(
        r"@0+(\d+)$", r"@\1", regex=True
    )


class Spellings:
    """The first table that has an identifier settles its spelling.

    Two spellings stay apart where one column has both: if they differ in zeros, or if that table lists what
    there is. With `fold_case`, case alone never tells them apart, and nothing is said of it.
    """

    def __init__(self, fold_case: bool, kinds: tuple[str, ...] = tuple(KINDS)) -> None:
        self._fold_case = fold_case
        self._known: dict[str, pd.Index] = {kind: pd.Index([], dtype="str") for kind in kinds}

    def learn(self, rows: pd.DataFrame) -> None:
        """Each of these spellings stands for itself."""
        for kind, known in self._known.items():
            self._known[kind] = known.append(_names(rows, kind)).unique()

    def keep_apart(self, rows: pd.DataFrame, table: str) -> None:
        for kind, known in self._known.items():
            names = _names(rows, kind).to_series()
            alike = names[spelling_keys(names).duplicated(keep=False)]
            self._known[kind] = known.append(self._apart(rows, table, kind, alike)).unique()

    def unified(self, rows: pd.DataFrame, table: str) -> tuple[pd.DataFrame, list[Finding]]:
        findings: list[Finding] = []
        for kind in self._known if len(rows) else ():
            changes = self._changes(rows, table, kind)
            for column in filter(rows.__contains__, KINDS[kind] if changes else ()):
                findings += self._noted(rows, column, changes)
                rows = rows.assign(**{column: _renamed(rows[column], changes)})
        return rows, findings

    def _changes(self, rows: pd.DataFrame, table: str, kind: str) -> dict[str, str]:
        known, names = self._known[kind], _names(rows, kind)
        new = names[~is_among(names, known)]
        if new.empty:
            return {}
        every = known.append(new).to_series()
        alike = every[spelling_keys(every).duplicated(keep=False).to_numpy()]
        if alike.empty:
            self._known[kind] = every.index
            return {}
        apart, changes = self._apart(rows, table, kind, alike), {}
        for _, group in alike.groupby(spelling_keys(alike)):
            settled = [name for name in group if name in known or name in apart]
            # Of new ones, that with its zeros comes first, then that in capitals.
            for name in sorted(set(group) - set(settled), key=lambda name: (-len(name), name)):
                meant = [each for each in settled if each.lower() == name.lower()] or settled
                if len(meant) == 1:
                    changes[name] = meant[0]
                else:
                    settled.append(name)
        self._known[kind] = known.append(new[~is_among(new, pd.Index(list(changes), dtype="str"))])
        return changes

    def _apart(self, rows: pd.DataFrame, table: str, kind: str, alike: "pd.Series[str]") -> pd.Index:
        apart: set[str] = set()
        for column in filter(rows.__contains__, KINDS[kind] if len(alike) else ()):
            own = rows[rows[column].isin(alike)]
            # An item's rows for two sites are no sign of two items, nor the other way round.
            beside = own["stage" if kind == "site" else "site"] if table == "stages" else ""
            lines = pd.DataFrame({"name": own[column], "file": own["file"], "beside": beside})
            lines = lines.drop_duplicates().astype("str").fillna("")
            names, keys = lines["name"], [spelling_keys(lines["name"]), lines["file"]]
            in_zeros = names.str.lower().groupby(keys).transform("nunique") > 1
            apart |= set(names[in_zeros].groupby(names.str.lower()).min())
            if table in _LISTED_IN[kind] and not self._fold_case:
                apart |= set(names[names.groupby([*keys, lines["beside"]]).transform("nunique") > 1])
        return pd.Index(sorted(apart), dtype="str")

    def _noted(self, rows: pd.DataFrame, column: str, changes: dict[str, str]) -> Iterator[Finding]:
        told = [name for name, to in changes.items() if not self._fold_case or name.lower() != to.lower()]
        lines = rows[rows[column].isin(told)]
        remedy = (
            "Spell it the same everywhere, or for case alone set fold_case = true. If they are two, list "
        )
        remedy += "both in `stages`."
        for each in about_rows(lines, "respelt", "", remedy, stage_column=column, set_aside=False):
            message = f"{each.stage!r} was read as {changes[str(each.stage)]!r}."
            yield replace(each, message=message, stage=None, column=column, value=each.stage)


def _names(rows: pd.DataFrame, kind: str) -> pd.Index:
    columns = (rows[name] for name in KINDS[kind] if name in rows)
    own = [each.cat.categories if each.dtype == "category" else each.dropna().unique() for each in columns]
    names: pd.Index = pd.Index([], dtype="str").append([pd.Index(each, dtype="str") for each in own])
    return names.unique()


def _renamed(column: "pd.Series[str]", changes: dict[str, str]) -> "pd.Series[str]":
    before = column.astype("category").cat
    spelt = pd.Index([changes.get(name, name) for name in before.categories], dtype="str")
    codes, names = pd.factorize(spelt, sort=True)
    after = pd.Series(pd.Categorical.from_codes(np.append(codes, -1)[before.codes], names), column.index)
    return after if column.dtype == "category" else after.astype("str")
