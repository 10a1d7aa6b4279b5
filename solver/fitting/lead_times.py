"""The lead time of an item's next order, from its receipts and those of other items.

All is worked out on the logarithm of 1 + days, so that items that take months and items that take days can
lend each other the shape of their delays.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, ratio

HALF_LIFE_DAYS: Final = 365.0
# Other items count for as much as this many orders of the item itself.
BORROWED_ORDERS: Final = 4.0
# An item's own receipts give half the shape of its delays once it has this many. Fewer show no tail.
TAIL_ORDERS: Final = 15.0
# Fewer orders than this, or orders of fewer items, lend nothing.
FEWEST_IN_POOL, FEWEST_ITEMS = 20, 3
# Lead times drift if later orders differ from earlier ones by this many standard errors.
DRIFT_EVIDENCE: Final = 2.5
# A distribution is given as one outcome between each two of these shares of the orders.
_EDGES: Final[Floats] = special.ndtr(
    np.concatenate([[-np.inf], np.arange(-2, 0, 0.5), np.arange(16) / 5, [np.inf]])
)
_SHARES, _MIDDLES = np.diff(_EDGES), (_EDGES[1:] + _EDGES[:-1]) / 2


@dataclass(frozen=True)
class Orders:
    """A row for each receipt or open order. Items count from 0, and a supplier of −1 is unknown."""

    item: Ints
    supplier: Ints
    ordered: Floats  # the day
    days: Floats
    quantity: Floats
    is_open: Bools  # then `days` is the least that it will take


@dataclass(frozen=True)
class _Pool:
    """What some items have in common."""

    level: float
    between: float  # the variance of their true levels
    within: float  # of an order around its item's level
    shape: Floats  # that, with a variance of 1, at _MIDDLES
    drift: float  # the variance of an item's level from one time to the next


class LeadTimeRecord:
    def __init__(self, orders: Orders) -> None:
        item, self._orders = orders.item, orders
        self._lines = np.split(np.argsort(item, kind="stable"), np.cumsum(np.bincount(item))[:-1])
        last = np.array([at[orders.ordered[at].argmax()] for at in self._lines])
        self._supplier, self._log = orders.supplier[last], np.log1p(self._at_least())
        # By the day of arrival: of the latest orders, only the quick ones have come.
        arrived = orders.ordered + orders.days
        weight = orders.quantity * np.exp2((arrived - arrived[last][item]) / HALF_LIFE_DAYS)
        self._share = weight / np.bincount(item, weight)[item]
        self._level = np.bincount(item, self._share * self._log)
        self._off: Floats = self._log - self._level[item]
        # The lines of one order are late together, so they count as one.
        _, order = np.unique(item + 1j * orders.ordered, return_inverse=True)
        self._count = 1 / np.bincount(item, self._share * np.bincount(order, self._share)[order])
        self._variance = np.bincount(item, self._share * self._off**2)
        self._changes = np.array([self._change(at) for at in self._lines])
        self._pools: dict[tuple[str, int], _Pool | None] = {}

    def next_order(self, item: int, fewest: int) -> tuple[Floats, Floats] | None:
        """Its days and their chances.

        None where it has under `fewest` receipts, and nothing to add to them.
        """
        at, count, variance = self._lines[item], self._count[item], self._variance[item]
        pool, enough = self._pool_of(item), len(at) >= fewest
        if not (enough or pool or self._orders.is_open[at].any()):
            return None
        values, chances, level = self._log[at], self._share[at], self._level[item]
        if variance > 1e-12 or not enough:
            freedom, borrowed = max(count - 1, 1.0), 1 / (1 + (count / TAIL_ORDERS) ** 2)
            if pool is None:
                spread = np.sqrt(variance * (count + 1) / freedom)
                others = level + spread * special.stdtrit(freedom + BORROWED_ORDERS, _MIDDLES)
            else:
                variance = (count * variance + BORROWED_ORDERS * pool.within) / (count - 1 + BORROWED_ORDERS)
                pull = variance / (variance + count * pool.between + 1e-300)
                values = values + pull * (pool.level - level)
                others = (
                    level + pull * (pool.level - level) + np.sqrt(variance * (1 + 1 / count)) * pool.shape
                )
            values, chances = np.r_[values, others], np.r_[(1 - borrowed) * chances, borrowed * _SHARES]
            if pool and pool.drift:
                moves = np.sqrt(pool.drift) * special.ndtri(_MIDDLES)
                values = np.add.outer(_in_bins(values, chances), moves).ravel()
                chances = np.outer(_SHARES, _SHARES).ravel()
        longest = 2 * np.expm1(max(self._log[at].max(), level + np.log(2)))
        days = np.clip(np.expm1(_in_bins(values, chances)), 0.0, longest).round()
        days, same = np.unique(days, return_inverse=True)
        return days, np.bincount(same, _SHARES).astype(np.float64)

    def _at_least(self) -> Floats:
        """An open order is taken to need as long as the item's receipts that took longer still."""
        orders, days = self._orders, self._orders.days.copy()
        for line in np.flatnonzero(orders.is_open).tolist():
            at = self._lines[orders.item[line]]
            longer = orders.days[at][~orders.is_open[at] & (orders.days[at] > days[line])]
            days[line] = longer.mean() if len(longer) else days[line]
        return days

    def _change(self, at: Ints) -> tuple[float, float]:
        """The square of the step from an item's earlier orders to its later ones, and what
        chance would give.
        """
        _, order = np.unique(self._orders.ordered[at], return_inverse=True)
        values = np.bincount(order, self._log[at]) / np.bincount(order)
        if len(values) < 4:
            return np.nan, np.nan
        early, late = np.array_split(values, 2)
        within = (len(early) * early.var() + len(late) * late.var()) / (len(values) - 2)
        return (late.mean() - early.mean()) ** 2, within * (1 / len(early) + 1 / len(late))

    def _pool_of(self, item: int) -> _Pool | None:
        """Its supplier's items, or else those whose lead time is within about a factor of
        three of its own.
        """
        supplier, band = int(self._supplier[item]), round(self._level[item] * 2)
        if supplier >= 0 and ("supplier", supplier) not in self._pools:
            self._pools["supplier", supplier] = self._pool(self._supplier == supplier)
        if ("band", band) not in self._pools:
            self._pools["band", band] = self._pool(np.abs(self._level - band / 2) <= 1.1)
        return self._pools.get(("supplier", supplier)) or self._pools["band", band]

    def _pool(self, chosen: Bools) -> _Pool | None:
        count, level = self._count[chosen], self._level[chosen]
        if len(count) < FEWEST_ITEMS or (count - 1).sum() < FEWEST_IN_POOL:
            return None
        within = float(count @ self._variance[chosen] / (count - 1).sum())
        trust = count / (count + BORROWED_ORDERS)
        centre = float(np.average(level, weights=trust))
        between = np.average(
            (level - centre) ** 2 * len(count) / (len(count) - 1) - within / count, weights=trust
        )
        item = self._orders.item
        lines = np.flatnonzero(chosen[item] & (self._count[item] > 1.5))
        shape = special.ndtri(_MIDDLES)
        if len(lines) and self._off[lines].any():
            shape = _in_bins(
                self._off[lines], np.multiply(self._share[lines], self._count[item[lines]], dtype=float)
            )
            shape = ratio(shape, np.sqrt(shape**2 @ _SHARES))
        step, by_chance = self._changes[chosen & ~np.isnan(self._changes[:, 0])].T
        drifts = (step - by_chance).sum() > DRIFT_EVIDENCE * np.sqrt(2 * by_chance @ by_chance)
        # However alike the items seem, few of them cannot show that they are the same.
        between = max(between, within / len(count))
        return _Pool(
            centre, float(between), within, shape, float((step - by_chance).mean()) if drifts else 0.0
        )


def _in_bins(values: Floats, weights: Floats) -> Floats:
    """The mean of the values between each two of _EDGES."""
    order = np.argsort(values, kind="stable")
    share = weights[order] / weights.sum()
    totals = np.interp(_EDGES, np.r_[0, np.cumsum(share)], np.r_[0, np.cumsum(share * values[order])])
    return np.asarray(np.diff(totals) / _SHARES)
