"""A plan put in force on one day, against the days that really followed."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation import kernels
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import ReplayedDemand, outside_demand
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.lost_sales import with_lost_sales
from safetystock.solver.simulation.policy import Policy, level_rises
from safetystock.solver.simulation.run import fewest_ticks
from safetystock.solver.simulation.tally import Tally
from safetystock.solver.structure.lead_times import review_wait, without_noise
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.topology import build_topology
from safetystock.solver.structure.usage import product_usage


@dataclass(frozen=True)
class Episode:
    """Each stage's counts over its measured days."""

    cycles: Floats  # days, or review cycles
    cycles_on_time: Floats
    due: Floats  # units
    short: Floats
    customer_due: Floats
    customer_short: Floats
    days: Floats
    stock_days: Floats  # units on hand, summed over those days


def play(
    network: Network,
    plan: Plan,
    real: ReplayedDemand,
    *,
    days: int,
    expedite: bool,
    lead_time_spell: int,
    seed: int,
) -> Episode:
    """Every stage starts with its level on hand, and `real` has the same number of days for each.

    A stage is measured for `days` from when its first order is due, as only then does its level decide its
    service. Without `expedite` that is when the first orders have come down the whole path to it.
    """
    graph = build_topology(network.stages, network.arcs)
    wait = review_wait(network)
    own = network.lead_times.mean + plan.order_delay + wait
    due = plan.inbound_service_time + own if expedite else graph.longest_paths(own, plan.service_time)
    points = StockPoints(network)
    if expedite:  # one stock has waited for its slowest source
        np.maximum.at(due, points.holder, due * points.is_source)
        due = due[points.holder]
    first: Ints = np.maximum(np.ceil(without_noise(np.maximum(due, plan.service_time + 1))) - 1, 0).astype(
        np.int64
    )
    known = len(next(iter(real.values())))
    end = np.minimum(first + np.maximum(days, np.ceil(wait + 1)).astype(np.int64), known)
    clock = Clock(0, known, fewest_ticks(network, plan, known))
    demand = DemandProcess(network, product_usage(network))
    outside = outside_demand(demand, clock, seed, real)
    policy = Policy(demand, clock, seed, level_rises(plan.targets, repeats=False))
    flow = with_lost_sales(Flow(policy, plan, outside.get, lead_time_spell), expedite)
    measured = np.minimum(first, end) * clock.ticks_per_day, end * clock.ticks_per_day
    tally = Tally(flow, outside, 1, expedite, measured).by_batch[:, 0].T
    columns = (
        kernels.CYCLES,
        kernels.CYCLES_ON_TIME,
        kernels.DUE,
        kernels.SHORT,
        kernels.CUSTOMER_DUE,
        kernels.CUSTOMER_SHORT,
    )
    # Where a day has several ticks, each of them is a cycle.
    tally[[kernels.CYCLES, kernels.CYCLES_ON_TIME]] /= np.where(wait > 0, 1, clock.ticks_per_day)
    return Episode(*tally[list(columns)], *tally[[kernels.TICKS, kernels.STOCK]] / clock.ticks_per_day)
