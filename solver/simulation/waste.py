"""What a plan's levels let expire, on drawn days. The oldest units leave first, and waste is ordered anew.

With A(t) the total of all orders that have expired by day t, and D(t) that of demand, the total waste is

    W(t) = max(W(t − 1), A(t) − D(t))

An item that moves between sites keeps its date, so it arrives with the days that it has left.
"""

from dataclasses import dataclass, field, replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, ratio, taken
from safetystock.solver.compiled import kernel
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.fields import FIRST_MONDAY
from safetystock.solver.network import Family
from safetystock.solver.plan import Plan, Targets
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import DemandDraws
from safetystock.solver.simulation.drift import drift_of
from safetystock.solver.simulation.flow import warm_up_days
from safetystock.solver.simulation.kernels import postpone
from safetystock.solver.simulation.policy import SURPLUS, Policy, level_rises, order_in
from safetystock.solver.structure.topology import Topology, build_topology

SEED: Final = 2**63 + 5000
# The days that are drawn for all stages together, and the fewest and the most for each.
STAGE_DAYS, DAYS = 2**23, (1_500, 2**16)
# Demand this many standard deviations below its mean still takes a stock that is called safe in time.
SAFE: Final = 6.0
# Opening stock is all of one age, which shows for so many shelf lives. No warm-up takes more than ten years.
WARM_UP_LIVES, LONGEST_WARM_UP = 2, 3650
# Waste is ordered anew from the site above, whose goods then age less. That is settled in so many rounds.
ROUNDS: Final = 4
WASTED, NET, EXPIRED_SALES, ORDERED, SOLD = range(5)


@dataclass(frozen=True)
class Waste:
    """By stage, and NaN where nothing has a shelf life. The last three are also NaN where nothing expires."""

    units: Floats  # a day
    days_left: Floats  # of its goods when they arrive, as a mean
    on_time: Floats  # the share of days with nothing overdue
    on_time_if_kept: Floats  # the same if nothing expired


def expected_waste(demand: DemandProcess, plan: Plan, shelf_life: Floats, carries: Bools) -> Waste:
    """`shelf_life` is in days from the arrival, or NaN. `carries` are the arcs that only move an item."""
    network = demand.network
    points = demand.stock_points
    graph = build_topology(network.stages, network.arcs)
    life = np.where(np.isnan(shelf_life), np.inf, np.ceil(shelf_life))
    moves = taken(network.arcs, np.flatnonzero(carries))
    item = moves.groups(network.size)
    least = life.copy()
    for stage in graph.order:
        for arc in range(graph.start[stage], graph.start[stage + 1]):
            least[stage] = min(least[stage], least[graph.component[arc]] if carries[arc] else np.inf)
    perishes = np.isfinite(least) & ~points.is_merged
    found = Waste(np.where(perishes, 0.0, np.nan), *np.full((3, network.size), np.nan))
    at_risk = build_topology(network.stages, moves).longest_paths(_longest_stay(demand, plan)) > least
    played = perishes & np.isin(item, item[at_risk & perishes])
    if not played.any():
        return found

    targets = plan.ordinary.targets
    assert targets is not None
    targets = targets if demand.moves.any() else targets.cut(slice(None), slice(1))
    followed = _with_customers(graph, played | played[points.holder])
    warm_up = int(min(WARM_UP_LIVES * least[played].max(), LONGEST_WARM_UP))
    warm_up += warm_up_days(network, graph, plan, followed)
    days = int(np.clip(STAGE_DAYS // followed.sum(), *DAYS))
    clock = Clock.playing(targets, warm_up, days, bool(demand.moves.any()))
    # Where all days are alike, the same are drawn every night.
    clock = replace(clock, later=0 if demand.sales.is_forecast.any() else FIRST_MONDAY - network.today)
    draws = DemandDraws(demand, clock, SEED, followed, drift_of(demand))
    policy = Policy(demand, clock, SEED, level_rises(targets, repeats=False))
    sells = network.demands.family != Family.NONE
    flows = policy.upstream(graph, lambda each: draws.of(each) if sells[each] else None, followed)
    asked = {stage: units for stage, units, _ in flows if played[stage]}

    shelves = _Shelves(policy, plan, targets, graph, life, carries, asked)
    for _ in range(ROUNDS if (played[moves.component] & ~points.is_merged[moves.component]).any() else 1):
        shelves.play(found)
    np.minimum(found.days_left, least, out=found.days_left)
    return found


@dataclass
class _Shelves:
    """`asked` is the demand on each stage that is played, if nothing below it expires."""

    policy: Policy
    plan: Plan
    targets: Targets
    graph: Topology
    life: Floats
    carries: Bools
    asked: dict[int, Floats]
    _replaced: dict[int, Floats] = field(default_factory=dict)

    def play(self, found: Waste) -> None:
        """From the suppliers down. What the last round wasted is ordered from them too."""
        plan = self.plan
        graph = self.graph
        demand = self.policy.demand
        points = demand.stock_points
        clock = self.policy.clock
        day = np.arange(clock.ticks)
        counts = clock.periods(self.targets) >= 0
        replaced, self._replaced = self._replaced, {}
        expired_sales: dict[int, Floats] = {}
        for stage in (stage for stage in graph.order if stage in self.asked):
            sources = points.sources(stage)
            lag = round(
                float(points.share[sources] @ (plan.start_delay + demand.network.lead_times.mean)[sources])
            )
            main = int(sources[points.share[sources].argmax()])
            arcs = range(graph.start[main], graph.start[main + 1])
            senders = [
                graph.component[arc]
                for arc in arcs
                if self.carries[arc] and graph.component[arc] in self.asked
            ]
            expired: Floats = day - lag - self.life[stage] + 1
            for sender in senders:
                expired = np.maximum(expired, expired_sales[sender] - plan.service_time[sender])
            asked = self.asked[stage]
            perishing = self._series(
                stage, asked + replaced.get(stage, 0.0), np.minimum(expired, day - lag), lag
            )
            keeping = self._series(stage, asked, np.full(len(day), -np.inf), lag)
            expired_sales[stage] = perishing[EXPIRED_SALES]
            for sender in senders:
                more = points.share[main] * np.diff(perishing[ORDERED] - keeping[ORDERED], prepend=0.0)
                self._replaced[sender] = self._replaced.get(sender, 0.0) + more
            noise = 1e-6 * (demand.sales.mean[stage] + plan.base_stock[stage])
            found.units[stage] = perishing[WASTED, counts].mean()
            found.days_left[stage] = np.maximum(day - expired - lag + 1, 0)[counts].mean()
            found.on_time[stage] = (perishing[NET, counts] >= -noise).mean()
            found.on_time_if_kept[stage] = (keeping[NET, counts] >= -noise).mean()

    def _series(self, stage: int, asked: Floats, expired: Floats, lag: int) -> Floats:
        clock = self.policy.clock
        levels = self.targets.base_stock[stage]
        level = levels[np.clip((clock.plan_day + 1) // self.targets.days, 0, len(levels) - 1)]
        lap = clock.restart or clock.ticks
        asked = asked * (np.arange(clock.ticks) % lap > 0)  # a new lap begins with a return
        due = postpone(asked, self.plan.service_time[stage])
        found = np.zeros((5, clock.ticks))
        _play(asked, due, level, expired, self.policy.rule(stage), lag, lap, found)
        return found


def _longest_stay(demand: DemandProcess, plan: Plan) -> Floats:
    """From an order until its last unit has surely left: twice the T with μ·T − SAFE·σ·√T = the position."""
    assert plan.targets is not None
    mean = demand.sales.mean.copy()
    at = np.flatnonzero(demand.sales.is_forecast)
    mean[at] = (
        demand.sales.daily(at).reshape(len(at), demand.network.year_days // 7, 7).mean(axis=2).min(axis=1)
    )
    most = plan.targets.base_stock.max(axis=1) + demand.orders.lot
    spread = SAFE * demand.sales.std
    days = ratio(spread + np.sqrt(spread**2 + 4 * mean * most), 2 * mean) ** 2
    return np.where((mean > 0) | (most == 0), 2 * days + demand.orders.review + plan.service_time, np.inf)


def _with_customers(graph: Topology, stages: Bools) -> Bools:
    found = stages.copy()
    for stage in graph.order:
        found[stage] |= any(found[part] for part in graph.components(stage))
    return found


@kernel
def _play(
    asked: Floats,
    due: Floats,
    level: Floats,
    expired: Floats,
    rule: Floats,
    lag: int,
    lap: int,
    found: Floats,
) -> None:
    """At the close of day t, the orders until the time `expired[t]` have had their last day.

    `found` gets the same for the demand that it has served. ORDERED and SOLD are running totals.
    """
    ordered, sold = found[ORDERED], found[SOLD]
    for first in range(0, len(asked), lap):
        opening = total = level[first] + rule[SURPLUS]
        promised = shipped = wasted = 0.0
        served = first
        for t in range(first, min(first + lap, len(asked))):
            promised += asked[t]
            shipped += due[t]
            sold[t] = max(sold[t - 1] if t > first else 0.0, shipped)  # a return is no old stock
            ordered[t] = total
            old = 0.0
            if expired[t] >= first:
                whole = int(expired[t])
                old = ordered[whole] + (expired[t] - whole) * (ordered[min(whole + 1, t)] - ordered[whole])
            found[WASTED, t] = max(old - sold[t] - wasted, 0.0)
            wasted += found[WASTED, t]
            while served < t and sold[served + 1] <= old - wasted:
                served += 1
            rest = old - wasted - sold[served]
            part = rest / (sold[served + 1] - sold[served]) if served < t and rest > 0 else 0.0
            found[EXPIRED_SALES, t] = served + part if old > 0 else -np.inf
            total += max(order_in(t, level[t] - (total - promised - wasted), rule, 1, 0), 0.0)
            ordered[t] = total
            arrived = ordered[t - lag] if t - lag >= first else opening
            found[NET, t] = arrived - shipped - wasted + found[WASTED, t]
