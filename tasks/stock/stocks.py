"""The network's stocks, one for each item at a site, and which of them a row is about."""

from functools import cached_property

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.tasks.extracts.sites import KEY_SEPARATOR, halves, stage_names
from safetystock.tasks.support.faults import loose_identifier
from safetystock.tasks.support.membership import is_among, places_among


class Stocks:
    """A customer's or a source's stage has no stock of its own. `master` has the lead times that count.

    Rows name their stock by its place in `frame`, in a column `at`.
    """

    def __init__(self, master: pd.DataFrame, supply: pd.DataFrame) -> None:
        holders = master["item"].fillna(master["supplies"])
        self.frame = master[holders.isna()].reset_index(drop=True)
        self.names, self.size = self.frame["stage"], len(self.frame)
        self.site: Ints = pd.factorize(self.frame["site"].fillna(""))[0]
        self._is_placed = bool(master["is_placed"].any())
        self._master, self._supply = master, supply
        self._holder = places_among(holders.fillna(master["stage"]), self.names)

    def of(self, rows: pd.DataFrame, among: Bools | None = None) -> Ints:
        """Each row's stock, or −1. Without a site, that is its item's only one `among` those given."""
        at = np.append(self._holder, -1)[places_among(rows["stage"], self._master["stage"])]
        rest = rows[at < 0]
        if self._is_placed:
            single = self.frame if among is None else self.frame[among]
            single = single.drop_duplicates("article", keep=False)
            at[at < 0] = np.append(single.index, -1)[places_among(rest["stage"], single["article"])]
        else:  # the network's own identifiers may hold the site
            at[at < 0] = places_among(stage_names(rest["stage"], rest["site"]), self.names)
        return at

    def lack_site(self, strangers: pd.DataFrame) -> Bools:
        return is_among(strangers["stage"], self.frame["article"])

    def lookalikes(self, strangers: pd.DataFrame) -> pd.DataFrame:
        """Pairs of the `line` of a row that names no stock, and a stock `at` that it may mean."""
        names = strangers["stage"].unique().tolist()
        split = [halves(name) if self._is_placed else (name, "") for name in names]
        keys = pd.DataFrame(split, columns=["item", "site"], dtype="str").apply(_loosely).assign(stage=names)
        pairs = keys.merge(self._loose, on="item", suffixes=("", "_there"))
        pairs = pairs[(pairs["site"] == "") | (pairs["site"] == pairs["site_there"])]
        return strangers[["stage", "line"]].merge(pairs[["stage", "at"]])

    @cached_property
    def _loose(self) -> pd.DataFrame:
        items = self.frame["article" if self._is_placed else "stage"]
        keys = pd.DataFrame({"item": items, "site": self.frame["site"].fillna("")})
        return keys.apply(_loosely).reset_index(names="at")

    def total(self, rows: pd.DataFrame, values: "pd.Series[float]") -> Floats:
        return np.bincount(rows["at"], values, self.size).astype(float)

    def having(self, rows: pd.DataFrame) -> Bools:
        return np.bincount(rows["at"], minlength=self.size) > 0

    @cached_property
    def is_origin(self) -> Bools:
        """Where an item is made or bought, and not only sent from another site."""
        used = self._supply[self._supply["source_stage"].notna()]
        own = used["stage"][used["kind"] != "lane"]
        return ~is_among(self.names, used["stage"]) | is_among(self.names, own)

    def senders(self, orders: pd.DataFrame) -> Ints:
        """The stock that each order comes from, or −1. Its `supplier` may name the site of a lane."""
        lane = self._ways_of(orders, self._supply[self._supply["kind"] == "lane"])["source"]
        items = self.frame["article"].take(orders["at"].to_numpy()).set_axis(orders.index)
        return places_among(items + KEY_SEPARATOR + orders["from_site"].fillna(lane), self.names)

    def lead_times(self, orders: pd.DataFrame) -> Floats:
        """With several sources: that of the order's own, or else their mean."""
        days = self._master.set_index("stage")["lead_time"]
        ways = self._supply[self._supply["source_stage"].notna()]
        ways = ways[ways["source_stage"] != ways["stage"]]
        ways = ways.assign(days=days.reindex(ways["source_stage"]).to_numpy())
        mean = (ways["days"] * ways["share"]).groupby(ways["stage"]).sum().reindex(orders["stage"]).fillna(0)
        of_source = self._ways_of(orders, ways)["days"].fillna(mean.set_axis(orders.index))
        return np.asarray(self.frame["lead_time"].to_numpy()[orders["at"]] + of_source, float)

    @staticmethod
    def _ways_of(orders: pd.DataFrame, ways: pd.DataFrame) -> pd.DataFrame:
        def keys(rows: pd.DataFrame, source: "pd.Series[str]") -> "pd.Series[str]":
            return rows["stage"] + "\n" + source.str.lower()

        own = keys(orders, orders["from_site"].fillna(orders["supplier"]))
        found = places_among(own, keys(ways, ways["source"]))
        return ways.reset_index(drop=True).reindex(found).set_axis(orders.index)


def _loosely(names: "pd.Series[str]") -> "pd.Series[str]":
    return names.map({name: loose_identifier(name) for name in names.unique().tolist()}).astype("str")
