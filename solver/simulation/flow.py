"""The plan at work: orders pass upstream, then goods pass downstream.

What a stage orders depends only on the demand it sees, never on what has arrived. So all orders can be
worked out first, and then each stage can live through all its days once its components have.
"""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.model import Plan
from safetystock.solver.model.draws import Clock, lead_time_series, opening_surplus
from safetystock.solver.model.lead_times import review_wait, without_noise
from safetystock.solver.model.topology import Topology
from safetystock.solver.network import Network
from safetystock.solver.simulation import kernels


@dataclass(frozen=True)
class Tallies:
    """The raw counts of a simulation."""

    by_batch: Floats  # stages by batches by the kernels' tally columns
    caused: Floats  # stages by two: the customers' shortages each has caused, in units and in value


@dataclass(frozen=True)
class Lateness:
    """By how many ticks a stage is behind with its orders at each tick, and which stage is the cause."""

    behind: Floats
    cause: kernels.Causes


class Flow:
    """One run of one plan against given independent demand. All times are in ticks."""

    def __init__(
        self,
        network: Network,
        graph: Topology,
        plan: Plan,
        clock: Clock,
        outside: dict[int, Floats],
        seed: int,
        lead_time_spell: int,
    ) -> None:
        self._network, self._graph, self._plan, self._clock = network, graph, plan, clock
        self._outside, self._seed, self._spell = outside, seed, lead_time_spell
        day = clock.ticks_per_day
        self._service = without_noise(plan.service_time * day)
        self._wait = without_noise((plan.inbound_service_time + plan.order_delay) * day)
        self._review = without_noise((review_wait(network) + 1) * day)
        is_active = (plan.pooled_demand_mean > 0) | network.moves
        self._lot_size = np.where(is_active, network.policies.lot_size, 0.0).astype(np.float64)
        self._day = np.arange(clock.warm_up + clock.days + 1)
        if network.outlook is not None:
            self._day %= network.outlook.forecasts.daily.shape[1]
        self._surplus = [opening_surplus(lot, seed, i) for i, lot in enumerate(self._lot_size.tolist())]
        self._nothing = np.zeros(clock.ticks)

    def run(self, batches: int, expedite: bool, measured: tuple[Ints, Ints] | None = None) -> Tallies:
        """`measured` has each stage's first tick that counts and the one after its last."""
        network, clock = self._network, self._clock
        first, end = measured or (np.full(network.size, each) for each in (clock.first_measured, clock.ticks))
        tallies = Tallies(
            np.zeros((network.size, batches, kernels.TALLY_COLUMNS)), np.zeros((network.size, 2))
        )
        demand = self._pass_orders_upstream()
        parents_left = np.bincount(network.arcs.component, minlength=network.size)
        late: dict[int, Lateness] = {}
        for stage in self._graph.order:
            passes_on = not expedite and parents_left[stage] > 0
            span = slice(int(first[stage]), int(end[stage]))
            if lateness := self._serve(stage, demand.pop(stage), late, tallies, passes_on, span):
                late[stage] = lateness
            for component in self._graph.components(stage):
                parents_left[component] -= 1
                if not parents_left[component]:
                    late.pop(component, None)
        return tallies

    def _orders(self, stage: int, demand: Floats) -> Floats:
        day, least = self._clock.ticks_per_day, -np.inf
        if (targets := self._plan.targets) is not None and np.ptp(levels := targets.base_stock[stage]):
            # It orders up to the level of the next day, and returns nothing when that falls.
            demand, least = demand.copy(), 0.0
            demand[day - 1 :: day] += np.diff(levels[np.minimum(self._day // targets.days, len(levels) - 1)])
        elif self._review[stage] == day and self._lot_size[stage] == 0:
            return demand
        return kernels.place_orders(
            demand, self._review[stage], day, self._lot_size[stage], self._surplus[stage], least
        )

    def _pass_orders_upstream(self) -> dict[int, Floats]:
        graph, quantity = self._graph, self._network.arcs.quantity
        demand = {stage: self._outside.get(stage, self._nothing).copy() for stage in graph.order}
        for stage in reversed(graph.order):
            orders = self._orders(stage, demand[stage])
            for arc in range(graph.start[stage], graph.start[stage + 1]):
                demand[graph.component[arc]] += orders if quantity[arc] == 1 else quantity[arc] * orders
        return demand

    def _serve(
        self,
        stage: int,
        demand: Floats,
        late: dict[int, Lateness],
        tallies: Tallies,
        passes_on: bool,
        span: slice,
    ) -> Lateness | None:
        """Tally one stage. Returns its lateness if it has any and `passes_on` says that others feel it."""
        clock, service, day = self._clock, self._service[stage], self._clock.ticks_per_day
        lead_time = lead_time_series(self._network.lead_times, stage, clock, self._seed, self._spell)
        lag = without_noise(self._wait[stage] + day * lead_time)
        orders, due = self._orders(stage, demand), kernels.postpone(demand, service)
        opening = float(self._plan.base_stock[stage]) + self._surplus[stage]
        capacity = float(self._network.policies.capacity[stage]) / day
        noise = 1e-7 * float(np.abs(demand).max())

        # First with every component on time, which tells the stage's own shortages from those it inherits.
        net = own_net = kernels.net_stock(
            kernels.deliver(orders, lag, self._nothing, service, capacity), due, opening, noise
        )
        cause = np.full(clock.ticks, stage, dtype=np.int32)
        if held := self._held_up(stage, late):
            net = kernels.net_stock(
                kernels.deliver(orders, lag, held.behind, service, capacity), due, opening, noise
            )
            cause = np.empty(len(net), np.int32)
            kernels.name_causes(stage, net, own_net, lag, held.cause, cause)

        tally, first = tallies.by_batch[stage], span.start
        cycle = self._review[stage] if self._review[stage] > day else 1.0
        usual_lag = self._wait[stage] + day * self._network.lead_times.mean[stage]
        kernels.count_service(net[: span.stop], first, cycle, int(np.ceil(usual_lag - 1e-9)), tally)
        customer_due = self._nothing
        if stage in self._outside:
            customer_due = kernels.postpone(self._outside[stage], service)
        value = float(self._network.cumulative_cost[stage])
        kernels.count_shortages(
            stage,
            due,
            customer_due,
            net[: span.stop],
            own_net,
            cause,
            first,
            day,
            value,
            tally,
            tallies.caused,
        )

        if not passes_on or net.min() >= 0:
            return None
        # Downstream, a backlog is laid at the door of whoever caused the larger part of it.
        cause[2 * own_net <= net] = stage
        return Lateness(kernels.ticks_behind(demand, due, net, service, noise), cause)

    def _held_up(self, stage: int, late: dict[int, Lateness]) -> Lateness | None:
        """How far late components put the stage behind with starting its orders."""
        components = [component for component in self._graph.components(stage) if component in late]
        if not components:
            return None
        ticks = self._clock.ticks
        slowest, culprit = np.zeros(ticks), np.full(ticks, kernels.NO_CAUSE, dtype=np.int32)
        for component in components:
            lateness = late[component]
            kernels.note_component(
                lateness.behind, lateness.cause, self._service[component], slowest, culprit
            )
        held = Lateness(np.empty(ticks), np.empty(ticks, dtype=np.int32))
        kernels.hold_ups(slowest, culprit, self._wait[stage], held.behind, held.cause)
        return held
