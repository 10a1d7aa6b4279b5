"""The stock that a stage holds at a given SI − S: what its target needs, within its planner's limits."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ranges, rounded_up
from safetystock.solver.errors import NetworkError
from safetystock.solver.model import limits
from safetystock.solver.model.lead_times import Exposure, review_wait, steps_up
from safetystock.solver.model.needed import NeededStock
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.usage import Usage
from safetystock.solver.network import Network

# A bound that is worked out anew takes as long as looking up this many.
LOOKUPS_PER_BOUND: Final = 40


@dataclass(frozen=True)
class Stock:
    """Units at each of a list of points, and the days behind them."""

    daily_mean: Floats  # of demand, over the time covered
    level: Floats
    safety: Floats
    early_arrival: Floats
    exposure: Exposure
    is_allowed: Bools  # by max_safety_stock

    @property
    def held(self) -> Floats:
        return np.where(self.is_allowed, self.safety + self.early_arrival, np.inf)


class StockModel:
    def __init__(self, network: Network, usage: Usage) -> None:
        self._network, policies = network, network.policies
        self.demand = PooledDemand(network, usage)
        self.needed = NeededStock(self.demand)
        self._review_wait = review_wait(network)
        self.unit_holding_cost: Floats = policies.holding_rate * network.cumulative_cost
        self._may_dip: Bools = self.needed.is_slow | policies.whole_units
        # Everywhere else the cost never falls as SI − S grows.
        self.may_gain_by_delay: Bools = self._may_dip | (network.lead_times.std > 0)
        # From this SI − S on it never falls anywhere.
        # Below, a stage can quote sooner or avoid early arrivals.
        never_early = (network.lead_times.std == 0) & ~self.needed.has_capacity
        soonest = steps_up(np.minimum(policies.min_service_time, limits.MAX_PATH_DAYS), network.time_step)
        self.rises_from: Ints = -(np.minimum(soonest, limits.MAX_PATH_STEPS) * never_early).astype(np.int64)

    def bounds_needed(self, points: Ints) -> Ints:
        """How many demand bounds each stage looks up, if it is evaluated at that many points."""
        demand = self.demand
        anew = self.needed.is_slow & ~demand.adds_bounds
        return np.asarray(points * (demand.served * demand.adds_bounds + LOOKUPS_PER_BOUND * anew))

    def check_work(self, points: Ints) -> None:
        """Refuse to evaluate each stage at that many points if it would take too long."""
        lookups = self.bounds_needed(points)
        if lookups.sum() > limits.MAX_BOUND_LOOKUPS:
            stage = lookups.argmax()
            name = self._network.stages[stage]
            raise NetworkError(
                f"The cost tables need {lookups.sum():,} demand bounds, and the limit is "
                f"{limits.MAX_BOUND_LOOKUPS:,}. Stage {name!r} needs most: "
                f"{self.demand.served[stage]:,} products "
                f"at {points[stage]:,} times.",
                "Raise time_step, or use normal demand and service levels.",
                [name],
                "time_step",
            )

    def stock(self, stage: Ints, steps: Ints) -> Stock:
        """The stock of `stage[k]` when it orders at once and SI − S is `steps[k]`. `stage` is sorted."""
        network, policies = self._network, self._network.policies
        mean, safety, time = self._own_need(stage, steps)
        level = mean * time.mean + safety
        if len(at := np.flatnonzero(self._may_dip[stage] & (steps > self.rises_from[stage]))):
            more = np.maximum(self._most_so_far(stage[at], steps[at]) - safety[at], 0.0)
            # A part of a unit is of no use where levels are whole. It is priced, but not added to the level.
            whole = policies.whole_units[stage[at]] | (self.demand.count_unit[stage[at]] > 0)
            level[at] += np.where(whole, np.floor(more), more)
            safety[at] += more
        early = mean * time.early
        if not network.policies.hold_stock.all():
            stockless = ~policies.hold_stock[stage]
            safety[stockless], level[stockless] = 0.0, (mean * time.mean)[stockless]
        most, allowed = safety.copy(), policies.max_safety_stock[stage]
        if len(at := np.flatnonzero(self.needed.moves[stage] & np.isfinite(allowed) & (safety > 0))):
            wait = steps[at] * network.time_step + self._review_wait[stage[at]]
            most[at] = np.maximum(self.needed.by_period.estimated(stage[at], wait)[1].max(axis=1), safety[at])
        return Stock(mean, level, safety, early, time, most <= allowed * (1 + 1e-9) + 1e-9)

    def _own_need(self, stage: Ints, steps: Ints) -> tuple[Floats, Floats, Exposure]:
        policies = self._network.policies
        mean, safety, time = self.needed.at(stage, steps * self._network.time_step + self._review_wait[stage])
        if policies.min_safety_stock.any():
            safety = np.maximum(safety, policies.min_safety_stock[stage])
        if policies.whole_units.any():
            whole = np.maximum(rounded_up(mean * time.mean + safety) - mean * time.mean, 0.0)
            safety = np.where((policies.whole_units & ~self.needed.moves)[stage], whole, safety)
        return mean, safety, time

    def _most_so_far(self, stage: Ints, steps: Ints) -> Floats:
        """The largest safety stock at any SI − S from `rises_from` to `steps`.

        It dips wherever τ is whole weeks, or the mean has grown up to a whole bound. Were that passed on,
        the search would slow a stage's supply down to reach the dip.
        """
        stages, first, of = np.unique(stage, return_index=True, return_inverse=True)
        count = np.maximum.reduceat(steps, first) - self.rises_from[stages] + 1
        safety = self._own_need(np.repeat(stages, count), ranges(self.rises_from[stages], count))[1]
        start = np.cumsum(count) - count
        for own in np.split(safety, start[1:]):
            np.maximum.accumulate(own, out=own)
        return np.asarray(safety[start[of] + steps - self.rises_from[stage]])
