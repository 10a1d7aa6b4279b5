"""What lies ahead of each stock: whether it runs out before an order can help, and its way to the plan."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, batches, ratio, running_total
from safetystock.solver.demand.process import Windows
from safetystock.solver.orders.proposals import Proposals, in_lots
from safetystock.solver.orders.stocks import NOISE, Stocks
from safetystock.solver.structure.closures import is_within

# The plan counts as reached when this share of the money has moved. Slow items take years for the rest.
REACHED: Final = 0.9


@dataclass(frozen=True)
class Risk:
    """By stage, with today's orders, if all arrives when it is due."""

    first_day: Floats  # on which the expected demand finds nothing, or NaN
    chance: Floats  # of that, on the day on which it is highest
    # The days of the known stocks, one stock after another, each from day 0 to the last that counts:
    days: Ints  # how many each stage has
    known_moves: Floats  # what its orders bring on that day, less what is committed; on day 0, with its stock
    projected: Floats  # its stock at that day's close, or below 0 what it is short


@dataclass(frozen=True)
class Transition:
    """By stage, once the stocks below have been filled from it."""

    freed: Floats  # units that demand will take and that need no replacing
    idle: Floats  # units that no demand is known for
    to_add: Floats  # units to buy, make or move
    days: Floats  # until it is at its level, or NaN if it never is


def risk_of(proposals: Proposals) -> Risk:
    """Over the days before the next review's order can arrive.

    Of each day's demand, that of the last S days is not due yet. A stage below that has too much orders
    nothing until that is gone, and one whose level moves orders that much more or less.
    """
    stocks = proposals.stocks
    demand = stocks.demand
    positions = proposals.positions
    later = np.where(stocks.next_review > 0, stocks.next_review, np.ceil(stocks.review))
    last = later + stocks.soonest - 1
    after = positions.position - proposals.requested + stocks.summed(proposals.wanted)
    spared = np.zeros(stocks.size)
    for layer in stocks.layers():
        days = ratio(np.maximum(after - stocks.most, 0.0) + spared, stocks.mean) * positions.is_known
        needs = stocks.needs
        taken = needs.quantity * (stocks.mean * days[stocks.of])[needs.parent]
        most = needs.quantity * stocks.mean[needs.parent] * last[needs.component]
        spared[layer] = np.bincount(needs.component, np.minimum(taken, most), stocks.size)[layer]

    plan = stocks.plan
    rate = (
        ratio(plan.targets.level_changes[:, 0], plan.net_replenishment_time) if plan.targets else 0 * spared
    )
    rate[np.bincount(stocks.needs.component, minlength=stocks.size) == 0] = 0.0
    built_below = _built_up_below(stocks)
    first_day = np.full(stocks.size, np.nan)
    worst, room, score = np.zeros((3, stocks.size))
    day = np.arange(positions.moves.shape[1])
    known = np.flatnonzero(positions.is_known)
    day_count = (np.clip(last, 1, day[-1]) + 1).astype(np.int64) * positions.is_known
    moves, projected = [np.zeros(0)], [np.zeros(0)]
    for batch in batches(np.full(len(known), max(len(day), demand.network.year_days))):
        at = known[batch]
        rows = np.arange(len(at))
        ordering = np.maximum(day - stocks.service[at, None], 0)
        selling = 1 - stocks.calendars.unsold_shares(demand.usage, at, day)
        totals = running_total(demand.sales.daily(at).take(day, axis=1, mode="wrap") * selling)
        changes = rate[at, None] * ordering
        if plan.targets and built_below.any():
            period = np.minimum(ordering // plan.targets.days, built_below.shape[1] - 1)
            changes += np.take_along_axis(built_below[at], period, axis=1)
        expected = np.take_along_axis(totals, ordering, axis=1)
        course = positions.moves[at].cumsum(axis=1) + np.minimum(spared[at, None] - changes, expected)
        is_listed = day < day_count[at, None]
        moves.append(positions.moves[at][is_listed])
        projected.append((course - expected)[is_listed])
        course += NOISE * (stocks.level + stocks.mean)[at, None] + 1e-12
        # Today's orders from below are due at the close, and are late only if the next morning finds them so.
        counts = (day >= 1) & (day <= np.maximum(last[at, None], 1))
        for row, stage in enumerate(at.tolist()) if demand.network.closures else ():
            counts[row] &= ~is_within(stocks.calendars.shut(stage), day - 1)
        ordering = np.take_along_axis(running_total(selling), ordering, axis=1)
        is_out = (course < expected) & counts
        first_day[at] = np.where(is_out.any(axis=1), is_out.argmax(axis=1), np.nan)
        std = demand.sales.std[at, None] * np.sqrt(ordering)
        scores = np.where(counts, (course - expected) / np.maximum(std, 1e-100), np.inf)
        lowest = scores.argmin(axis=1)
        worst[at], room[at], score[at] = (each[rows, lowest] for each in (ordering, course, scores))

    chance = (room < 0).astype(np.float64)
    if len(at := np.flatnonzero((worst > 0) & (stocks.mean > 0) & (room >= 0))):
        none = np.zeros(len(at))
        wanted = demand.over(Windows.single(at, none, worst[at], none))
        margin = (
            demand.sales.margin(at, worst[at], np.maximum(score[at], 0.0)) * ~demand.orders.sees_orders[at]
        )
        chance[at] = wanted.tail(room[at], np.arange(len(at)), none, margin)
    return Risk(first_day, chance, day_count, np.concatenate(moves), np.concatenate(projected))


def _built_up_below(stocks: Stocks) -> Floats:
    """By stages and periods: what those below will have taken for closures, beyond today's orders."""
    targets = stocks.plan.targets
    if targets is None or not targets.closure_stock.any():
        return np.zeros((stocks.size, 1))
    risen = np.maximum.accumulate(targets.closure_stock, axis=1) - targets.closure_stock[:, :1]
    return np.column_stack([stocks.asked(each[stocks.of] * stocks.share) for each in risen.T])


def transition_of(proposals: Proposals, mean: Floats) -> Transition:
    """`mean` is each stock's demand a day, over the horizon. Review days play no part.

    What a stock lacks is taken from those above, in its lots. What it has too much of goes with the demand,
    and only then does the excess above it begin to go.
    """
    stocks = proposals.stocks
    positions = proposals.positions
    excess, to_add, days = np.zeros((3, stocks.size))
    for layer in stocks.layers():
        at = layer & positions.is_known
        left = positions.position - stocks.asked(to_add[stocks.of] * stocks.share)
        to_add[at] = in_lots(stocks, stocks.level - left, at & stocks.is_below(stocks.level - left))[at]
        excess[at] = np.maximum(left - stocks.most - stocks.built_up, 0.0)[at]
        days[at] = ratio(excess + stocks.asked(days[stocks.of] * mean[stocks.of] * stocks.share), mean)[at]
    days = np.where(to_add > 0, stocks.next_review + stocks.soonest, days * (excess > 0))
    is_idle = (excess > 0) & (mean <= 0)
    return Transition(excess * ~is_idle, excess * is_idle, to_add, np.where(is_idle, np.nan, days))


def days_to_reach(days: Floats, money: Floats) -> float:
    """The least time by which REACHED of that money has moved, each stock's evenly over its `days`."""
    days, money = days[money > 0], money[money > 0]
    low, high = 0.0, float(days.max(initial=0.0))
    while high - low > 0.01:
        middle = (low + high) / 2
        moved = money @ np.minimum(middle / np.maximum(days, 1e-9), 1.0)
        low, high = (low, middle) if moved >= REACHED * money.sum() else (middle, high)
    return high
