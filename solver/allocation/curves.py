"""What each level would give a stage that sells, as computed for components that are on time."""

from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.allocation.tunable import Tunable
from safetystock.solver.arrays import Floats, Ints, batches, groups, ratio
from safetystock.solver.levels.targets import backorders

# The curves, by sellers and levels: the shares of cycles and of units that are late, and the stock.
MISSED, SHORT, ON_HAND = range(3)
# A horizon in which levels move is cut into so many stretches, and the middle period stands for each.
PERIODS: Final = 4
# Above a level that leaves less than this short, nothing more is computed.
NOTHING: Final = 1e-9
# Rising levels share most of the work on a count's chances.
LEVELS_AT_ONCE: Final = 6


def computed_curves(placement: Tunable, levels: Floats) -> Floats:
    """At `levels`, which are sellers by rising levels. NaN where the engine cannot tell."""
    curves = np.full((3, *levels.shape), np.nan)
    engine = placement.model.engine
    rows = np.flatnonzero(placement.is_computed[placement.sellers])
    has_events = engine.demand.sales.has_events
    for moves, alike in groups((engine.demand.moves * (1 + has_events))[placement.sellers[rows]]):
        periods = placement.period_share.shape[1] if moves else 1
        work = engine.newsvendor.lead_time_demand.work(placement.sellers[rows[alike]], periods)
        for batch in batches(LEVELS_AT_ONCE * work):
            at = rows[alike[batch]]
            curves[:, at] = _of_stages(placement, placement.sellers[at], levels[at], periods)
    # What an event leaves over is no part of the formula, so that stock is left to the drawn days.
    curves[ON_HAND, has_events[placement.sellers]] = np.nan
    return curves


def _of_stages(placement: Tunable, stage: Ints, levels: Floats, periods: int) -> Floats:
    """With X, X₀ and B as in levels/targets.py, and μ a cycle's demand:

        missed = P(X > y)        short = (B(y, X) − B(y, X₀)) / μ        on hand = y + E[U] − E[X] + B(y, X)

    The last is a mean over the days of a cycle, in which the backorders are taken to grow geometrically.
    """
    engine = placement.model.engine
    demand = engine.demand
    orders = demand.orders
    targets = placement.targets
    period = np.unique(np.arange(1, 2 * PERIODS, 2) * periods // (2 * PERIODS))
    if demand.sales.has_events[stage].any():  # no few periods can stand for the others
        period = np.arange(periods)
    twice = np.tile(stage, 2)
    less = np.concatenate([np.zeros(len(stage)), orders.review[stage]])
    both, early = engine.newsvendor.lead_time_demand.of(twice, placement.wait[twice], periods, less=less)
    rows = (periods * np.arange(len(twice))[:, None] + period).reshape(2, -1)
    covered, earlier = (both.take(each) for each in rows)
    taken, taken_earlier = (both.mean - early)[rows]
    cycle_demand = np.maximum(taken - taken_earlier, 0.0)

    each = np.repeat(stage, len(period))
    review = orders.review[each]
    planned = (targets.base_stock - targets.level_changes)[stage][:, period].ravel()
    share = placement.period_share[stage][:, period].ravel()
    raised = np.repeat(levels - placement.level[stage, None], len(period), axis=0)
    y = planned[:, None] + raised * share[:, None]
    lot = orders.lot[each], orders.lot_step[each]
    on_hand = y + ((lot[0] - lot[1]) / 2 - taken + cycle_demand * (review - 1) / (2 * review))[:, None]
    missed, short = np.zeros((2, *y.shape))
    is_by_cycle = placement.cycle_risk[each] < 1
    margin = _margin(placement, each, placement.cycle_risk[each] * is_by_cycle)
    at = np.flatnonzero(cycle_demand > 0)
    for first in range(0, y.shape[1], LEVELS_AT_ONCE):
        columns = np.arange(first, min(first + LEVELS_AT_ONCE, y.shape[1]))
        row = np.repeat(at, len(columns))
        cell = row, np.tile(columns, len(at))
        now, before = (backorders(window, y[cell], row, *lot) for window in (covered, earlier))
        short[cell] = np.clip((now - before) / cycle_demand[row], 0.0, 1.0)
        fall = np.minimum(ratio(np.maximum(before, 0.0), now) ** (1 / review[row]), 1 - 1e-9)
        on_hand[cell] += now * (1 - fall ** review[row]) / (1 - fall) / review[row]
        own, column = (place[is_by_cycle[row]] for place in cell)
        missed[own, column] = covered.tail(y[own, column], own, orders.batch[each[own]], margin[own])
        at = at[np.maximum(short[at, columns[-1]], missed[at, columns[-1]]) > NOTHING]

    def mean(values: Floats) -> Floats:
        return np.asarray(values.reshape(len(stage), len(period), -1).mean(axis=1))

    weight = cycle_demand[:, None]
    short = _with_margins(placement, stage, ratio(mean(short * weight), mean(weight)))
    return np.array([mean(missed), short, np.maximum(mean(on_hand), 0.0)])


def _margin(placement: Tunable, stage: Ints, risk: Floats) -> Floats:
    demand = placement.model.engine.demand
    z = -special.ndtri(np.clip(risk, NOTHING, 0.5))
    margin = demand.sales.margin(stage, placement.plan.net_replenishment_time[stage], z)
    return np.asarray(margin * ~demand.orders.sees_orders[stage])


def _with_margins(placement: Tunable, stage: Ints, short: Floats) -> Floats:
    """A level that the family gives z + margin(z) standard scores is worth z on real demand."""
    if not placement.model.engine.demand.sales.is_forecast[stage].any():
        return short
    each = np.repeat(stage, short.shape[1])
    found = short.ravel()
    for _ in range(2):
        found = special.ndtr(special.ndtri(short.ravel()) + _margin(placement, each, found))
    return np.minimum.accumulate(found.reshape(short.shape), axis=1)


def corrected(simulated: Floats, correction: Floats) -> Floats:
    """Simulated curves, plus what the same days got wrong with all components on time: a control variate."""
    curves = np.maximum(simulated + np.nan_to_num(correction), 0.0)
    curves[:ON_HAND] = np.minimum.accumulate(np.minimum(curves[:ON_HAND], 1.0), axis=2)
    return np.asarray(curves)
