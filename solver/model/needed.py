"""The safety stock that a stage's target asks for at a given wait, before any planner's limit on it."""

from functools import cached_property
from typing import TYPE_CHECKING, Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.errors import NetworkError
from safetystock.solver.model import limits
from safetystock.solver.model.lead_times import Exposure, exposure, longest_lead_times
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.remembered import Answers, remembered
from safetystock.solver.model.sampled import SampledLevels
from safetystock.solver.model.unbatched import UnbatchedStock
from safetystock.solver.network import FORECAST_DAYS

if TYPE_CHECKING:
    from safetystock.solver.model.period_stock import PeriodStock

# The days that a capacity is looked ahead at a time: each of the first, and later ones ever further apart.
_AHEAD: Final = np.unique(np.r_[0:64, np.geomspace(64, limits.MAX_PATH_DAYS, 320).round()])


class NeededStock:
    """A wait is the days that come on top of a stage's lead time: SI − S + R − 1."""

    def __init__(self, demand: PooledDemand) -> None:
        self._demand, self._network = demand, demand.network
        network = demand.network
        self.sampled = SampledLevels(demand)
        self.has_capacity: Bools = np.isfinite(network.policies.capacity) & (demand.demand_mean > 0)
        self._unbatched = UnbatchedStock(demand)
        self.is_mixed = self._unbatched.is_mixed
        self.moves: Bools = network.moves & demand.is_forecast
        # Elsewhere a formula gives it at once, and it never falls as the wait grows.
        self.is_slow: Bools = (
            ~self._unbatched.is_plain | self.is_mixed | self.sampled.applies | self.has_capacity
        )

    def at(self, stage: Ints, wait: Floats) -> tuple[Floats, Floats, Exposure]:
        """The mean demand a day, the safety stock, and the time that they are for. `stage` is sorted.

        Where demand moves, both are means over the horizon, and each period's is within the planner's limits.
        """
        network, time = self._network, exposure(self._network.lead_times, stage, wait)
        if self.has_capacity.any():
            # It cannot wait for the last moment, so what it makes in time to spare lies waiting.
            ahead = self.has_capacity[stage] & (network.lead_times.std[stage] == 0)
            time.early[ahead] = np.maximum(-wait - network.lead_times.mean[stage], 0.0)[ahead].round(9)
        if not (slow := self.is_slow[stage]).any():
            return *self._unbatched.by_formula(stage, time), time
        found = np.empty((2, len(stage)))
        found[:, ~slow] = self._unbatched.by_formula(stage[~slow], time.take(~slow))
        policies = network.policies
        depends_on = network.lead_times, network.arcs, network.outlook, network.bounded, network.pooling
        also = network.lead_time_demand, policies.review_period, policies.lot_size, policies.capacity
        if_moving = (policies.min_safety_stock, policies.whole_units) if self.moves.any() else ()
        answers = remembered(network, "needed", (*depends_on, *also, *if_moving), Answers)
        found[:, slow] = answers.to(stage[slow], wait[slow], self._worked_out)
        return found[0], found[1], time

    @cached_property
    def by_period(self) -> "PeriodStock":
        from safetystock.solver.model.period_stock import PeriodStock

        return PeriodStock(self._demand)

    @cached_property
    def queue_days(self) -> Floats:
        """The time to spare beyond its longest lead time from which a capacity asks for no stock."""
        network, days = self._network, np.zeros(self._network.size)
        if len(at := np.flatnonzero(self.has_capacity)):
            capacity, mean = network.policies.capacity, self._demand.demand_mean.copy()
            if len(moving := at[self.moves[at]]):
                mean[moving] = self._demand.forecast.daily(moving).mean(axis=1)
            if len(short := at[capacity[at] <= mean[at]]):
                raise NetworkError(
                    f"Stage {network.stages[short[0]]!r} has a capacity of "
                    f"{capacity[short[0]]:g} a day, and a "
                    f"mean demand of {mean[short[0]]:g}. No stock can make up for that.",
                    "Give it a capacity above its mean demand, in its own units a calendar day.",
                    [network.stages[stage] for stage in short],
                    "capacity",
                )
            wait = -longest_lead_times(network.lead_times)
            days[at] = self.at(at, wait[at])[1] / capacity[at]
            if len(moving):
                days[moving] = (
                    self.by_period.estimated(moving, wait[moving])[1].max(axis=1) / capacity[moving]
                )
        return days

    def _worked_out(self, stage: Ints, wait: Floats) -> Floats:
        found, moves = np.empty((2, len(stage))), self.moves[stage]
        found[:, ~moves] = self._if_steady(stage[~moves], wait[~moves])
        if moves.any():
            found[:, moves] = [
                each.mean(axis=1) for each in self.by_period.estimated(stage[moves], wait[moves])
            ]
        return found

    def _if_steady(self, stage: Ints, wait: Floats) -> Floats:
        mean, expected, unlimited = self._unbatched.levels(stage, wait)
        level = unlimited.copy()
        for own in np.unique(stage[self.sampled.applies[stage]]).tolist():
            at = np.arange(*np.searchsorted(stage, [own, own + 1]))
            level[at] = self.sampled.levels(own, wait[at], unlimited[at])
        at = np.flatnonzero((self.has_capacity & ~self.sampled.replaces_formula)[stage])
        if len(at):
            level[at] = np.maximum(level[at], self._with_capacity(stage[at], wait[at]))
        return np.array([mean, np.maximum(level - expected, 0.0)])

    def _with_capacity(self, stage: Ints, wait: Floats) -> Floats:
        """The greatest D(τ + n) − capacity·n over whole days n (Graves and Schoenmeyr 2016)."""
        capacity = self._network.policies.capacity[stage]
        idle = np.floor(np.maximum(-wait - longest_lead_times(self._network.lead_times)[stage], 0.0))
        best, at = np.full(len(stage), -np.inf), np.arange(len(stage))
        for ahead in np.array_split(_AHEAD, len(_AHEAD) // 16):
            days = idle[at, None] + ahead
            level = self._unbatched.levels(np.repeat(stage[at], len(ahead)), (wait[at, None] + days).ravel())[
                2
            ]
            found = (level.reshape(days.shape) - capacity[at, None] * days).max(axis=1)
            rising = (found > best[at]) & (~self._demand.is_forecast[stage[at]] | (ahead[-1] < FORECAST_DAYS))
            best[at] = np.maximum(best[at], found)
            if not len(at := at[rising]):
                break
        return np.asarray(np.maximum(best, 0.0))
