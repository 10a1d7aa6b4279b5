"""After step 1, the rows of every table name stages as it did."""

from collections.abc import Iterator
from typing import Final

import pandas as pd

from safetystock.tasks.extracts.sites import stage_names
from safetystock.tasks.extracts.spellings import KINDS, Spellings
from safetystock.tasks.schema.input_tables import DRIVER_TABLES, STOCK_TABLES
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import first_few

MASTER_COLUMNS: Final = ("stage", "customer", "article", "site", "is_placed")


class Identifiers:
    """Without a `master`, only spellings are settled."""

    def __init__(self, master: pd.DataFrame | None, fold_case: bool) -> None:
        self._master = master
        # Step 1 settles the sites itself, once it has seen all tables.
        self._spellings = Spellings(fold_case, ("stage", "customer") if master is None else tuple(KINDS))
        self._is_placed = master is not None and bool(master["is_placed"].any())
        if master is not None:
            self._spellings.learn(master)

    def settled(self, rows: pd.DataFrame, table: str, findings: list[Finding]) -> pd.DataFrame:
        """A row without a site keeps its item for a `stage`, unless the network has only one site."""
        rows, respelt = self._spellings.unified(rows, table)
        findings += respelt
        if self._master is None or not self._is_placed or "site" not in rows:
            return rows
        sites = self._master["site"].dropna().unique()
        return rows.assign(
            stage=stage_names(rows["stage"], rows["site"], sites[0] if len(sites) == 1 else "")
        )

    def with_items(self, units: "pd.Series[str]") -> "pd.Series[str]":
        """The stages' units, and their items' for rows without a site."""
        if self._master is None or not self._is_placed:
            return units
        by_item = units.reindex(self._master["stage"]).groupby(self._master["article"].to_numpy()).first()
        return pd.concat([units.fillna(by_item), by_item[~is_among(by_item.index, units.index)]])

    def pooled(self, rows: pd.DataFrame, table: str) -> Iterator[Finding]:
        if self._master is None or self._is_placed or "site" not in rows or rows["site"].nunique() < 2:
            return
        pairs = rows[["stage", "site", "file"]].dropna().drop_duplicates(["stage", "site"])
        pairs = pairs[pairs.duplicated("stage", keep=False) & pairs["stage"].isin(self._master["stage"])]
        if len(pairs):
            sites = first_few(sorted(map(repr, set(pairs["site"]))), 4)
            message = f"The lines of the sites {sites} are pooled, as if they shared one stock."
            section = "stages" if table in (*STOCK_TABLES, *DRIVER_TABLES) else table
            remedy = (
                f'To plan each site, add `lanes`, or set columns = {{ site = "site" }} under [{section}]. '
                'If they do share one, set ignore = ["site"].'
            )
            yield Finding("sites_pooled", message, remedy, file=pairs["file"].iloc[0], column="site")
