"""Counting each stage's service and stock in a flow, and tracing every shortage back to its cause."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.simulation import kernels
from safetystock.solver.simulation.flow import Flow


@dataclass(frozen=True)
class Lateness:
    """By how many ticks a stage is behind with its orders at each tick, and which stage is the cause."""

    behind: Floats
    cause: kernels.Causes


class Tally:
    """`by_batch` is stages by batches by the kernels' columns. `caused` is stages by two: the customers'
    shortages that each has caused, in units and in value.

    A merged source or customer has the service of the one stock, and none of its own.
    """

    def __init__(
        self,
        flow: Flow,
        outside: Mapping[int, Floats],
        batches: int,
        expedite: bool,
        measured: tuple[Ints, Ints] | None = None,
    ) -> None:
        """`measured` has each stage's first tick that counts and the one after its last."""
        self._flow = flow
        self._outside = outside
        network = flow.network
        clock = flow.clock
        points = flow.points
        self._first = measured[0] if measured else np.full(network.size, clock.first_measured)
        self._end = measured[1] if measured else np.full(network.size, clock.ticks)
        self.by_batch = np.zeros((network.size, batches, kernels.TALLY_COLUMNS))
        self.caused = np.zeros((network.size, 2))
        parents_left = np.bincount(network.arcs.component, minlength=network.size)
        late: dict[int, Lateness] = {}
        for stage in flow.graph.order:
            if points.is_merged[stage]:
                continue
            if lateness := self._serve(stage, late, not expedite and parents_left[stage] > 0):
                late[stage] = lateness
            for source in points.sources(stage).tolist():
                for component in flow.graph.components(source):
                    parents_left[component] -= 1
                    if not parents_left[component]:
                        late.pop(component, None)

    def _serve(self, stage: int, late: dict[int, Lateness], passes_on: bool) -> Lateness | None:
        """Returns its lateness, if it has any and `passes_on` says that others feel it."""
        flow = self._flow
        demand = flow.demand[stage]
        due = flow.due(stage)
        lost = flow.lost_at(stage)  # it counts as overdue for the one tick
        noise = 1e-7 * float(np.abs(demand).max())
        # First with every component on time, which tells the stage's own shortages from those it inherits.
        net = own_net = flow.net_stock(stage, due, {}, noise)
        cause = np.full(len(net), stage, dtype=np.int32)
        sources = flow.points.sources(stage).tolist()
        if held := {source: lateness for source in sources if (lateness := self._held_up(source, late))}:
            net = flow.net_stock(stage, due, {source: each.behind for source, each in held.items()}, noise)
            worst = max(held, key=lambda source: held[source].behind.sum())
            kernels.name_causes(stage, net - lost, own_net - lost, flow.lag(worst), held[worst].cause, cause)

        left = net - lost
        for member in dict.fromkeys([stage, *sources, *flow.points.customers(stage).tolist()]):
            first = int(self._first[member])
            end = int(self._end[member])
            tally = self.by_batch[member]
            kernels.count_service(left[:end], first, *flow.cycle(stage), tally)
            tally[:, kernels.STOCK] *= member == stage
            own_due = flow.nothing
            if member in self._outside:
                own_due = kernels.postpone(self._outside[member], flow.service[member])
            value = float(flow.network.cumulative_cost[member])
            day = flow.clock.ticks_per_day
            kernels.count_shortages(
                stage,
                due + lost,
                own_due,
                left[:end],
                own_net - lost,
                cause,
                first,
                day,
                value,
                tally,
                self.caused,
            )

        if not passes_on or net.min() >= 0:
            return None
        # Downstream, a backlog is laid at the door of whoever caused the larger part of it.
        cause[2 * own_net <= net] = stage
        return Lateness(kernels.ticks_behind(demand, due, net, flow.service[stage], noise), cause)

    def _held_up(self, source: int, late: dict[int, Lateness]) -> Lateness | None:
        """How far late components put it behind with starting its orders."""
        flow = self._flow
        ticks = self._flow.clock.ticks
        components = [component for component in flow.graph.components(source) if component in late]
        if not components:
            return None
        slowest = np.zeros(ticks)
        culprit = np.full(ticks, kernels.NO_CAUSE, dtype=np.int32)
        for component in components:
            lateness = late[component]
            kernels.note_component(lateness.behind, lateness.cause, flow.service[component], slowest, culprit)
        held = Lateness(np.empty(ticks), np.empty(ticks, dtype=np.int32))
        kernels.hold_ups(slowest, culprit, flow.wait[source], held.behind, held.cause)
        return held
