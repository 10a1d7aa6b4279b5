"""Each stock's inventory position, from what was counted and what is open.

    position = on hand + on order − committed

Committed is what customers are owed, and what the open orders of the stages below have yet to take.
"""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ranges, ratio
from safetystock.solver.network import Family
from safetystock.solver.orders.stocks import Stocks, whole_days

OUTSIDE: Final = -1
# Whatever is due after so many days is taken to be due then, which bounds the memory.
MOST_DAYS: Final = 1000


@dataclass(frozen=True)
class Backlog:
    """A row for each line. Days count as in `Stocks`."""

    stock: Ints
    quantity: Floats
    day: Ints


@dataclass(frozen=True)
class OpenOrders(Backlog):
    way: Ints  # or OUTSIDE, if it takes nothing from the stocks above
    shipped: Floats  # what has left them for it, or NaN where the dates must tell


@dataclass(frozen=True)
class RealStock:
    """By stage. `on_hand` is NaN where it is unknown, and includes what is `reserved`."""

    on_hand: Floats
    reserved: Floats
    promised: Floats  # to stocks that it does not usually supply
    orders: OpenOrders
    backlog: Backlog


class Positions:
    """By stage, but for the flags of the lines. `moves` is by days: what is known to come and go."""

    def __init__(self, stocks: Stocks, real: RealStock) -> None:
        self._stocks = stocks
        self.is_known: Bools = ~np.isnan(real.on_hand) & stocks.is_stock
        self.on_hand: Floats = np.nan_to_num(real.on_hand)
        orders = real.orders
        backlog = real.backlog
        # What has left its sender is on its way, whoever closes.
        has_left = (orders.way == OUTSIDE) | (orders.shipped >= orders.quantity)
        day = np.where(has_left, orders.day, stocks.expected_on(np.maximum(orders.way, 0), orders.day))
        self.is_put_off: Bools = day > orders.day
        orders = replace(orders, day=day)
        real = replace(real, orders=orders)

        self.order_counts, self.is_held_up = self._in_time(real)
        covered = np.maximum(stocks.soonest + whole_days(stocks.review - 1), stocks.service)
        self.backlog_counts: Bools = backlog.day <= covered[backlog.stock]
        coming = orders.quantity * self.order_counts
        owed = backlog.quantity * self.backlog_counts
        self.on_order = self._sum(orders.stock, coming)
        self.due_later = self._sum(orders.stock, orders.quantity - coming)
        self.backlog = self._sum(backlog.stock, owed)

        last = max(
            (stocks.reach + stocks.next_review).max(), orders.day.max(initial=0, where=self.order_counts)
        )
        self.moves: Floats = np.zeros((stocks.size, min(last + 2, MOST_DAYS)))
        self.moves[:, 0] = self.on_hand
        self.book(orders.stock, np.maximum(orders.day, 1), coming)
        self.arriving: Floats = self.moves[:, 1:].copy()

        way = np.maximum(orders.way, 0)
        start = stocks.start_for(way, orders.day)
        is_waiting = (start > 0) | self._is_new(orders, (start == 0) & (stocks.wait[way] == 0))
        self.unshipped: Floats = np.where(
            np.isnan(orders.shipped), coming * is_waiting, coming - orders.shipped
        )
        self.unshipped = np.maximum(self.unshipped, 0.0) * (orders.way != OUTSIDE)
        self.for_orders = stocks.asked(self._sum(way, self.unshipped)) + real.promised
        self.moves[:, 0] -= real.promised
        self.take(way, start, self.unshipped)
        self.queue = self._queue(way, start - stocks.wait[way], coming * (orders.way != OUTSIDE))

        # Reserved stock is set aside for those same lines. So is the backlog, where nobody else can order.
        sells = stocks.summed((stocks.network.demands.family != Family.NONE) * 1.0) > 0
        listed = self.for_orders + self.backlog * sells
        self.book(backlog.stock, backlog.day, -owed * sells[backlog.stock])
        self.committed: Floats = np.max([listed, self.backlog, real.reserved], axis=0)
        self.moves[:, 0] -= self.committed - listed
        self.position: Floats = self.on_hand + self.on_order - self.committed

    def book(self, stock: Ints, day: Ints, quantity: Floats) -> None:
        np.add.at(self.moves, (stock, np.clip(day, 0, self.moves.shape[1] - 1)), quantity)

    def take(self, way: Ints, day: Ints, quantity: Floats) -> None:
        """Books what orders take from the stocks above, on the days when they start."""
        needs = self._stocks.needs
        first, end = (needs.parent.searchsorted(way, side) for side in ("left", "right"))
        arc = ranges(first, end - first)
        line = np.repeat(np.arange(len(way)), end - first)
        self.book(needs.component[arc], day[line], -quantity[line] * needs.quantity[arc])

    def _in_time(self, real: RealStock) -> tuple[Bools, Bools]:
        """The orders that count, and those of them that only do as a new one would wait behind them.

        A later one does not serve the days that an order of today has to cover.
        """
        stocks = self._stocks
        orders = real.orders
        capacity = stocks.summed(np.where(np.isfinite(stocks.capacity) & stocks.is_way, stocks.capacity, 0.0))
        queue = whole_days(ratio(self._sum(orders.stock, orders.quantity), capacity))
        day = orders.day - queue[orders.stock]
        way = np.maximum(orders.way, 0)
        may_wait = (orders.way != OUTSIDE) & (orders.day >= stocks.lead[way])
        may_wait &= day <= stocks.reach[orders.stock]
        owed = self._sum(real.backlog.stock, real.backlog.quantity) + real.promised
        owed += stocks.asked(self._sum(way, orders.quantity * may_wait))
        is_short = np.maximum(owed, real.reserved) > real.on_hand
        in_time = day <= stocks.covered[orders.stock]
        is_held_up = may_wait & self._any_component(is_short)[way] & ~in_time
        return in_time | is_held_up, is_held_up

    def _is_new(self, orders: OpenOrders, may_be: Bools) -> Bools:
        """What was to start at the close has done so, unless it was only ordered then, after the count.

        That it cannot have been, where the stock above does not have it.
        """
        way = np.maximum(orders.way, 0)
        may_be = may_be & (orders.way != OUTSIDE)
        there = self.on_hand + self._sum(orders.stock, orders.quantity * (orders.day == 0))
        lacks = self._stocks.asked(self._sum(way, orders.quantity * may_be)) > there * (1 + 1e-6)
        return np.asarray(may_be & ~self._any_component(lacks & self.is_known)[way])

    def _any_component(self, flag: Bools) -> Bools:
        needs = self._stocks.needs
        return np.bincount(needs.parent, flag[needs.component], len(flag)) > 0

    def _sum(self, stage: Ints, quantity: Floats) -> Floats:
        return np.bincount(stage, quantity, self._stocks.size).astype(np.float64)

    def _queue(self, way: Ints, last_day: Ints, quantity: Floats) -> Floats:
        """The work that a capacity has yet to start, if each order's last part starts on that day."""
        at = np.flatnonzero(np.isfinite(self._stocks.capacity[way]) & (last_day >= 0))
        capacity = self._stocks.capacity[way[at]]
        done = capacity * np.maximum(whole_days(quantity[at] / capacity) - 1 - last_day[at], 0)
        return self._sum(way[at], quantity[at] - done)
