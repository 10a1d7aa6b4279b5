"""The ordering policy: at each review, bring the inventory position up to the level, in whole lots.

It is the (R, s, nQ) policy, or the base-stock policy where there is no lot. What a stage orders depends only
on the demand that it sees, never on what has arrived. So all orders can be worked out first. Where sales are
lost, lost_sales.py first finds what is sold, and what is held back against the projected stock.
"""

import copy
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, series_kernel
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import FORECAST_DAYS
from safetystock.solver.plan import Targets
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.closed_days import ClosedDays
from safetystock.solver.simulation.draws import opening_surplus
from safetystock.solver.simulation.opening import Opening
from safetystock.solver.structure.topology import Topology

# The entries of a stage's rule. Times are in ticks, and it opens with its surplus above its level.
SURPLUS, LOT, LEAST, REVIEW, FIRST_REVIEW = range(5)


@inner_kernel
def order_quantity(missing: float, lot: float, least: float) -> float:
    """`missing` is the level less the inventory position."""
    return max(np.ceil(missing / lot - 1e-9), 0.0) * lot if lot > 0 else max(missing, least)


@inner_kernel
def order_in(t: int, missing: float, rule: Floats, day: int, restart: int) -> float:
    """It reviews during the `day` ticks from its first review, and again after every review period."""
    lot = rule[LOT]
    if restart and t % restart == 0 and missing < -lot:  # what the last lap has left goes back
        return -order_quantity(-missing - lot, lot, 0.0)
    if rule[REVIEW] <= day or (t - rule[FIRST_REVIEW] + 1e-9) % rule[REVIEW] < day:
        return order_quantity(missing, lot, rule[LEAST])
    return 0.0


@series_kernel
def _place_orders(orders: Floats, wanted: Floats, rule: Floats, day: int, restart: int) -> None:
    missing = -rule[SURPLUS]
    for t in range(len(wanted)):
        missing += wanted[t]
        orders[t] = order_in(t, missing, rule, day, restart)
        missing -= orders[t]


def level_rises(targets: Targets | None, repeats: bool) -> dict[int, Floats]:
    """For each stage whose level moves: by how much it rises at the close of each day."""
    if targets is None:
        return {}
    days = targets.base_stock.shape[1] * targets.days
    day = np.arange(days + 1)
    if repeats:  # with the forecast, which has whole years
        days -= days % FORECAST_DAYS
        day = day[: days + 1] % max(days, 1)
    period = np.minimum(day // targets.days, targets.base_stock.shape[1] - 1)
    moving = np.flatnonzero(np.ptp(targets.base_stock, axis=1))
    return dict(zip(moving.tolist(), np.diff(targets.base_stock[moving][:, period], axis=1), strict=True))


class Policy:
    """How all stages order on the days of a clock. `rises` are as `level_rises` gives them.

    After their last day they begin again with `repeats`, and else the levels stay. Without `closed` the days
    are ordinary ones.
    """

    def __init__(
        self,
        demand: DemandProcess,
        clock: Clock,
        seed: int,
        rises: Mapping[int, Floats],
        repeats: bool = False,
        opening: Opening | None = None,
        closed: ClosedDays | None = None,
    ) -> None:
        self.closed = closed
        self._once: Mapping[int, Floats] = closed.rises if closed else {}
        self.demand = demand
        self.clock = clock
        self.seed = seed
        self._rises = rises
        self._repeats = repeats
        self.opening = opening
        self._held: Mapping[int, Floats] = {}
        self._days: dict[tuple[int, bool], tuple[Ints, Bools]] = {}

    def holding_back(self, held: Mapping[int, Floats]) -> "Policy":
        """Those stages order up to so much less than their level, in each tick."""
        policy = copy.copy(self)
        policy._held = held
        return policy

    def first_review(self, stage: int) -> float:
        """The first tick of a day at whose close the stage reviews."""
        return float(self.demand.review_phase[stage] - 1 - self.clock.first_day) * self.clock.ticks_per_day

    def opening_stock(self, stage: int) -> Floats | float:
        """What it has beyond its first level. A new lap takes the rises of the last one back."""
        if self.opening and self.opening.is_known[stage]:
            return self.opening.by_tick(stage, self.clock.ticks, self.clock.ticks_per_day)
        surplus = self._surplus(stage)
        if stage not in self._rises or not (restart := self.clock.restart):
            return surplus
        by_lap = surplus - np.arange(self.clock.laps[0]) * self._rise_by_tick(stage)[:restart].sum()
        return np.repeat(by_lap, restart)

    def rule(self, stage: int) -> Floats:
        streams = self.demand.orders
        return np.array(
            [
                self._surplus(stage),
                streams.lot[stage],
                # Normal demand below 0 is a return, and is passed on. A falling level returns nothing.
                -np.inf if self._is_steady(stage) else 0.0,
                round(float(streams.review[stage]) * self.clock.ticks_per_day, 9),
                self.first_review(stage),
            ]
        )

    def wanted(self, stage: int, demand: Floats) -> Floats:
        """What it must order to keep its position at its level."""
        if stage in self._held:
            demand = demand - np.diff(self._held[stage], prepend=0.0)
        if stage in self._once:
            demand = demand + self._by_tick(self._once[stage], repeats=False)
        return demand + self._rise_by_tick(stage) if stage in self._rises else demand

    def orders(self, stage: int, demand: Floats) -> Floats:
        streams = self.demand.orders
        clock = self.clock
        if self._is_steady(stage) and streams.review[stage] == 1 and streams.lot[stage] == 0:
            return demand
        return _place_orders(self.wanted(stage, demand), self.rule(stage), clock.ticks_per_day, clock.restart)

    def upstream(
        self, graph: Topology, outside: Callable[[int], Floats | None], stages: Bools
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Each of `stages` with its demand and orders, customers first. They include all they supply."""
        quantity = self.demand.network.arcs.quantity
        nothing = np.zeros(self.clock.ticks)
        asked: dict[int, Floats] = {}
        for stage in reversed(graph.order):
            if not stages[stage]:
                continue
            demand = asked.pop(stage, nothing)
            if (own := outside(stage)) is not None:
                demand = own if demand is nothing else demand + own
            orders = self.orders(stage, demand)
            yield stage, demand, orders
            for arc in range(graph.start[stage], graph.start[stage + 1]):
                if stages[part := graph.component[arc]]:
                    more = orders if quantity[arc] == 1 else quantity[arc] * orders
                    asked[part] = asked[part] + more if part in asked else more

    def _is_steady(self, stage: int) -> bool:
        """It opens at its level, and always orders up to the same."""
        is_off_level = self.opening is not None and self.opening.course[stage, -1] != 0
        return not (stage in self._rises or stage in self._once or stage in self._held or is_off_level)

    def _surplus(self, stage: int) -> float:
        if self.opening and self.opening.is_known[stage]:
            return float(self.opening.course[stage, -1])
        return opening_surplus(self.demand, stage, self.seed)

    def _rise_by_tick(self, stage: int) -> Floats:
        return self._by_tick(self._rises[stage], self._repeats)

    def _by_tick(self, rises: Floats, repeats: bool) -> Floats:
        if (key := (len(rises), repeats)) not in self._days:
            day = self.clock.plan_day
            self._days[key] = day % len(rises), (day >= 0) & (repeats | (day < len(rises)))
        day, counts = self._days[key]
        by_tick = np.zeros(self.clock.ticks)
        by_tick[self.clock.ticks_per_day - 1 :: self.clock.ticks_per_day] = rises[day] * counts
        return by_tick
