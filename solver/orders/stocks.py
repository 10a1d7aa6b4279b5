"""A plan's stages as the stocks that they are, and the ways in which each stock is refilled."""

from collections.abc import Callable
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Arcs
from safetystock.solver.plan import Plan
from safetystock.solver.structure.closures import Calendars, day_after, day_before, is_within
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
        # With closures: the day on which today's order can start, and by how long it or the next is put off.
        self.calendars = Calendars(network)
        self.start = self.start_from(stages, self.wait)
        later = np.where(self.next_review > 0, self.next_review, whole_days(self.review))
        put_off = self.due_from(stages, later + self.wait, self.lead) - later - self.wait - self.lead
        self.put_off: Ints = self.due_from(stages, self.wait, self.lead) - self.wait - self.lead
        put_off = np.maximum(put_off, self.put_off) * self.is_way
        # What was built up for a closure is not too much while that lasts.
        self.built_up: Floats = self.summed(self.share * self.put_off) * self.mean
        self.soonest: Ints = np.zeros(size, np.int64)
        np.maximum.at(self.soonest, self.of, (self.wait + self.lead + put_off) * self.is_way)

        # The last day that an order of today has to cover; and the same if all above it are empty.
        longest = longest_lead_times(network.lead_times) + review_wait(network) + plan.order_delay + put_off
        path = build_topology(network.stages, arcs).longest_paths(longest, plan.service_time)
        self.covered: Ints = self.soonest.copy()
        own = self.wait + longest_lead_times(network.lead_times) + review_wait(network)[self.of]
        np.maximum.at(self.covered, self.of, whole_days(own + put_off) * self.is_way)
        self.reach: Ints = np.maximum(whole_days(path), self.covered)
        self.depth: Ints = np.zeros(size, np.int64)
        for depth, layer in enumerate(layers_of(network.stages, arcs), 1):
            self.depth[arcs.component[layer]] = depth
        self.depth = self.depth[self.of]

    def start_from(self, way: Ints, day: Ints) -> Ints:
        """The first day from then on when none of that way's components is shut."""
        return self._by_calendar(way, day, day, 0 * day, lambda each, day, _: self.calendars.start(each, day))

    def due_from(self, way: Ints, start: Ints, days: Ints) -> Ints:
        """Of an order that is ready to start then, and takes that many days on which its way is not idle."""
        return self._by_calendar(way, start + days, start, days, self.calendars.arrival)

    def start_for(self, way: Ints, due: Ints) -> Ints:
        """Of an order that is due then."""
        lead = self.lead[way]
        idle = self.calendars.idle
        return self._by_calendar(
            way, due - lead, due, lead, lambda each, *times: day_before(idle(each), *times)
        )

    def expected_on(self, way: Ints, due: Ints) -> Ints:
        """An order that is due while its way is idle comes as many days later as that lasts from now on."""

        def later(each: int, day: Ints, _: Ints) -> Ints:
            spans = np.maximum(self.calendars.idle(each), 0)
            day = np.where(is_within(spans, 0 * day), np.maximum(day, 0), day)
            first = day_before(spans, day)
            return np.where(first < day, day_after(spans, first, day - first), day)

        return self._by_calendar(way, due, due, due, later)

    def _by_calendar(
        self, way: Ints, usual: Ints, day: Ints, days: Ints, rule: Callable[[int, Ints, Ints], Ints]
    ) -> Ints:
        """That rule where closures delay a way, in whose calendar the plan's first day is 0."""
        found = usual.copy()
        delayed = np.flatnonzero(self.calendars.is_delayed[way])
        delayed = delayed[np.argsort(way[delayed], kind="stable")]
        ways, first = np.unique(way[delayed], return_index=True)
        for each, at in zip(ways.tolist(), np.split(delayed, first[1:]), strict=False):
            found[at] = rule(each, day[at] - 1, days[at]) + 1
        return found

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
