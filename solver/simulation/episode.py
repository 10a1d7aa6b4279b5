"""A plan put in force on one day, against the days that really followed."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.model import Plan
from safetystock.solver.model.draws import Clock, ReplayedDemand, outside_demand
from safetystock.solver.model.lead_times import review_wait, without_noise
from safetystock.solver.model.topology import build_topology
from safetystock.solver.network import Network
from safetystock.solver.simulation import kernels
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.run import fewest_ticks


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
    graph, wait = build_topology(network.stages, network.arcs), review_wait(network)
    own = network.lead_times.mean + plan.order_delay + wait
    due = plan.inbound_service_time + own if expedite else graph.longest_paths(own, plan.service_time)
    first: Ints = np.maximum(np.ceil(without_noise(np.maximum(due, plan.service_time + 1))) - 1, 0).astype(
        np.int64
    )
    known = len(next(iter(real.values())))
    end = np.minimum(first + np.maximum(days, np.ceil(wait + 1)).astype(np.int64), known)
    clock = Clock(0, known, fewest_ticks(network, plan, known))
    flow = Flow(
        network, graph, plan, clock, outside_demand(network, clock, seed, real), seed, lead_time_spell
    )
    measured = np.minimum(first, end) * clock.ticks_per_day, end * clock.ticks_per_day
    tally = flow.run(1, expedite, measured).by_batch[:, 0].T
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
