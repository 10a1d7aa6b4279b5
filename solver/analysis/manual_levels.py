"""What each manual level gives, and what it costs the whole plan."""

import math
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.allocation.subnetworks import parts_of, subnetwork
from safetystock.solver.arrays import Bools, Floats, Ints, batches, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.levels.on_hand import simulated_stock
from safetystock.solver.levels.targets import backorders
from safetystock.solver.network import Network
from safetystock.solver.placement.solving import solve_network
from safetystock.solver.placement.workings import planned_engine
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage

# A connected part is solved again for at most so many of its levels, and a large one for fewer.
MOST_SOLVES, STAGES_SOLVED = 20, 20_000
WORK_FOR_A_SOLVE: Final = 200_000_000
# A margin is that of the service which it leads to, so it is found in rounds.
ROUNDS: Final = 3


@dataclass(frozen=True)
class Spans:
    """A manual level holds at `stage[k]` from the period `first[k]` until before `end[k]`."""

    stage: Ints
    first: Ints
    end: Ints

    def within(self, periods: int) -> Bools:
        period = np.arange(periods)
        return (period >= self.first[:, None]) & (period < self.end[:, None])


@dataclass(frozen=True)
class ServiceLeft:
    """For each span, while its components come on time. `needed` is the safety stock for its target."""

    by_fill_rate: Bools
    service: Floats  # the mean over its periods
    least_service: Floats
    needed: Floats  # in the period that needs most


def service_left(network: Network, usage: Usage, plan: Plan, spans: Spans) -> ServiceLeft:
    """`spans` are sorted by stage, and the plan has its targets for every period. Closures are left out."""
    plan = plan.ordinary
    assert plan.targets is not None
    engine, wait = planned_engine(DemandProcess(network, usage), plan)
    demand = engine.demand
    stage = spans.stage
    by_fill_rate = (demand.by_fill_rate | engine.points.any_member(network.is_priced))[stage]
    levels = (plan.targets.base_stock - plan.targets.level_changes)[stage]
    periods = levels.shape[1] if demand.moves[stage].any() else 1
    within = spans.within(periods)
    service, needed = np.empty((2, len(stage), periods))
    for at in batches(engine.newsvendor.lead_time_demand.work(stage, periods)):
        own = stage[at]
        service[at] = _computed(engine, own, wait[own], levels[at, :periods], by_fill_rate[at])
        needed[at] = engine.levels(own, wait[own], periods).safety
    for row in np.flatnonzero((engine.has_capacity | engine.points.is_split)[stage]).tolist():
        service[row] = simulated_stock(engine, plan, int(stage[row]), within[row])[1]
    service[demand.sales.mean[stage] == 0] = np.nan
    return ServiceLeft(
        by_fill_rate,
        service.mean(axis=1, where=within),
        service.min(axis=1, where=within, initial=1.0),
        needed.max(axis=1, where=within, initial=0.0),
    )


def _computed(engine: BaseStock, stage: Ints, wait: Floats, levels: Floats, by_fill_rate: Bools) -> Floats:
    """Stages by periods. With X, X₀, B and G as in levels/targets.py, and a lot Q:

    cycles missed = P(X > y), or (G(y) − G(y + Q)) / Q        units late = (B(y, X) − B(y, X₀)) / E[X − X₀]
    """
    orders = engine.demand.orders
    periods = levels.shape[1]
    windows = engine.newsvendor.lead_time_demand
    covered, early = windows.of(stage, wait, periods, less=0 * wait)
    earlier, earlier_early = windows.of(stage, wait, periods, less=orders.review[stage])
    each = np.repeat(stage, periods)
    rows = np.arange(len(each))
    lot = orders.lot[each]
    level = levels.ravel()

    now, before = (backorders(own, level, rows, lot, orders.lot_step[each]) for own in (covered, earlier))
    late = ratio(now - before, (covered.mean - early) - (earlier.mean - earlier_early))
    batch = orders.batch[each]
    # A part of a batch fills no order.
    whole = np.where(batch > 0, batch * np.floor(ratio(level, batch) + 1e-9), level)
    in_lots = ratio(covered.losses(whole, rows)[0] - covered.losses(whole + lot, rows)[0], lot)
    missed = np.where(lot > 0, in_lots, covered.tail(whole, rows, batch, 0 * level))
    plain = special.ndtri(np.clip(np.where(np.repeat(by_fill_rate, periods), late, missed), 0.0, 1.0))

    days = np.repeat(engine.points.exposure(stage, wait).mean, periods)
    score = plain
    for _ in range(ROUNDS):
        margin = engine.demand.sales.margin(each, days, np.clip(-score, 0.0, 8.0))
        score = plain + margin * ~orders.sees_orders[each]
    return np.where(days > 0, special.ndtr(-score), 1.0).reshape(levels.shape)


def extra_costs(network: Network, usage: Usage, spans: Spans, optimum: Plan | None) -> Floats:
    """The optimum with all levels less that without one, in the order of `spans`. NaN unless both are proven.

    No cost passes between connected parts, so one solve drops a level in each of them. The `optimum` with all
    is solved for, unless it is given.
    """
    assert network.manual is not None
    part = parts_of(network, usage)
    of = part[spans.stage]
    order = np.argsort(of, kind="stable")
    turn = np.empty(len(of), np.int64)
    turn[order] = np.arange(len(of)) - of[order].searchsorted(of[order])
    allowed = np.clip(STAGES_SOLVED // np.bincount(part)[of], 1, MOST_SOLVES)

    def least_costs(rows: Ints, manual: Floats) -> Floats:
        stages = np.flatnonzero(np.isin(part, of[rows]))
        own = subnetwork(replace(network, manual=manual), usage, stages)
        solved = solve_network(own.network, own.usage, time_limit=math.inf, work_limit=WORK_FOR_A_SOLVE)
        costs = np.bincount(part[stages], solved.plan.holding_cost)[of[rows]]
        return np.where(solved.status == "optimal", costs, np.nan)

    if optimum is None:
        with_all = least_costs(np.arange(len(of)), network.manual)
    else:
        with_all = np.bincount(part, optimum.holding_cost)[of].astype(np.float64)
    extra = np.full(len(of), np.nan)
    within = spans.within(network.manual.shape[1])
    for number in np.unique(turn[turn < allowed]).tolist():
        rows = np.flatnonzero((turn == number) & (turn < allowed))
        manual = network.manual.copy()
        manual[spans.stage[rows]] = np.where(within[rows], np.nan, manual[spans.stage[rows]])
        extra[rows] = with_all[rows] - least_costs(rows, manual)
    return extra
