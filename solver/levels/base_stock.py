"""The one place where a level is worked out: what a stage must order up to, in each period, for its target."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver import limits
from safetystock.solver.arrays import (
    Bools,
    Floats,
    Ints,
    batches,
    distinct,
    groups,
    ranges,
    ratio,
    rounded_up,
)
from safetystock.solver.demand.process import DemandProcess, LevelChanges
from safetystock.solver.demand.stationary import effective_std, nominal_safety_factors
from safetystock.solver.levels.lead_time_demand import LeadTimeDemand
from safetystock.solver.levels.targets import CycleService, FillRate
from safetystock.solver.network import FORECAST_DAYS, Family
from safetystock.solver.simulation.drift import Drift, drift_of
from safetystock.solver.structure.lead_times import Exposure, exposure, review_wait
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.topology import Topology, build_topology
from safetystock.solver.structure.usage import serves_only

# A normal lead time is far from bell-shaped once it is cut off within this many standard deviations of its
# mean. Between the two figures, the normal approximation gives way to the mixture by degrees.
CUT_OFF: Final = (2.0, 3.0)
# The days that a capacity is looked ahead at a time: each of the first, and later ones ever further apart.
_AHEAD: Final = np.unique(np.r_[0:64, np.geomspace(64, limits.MAX_PATH_DAYS, 320).round()])


@dataclass(frozen=True)
class Levels:
    """Points by periods. The base stock is the expected demand over the time covered plus the safety stock."""

    daily_mean: Floats
    expected: Floats
    safety: Floats

    @property
    def base_stock(self) -> Floats:
        return self.expected + self.safety

    def put(self, points: Ints, others: "Levels") -> None:
        for name, column in vars(self).items():
            column[points] = getattr(others, name)


class BaseStock:
    """A point is a stage and a wait: the days that come on top of its lead time, SI − S + R − 1.

    Points are sorted by stage.
    """

    def __init__(self, demand: DemandProcess, points: StockPoints | None = None) -> None:
        self.demand, self.network = demand, demand.network
        self.points = points = points or demand.stock_points
        network, sales, orders = demand.network, demand.sales, demand.orders
        self.lead_time_demand = LeadTimeDemand(demand)
        self.holds_stock: Bools = network.policies.hold_stock & ~points.is_merged
        is_active = (sales.mean > 0) & ~points.is_merged
        self.has_capacity: Bools = points.has_capacity & is_active
        # A safety_factor is a bound on demand, and promises no service that a queue could spoil.
        self.bounds_queue: Bools = self.has_capacity & ~points.is_split
        self.bounds_queue &= False if network.bounded is None else serves_only(demand.usage, network.bounded)
        # The bound of demands that move in step is the sum of their bounds.
        self.adds_bounds: Bools = demand.is_irregular & (demand.served > 1) & ~orders.sees_orders
        self.adds_bounds &= network.pooling == "none"
        self.by_outcome: Bools = (network.lead_times.std > 0) & is_active
        self.by_outcome &= orders.sees_orders | (network.lead_time_demand == "exact")
        is_plain = ~(demand.is_irregular | sales.is_forecast | orders.sees_orders)
        is_uneven = (network.lead_times.std > 0) | (orders.review > 1) | (orders.lot > 0)
        is_uneven = points.any_member(is_uneven | ((points.later > 0) & (network.pooling != "independent")))
        self._is_normal: Bools = is_plain & ~self.has_capacity & ~(points.is_split & is_uneven)
        self._is_normal |= points.is_merged | ~is_active & is_plain
        self.is_drawn: Bools = (
            (self.has_capacity | points.is_split) & is_active & ~self._is_normal & ~self.bounds_queue
        )
        self.has_closed_form: Bools = self._is_normal & ~self.by_outcome

    def levels(self, stage: Ints, wait: Floats, periods: int, changes: LevelChanges | None = None) -> Levels:
        """What the target asks for, before any planner's limit. With `changes`, they count as demand."""
        demand, time = self.demand, self.points.exposure(stage, wait)
        mean = demand.sales.mean[stage]
        spread = np.sqrt(demand.sales.std[stage] ** 2 * time.mean + mean**2 * time.variance)
        closed_form = np.array([mean, mean * time.mean, demand.safety_factor[stage] * spread])
        for own, at in groups(np.where((self.points.is_split & self._is_normal)[stage], stage, -1)):
            if own >= 0:
                closed_form[1:, at] = self._split_normal(own, wait[at], time.mean[at])
        found = Levels(*np.repeat(closed_form[:, :, None], periods, axis=2))
        others = np.flatnonzero(~self.has_closed_form[stage])
        others = others[
            ~self._is_normal[stage[others]] | (self._exact_share(stage[others], wait[others]) > 0)
        ]
        for moves, at in groups(demand.moves[stage[others]]):
            found.put(
                others[at],
                self._searched(stage[others[at]], wait[others[at]], periods if moves else 1, changes),
            )
        return found

    def within_limits(self, stage: Ints, levels: Levels) -> Levels:
        """Raised to min_safety_stock and to whole units. max_safety_stock cuts no level: it forbids the wait."""
        policies = self.network.policies
        safety = np.maximum(levels.safety, policies.min_safety_stock[stage, None])
        return Levels(levels.daily_mean, levels.expected, self.as_held(stage, levels.expected, safety))

    def as_held(self, stage: Ints, expected: Floats, safety: Floats) -> Floats:
        """That safety stock with the level in whole units, and none at a stage that may hold none."""
        if (whole_units := self.network.policies.whole_units[stage, None]).any():
            safety = np.where(whole_units, np.maximum(rounded_up(expected + safety) - expected, 0.0), safety)
        return safety if self.holds_stock.all() else safety * self.holds_stock[stage, None]

    def over_days(self, stage: Ints, days: Floats, periods: int = 1) -> Levels:
        """For a time that is certain, and with no queue."""
        return self._meeting_target(stage, days, periods, None, np.ones(len(stage), np.bool_))

    def product_excess(self, stage: int, days: float) -> dict[int, float]:
        """The part that each product has in the stage's excess: they pool to it as their spreads do."""
        demand, demands = self.demand, self.network.demands
        own = slice(demand.usage.indptr[stage], demand.usage.indptr[stage + 1])
        product, units = demand.usage.indices[own].astype(np.int64), demand.usage.data[own]
        time = np.full(len(product), float(days))
        if self.adds_bounds[stage]:
            parts = units * self._own_excess(product, time)
        else:
            share = ratio(demand.sales.own_over(product, 0 * time, time).mean, days * demands.mean[product])
            parts = units * (nominal_safety_factors(demands) * effective_std(demands))[product]
            parts *= np.sqrt(np.where(demand.moves[product], share, 1.0))
            if pooled := demand.rule.combine(parts, product, np.array([len(product)]))[0]:
                parts *= self.over_days(np.array([stage]), time[:1]).safety.item() / pooled
        return dict(zip(product.tolist(), parts.tolist(), strict=True))

    @cached_property
    def graph(self) -> Topology:
        return build_topology(self.network.stages, self.network.arcs)

    @cached_property
    def drift(self) -> Drift:
        return drift_of(self.demand)

    def _split_normal(self, stage: int, wait: Floats, days: Floats) -> tuple[Floats, Floats]:
        """The expected demand and z times its spread, where sources and customers have times of their own."""
        points, sales = self.points, self.demand.sales
        at_once = points.squared_days(stage, wait, 0.0)
        expected, variance = sales.mean[stage] * days, sales.std[stage] ** 2 * at_once
        for customer in points.customers(stage).tolist():
            later = points.later[customer]
            expected -= sales.mean[customer] * np.minimum(later, days)
            variance += (
                sales.std[customer] ** 2
                * (points.squared_days(stage, wait, later) * (days > later) - at_once)
                * (later > 0)
            )
        return expected, self.demand.safety_factor[stage] * np.sqrt(np.maximum(variance, 0.0))

    def _searched(self, stage: Ints, wait: Floats, periods: int, changes: LevelChanges | None) -> Levels:
        time = self.points.exposure(stage, wait)
        # A stock with several sources is compared with one that has their mean lead time.
        plain_wait = np.where(self.points.has_sources[stage], time.mean.round(), wait)
        found = self._with_lead_time(stage, plain_wait, periods, changes)
        if len(at := np.flatnonzero(self.bounds_queue[stage])):
            level = self._bound_with_queue(stage[at], wait[at], periods, changes)
            found.safety[at] = np.maximum(level - found.expected[at], found.safety[at])
        for own, at in groups(np.where(self.is_drawn[stage], stage, -1)):
            if own >= 0:
                plain = Levels(found.daily_mean[at], found.expected[at], found.safety[at])
                found.put(at, self._as_drawn(own, wait[at], plain_wait[at], plain, changes))
        return found

    def _exact_share(self, stage: Ints, wait: Floats) -> Floats:
        """How far a level is that of the lead time's outcomes, and not that of the normal approximation."""
        demand, times = self.demand, self.network.lead_times
        is_bell_shaped = (demand.sales.family == Family.NORMAL) & (np.diff(times.outcome_start) == 0)
        is_bell_shaped &= ~(demand.is_irregular | demand.by_fill_rate & demand.sales.is_forecast)
        is_bell_shaped &= ~(demand.moves | demand.orders.sees_orders)
        distance = ratio(times.mean[stage] + np.minimum(wait, 0.0), times.std[stage])
        share = np.where(is_bell_shaped[stage], np.interp(distance, CUT_OFF, (1.0, 0.0)), 1.0)
        return np.asarray(share * self.by_outcome[stage])

    def _with_lead_time(
        self, stage: Ints, wait: Floats, periods: int, changes: LevelChanges | None
    ) -> Levels:
        """Over all outcomes of the time W, or by the normal approximation √(X(E[W])² + z²·μ²·Var[W])."""
        time = exposure(self.network.lead_times, stage, wait)
        share = self._exact_share(stage, wait) * (time.variance > 0)
        found = self._meeting_target(
            stage, np.where(share < 1, time.mean, wait), periods, changes, share < 1, time
        )
        if len(at := np.flatnonzero((share < 1) & (time.variance > 0))):
            z, spread = self.demand.safety_factor[stage[at], None], np.sqrt(time.variance[at, None])
            found.safety[at] = np.hypot(found.safety[at], z * found.daily_mean[at] * spread)
        if len(at := np.flatnonzero((share > 0) & (share < 1))):
            exact = self._meeting_target(stage[at], wait[at], periods, changes, share[at] < 0)
            safety = np.maximum(exact.base_stock - found.expected[at], 0.0)
            found.safety[at] += share[at, None] * (safety - found.safety[at])
        return found

    def _meeting_target(
        self,
        stage: Ints,
        wait: Floats,
        periods: int,
        changes: LevelChanges | None,
        is_total: Bools,
        time: Exposure | None = None,
    ) -> Levels:
        """Where `is_total`, the wait is the whole time covered. `time` is that time, if it is known."""
        demand, sales = self.demand, self.demand.sales
        days = np.where(is_total, wait, np.maximum(wait + self.network.lead_times.mean[stage], 0.0))
        days = days if time is None else time.mean
        expected, level = np.empty((2, len(stage), periods))
        for _, alike in groups(demand.by_fill_rate[stage]):
            for batch in batches(self.lead_time_demand.work(stage[alike], periods)):
                at = alike[batch]
                found = self._solved(stage[at], wait[at], days[at], periods, changes, is_total[at])
                expected[at], level[at] = (each.reshape(-1, periods) for each in found)

        mean = np.repeat(sales.mean[stage, None], periods, axis=1)
        is_plain = ~demand.orders.sees_orders[stage]
        at = np.flatnonzero(~sales.is_forecast[stage] & is_plain)
        expected[at] = mean[at] * days[at, None]
        at = np.flatnonzero(sales.is_forecast[stage] & is_plain & (days > 0))
        mean[at] = expected[at] / days[at, None]
        at = np.flatnonzero(sales.is_forecast[stage] & ~is_plain & (days > 0))
        weeks = 7 * np.ceil(days[at] / 7)
        mean[at] = self._forecast_over(stage[at], weeks, periods) / weeks[:, None]
        safety = np.maximum(level - expected, 0.0)
        adding = np.flatnonzero(self.adds_bounds[stage] & is_total)
        for batch in batches(demand.served[stage[adding]]):
            at, count = adding[batch], demand.served[stage[adding[batch]]]
            pair = ranges(demand.usage.indptr[stage[at]].astype(np.int64), count)
            excess = self._own_excess(demand.usage.indices[pair].astype(np.int64), np.repeat(days[at], count))
            safety[at] = np.add.reduceat(demand.usage.data[pair] * excess, np.cumsum(count) - count)[:, None]
        return Levels(mean, expected, safety)

    def _solved(
        self,
        stage: Ints,
        wait: Floats,
        days: Floats,
        periods: int,
        changes: LevelChanges | None,
        is_total: Bools,
    ) -> tuple[Floats, Floats]:
        """The expected demand and the level, of points that all have the same kind of target."""
        demand, orders, each = self.demand, self.demand.orders, np.repeat(stage, periods)
        z = demand.safety_factor[each]
        margin = np.repeat(demand.sales.margin(stage, days) * ~orders.sees_orders[stage], periods)
        if not demand.by_fill_rate[stage[0]]:
            covered, _ = self.lead_time_demand.of(stage, wait, periods, changes, is_total=is_total)
            return covered.mean, CycleService(z, margin, orders.batch[each]).level(covered)
        # To the end of a cycle, and to the end of the one before. Asked for together, they share their windows.
        less = np.concatenate([np.zeros(len(stage)), orders.review[stage]])
        both, early = self.lead_time_demand.of(
            np.tile(stage, 2),
            np.tile(wait, 2),
            periods,
            changes,
            is_total=np.tile(is_total, 2),
            less=less,
            with_early=True,
        )
        covered, earlier = (both.take(rows) for rows in np.arange(len(both)).reshape(2, -1))
        cycle_demand = np.subtract(*(both.mean - early).reshape(2, -1))
        target = FillRate(z + margin, self.level_step[each], orders.lot[each], orders.lot_step[each])
        return covered.mean, target.level(covered, earlier, cycle_demand)

    @cached_property
    def level_step(self) -> Floats:
        """Only the multiples of this are worth having as a level, unless it is 0.

        A part of a batch fills no order in full. It does fill some units, unless the stage's own lots keep
        its position to whole multiples.
        """
        orders = self.demand.orders
        for_fill_rate = np.where(orders.lot_step > 0, orders.lot_step, self.demand.sales.count_unit)
        return np.where(self.demand.by_fill_rate, for_fill_rate, orders.batch)

    def _own_excess(self, product: Ints, days: Floats) -> Floats:
        """How far the bound on a product's independent demand lies above its mean."""
        first, which = distinct(product, days)
        product, days, demands = product[first], days[first], self.network.demands
        none = np.zeros(len(product))
        covered = self.demand.sales.own_over(product, none, days)
        z = nominal_safety_factors(demands)[product]
        level = CycleService(z, none, covered.count_unit).level(covered)
        if len(at := np.flatnonzero(~np.isnan(demands.fill_rate[product]))):
            earlier = self.demand.sales.own_over(product[at], none[at], np.maximum(days[at] - 1, 0.0))
            target = FillRate(z[at], covered.count_unit[at], none[at], none[at])
            level[at] = target.level(covered.take(at), earlier, demands.mean[product[at]])
        return np.asarray(np.maximum(level - covered.mean, 0.0)[which])

    def _forecast_over(self, stage: Ints, days: Floats, periods: int) -> Floats:
        """Points by periods: the sales that are expected over those days, from the middle of each period."""
        length = self.lead_time_demand.period_days
        start = np.tile(length * np.arange(periods) + (length - 1) / 2, (len(stage), 1))
        return self.demand.sales.moments(stage, start, days, days)[0]

    def _bound_with_queue(
        self, stage: Ints, wait: Floats, periods: int, changes: LevelChanges | None
    ) -> Floats:
        """The greatest D(τ + n) − capacity·n over whole days n (Graves and Schoenmeyr, MSOM 18(3), 2016)."""
        capacity = self.network.policies.capacity[stage]
        idle = np.floor(
            np.maximum(-wait - (self.points.longest_days - review_wait(self.network))[stage], 0.0)
        )
        best = np.full((len(stage), periods), -np.inf)
        at = np.arange(len(stage))
        for ahead in np.array_split(_AHEAD, len(_AHEAD) // 16):
            days = idle[at, None] + ahead
            longer = self._with_lead_time(
                np.repeat(stage[at], len(ahead)), (wait[at, None] + days).ravel(), periods, changes
            )
            found = (longer.base_stock.reshape(*days.shape, -1) - (capacity[at, None] * days)[..., None]).max(
                axis=1
            )
            # A peak may lie anywhere in the forecast's year, beyond which its errors are not known.
            goes_on = (found > best[at]).any(axis=1) | self.demand.moves[stage[at]]
            goes_on &= ~self.demand.sales.is_forecast[stage[at]] | (ahead[-1] < FORECAST_DAYS)
            best[at] = np.maximum(best[at], found)
            if not len(at := at[goes_on]):
                break
        return best

    def _as_drawn(
        self, stage: int, wait: Floats, plain_wait: Floats, plain: Levels, changes: LevelChanges | None
    ) -> Levels:
        """`plain` are the computed levels for one lead time and no queue."""
        from safetystock.solver.levels.drawn_days import DrawnDays

        model, periods = self.lead_time_demand, plain.expected.shape[1]
        days = DrawnDays(self.demand, self.points, self.graph, self.drift, stage, changes)
        source_waits = self.points.source_waits(stage, wait)
        needed, without = days.levels(model.outcomes, source_waits, plain_wait, periods, model.period_days)
        expected = plain.expected + self._more_expected(stage, wait, plain_wait, periods)
        if step := self.level_step[stage]:
            without = step * np.ceil(without / step - 1e-4)
            # The shares of several sources break whole units up.
            needed = needed if self.points.has_sources[stage] else step * np.ceil(needed / step - 1e-4)
        needed = np.maximum(needed, expected)
        without = np.maximum(without, plain.expected)
        error = plain.base_stock - without
        if step:  # a draw that asks for one unit too many must not take one away
            error = np.where(needed == without, error, step * np.floor(np.maximum(error, 0.0) / step + 1e-4))
        return Levels(plain.daily_mean, expected, np.maximum(needed + error - expected, 0.0))

    def _more_expected(self, stage: int, wait: Floats, plain_wait: Floats, periods: int) -> Floats:
        """What its sources' and customers' own times change in the demand that is expected."""
        points, more = self.points, np.zeros((len(wait), periods))
        own = np.full(len(wait), stage)
        if points.has_sources[stage]:
            more -= self._forecast_over(own, plain_wait, periods)
            waits = points.source_waits(stage, wait) + review_wait(self.network)[points.sources(stage)]
            for source, its_wait in zip(points.sources(stage).tolist(), waits.T, strict=True):
                days = exposure(self.network.lead_times, np.full(len(wait), source), its_wait).mean
                more += points.share[source] * self._forecast_over(own, days, periods)
        days = points.exposure(own, wait).mean
        for customer in points.customers(stage).tolist():
            own = np.full(len(wait), customer)
            more += self._forecast_over(own, np.maximum(days - points.later[customer], 0.0), periods)
            more -= self._forecast_over(own, days, periods)
        return more
