"""The mean stock on the shelf that given levels lead to."""

from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, batches, groups, ranges, ratio
from safetystock.solver.demand.process import LevelChanges
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.levels.targets import backorders
from safetystock.solver.network import Family
from safetystock.solver.plan import Plan

# Of a longer review cycle, this many days at even distances stand for all. No review period divides it.
MOST_CYCLE_DAYS: Final = 31
# The simulated days for all the stages that one serves, and the fewest and the most for each.
STAGE_DAYS, FEWEST_DAYS, MOST_DAYS = 2**23, 2**13, 2**18
SEED: Final = 2**63 + 2


def computed_stock(
    engine: BaseStock, stage: Ints, wait: Floats, level: Floats, changes: LevelChanges | None
) -> tuple[Floats, Floats]:
    """Stages by periods: the stock on hand that each period's level leads to, and the part that reviews add.

    On hand = y + E[U] − E[X] + B(y, X), over all days of a review cycle. X is the demand since the review,
    U the position above the level, and B the backorders (Axsäter, Inventory Control, chapter 5).
    """
    orders = engine.demand.orders
    on_hand, in_cycle = np.empty((2, *level.shape))
    days = np.minimum(orders.review[stage].round(), MOST_CYCLE_DAYS).astype(np.int64)
    for moves, alike in groups(engine.demand.moves[stage]):
        periods = level.shape[1] if moves else 1
        for batch in batches(days[alike] * engine.newsvendor.lead_time_demand.work(stage[alike], periods)):
            at = alike[batch]
            point = np.repeat(at, days[at])
            own = stage[point]
            less = (ranges(0 * at, days[at]) + 0.5) * orders.review[own] / days[point] - 0.5
            covered, early = engine.newsvendor.lead_time_demand.of(
                own, wait[point], periods, changes, less=less
            )
            each = np.repeat(own, periods)
            y = level[point, :periods].ravel()
            short = backorders(covered, y, np.arange(len(y)), orders.lot[each], orders.lot_step[each])
            lots = (orders.lot - orders.lot_step)[each] / 2
            first = np.cumsum(days[at]) - days[at]
            taken = (covered.mean - early).reshape(-1, periods)
            left = (y + lots + short).reshape(-1, periods) - taken
            on_hand[at] = np.add.reduceat(left, first) / days[at, None]
            in_cycle[at] = taken[first] - np.add.reduceat(taken, first) / days[at, None]
    return np.maximum(on_hand, 0.0), np.maximum(in_cycle, 0.0)


def simulated_stock(
    engine: BaseStock, plan: Plan, stage: int, counted: Bools | None = None
) -> tuple[Floats, float]:
    """With its components on time: the stock on hand in each period, and the service over all of them.

    With `counted` periods, the service is that of the days which their levels supply, as far as they reach.
    """
    from safetystock.solver.levels.drawn_days import dateless, followed_stages
    from safetystock.solver.simulation.clock import Clock
    from safetystock.solver.simulation.draws import SPELL_DAYS, DemandDraws
    from safetystock.solver.simulation.flow import Flow, warm_up_days
    from safetystock.solver.simulation.policy import Policy, level_rises
    from safetystock.solver.simulation.service import DailyNeeds

    assert plan.targets is not None
    demand = engine.demand
    followed = followed_stages(engine.graph, engine.points, stage)
    days = int(np.clip(STAGE_DAYS // followed.sum(), FEWEST_DAYS, MOST_DAYS))
    warm_up = warm_up_days(engine.network, engine.graph, plan, followed)
    clock = Clock.playing(plan.targets, warm_up, days, bool(demand.moves.any()))
    clock = replace(clock, later=dateless(demand, stage))
    draws = DemandDraws(demand, clock, SEED, followed, engine.drift)
    sells = engine.network.demands.family != Family.NONE
    policy = Policy(demand, clock, SEED, level_rises(plan.targets, repeats=False))
    flow = Flow(policy, plan, lambda each: draws.of(each) if sells[each] else None, SPELL_DAYS, followed)
    due = flow.due(stage)
    net = flow.net_stock(stage, due, {})
    period = clock.periods(plan.targets)
    counts = period >= 0
    if counted is not None and clock.lap is not None:
        lag = round(plan.net_replenishment_time[stage] + plan.service_time[stage])
        own = counts & counted.take((clock.plan_day + 1 - lag) // plan.targets.days, mode="clip")
        counts = own if own.any() else counts
    needs = DailyNeeds.of(-net, due, counts, bool(demand.by_fill_rate[stage]), *flow.cycle(stage))
    missed = needs.missed(1e-5 * demand.sales.mean[stage]).mean()
    return mean_by_period(np.maximum(net, 0.0), period), 1 - float(missed)


def mean_by_period(daily: Floats, period: Ints) -> Floats:
    return ratio(np.bincount(period + 1, daily)[1:], np.bincount(period + 1)[1:])
