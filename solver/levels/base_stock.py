"""The one place to ask for a level: what a stage must order up to, in each period, to meet its target."""

from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver import limits
from safetystock.solver.arrays import Bools, Floats, Ints, groups, rounded_up
from safetystock.solver.demand.process import DemandProcess, LevelChanges
from safetystock.solver.levels.newsvendor import Levels, Newsvendor
from safetystock.solver.network import FORECAST_DAYS
from safetystock.solver.simulation.drift import Drift, drift_of
from safetystock.solver.structure.lead_times import review_wait
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.topology import Topology, build_topology
from safetystock.solver.structure.usage import serves_only

# The days that a capacity is looked ahead at a time: each of the first, and later ones ever further apart.
_AHEAD: Final = np.unique(np.r_[0:64, np.geomspace(64, limits.MAX_PATH_DAYS, 320).round()])


class BaseStock:
    """A point is a stage and a wait: the days that come on top of its lead time, SI − S + R − 1.

    Points are sorted by stage. A level is the newsvendor's, plus what a queue or a split stock adds. Normal
    demand has a closed form for it.
    """

    def __init__(self, demand: DemandProcess, points: StockPoints | None = None) -> None:
        self.demand = demand
        self.network = network = demand.network
        self.points = points = points or demand.stock_points
        self.newsvendor = Newsvendor(demand)
        self.holds_stock: Bools = network.policies.hold_stock & ~points.is_merged
        is_active = (demand.sales.mean > 0) & ~points.is_merged
        self.has_capacity: Bools = points.has_capacity & is_active
        # A safety_factor is a bound on demand, and promises no service that a queue could spoil.
        self._bounds_queue: Bools = self.has_capacity & ~points.is_split
        self._bounds_queue &= False if network.bounded is None else serves_only(demand.usage, network.bounded)

        is_uneven = (network.lead_times.std > 0) | (demand.orders.review > 1) | (demand.orders.lot > 0)
        is_uneven |= (points.later > 0) & (network.pooling != "independent")
        is_normal = ~(demand.is_irregular | demand.sales.is_forecast | demand.orders.sees_orders)
        needs_days = is_active & (
            self.has_capacity | (points.is_split & (points.any_member(is_uneven) | ~is_normal))
        )
        self._is_drawn: Bools = needs_days & ~self._bounds_queue
        self._is_normal: Bools = (is_normal & ~needs_days) | points.is_merged
        self.has_closed_form: Bools = (self._is_normal & ~self.newsvendor.by_outcome) | points.is_merged

    @property
    def plays_periods(self) -> bool:
        """Whether the level of one period may depend on how many are asked for, as on drawn days."""
        return bool((self.has_capacity | self.points.is_split).any())

    @cached_property
    def graph(self) -> Topology:
        return build_topology(self.network.stages, self.network.arcs)

    @cached_property
    def drift(self) -> Drift:
        return drift_of(self.demand)

    def levels(self, stage: Ints, wait: Floats, periods: int, changes: LevelChanges | None = None) -> Levels:
        """What the target asks for, before any planner's limit. With `changes`, they count as demand."""
        found = Levels(*np.repeat(self._closed_form(stage, wait)[:, :, None], periods, axis=2))
        others = np.flatnonzero(~self.has_closed_form[stage])
        by_outcome = self.newsvendor.exact_share(stage[others], wait[others]) > 0
        others = others[~self._is_normal[stage[others]] | by_outcome]
        for moves, alike in groups(self.demand.moves[stage[others]]):
            at = others[alike]
            found.put(at, self._in_general(stage[at], wait[at], periods if moves else 1, changes))
        return found

    def within_limits(self, stage: Ints, levels: Levels, manual: bool = True) -> Levels:
        """Raised to min_safety_stock and to whole units. max_safety_stock cuts none: it forbids the wait."""
        policies = self.network.policies
        safety = np.maximum(levels.safety, policies.min_safety_stock[stage, None])
        return Levels(
            levels.daily_mean, levels.expected, self.as_held(stage, levels.expected, safety, manual)
        )

    def as_held(self, stage: Ints, expected: Floats, safety: Floats, manual: bool = True) -> Floats:
        """That safety stock or the `manual` one, with the level in whole units. None if it may hold none."""
        if manual and self.network.manual is not None:
            stated = self.network.manual_levels(stage, safety.shape[1])
            safety = np.where(np.isnan(stated), safety, stated)
        if (whole_units := self.network.policies.whole_units[stage, None]).any():
            safety = np.where(whole_units, np.maximum(rounded_up(expected + safety) - expected, 0.0), safety)
        return safety if self.holds_stock.all() else safety * self.holds_stock[stage, None]

    def _closed_form(self, stage: Ints, wait: Floats) -> Floats:
        """μ, μ·E[W] and z·√(σ²·E[W] + μ²·Var[W]). A split stock counts each customer's and source's time."""
        points = self.points
        sales = self.demand.sales
        time = points.exposure(stage, wait)
        expected = sales.mean[stage] * time.mean
        variance = sales.std[stage] ** 2 * time.mean + sales.mean[stage] ** 2 * time.variance
        for own in np.unique(stage[(points.is_split & self._is_normal)[stage]]).tolist():
            at = np.flatnonzero(stage == own)
            at_once = points.squared_days(own, wait[at], 0.0)
            variance[at] = sales.std[own] ** 2 * at_once
            for customer in points.customers(own).tolist():
                later = points.later[customer]
                expected[at] -= sales.mean[customer] * np.minimum(later, time.mean[at])
                days = points.squared_days(own, wait[at], later) * (time.mean[at] > later)
                variance[at] += sales.std[customer] ** 2 * (days - at_once)
        safety = self.demand.safety_factor[stage] * np.sqrt(np.maximum(variance, 0.0))
        return np.array([sales.mean[stage], expected, safety])

    def plain_wait(self, stage: Ints, wait: Floats) -> Floats:
        """A stock with several sources is compared with one that has their mean lead time."""
        return np.where(self.points.has_sources[stage], self.points.exposure(stage, wait).mean.round(), wait)

    def _in_general(self, stage: Ints, wait: Floats, periods: int, changes: LevelChanges | None) -> Levels:
        plain_wait = self.plain_wait(stage, wait)
        found = self.newsvendor.levels(stage, plain_wait, periods, changes)
        if len(at := np.flatnonzero(self._bounds_queue[stage])):
            level = self._bound_with_queue(stage[at], wait[at], periods, changes)
            found.safety[at] = np.maximum(level - found.expected[at], found.safety[at])
        for own in np.unique(stage[self._is_drawn[stage]]).tolist():
            from safetystock.solver.levels.drawn_days import DrawnDays  # it loads numba

            at = np.flatnonzero(stage == own)
            days = DrawnDays(self.demand, self.points, self.graph, self.drift, own, changes)
            found.put(at, days.corrected(self.newsvendor, found.take(at), plain_wait[at], wait[at]))
        return found

    def _bound_with_queue(
        self, stage: Ints, wait: Floats, periods: int, changes: LevelChanges | None
    ) -> Floats:
        """The greatest D(τ + n) − capacity·n over whole days n (Graves and Schoenmeyr, MSOM 18(3), 2016)."""
        capacity = self.network.policies.capacity[stage]
        lead_time = (self.points.longest_days - review_wait(self.network))[stage]
        idle = np.floor(np.maximum(-wait - lead_time, 0.0))
        best = np.full((len(stage), periods), -np.inf)
        at = np.arange(len(stage))
        for ahead in np.array_split(_AHEAD, len(_AHEAD) // 16):
            days = idle[at, None] + ahead
            longer = np.repeat(stage[at], len(ahead)), (wait[at, None] + days).ravel()
            bound = self.newsvendor.levels(*longer, periods, changes).base_stock.reshape(*days.shape, -1)
            found = (bound - (capacity[at, None] * days)[..., None]).max(axis=1)
            # A peak may lie anywhere in the forecast's year, beyond which its errors are not known.
            goes_on = (found > best[at]).any(axis=1) | self.demand.moves[stage[at]]
            goes_on &= ~self.demand.sales.is_forecast[stage[at]] | (ahead[-1] < FORECAST_DAYS)
            best[at] = np.maximum(best[at], found)
            if not len(at := at[goes_on]):
                break
        return best
