"""The flow of goods: each stock lives through all its days, once its components have."""

from collections.abc import Callable, Mapping

import numpy as np

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.simulation import kernels
from safetystock.solver.simulation.draws import lead_time_series
from safetystock.solver.simulation.policy import Policy
from safetystock.solver.structure.lead_times import longest_lead_times, review_wait, without_noise
from safetystock.solver.structure.topology import Topology, build_topology


class Flow:
    """One plan's times against the orders of one policy. All times are in ticks.

    Only `stages` are followed, if they are given. They include all that they supply. What is `lost` of a
    stage's demand is never ordered, and counts in no other series here.
    """

    def __init__(
        self,
        policy: Policy,
        plan: Plan,
        outside: Callable[[int], Floats | None],
        lead_time_spell: int,
        stages: Bools | None = None,
        lost: Mapping[int, Floats] | None = None,
    ) -> None:
        self.policy = policy
        self.plan = plan
        self.clock = policy.clock
        self.network = network = policy.demand.network
        self.points = policy.demand.stock_points
        self.graph = build_topology(network.stages, network.arcs)
        self._spell = lead_time_spell
        self.service = without_noise(plan.service_time * self.clock.ticks_per_day)
        self.wait = without_noise(plan.start_delay * self.clock.ticks_per_day)
        self.nothing = np.zeros(self.clock.ticks)
        self.demand: dict[int, Floats] = {}
        self.orders: dict[int, Floats] = {}
        self.outside = outside
        self.lost = lost or {}
        followed = np.ones(network.size, np.bool_) if stages is None else stages
        for stage, demand, orders in policy.upstream(self.graph, self.sold, followed):
            self.demand[stage] = demand
            self.orders[stage] = orders

    def losing(self, lost: Mapping[int, Floats], held: Mapping[int, Floats]) -> "Flow":
        return Flow(self.policy.holding_back(held), self.plan, self.outside, self._spell, lost=lost)

    def sold(self, stage: int) -> Floats | None:
        """Its independent demand, less what is lost."""
        demand = self.outside(stage)
        return demand - self.lost[stage] if demand is not None and stage in self.lost else demand

    def members(self, stage: int) -> list[int]:
        """Those whose independent demand its stock serves."""
        return [
            each for each in (stage, *self.points.customers(stage).tolist()) if self.outside(each) is not None
        ]

    def lost_at(self, stage: int) -> Floats:
        """Of all who are served from its stock."""
        return sum((self.lost[each] for each in self.members(stage) if each in self.lost), self.nothing)

    def due(self, stage: int) -> Floats:
        """What its stock must ship in each tick. A merged customer has a service time of its own."""
        if self.service[stage] == 0 and not len(self.points.customers(stage)):
            return self.when_open(stage, self.demand[stage])
        due = kernels.postpone(self.demand[stage], self.service[stage])
        for customer in self.points.customers(stage).tolist():
            if self.service[customer] != self.service[stage]:
                due += kernels.postpone(self.demand[customer], self.service[customer])
                due -= kernels.postpone(self.demand[customer], self.service[stage])
        return self.when_open(stage, due)

    def when_open(self, stage: int, due: Floats) -> Floats:
        return due if self.policy.closed is None else self.policy.closed.when_open(stage, due)

    def stall(self, source: int) -> Floats:
        """What closures add to the lag of work that starts when each tick's order should."""
        closed = self.policy.closed
        if closed is None or not closed.calendars.is_delayed[source]:
            return self.nothing
        return closed.stall(source, self.wait[source], self.lag(source))

    def lag(self, source: int) -> Floats:
        """From each tick's order to its arrival, if nothing holds it up."""
        days = lead_time_series(self.network, source, self.clock, self.policy.seed, self._spell)
        return without_noise(self.wait[source] + self.clock.ticks_per_day * days)

    def net_stock(self, stage: int, due: Floats, held_up: Mapping[int, Floats], noise: float = 0.0) -> Floats:
        """On hand, or minus what is overdue. `held_up` has the ticks that each of its sources is behind."""
        arrivals = self.nothing
        for source in self.points.sources(stage).tolist():
            capacity = self.points.capacity(source) / self.clock.ticks_per_day
            late = held_up.get(source, self.nothing)
            delivered = kernels.deliver(
                self.orders[source], self.lag(source), late, self.stall(source), self.service[stage], capacity
            )
            arrivals = delivered if arrivals is self.nothing else arrivals + delivered
        opening = self.opening_stock(stage)
        if isinstance(opening, float):
            return kernels.net_stock(arrivals, due, opening, noise)
        return kernels.net_stock(arrivals + np.diff(opening, prepend=0.0), due, 0.0, noise)

    def opening_stock(self, stage: int) -> Floats | float:
        opening: Floats | float = 0.0
        for member in {stage, *self.points.sources(stage).tolist()}:
            opening = opening + self.policy.opening_stock(member)
        return opening + float(self.plan.base_stock[stage])

    def cycle(self, stage: int) -> tuple[float, int]:
        """The ticks in its review cycle, or 1 where it reviews daily; and a tick on which one opens."""
        day = self.clock.ticks_per_day
        review = round(float(self.policy.demand.orders.review[stage]) * day, 9)
        sources = self.points.sources(stage)
        main = sources[self.points.share[sources].argmax()]
        arrival = self.policy.first_review(stage) + self.wait[main] + day * self.network.lead_times.mean[main]
        return (review if review > day else 1.0), int(np.ceil(arrival - 1e-9))


def warm_up_days(network: Network, graph: Topology, plan: Plan, stages: Bools | None = None) -> int:
    """Long enough for the first orders to have come through every path, to any of `stages`."""
    own = longest_lead_times(network.lead_times) + review_wait(network) + plan.order_delay
    return (
        int(
            np.ceil(
                graph.longest_paths(own, plan.service_time).max(
                    initial=0.0, where=True if stages is None else stages
                )
            )
        )
        + 1
    )
