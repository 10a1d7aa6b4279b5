"""The rows of `stock_lines` as the solver takes them."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.orders.position import OUTSIDE, Backlog, OpenOrders, RealStock
from safetystock.solver.orders.stocks import Stocks
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.orders.ways import PRODUCTION, TRANSFER


@dataclass(frozen=True)
class Counted:
    """`orders` and `backlog` are the lines behind those of `real`. The rest is by stage."""

    real: RealStock
    orders: pd.DataFrame
    backlog: pd.DataFrame
    blocked: Floats
    since_count: Floats
    doubt: "pd.Series[str]"


def close_before(as_of: date) -> pd.Timestamp:
    return pd.Timestamp(as_of) - pd.Timedelta(days=1)


def counted_stock(lines: pd.DataFrame, labels: pd.DataFrame, stocks: Stocks, as_of: date) -> Counted:
    """Of the stages in `stocks`. `lines` and `labels` may have others too."""
    stages = pd.Index(stocks.network.stages, dtype="str")
    day = (lines["date"] - close_before(as_of)).dt.days.fillna(0).astype(np.int64)
    lines = lines.assign(at=stages.get_indexer(pd.Index(lines["stage"])), day=day)
    orders = lines[lines["kind"] == "on_order"]
    orders = orders.assign(way=_ways(orders, labels.reindex(stages), stocks))
    sideways = orders[(orders["way"] == OUTSIDE) & orders["from_stage"].notna()]
    sideways = sideways.assign(
        at=stages.get_indexer(pd.Index(sideways["from_stage"])),
        quantity=(sideways["quantity"] - sideways["shipped"]).fillna(0.0).clip(lower=0),
    )
    lines = lines[lines["at"] >= 0]
    orders = orders[orders["at"] >= 0]
    counts, backlog = (lines[lines["kind"] == kind] for kind in ("on_hand", "backlog"))

    def total(rows: pd.DataFrame) -> Floats:
        rows = rows[rows["at"] >= 0]
        return np.bincount(rows["at"], rows["quantity"], len(stages)).astype(np.float64)

    reserved, blocked, arrived = (
        total(lines[lines["kind"] == kind]) for kind in ("reserved", "blocked", "arrived")
    )
    age = -numbers(counts.groupby("at")["day"].max().reindex(range(len(stages))))
    count = total(counts)
    on_hand = np.maximum(count + arrived - age * stocks.mean, 0.0)
    real = RealStock(
        on_hand,
        np.where(age > 0, np.minimum(reserved, on_hand), reserved),
        total(sideways),
        OpenOrders(*_columns(orders), orders["way"].to_numpy(np.int64), numbers(orders["shipped"])),
        Backlog(*_columns(backlog)),
    )
    doubt = lines.dropna(subset="doubt").groupby("at")["doubt"].first().reindex(range(len(stages)))
    return Counted(real, orders, backlog, blocked, on_hand - count, doubt.astype("str"))


def _columns(rows: pd.DataFrame) -> tuple[Ints, Floats, Ints]:
    return rows["at"].to_numpy(np.int64), numbers(rows["quantity"]), rows["day"].to_numpy(np.int64)


def _ways(orders: pd.DataFrame, labels: pd.DataFrame, stocks: Stocks) -> Ints:
    """The way that each order names, or else its stock's main one.

    One that names a stranger comes from outside, unless it is production, which a contractor may do.
    """
    at = np.flatnonzero(stocks.is_way)
    at = at[np.argsort(-stocks.share[at], kind="stable")]
    ways = labels.iloc[at].assign(
        at=stocks.of[at], way=at, named=lambda each: each["supplier"].str.casefold()
    )
    sender = orders["from_stage"].map(labels["site"]).astype("str").fillna(orders["from_stage"])
    asked = pd.DataFrame({"at": orders["at"], "named": sender.fillna(orders["supplier"]).str.casefold()})
    named = ways.dropna(subset="named").drop_duplicates(["at", "named"])
    found = numbers(asked.merge(named, "left", ["at", "named"])["way"])
    main = asked[["at"]].merge(ways.drop_duplicates("at"), "left", "at")
    makes = asked[["at"]].merge(ways[ways["kind"] == PRODUCTION].drop_duplicates("at"), "left", "at")["way"]
    is_stranger = (main["kind"] == TRANSFER).to_numpy() & asked["named"].notna().to_numpy()
    other = np.where(is_stranger | sender.notna(), np.nan, numbers(main["way"]))
    # Among several sources, production is the one that has no name; a stranger is none of them.
    is_split = numbers(main["way"]) != numbers(asked["at"])
    unnamed = np.where(asked["named"].isna(), numbers(makes.fillna(main["way"])), np.nan)
    found = np.where(np.isnan(found), np.where(is_split, unnamed, other), found)
    return np.nan_to_num(found, nan=OUTSIDE).astype(np.int64)
