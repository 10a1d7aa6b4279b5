"""Plans that follow each other over one unbroken run of days. Stock, backlog and open orders carry on.

Their service times may differ. Goods then move as soon as any of the plans would have them move, so a stage
whose quote has just grown still ships what is on its shelf. Service is counted against the quote that each
order was given.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.plan import Plan
from safetystock.solver.simulation import kernels
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.closed_days import ClosedDays
from safetystock.solver.simulation.episode import Episode
from safetystock.solver.simulation.flow import Flow
from safetystock.solver.simulation.lost_sales import with_lost_sales
from safetystock.solver.simulation.opening import Opening
from safetystock.solver.simulation.policy import Policy
from safetystock.solver.simulation.projection import Projection
from safetystock.solver.simulation.run import fewest_ticks
from safetystock.solver.simulation.tally import Lateness, Tally


@dataclass(frozen=True)
class Succession:
    """Plan k is in force from day `edges[k]` to the day before `edges[k + 1]`. Days count from 1970."""

    edges: Ints
    levels: Floats  # stages by days
    service_time: Floats  # stages by plans, as is the next
    start_delay: Floats

    def soonest(self, plan: Plan) -> Plan:
        """That plan with the opening levels, and with the least times of all."""
        return replace(
            plan,
            service_time=self.service_time.min(axis=1),
            inbound_service_time=self.start_delay.min(axis=1),
            order_delay=np.zeros(len(self.levels)),
            base_stock=self.levels[:, 0],
        )


def daily_levels(plan: Plan, days: int) -> Floats:
    """Stages by the plan's first days. After its horizon the last levels stay."""
    if plan.targets is None:
        return np.repeat(plan.base_stock[:, None], days, axis=1)
    levels = plan.targets.base_stock
    return levels[:, np.minimum(np.arange(days) // plan.targets.days, levels.shape[1] - 1)]


def play_succession(
    demand: DemandProcess,
    last_plan: Plan,
    plans: Succession,
    daily: Mapping[int, Floats],
    first_measured: Ints,
    *,
    expedite: bool,
    lead_time_spell: int,
    seed: int,
    projection: Projection | None = None,
    opening: Opening | None = None,
) -> list[Episode]:
    """The counts under each plan. Every stage starts with its first level on hand, or at the `opening`.

    `daily` has the independent demand from the first plan's day on, from which `first_measured` and the
    `projection` count too.
    """
    network = demand.network
    days = plans.levels.shape[1]
    plan = plans.soonest(last_plan)
    ticks = fewest_ticks(network, plan, days)
    clock = Clock(0, days, ticks, later=int(plans.edges[0]) - network.today)
    outside = {stage: np.repeat(units[:days] / ticks, ticks) for stage, units in daily.items()}
    rises = np.diff(plans.levels, axis=1, append=plans.levels[:, -1:])
    moving = np.flatnonzero(rises.any(axis=1)).tolist()
    closed = ClosedDays.of(network, clock)
    outside = closed.sold(outside) if closed else outside
    policy = Policy(demand, clock, seed, {each: rises[each] for each in moving}, False, opening, closed)
    flow = with_lost_sales(Flow(policy, plan, outside.get, lead_time_spell), expedite, projection=projection)
    tally = _TallyByPlan(flow, outside, plans, first_measured, expedite).by_batch
    return [Episode.of(tally[:, number], network, clock) for number in range(tally.shape[1])]


class _TallyByPlan(Tally):
    """Each plan is a batch. The flow has the soonest times, and shortages are not traced to their causes."""

    def __init__(
        self, flow: Flow, outside: Mapping[int, Floats], plans: Succession, first: Ints, expedite: bool
    ) -> None:
        day = flow.clock.ticks_per_day
        self._edges: Ints = (plans.edges - plans.edges[0]) * day
        self._expedite = expedite
        # Stages by plans: the ticks by which that plan's time exceeds the flow's.
        self._later_quote = (plans.service_time - flow.plan.service_time[:, None]) * day
        self._later_start = (plans.start_delay - flow.plan.start_delay[:, None]) * day
        self._supplies = np.bincount(flow.network.arcs.component, minlength=len(first)) > 0
        self._no_cause = np.full(flow.clock.ticks, kernels.NO_CAUSE, np.int32)
        measured = first * day, np.full(len(first), flow.clock.ticks)
        nothing_waits = expedite and not self._later_start.any()
        super().__init__(flow, outside, len(self._edges) - 1, nothing_waits, measured)

    def _serve(self, stage: int, late: dict[int, Lateness], passes_on: bool) -> Lateness | None:
        flow = self._flow
        demand = flow.demand[stage]
        noise = 1e-7 * float(np.abs(demand).max())
        sources = flow.points.sources(stage).tolist()
        customers = flow.points.customers(stage).tolist()
        held = {
            source: np.minimum(lateness.behind, self._longest_hold_up(source))
            for source in sources
            if (lateness := self._held_up(source, late))
        }
        soonest = flow.due(stage)
        net = flow.net_stock(stage, soonest, held, noise)

        due = soonest
        left = net
        if self._later_quote[[stage, *customers]].any():
            due = self._as_quoted(stage, demand - sum(flow.demand[each] for each in customers))
            due += sum(self._as_quoted(each, flow.demand[each]) for each in customers)
            due = flow.when_open(stage, due)
            left = kernels.net_stock(np.diff(net, prepend=0.0) + soonest, due, 0.0, noise)
        lost = flow.lost_at(stage)
        for member in dict.fromkeys([stage, *sources, *customers]):
            self._count(stage, member, due + lost, left - lost)
        # Other stages take their goods early, and customers do not.
        counted = np.maximum(net if self._supplies[stage] and not customers else left, 0.0)
        counted[: self._first[stage]] = 0.0
        self.by_batch[stage, :, kernels.STOCK] = np.add.reduceat(counted, self._edges[:-1])

        if not passes_on or net.min() >= 0:
            return None
        behind = kernels.ticks_behind(demand, soonest, net, flow.service[stage], noise)
        return Lateness(behind, self._no_cause)

    def _count(self, stage: int, member: int, due: Floats, left: Floats) -> None:
        """The service of `stage`'s stock, as that of one who shares it."""
        flow = self._flow
        cycle = flow.cycle(stage)
        day = flow.clock.ticks_per_day
        own = self._as_quoted(member, self._outside[member]) if member in self._outside else flow.nothing
        for number, end in enumerate(self._edges[1:].tolist()):
            first = int(max(self._edges[number], self._first[member]))
            if first < end:
                tally = self.by_batch[member, number : number + 1]
                kernels.count_service(left[:end], first, *cycle, tally)
                kernels.count_shortages(
                    stage, due, own, left[:end], left, self._no_cause, first, day, 0.0, tally, self.caused
                )
        self.by_batch[member, :, kernels.STOCK] = 0.0

    def _as_quoted(self, stage: int, asked: Floats) -> Floats:
        """What falls due in each tick."""
        quote = self._flow.service[stage] + self._by_tick(self._later_quote[stage])
        return kernels.deliver(asked, quote.round(9), self._flow.nothing, self._flow.nothing, 0.0, np.inf)

    def _longest_hold_up(self, source: int) -> Floats | float:
        """With expediting, components come no later than the plan of the oldest open order has them."""
        if not self._expedite:
            return np.inf
        later = self._by_tick(self._later_start[source])
        tick = np.arange(len(later))
        oldest = np.maximum.accumulate(tick + later).searchsorted(tick)
        return np.asarray(later[oldest])

    def _by_tick(self, by_plan: Floats) -> Floats:
        return np.repeat(by_plan, np.diff(self._edges))
