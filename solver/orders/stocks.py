"""A plan's stages as the stocks that they are, and the ways in which each stock is refilled."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Arcs
from safetystock.solver.plan import Plan
from safetystock.solver.structure.lead_times import longest_lead_times, review_wait, without_noise
from safetystock.solver.structure.topology import build_topology, layers_of

# Less than this share of a level is what rounding leaves, in an export too, and no reason to order.
NOISE: Final = 1e-6


def whole_days(days: Floats) -> Ints:
    return np.ceil(without_noise(days)).astype(np.int64)


class Stocks:
    """Every array is by stage. Day 0 is the close before the plan's first day, and that is day 1.

    A stage that stands for a source or a customer is a part of its item's stock, `of`, whose level is the sum
    of theirs. A way is each of a stock's sources, or else its own stage. `needs` are what one unit that comes
    by a way, their parent, takes from another stock.
    """

    def __init__(self, demand: DemandProcess, plan: Plan) -> None:
        self.demand = demand
        self.plan = plan
        self.network = network = demand.network
        self.size = size = network.size
        arcs = network.arcs
        stages = np.arange(size)
        members = np.full(size, -1) if network.stands_for is None else network.stands_for
        self.of: Ints = np.where(members < 0, stages, members)
        self.is_stock: Bools = self.of == stages
        self.level = self.summed(plan.base_stock)
        self.most = self.summed(plan.order_up_to_level)
        self.mean = plan.pooled_demand_mean
        self.std = plan.pooled_demand_std
        self.service: Ints = whole_days(plan.service_time)
        self.lot = demand.orders.lot
        self.is_whole = network.policies.whole_units
        self.review = network.policies.review_period
        self.next_review: Ints = whole_days(demand.review_phase)

        at = np.flatnonzero(members[arcs.component] == arcs.parent)
        self.is_way: Bools = self.is_stock.copy()
        self.is_way[arcs.parent[at]] = False
        self.is_way[arcs.component[at]] = True
        self.share = self.is_way * 1.0
        self.share[arcs.component[at]] = arcs.quantity[at]
        self.share = ratio(self.share, self.summed(self.share)[self.of])
        # What comes by a way is a multiple of this, unless it is 0. An item's lot is split among its sources.
        self.step: Floats = np.where(self.lot > 0, self.lot, self.is_whole[self.of] * 1.0)
        capacity = network.policies.capacity
        self.capacity: Floats = np.minimum(
            capacity, np.where(self.is_way, self.share, 1.0) * capacity[self.of]
        )
        at = np.flatnonzero(self.is_way[arcs.parent])
        self.needs = Arcs(arcs.parent[at], self.of[arcs.component[at]], arcs.quantity[at])

        # From an order to the start of work on it, and from there to its arrival.
        lead_time = network.lead_times.mean + np.where(self.is_stock, 0.0, network.lead_times.mean[self.of])
        self.lead: Ints = whole_days(lead_time)
        self.wait: Ints = whole_days(plan.start_delay + lead_time) - self.lead
        self.soonest: Ints = np.zeros(size, np.int64)
        np.maximum.at(self.soonest, self.of, (self.wait + self.lead) * self.is_way)

        # The last day that an order of today has to cover; and the same if all above it are empty.
        longest = longest_lead_times(network.lead_times) + review_wait(network) + plan.order_delay
        path = build_topology(network.stages, arcs).longest_paths(longest, plan.service_time)
        self.covered: Ints = self.soonest.copy()
        own = self.wait + longest_lead_times(network.lead_times) + review_wait(network)[self.of]
        np.maximum.at(self.covered, self.of, whole_days(own) * self.is_way)
        self.reach: Ints = np.maximum(whole_days(path), self.covered)
        self.depth: Ints = np.zeros(size, np.int64)
        for depth, layer in enumerate(layers_of(network.stages, arcs), 1):
            self.depth[arcs.component[layer]] = depth
        self.depth = self.depth[self.of]

    def is_below(self, missing: Floats) -> Bools:
        return np.asarray(missing > NOISE * np.maximum(self.level, self.mean))

    def summed(self, by_stage: Floats) -> Floats:
        return np.bincount(self.of, by_stage, self.size).astype(np.float64)

    def asked(self, by_way: Floats) -> Floats:
        """What those quantities take from each stock."""
        needs = self.needs
        return np.bincount(needs.component, needs.quantity * by_way[needs.parent], self.size).astype(
            np.float64
        )

    def layers(self) -> list[Bools]:
        """The stages in groups of whole stocks, each after all that it supplies."""
        return [self.depth == depth for depth in np.unique(self.depth).tolist()]
