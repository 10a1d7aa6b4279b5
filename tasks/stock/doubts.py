"""Findings about stock and orders, and the doubt that they leave on a stage's position."""

from dataclasses import replace
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.stock.stocks import Stocks
from safetystock.tasks.support.finding_codes import Severity
from safetystock.tasks.support.findings import MOST_SINGLED_OUT, Finding, about_rows
from safetystock.tasks.support.wording import counted, first_few

# Warnings of the reader after which a file's rows may not be what they seem.
_UNSETTLING: Final = ("repeated_row", "unread_column", "sites_pooled", "column_absent", "short_row")


class Doubts:
    """`codes` has the first doubt about each stock, and `of_lines` the first about each line of a table."""

    def __init__(self, stocks: Stocks) -> None:
        self._stocks = stocks
        self.findings: list[Finding] = []
        self.codes = np.full(stocks.size, None, dtype=object)
        self._lines: list[pd.Series[str]] = []

    def cast(self, at: "Ints | pd.Series[int]", code: str) -> None:
        self.codes[at] = np.where(pd.isna(self.codes[at]), code, self.codes[at])

    def doubt(
        self, rows: pd.DataFrame, code: str, message: str, remedy: str, set_aside: bool = False
    ) -> None:
        self.note(rows, code, message, remedy, set_aside)
        self._cast_on_rows(rows, code)

    def note(
        self,
        rows: pd.DataFrame,
        code: str,
        message: str,
        remedy: str = "",
        set_aside: bool = False,
        severity: Severity | None = None,
    ) -> None:
        """A finding that leaves no doubt."""
        by = "stage" if rows["stage"].nunique() <= MOST_SINGLED_OUT else None
        self.findings += about_rows(
            rows, code, message, remedy, stage_column=by, set_aside=set_aside, severity=severity
        )

    def note_stocks(self, which: Bools, code: str, message: str, remedy: str, file: str | None) -> None:
        """A finding about stocks that have no row to point at."""
        names = self._stocks.names[which].tolist()
        if len(names) > MOST_SINGLED_OUT:
            listed = first_few([repr(name) for name in names], 5)
            message += f" This holds for {counted(len(names), 'stage')}: {listed}."
            names = [None]
        self.findings += [Finding(code, message, remedy, name, file) for name in names]

    def placed(self, extract: Extract) -> tuple[pd.DataFrame, Ints]:
        """The table's rows with their stock, and the stocks that its other rows may mean."""
        stocks = self._stocks
        rows = extract.frame.assign(at=stocks.of(extract.frame))
        strangers, rows = rows[rows["at"] < 0], rows[rows["at"] >= 0]
        for finding in extract.findings:
            if finding.code in _UNSETTLING and finding.severity == "warning":
                own = rows[rows["file"] == finding.file]
                self._cast_on_rows(
                    own[own["row"].isin(finding.rows)] if len(finding.rows) else own, finding.code
                )
        own_site = stocks.frame["site"].array.take(rows["at"].to_numpy())
        elsewhere = rows[rows["site"].notna() & pd.notna(own_site) & (rows["site"] != own_site)]
        message = "The row is of another site than `stages` gives for the item, and counts all the same."
        self.doubt(elsewhere, "sites_pooled", message, "Correct the site, or leave the row out with `keep`.")
        meant = self._set_aside(strangers) if len(strangers) else np.zeros(0, np.int64)
        return rows.assign(stage=stocks.names.array.take(rows["at"].to_numpy())), meant

    def of_lines(self, lines: "pd.Series[int]") -> "pd.Series[str]":
        codes: pd.Series[str] = pd.concat([pd.Series(dtype="str"), *self._lines])
        return codes[~codes.index.duplicated()].reindex(lines).set_axis(lines.index)

    def _cast_on_rows(self, rows: pd.DataFrame, code: str) -> None:
        self.cast(rows["at"], code)
        self._lines.append(pd.Series(code, rows["line"], "str"))

    def _set_aside(self, strangers: pd.DataFrame) -> Ints:
        pairs = self._stocks.lookalikes(strangers)
        lacks_site, is_like = self._stocks.lack_site(strangers), strangers["line"].isin(pairs["line"])
        for which, code, message, remedy in (
            (lacks_site, "no_site", "The row names no site, and its item is at several.", "Give its `site`."),
            (
                is_like & ~lacks_site,
                "lookalike_item",
                "The row names no stage, but differs from one only in case, punctuation or leading zeros.",
                "Spell it as in `stages`.",
            ),
            (
                ~is_like,
                "unknown_item",
                "The network does not have this item, or not at this site.",
                "Check the item and the site. If it is not planned, nothing needs doing.",
            ),
        ):
            self.note(strangers[which], code, message, remedy, set_aside=True)
            self.cast(pairs["at"][pairs["line"].isin(strangers["line"][which])], code)
        return pairs["at"].to_numpy(np.int64)


def as_notes(findings: list[Finding], which: list[Finding]) -> list[Finding]:
    """With those of `which` as notes, where they have no bearing on the run."""
    chosen = set(map(id, which))
    return [replace(each, severity="info") if id(each) in chosen else each for each in findings]
