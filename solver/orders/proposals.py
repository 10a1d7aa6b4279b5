"""What every stock orders at this close: the simulator's rule, from the customers up.

    missing = level − held back − (position − what the stages below ask for now)

The order is that in whole lots, split among the sources by their shares. A capacity takes what it can start
before the next review. The stocks above still see the rest, as the plan has them do.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.orders.position import Positions, RealStock
from safetystock.solver.orders.sharing import Lines, scheduled
from safetystock.solver.orders.stocks import NOISE, Stocks
from safetystock.solver.simulation.opening import Opening
from safetystock.solver.simulation.policy import order_quantity
from safetystock.solver.simulation.projected_target import projection_of
from safetystock.solver.simulation.projection import Projection, held_back_today

_GOLDEN: Final = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Proposals:
    """By stage. `moves` of the positions include the `lines`."""

    stocks: Stocks
    positions: Positions
    requested: Floats  # by the stages below, now
    expected_loss: Floats  # NaN unless it orders against the projected stock
    held_back: Floats
    missing: Floats
    wanted: Floats  # by way: before its capacity
    quantity: Floats  # by way
    lines: Lines

    @property
    def opening(self) -> Opening:
        """A customer's or a source's stage opens at its level, and the item's has the rest."""
        stocks = self.stocks
        is_known = self.positions.is_known
        course = (self.positions.moves.cumsum(axis=1) - stocks.level[:, None]) * is_known[:, None]
        return Opening(is_known[stocks.of], course)


def propose(stocks: Stocks, real: RealStock, projection: Projection | None = None) -> Proposals:
    """The `projection` is the plan's own, unless another is given."""
    positions = Positions(stocks, real)
    reviews = positions.is_known & (stocks.next_review == 0)
    projection = projection or projection_of(stocks.demand, stocks.plan, reviews)
    lost = np.full(stocks.size, np.nan)
    held = np.zeros(stocks.size)
    at = projection.stage
    free = np.maximum(positions.on_hand - positions.committed, 0.0)
    lost[at], held[at] = held_back_today(projection, free[at], positions.arriving[at])

    requested, missing, wanted = np.zeros((3, stocks.size))
    for layer in stocks.layers():
        requested = stocks.asked(wanted)
        missing[layer] = (stocks.level - held - positions.position + requested)[layer]
        is_due = layer & reviews & stocks.is_below(missing)
        wanted += _split(stocks, in_lots(stocks, missing, is_due))
    room = np.maximum(stocks.capacity * np.ceil(stocks.review[stocks.of]) - positions.queue, 0.0)
    # What one of several sources left would go to the others the next night, so it queues its whole share.
    is_cut = (wanted > room * (1 + NOISE)) & stocks.is_stock
    fitting = in_lots(stocks, room, is_cut & (room > NOISE * wanted))
    quantity = np.where(is_cut, np.minimum(wanted, fitting), wanted)
    lines = scheduled(stocks, positions, quantity)
    return Proposals(stocks, positions, stocks.asked(wanted), lost, held, missing, wanted, quantity, lines)


def in_lots(stocks: Stocks, missing: Floats, chosen: Bools) -> Floats:
    found = np.zeros(stocks.size)
    pairs = zip(missing[chosen].tolist(), stocks.step[chosen].tolist(), strict=True)
    found[chosen] = [order_quantity(each - NOISE * size, size, 0.0) for each, size in pairs]
    return found


def _split(stocks: Stocks, ordered: Floats) -> Floats:
    """By way. Whole units are rounded up or down by the date, so that over many days each has its share."""
    found = ordered[stocks.of] * stocks.share
    at: Ints = np.flatnonzero((found > 0) & ~stocks.is_stock & stocks.is_whole[stocks.of])
    at = at[np.argsort(stocks.of[at], kind="stable")]
    _, first, count = np.unique(stocks.of[at], return_index=True, return_counts=True)
    before = found[at].cumsum() - found[at]
    before += stocks.network.today * _GOLDEN % 1 - np.repeat(before[first], count)
    found[at] = np.floor((before + found[at]).round(9)) - np.floor(before.round(9))
    has_own_lot = ~stocks.is_stock & (stocks.lot > 0)
    return np.where(has_own_lot, in_lots(stocks, found, has_own_lot), found)
