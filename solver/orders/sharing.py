"""When today's orders can start, and how a stock that cannot serve them all is shared.

Earlier orders come first. What is left brings all who ask to the same chance of running out, as far as
that goes: (position + share − μ·L) / (σ·√(L + 1)) is the same for all (Eppen and Schrage, 1981).
The rest of an order starts as the stock comes in.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio, taken
from safetystock.solver.network import Arcs
from safetystock.solver.orders.position import Positions
from safetystock.solver.orders.stocks import Stocks, whole_days

NOBODY: Final = -1
# What has to wait goes in at most so many parts. In one, it would leave stock idle until all of it is there.
LATER_PARTS: Final = 3
_NOISE: Final = 1e-9
# Demand without a spread has one of this share of its mean, which gives equal days of cover.
_STEADY: Final = 0.01
_HALVINGS: Final = 50


@dataclass(frozen=True)
class Lines:
    """An order has a line for each day on which a part of it starts. Days count as in `Stocks`."""

    way: Ints
    quantity: Floats
    start: Ints
    due: Ints
    lacking: Ints  # the stock that the order waits for longest, or NOBODY


def scheduled(stocks: Stocks, positions: Positions, quantity: Floats) -> Lines:
    """From the suppliers down, as a stock passes on what it has just ordered. All is booked as moves."""
    needs = taken(stocks.needs, np.flatnonzero(quantity[stocks.needs.parent] > 0))
    needs = taken(needs, np.flatnonzero(positions.is_known[needs.component]))
    asked = stocks.asked(quantity)
    # By parts and ways: how much can have started by which day.
    allowed = np.tile(quantity, (LATER_PARTS + 1, 1))
    start = np.tile(stocks.start, (LATER_PARTS + 1, 1))
    lacking = np.full(stocks.size, NOBODY)
    found = []
    for layer in reversed(stocks.layers()):
        found.append(
            _lines(stocks, positions, np.flatnonzero(layer & (quantity > 0)), allowed, start, lacking)
        )
        own = taken(needs, np.flatnonzero(layer[needs.component]))
        ready, available = _supply(stocks, positions, own, asked)
        cut = taken(own, np.flatnonzero(stocks.start[own.parent] < ready[-1, own.component]))
        for part in range(1, LATER_PARTS + 1):
            np.maximum.at(start[part], cut.parent, ready[part, cut.component])
        is_last = ready[-1, cut.component] == start[-1, cut.parent]
        lacking[cut.parent[is_last]] = cut.component[is_last]
        given = np.zeros(stocks.size)
        for part in range(LATER_PARTS * bool(len(cut.parent))):
            more = allowed[part] - given
            left = available[part] - np.bincount(cut.component, cut.quantity * given[cut.parent], stocks.size)
            _share(stocks, positions.position - asked + stocks.summed(given), cut, left, more)
            given[cut.parent] = (given + more)[cut.parent]
            allowed[part, cut.parent] = given[cut.parent]
    lines = Lines(*map(np.concatenate, zip(*(vars(each).values() for each in found), strict=True)))
    positions.take(lines.way, lines.start, lines.quantity)
    return taken(lines, np.lexsort((lines.start, lines.way)))


def _supply(stocks: Stocks, positions: Positions, needs: Arcs, asked: Floats) -> tuple[Ints, Floats]:
    """By parts and stocks: a day, and what is available to promise by then, as no later move needs it.

    The first day is that of the first order's start. By each other, a further share of the rest is there.
    """
    senders = np.unique(needs.component)
    rows = np.arange(len(senders))
    course = positions.moves[senders].cumsum(axis=1)
    free = np.minimum.accumulate(course[:, ::-1], axis=1)[:, ::-1].clip(0)
    ready = np.full((LATER_PARTS + 1, stocks.size), free.shape[1] - 1)
    available = np.zeros(ready.shape)
    np.minimum.at(ready[0], needs.component, stocks.start[needs.parent])
    available[0, senders] = first = free[rows, ready[0, senders]]
    for part in range(1, LATER_PARTS + 1):
        wanted = np.minimum(first + (asked[senders] - first) * part / LATER_PARTS, asked[senders])
        is_there = free >= wanted[:, None] * (1 - _NOISE)
        day = is_there.argmax(axis=1)
        later = np.maximum(_when_reordered(stocks, senders, wanted - free[:, -1]), free.argmax(axis=1))
        ready[part, senders] = np.where(is_there[:, -1], day, later)
        available[part, senders] = np.where(is_there[:, -1], free[rows, day], wanted)
    return ready, available


def _lines(
    stocks: Stocks, positions: Positions, ways: Ints, allowed: Floats, start: Ints, lacking: Ints
) -> Lines:
    """Of those ways, whose arrivals it books. Parts that start on one day are one line."""
    day = start[:, ways].T
    is_last = np.diff(day, axis=1, append=day[:, -1:] + 1) > 0
    total = np.maximum.accumulate(allowed[:, ways].T * is_last, axis=1)
    quantity = np.diff(total, axis=1, prepend=0.0)
    row, part = np.nonzero(quantity > _NOISE * total[:, -1:])
    way = ways[row]
    worked = whole_days((positions.queue[way] + total[row, part]) / stocks.capacity[way])
    begins = stocks.start_from(way, day[row, part])
    due = np.maximum(
        stocks.due_from(way, stocks.start[way], np.maximum(worked - 1, 0) + stocks.lead[way]),
        stocks.due_from(way, begins, stocks.lead[way]),
    )
    positions.book(stocks.of[way], due, quantity[row, part])
    is_short = (allowed[0] < allowed[-1] * (1 - _NOISE))[way]
    return Lines(way, quantity[row, part], begins, due, np.where(is_short, lacking[way], NOBODY))


def _when_reordered(stocks: Stocks, senders: Ints, lacking: Floats) -> Ints:
    """The day by which later orders bring what those of today do not."""
    capacity = stocks.summed(np.where(stocks.is_way, stocks.capacity, 0.0))[senders]
    days = np.maximum(stocks.next_review[senders], whole_days(np.maximum(lacking, 0.0) / capacity))
    return np.asarray(np.maximum(days, 1) + stocks.soonest[senders])


def _share(stocks: Stocks, position: Floats, cut: Arcs, available: Floats, allowed: Floats) -> None:
    """Lowers what each way is `allowed`, to what its components have for it."""
    stock = stocks.of[cut.parent]
    wanted = allowed[cut.parent]
    share = stocks.share[cut.parent]
    days = np.maximum(stocks.soonest - stocks.service, 0)[stock]
    has = share * (position[stock] - stocks.mean[stock] * days)
    spread = share * np.maximum(stocks.std, _STEADY * stocks.mean)[stock] * np.sqrt(days + 1)
    spread = np.where(spread > 0, spread, wanted + 1e-100)
    low = np.full(stocks.size, np.inf)
    high = np.full(stocks.size, -np.inf)
    np.minimum.at(low, cut.component, has / spread)
    np.maximum.at(high, cut.component, (has + wanted) / spread)
    low, high = np.nan_to_num([low, high], posinf=0.0, neginf=0.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        given = np.clip(middle[cut.component] * spread - has, 0.0, wanted)
        fits = np.bincount(cut.component, cut.quantity * given, stocks.size) <= available
        low = np.where(fits, middle, low)
        high = np.where(fits, high, middle)
    before = allowed.copy()
    np.minimum.at(allowed, cut.parent, np.clip(high[cut.component] * spread - has, 0.0, wanted).round(9))
    step = stocks.step
    is_rounded = (allowed < before) & (step > 0)
    allowed[is_rounded] = (step * np.floor(ratio(allowed, step) + _NOISE))[is_rounded]

    # What rounding or another shortage has left goes to the emptiest that can use it.
    left = available - np.bincount(cut.component, cut.quantity * allowed[cut.parent], stocks.size)
    ways, first, count = np.unique(cut.parent, return_index=True, return_counts=True)
    can_use = np.minimum.reduceat(left[cut.component] / cut.quantity, first)
    can_use = np.minimum(can_use, (before - allowed)[ways]) > np.maximum(
        step[ways] - _NOISE, 1e-6 * before[ways]
    )
    order = np.argsort(((has + allowed[cut.parent]) / spread)[first], kind="stable")
    for at in order[can_use[order]].tolist():
        way = ways[at]
        own = slice(first[at], first[at] + count[at])
        most = (left[cut.component[own]] / cut.quantity[own]).min()
        more = min(
            before[way] - allowed[way], step[way] * (most >= step[way] - _NOISE) if step[way] else most
        )
        if more > 1e-6 * before[way]:
            allowed[way] += more
            left[cut.component[own]] -= more * cut.quantity[own]
