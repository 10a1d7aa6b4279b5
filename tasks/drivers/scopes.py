"""Which stages a row holds for: all, those of a site, those of an item, or one."""

from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.membership import places_among

MASTER_COLUMNS: Final = ("stage", "item", "article", "site", "segment")
# What a row's `stage` can name, from general to specific: an item, an item at a site, or a customer's part.
_NAMES: Final = ("article", "item", "stage")
RANKS: Final = 2 + len(_NAMES)  # before those come all stages, and a site's
MAX_LINES: Final = 50_000_000  # of one table, for the stages that are fitted together


def places_of(master: pd.DataFrame) -> pd.DataFrame:
    """Each stage with the names that reach it. A customer's stage has those of the stage that it delivers."""
    stage = master.index.to_series()
    item = master["item"].fillna(stage)
    delivered = master.reindex(item).set_axis(master.index)
    article, site, segment = (master[name].fillna(delivered[name]) for name in ("article", "site", "segment"))
    article = article.fillna(item)
    return pd.DataFrame(
        {
            "site": site,
            "article": article.mask(article == item),
            "item": item.mask(item == stage),
            "stage": stage,
            "item_number": pd.factorize(article, sort=True)[0],
            "segment_number": pd.factorize(segment, sort=True)[0] + 1,  # 0 for none
        }
    )


def names_of(places: pd.DataFrame) -> pd.Index:
    """All that a row's `stage` may be if it is to reach one of them, the empty cell too."""
    return pd.Index([None], dtype="str").append([pd.Index(places[name]) for name in _NAMES]).unique()


def runs_of(start: Ints, count: Ints) -> Ints:
    """`start[0]` and the numbers after it, `count[0]` in all; then those from `start[1]`, and so on."""
    return np.asarray(np.repeat(start - (np.cumsum(count) - count), count) + np.arange(count.sum()))


@dataclass(frozen=True)
class Spread:
    """A line for each stage and each row that holds for it, in order of stage, `rank` and row."""

    stage: Ints
    rank: Ints  # the higher, the more specific
    row: Ints


class Scopes:
    """Rows by what they name. Those for many stages stay one row until a part asks for its lines."""

    def __init__(self, rows: pd.DataFrame) -> None:
        stage, site = (rows[name].astype("category").cat for name in ("stage", "site"))
        self._names, self._sites = stage.categories, site.categories
        self._all = len(self._names) + len(self._sites)
        by_site = np.where(site.codes >= 0, len(self._names) + site.codes.to_numpy(np.int64), self._all)
        self.of_row: Ints = np.where(stage.codes >= 0, stage.codes, by_site)
        self._count = np.bincount(self.of_row, minlength=self._all + 2)  # the last stands for no scope
        self._order = np.argsort(self.of_row, kind="stable")
        self._files = rows["file"]

    def reach(self, places: pd.DataFrame) -> Bools:
        """Which rows hold for any of them."""
        reached = np.zeros(len(self._count), np.bool_)
        reached[self._of(places)] = True
        return reached[self.of_row]

    def spread(self, places: pd.DataFrame) -> Spread:
        scope = self._of(places).ravel()
        count = self._count[scope]
        if count.sum() > MAX_LINES:
            message = f"Its rows make more than {MAX_LINES:,} lines for {len(places):,} linked stages."
            remedy = "Name the stages that each row is for, or lower history_days."
            raise InputError(Fault(message, remedy, str(self._files.iloc[0])))
        stage, rank = (np.repeat(each, count) for each in np.divmod(np.arange(len(scope)), RANKS))
        start = np.cumsum(self._count) - self._count
        return Spread(stage, rank, self._order[runs_of(start[scope], count)])

    def _of(self, places: pd.DataFrame) -> Ints:
        """Stages by ranks: the scope that reaches each, or −1."""
        site = places_among(places["site"], self._sites)
        site = np.where(site >= 0, len(self._names) + site, -1)
        named = (self._names.get_indexer(pd.Index(places[name])) for name in _NAMES)
        return np.column_stack([np.full(len(places), self._all), site, *named])
