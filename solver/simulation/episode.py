"""A plan put in force on one day, against the days that really followed."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation import kernels
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.closed_days import ClosedDays
from safetystock.solver.simulation.draws import ReplayedDemand, outside_demand
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.lost_sales import with_lost_sales
from safetystock.solver.simulation.opening import Opening
from safetystock.solver.simulation.policy import Policy, level_rises
from safetystock.solver.simulation.projection import Projection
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

    @staticmethod
    def of(tally: Floats, network: Network, clock: Clock) -> "Episode":
        """From one batch of a `Tally`."""
        # Where a day has several ticks, each of them is a cycle.
        cycles_a_day = np.where(review_wait(network) > 0, 1, clock.ticks_per_day)
        return Episode(
            cycles=tally[:, kernels.CYCLES] / cycles_a_day,
            cycles_on_time=tally[:, kernels.CYCLES_ON_TIME] / cycles_a_day,
            due=tally[:, kernels.DUE],
            short=tally[:, kernels.SHORT],
            customer_due=tally[:, kernels.CUSTOMER_DUE],
            customer_short=tally[:, kernels.CUSTOMER_SHORT],
            days=tally[:, kernels.TICKS] / clock.ticks_per_day,
            stock_days=tally[:, kernels.STOCK] / clock.ticks_per_day,
        )


def play(
    network: Network,
    plan: Plan,
    real: ReplayedDemand,
    *,
    days: int,
    expedite: bool,
    lead_time_spell: int,
    seed: int,
    projection: Projection | None = None,
    opening: Opening | None = None,
) -> Episode:
    """Every stage starts with its level on hand, or at the `opening`, and is measured for `days`.

    `real` has the same number of days for each.
    """
    first = first_measured_day(network, plan, expedite)
    known = len(next(iter(real.values())))
    end = np.minimum(first + np.maximum(days, np.ceil(review_wait(network) + 1)).astype(np.int64), known)
    clock = Clock(0, known, fewest_ticks(network, plan, known))
    demand = DemandProcess(network, product_usage(network))
    outside = outside_demand(demand, clock, seed, real)
    closed = ClosedDays.of(network, clock)
    outside = closed.sold(outside) if closed else outside
    rises = level_rises(plan.targets, repeats=False)
    policy = Policy(demand, clock, seed, rises, opening=opening, closed=closed)
    flow = with_lost_sales(Flow(policy, plan, outside.get, lead_time_spell), expedite, projection=projection)
    measured = np.minimum(first, end) * clock.ticks_per_day, end * clock.ticks_per_day
    return Episode.of(Tally(flow, outside, 1, expedite, measured).by_batch[:, 0], network, clock)


def first_measured_day(network: Network, plan: Plan, expedite: bool) -> Ints:
    """When each stage's first order is due, as only then does its level decide its service.

    Without `expedite` that is when the first orders have come down the whole path to it.
    """
    own = network.lead_times.mean + plan.order_delay + review_wait(network)
    if expedite:
        points = StockPoints(network)
        due = plan.inbound_service_time + own
        np.maximum.at(due, points.holder, due * points.is_source)  # one stock waits for its slowest source
        due = due[points.holder]
    else:
        due = build_topology(network.stages, network.arcs).longest_paths(own, plan.service_time)
    return np.asarray(np.ceil(without_noise(np.maximum(due, plan.service_time + 1))) - 1, np.int64)
