"""The stock that a stage holds at a given SI − S, over the horizon and within its planner's limits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safetystock.solver import limits
from safetystock.solver.arrays import Bools, Floats, Ints, batches, groups, ranges
from safetystock.solver.cache import Memo, cached
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.errors import NetworkError
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.levels.newsvendor import Levels
from safetystock.solver.structure.lead_times import Exposure, review_wait, steps_up, without_noise
from safetystock.solver.structure.topology import largest_among_components

# The policies that bear only on which SI − S a stage may have, and on what its stock costs.
_NOT_IN_LEVELS = ("holding_rate", "max_safety_stock", "min_service_time", "max_service_time")


@dataclass(frozen=True)
class Stock:
    """Units at each of a list of points, as means over the horizon, and the days behind them."""

    daily_mean: Floats  # of demand, over the time covered
    expected: Floats
    level: Floats
    safety: Floats
    early_arrival: Floats
    exposure: Exposure
    is_allowed: Bools  # by max_safety_stock, in every period
    for_shorter_wait: Floats  # the part of the level that only a shorter wait would need

    @property
    def held(self) -> Floats:
        return np.where(self.is_allowed, self.safety + self.early_arrival, np.inf)


class StageCosts:
    def __init__(self, demand: DemandProcess) -> None:
        self._network = network = demand.network
        self.engine = engine = BaseStock(demand)
        policies = network.policies
        step = network.time_step
        self.periods = 1 if network.forecasts is None else network.forecasts.periods
        self.unit_holding_cost: Floats = policies.holding_rate * network.cumulative_cost
        self.is_whole: Bools = policies.whole_units | (demand.sales.count_unit > 0)
        self._may_dip: Bools = ~engine.has_closed_form | policies.whole_units | engine.points.is_split
        # Everywhere else the cost never falls as SI − S grows.
        self.may_gain_by_delay: Bools = self._may_dip | (network.lead_times.std > 0)

        self.is_never_early: Bools = (
            (network.lead_times.std == 0) & ~engine.has_capacity & ~engine.points.has_sources
        )
        # From this SI − S on it never falls. Below, a stage can quote sooner or avoid early arrivals.
        soonest = steps_up(np.minimum(policies.min_service_time, limits.MAX_PATH_DAYS), step)
        self.rises_from: Ints = -(np.minimum(soonest, limits.MAX_PATH_STEPS) * self.is_never_early).astype(
            np.int64
        )
        # Behind batches a longer wait really can need less, as goods then arrive just before they are taken.
        if (batched := demand.orders.behind_batches).any():
            latest = np.minimum(
                np.floor(without_noise(policies.max_service_time / step)), limits.MAX_PATH_STEPS
            )
            self.rises_from += batched * largest_among_components(network.arcs, latest.astype(np.int64))

    def levels_searched(self, points: Ints) -> Ints:
        """How many levels are searched for at each stage, if it is evaluated at that many points."""
        demand = self.engine.demand
        terms = np.where(demand.adds_bounds, demand.served, np.diff(demand.orders.streams.indptr))
        return np.asarray(points * np.maximum(terms, 1) * ~self.engine.has_closed_form)

    def check_work(self, points: Ints) -> None:
        """Refuse to evaluate each stage at that many points if it would take too long."""
        searched = self.levels_searched(points)
        if searched.sum() > limits.MAX_LEVELS_SEARCHED:
            stage = searched.argmax()
            name = self._network.stages[stage]
            raise NetworkError(
                f"The cost tables need {searched.sum():,} demand bounds, and the limit is "
                f"{limits.MAX_LEVELS_SEARCHED:,}. Stage {name!r} needs most: "
                f"{searched[stage] // points[stage]:,} at each of {points[stage]:,} times.",
                "Raise time_step, or use normal demand and service levels.",
                [name],
                "time_step",
            )

    @cached_property
    def queue_days(self) -> Floats:
        """The time to spare beyond its longest lead time from which a capacity asks for no stock."""
        network = self._network
        points = self.engine.points
        days = np.zeros(network.size)
        if not len(at := np.flatnonzero(self.engine.has_capacity)):
            return days
        limited = np.flatnonzero(np.isfinite(network.policies.capacity))
        capacity = network.policies.capacity[limited]
        mean = self.engine.demand.sales.daily(limited).mean(axis=1)
        if len(short := np.flatnonzero(capacity <= mean * (1 + 1e-12))):
            raise NetworkError(
                f"Stage {network.stages[limited[short[0]]]!r} has a capacity of {capacity[short[0]]:g} "
                f"a day, and a mean demand of {mean[short[0]]:g}. No stock can make up for that.",
                "Give it a capacity above its mean demand, in its own units a calendar day.",
                [network.stages[stage] for stage in limited[short]],
                "capacity",
            )
        slowest = [
            min(points.capacity(each) / points.share[each] for each in points.sources(i)) for i in at.tolist()
        ]
        wait = (review_wait(network) - points.longest_days)[at]
        days[at] = self.engine.levels(at, wait, self.periods).safety.max(axis=1) / slowest
        return days

    def stock(self, stage: Ints, steps: Ints) -> Stock:
        """The stock of `stage[k]` when it orders at once and SI − S is `steps[k]`. `stage` is sorted."""
        time = self.engine.points.exposure(stage, self.wait(stage, steps))
        mean, expected, safety, most = self.over_horizon(stage, self.wait(stage, steps))
        level = expected + safety
        raised = np.zeros(len(stage))
        if len(at := np.flatnonzero(self._may_dip[stage] & (steps > self.rises_from[stage]))):
            more = np.maximum(self._most_so_far(stage[at], steps[at]) - safety[at], 0.0)
            # A part of a unit is of no use where levels are whole. It is priced, but not added to the level.
            raised[at] = np.where(self.is_whole[stage[at]], np.floor(more), more)
            safety[at] += more
            most[at] += more
        is_allowed = most <= self._network.policies.max_safety_stock[stage] * (1 + 1e-9) + 1e-9
        is_allowed |= self._network.is_priced[stage]  # there the limit cuts the level itself
        return Stock(mean, expected, level + raised, safety, mean * time.early, time, is_allowed, raised)

    def over_horizon(self, stage: Ints, wait: Floats) -> Floats:
        """The means of daily demand, expected demand and safety stock; and the greatest safety stock."""
        quick = self.engine.has_closed_form[stage]
        if quick.all():
            return self._over_horizon(stage, wait)
        found = np.empty((4, len(stage)))
        found[:, quick] = self._over_horizon(stage[quick], wait[quick])
        found[:, ~quick] = self.remembered("levels", stage[~quick], wait[~quick], self._over_horizon, 4)
        return found

    def by_period(self, stage: Ints, wait: Floats, periods: int) -> Levels:
        """Within the limits, of stages whose levels move. `over_horizon` then need not find them again.

        No level may rest on drawn days, which depend on how many periods are played.
        """
        engine = self.engine

        def find(stage: Ints, wait: Floats) -> Floats:
            levels = engine.within_limits(stage, engine.levels(stage, wait, periods))
            return np.hstack([levels.daily_mean, levels.expected, levels.safety]).T

        def recall(stage: Ints, wait: Floats, kept: int | None = None) -> Levels:
            found = self.remembered(f"{periods} periods", stage, wait, find, 3 * periods)
            return Levels(*(np.ascontiguousarray(each[:kept].T) for each in np.split(found, 3)))

        levels = recall(stage, wait)
        self.remembered("levels", stage, wait, lambda new, at: _means(recall(new, at, self.periods)), 4)
        return levels

    def remembered(
        self, kind: str, stage: Ints, wait: Floats, find: Callable[[Ints, Floats], Floats], width: int = 1
    ) -> Floats:
        """What `find` gives, which depends on nothing that the levels do not."""
        network = self._network
        policies = [
            column
            for name, column in vars(network.policies).items()
            if name not in _NOT_IN_LEVELS or network.stands_for is not None
        ]
        others = network.lead_times, network.arcs, network.forecasts, network.bounded, network.stands_for
        name = f"{kind} {network.pooling} {network.lead_time_demand} {network.today} {network.time_step}"
        memo = cached(network, name, (*policies, *others, network.manual), lambda: Memo(width))
        return memo.get(stage, wait, find)

    def _over_horizon(self, stage: Ints, wait: Floats) -> Floats:
        found = np.empty((4, len(stage)))
        for moves, alike in groups(self.engine.demand.moves[stage]):
            periods = self.periods if moves else 1
            for batch in batches(np.full(len(alike), periods)):
                at = alike[batch]
                levels = self.engine.levels(stage[at], wait[at], periods)
                found[:, at] = _means(self.engine.within_limits(stage[at], levels))
        return found

    def wait(self, stage: Ints, steps: Ints) -> Floats:
        return without_noise(steps * self._network.time_step + review_wait(self._network)[stage])

    def _most_so_far(self, stage: Ints, steps: Ints) -> Floats:
        """The largest safety stock at any SI − S from `rises_from` to `steps`.

        It dips wherever τ is whole weeks, or the mean has grown up to a whole bound. Were that passed on,
        the search would slow a stage's supply down to reach the dip.
        """
        stages, first, of = np.unique(stage, return_index=True, return_inverse=True)
        count = np.maximum.reduceat(steps, first) - self.rises_from[stages] + 1
        each = np.repeat(stages, count)
        safety = self.over_horizon(each, self.wait(each, ranges(self.rises_from[stages], count)))[2]
        start = np.cumsum(count) - count
        for own in np.split(safety, start[1:]):
            np.maximum.accumulate(own, out=own)
        return np.asarray(safety[start[of] + steps - self.rises_from[stage]])


def _means(levels: Levels) -> Floats:
    """The rows of `over_horizon`."""
    means = (each.mean(axis=1) for each in (levels.daily_mean, levels.expected, levels.safety))
    return np.array([*means, levels.safety.max(axis=1)])
