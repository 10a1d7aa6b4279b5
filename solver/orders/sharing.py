"""When today's orders can start, and how a stock that cannot serve them all is shared.

Earlier orders come first. What is left brings all who ask to the same share of their level, so that the
emptiest get most: the fair share of distribution planning. The rest of an order starts when the stock has it.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, taken
from safetystock.solver.network import Arcs
from safetystock.solver.orders.position import Positions
from safetystock.solver.orders.stocks import Stocks, whole_days

NOBODY: Final = -1
_NOISE: Final = 1e-9
_HALVINGS: Final = 50


@dataclass(frozen=True)
class Lines:
    """An order has a line for what starts on time, and one for what waits. Days count as in `Stocks`."""

    way: Ints
    quantity: Floats
    start: Ints
    due: Ints
    lacking: Ints  # the stock that the order waits for longest, or NOBODY
    waits: Bools


def scheduled(stocks: Stocks, positions: Positions, quantity: Floats) -> Lines:
    """From the suppliers down, as a stock passes on what it has just ordered. All is booked as moves."""
    needs = taken(stocks.needs, np.flatnonzero(quantity[stocks.needs.parent] > 0))
    needs = taken(needs, np.flatnonzero(positions.is_known[needs.component]))
    asked = stocks.asked(quantity)
    ready = np.zeros(stocks.size, np.int64)
    allowed = quantity.copy()
    found = []
    for layer in reversed(stocks.layers()):
        ways = np.flatnonzero(layer & (quantity > 0))
        own = taken(needs, np.flatnonzero(layer[needs.parent]))
        found += _lines(stocks, positions, ways, quantity, allowed, own, ready)

        senders = np.flatnonzero(layer & positions.is_known & (asked > 0))
        # Available to promise: what no later move needs.
        course = positions.moves[senders].cumsum(axis=1)
        free = np.minimum.accumulate(course[:, ::-1], axis=1)[:, ::-1]
        is_enough = free >= asked[senders, None] * (1 - _NOISE)
        reordered = _when_reordered(stocks, senders, asked[senders] - free[:, -1])
        ready[senders] = np.where(is_enough[:, -1], is_enough.argmax(axis=1), reordered)
        own = taken(needs, np.flatnonzero(layer[needs.component]))
        cut = taken(own, np.flatnonzero(stocks.wait[own.parent] < ready[own.component]))
        first = np.full(stocks.size, free.shape[1] - 1)
        np.minimum.at(first, cut.component, stocks.wait[cut.parent])
        available = np.zeros(stocks.size)
        available[senders] = np.maximum(free[np.arange(len(senders)), first[senders]], 0.0)
        _share(stocks, positions.position, cut, available, allowed)
    lines = Lines(*(np.concatenate(column) for column in zip(*found, strict=True)))
    lines = taken(lines, np.flatnonzero(lines.quantity > _NOISE * quantity[lines.way]))
    positions.take(lines.way, lines.start, lines.quantity)
    return taken(lines, np.lexsort((lines.waits, lines.way)))


def _lines(
    stocks: Stocks,
    positions: Positions,
    ways: Ints,
    quantity: Floats,
    allowed: Floats,
    needs: Arcs,
    ready: Ints,
) -> list[tuple[Ints, Floats, Ints, Ints, Ints, Bools]]:
    """The columns of `Lines` for both parts of those ways' orders, whose arrivals it books."""
    latest = stocks.wait.copy()
    np.maximum.at(latest, needs.parent, ready[needs.component])
    lacking = np.full(stocks.size, NOBODY)
    at = np.flatnonzero((ready[needs.component] == latest[needs.parent]) & (allowed < quantity)[needs.parent])
    lacking[needs.parent[at]] = needs.component[at]
    found = []
    for part, start, waits in (allowed, stocks.wait, False), (quantity - allowed, latest, True):
        ahead = positions.queue + (quantity if waits else allowed)
        finished = np.maximum(stocks.wait + whole_days(ahead / stocks.capacity) - 1, start)
        due = (finished + stocks.lead)[ways]
        positions.book(stocks.of[ways], due, part[ways])
        found.append((ways, part[ways], start[ways], due, lacking[ways], np.full(len(ways), waits)))
    return found


def _when_reordered(stocks: Stocks, senders: Ints, lacking: Floats) -> Ints:
    """The day by which later orders bring what those of today do not."""
    capacity = stocks.summed(np.where(stocks.is_way, stocks.capacity, 0.0))[senders]
    days = np.maximum(stocks.next_review[senders], whole_days(np.maximum(lacking, 0.0) / capacity))
    return np.asarray(np.maximum(days, 1) + stocks.soonest[senders])


def _share(stocks: Stocks, position: Floats, cut: Arcs, available: Floats, allowed: Floats) -> None:
    """Lowers what each way is `allowed`, to what its components have for it."""
    if not len(cut.parent):
        return
    stock = stocks.of[cut.parent]
    wanted = allowed[cut.parent]
    # One that holds no stock is as needy as one whose level is its order.
    level = np.maximum(stocks.level[stock] * stocks.share[cut.parent], wanted)
    has = np.minimum(position[stock] * stocks.share[cut.parent], level - wanted)
    low = np.full(stocks.size, (has / level).min())
    high = np.ones(stocks.size)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        given = np.clip(middle[cut.component] * level - has, 0.0, wanted)
        fits = np.bincount(cut.component, cut.quantity * given, stocks.size) <= available
        low = np.where(fits, middle, low)
        high = np.where(fits, high, middle)
    before = allowed.copy()
    np.minimum.at(allowed, cut.parent, np.clip(high[cut.component] * level - has, 0.0, wanted).round(9))
    step = stocks.step
    is_rounded = (allowed < before) & (step > 0)
    allowed[is_rounded] = (step * np.floor(ratio(allowed, step) + _NOISE))[is_rounded]

    # What rounding or another shortage has left goes to the emptiest that can use it.
    left = available - np.bincount(cut.component, cut.quantity * allowed[cut.parent], stocks.size)
    ways, first, count = np.unique(cut.parent, return_index=True, return_counts=True)
    for at in np.argsort(((has + allowed[cut.parent]) / level)[first], kind="stable").tolist():
        way = ways[at]
        own = slice(first[at], first[at] + count[at])
        most = (left[cut.component[own]] / cut.quantity[own]).min()
        more = min(
            before[way] - allowed[way], step[way] * (most >= step[way] - _NOISE) if step[way] else most
        )
        if more > 1e-6 * before[way]:
            allowed[way] += more
            left[cut.component[own]] -= more * cut.quantity[own]
