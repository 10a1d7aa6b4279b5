"""The level that meets a stage's target against the demand over one lead time, with no queue."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, batches, groups, ratio
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.process import DemandProcess, LevelChanges
from safetystock.solver.levels.lead_time_demand import LeadTimeDemand
from safetystock.solver.levels.product_bounds import sum_of_excesses
from safetystock.solver.levels.targets import CycleService, FillRate
from safetystock.solver.network import Family
from safetystock.solver.structure.lead_times import exposure

# A normal lead time is far from bell-shaped once it is cut off within this many standard deviations of its
# mean. Between the two figures, the normal approximation gives way to the mixture by degrees.
CUT_OFF: Final = (2.0, 3.0)


@dataclass(frozen=True)
class Levels:
    """Points by periods. `expected` is the demand over the time covered."""

    daily_mean: Floats
    expected: Floats
    safety: Floats

    @property
    def base_stock(self) -> Floats:
        return self.expected + self.safety

    def take(self, points: Ints) -> "Levels":
        return Levels(self.daily_mean[points], self.expected[points], self.safety[points])

    def put(self, points: Ints, others: "Levels") -> None:
        """If they have fewer periods, their last one stays."""
        for name, column in vars(self).items():
            own = getattr(others, name)
            column[points, : own.shape[1]] = own
            column[points, own.shape[1] :] = own[:, -1:]


@dataclass(frozen=True)
class Quantiles:
    """The levels of some `points`, and what they were set against. Rows are those points by periods."""

    points: Ints
    model: LeadTimeDemand
    wait: Floats  # of each point; the whole time covered where it `is_total`
    is_total: Bools
    covered: Distribution  # X
    earlier: Distribution | None  # X₀, for a fill rate, as is the next
    cycle_demand: Floats
    margin: Floats
    step: Floats
    level: Floats


class Newsvendor:
    """A point is a stage and a wait: the days that come on top of its lead time, SI − S + R − 1."""

    def __init__(self, demand: DemandProcess) -> None:
        self._demand = demand
        self.lead_time_demand = LeadTimeDemand(demand)
        self._over_months = LeadTimeDemand(demand, whole_months=True)
        self._on_event_days = LeadTimeDemand(demand, event_days=True)
        network = demand.network
        sales = demand.sales
        orders = demand.orders
        self.by_outcome: Bools = (network.lead_times.std > 0) & (sales.mean > 0)
        self.by_outcome &= orders.sees_orders | (network.lead_time_demand == "exact")
        is_normal = (sales.family == Family.NORMAL) & ~demand.is_irregular & ~orders.sees_orders
        is_normal &= ~demand.moves & ~(demand.by_fill_rate & sales.is_forecast)
        self._is_bell_shaped: Bools = is_normal & (np.diff(network.lead_times.outcome_start) == 0)
        # Only the multiples of this are worth having as a level, unless it is 0. A part of a batch fills no
        # order in full. It does fill some units, unless the stage's own lots keep its position to multiples.
        for_fill_rate = np.where(orders.lot_step > 0, orders.lot_step, sales.count_unit)
        self.step: Floats = np.where(demand.by_fill_rate, for_fill_rate, orders.batch)

    def exact_share(self, stage: Ints, wait: Floats) -> Floats:
        """How far a level is that of the lead time's outcomes, and not that of the normal approximation."""
        times = self._demand.network.lead_times
        distance = ratio(times.mean[stage] + np.minimum(wait, 0.0), times.std[stage])
        share = np.where(self._is_bell_shaped[stage], np.interp(distance, CUT_OFF, (1.0, 0.0)), 1.0)
        return np.asarray(share * self.by_outcome[stage])

    def levels(self, stage: Ints, wait: Floats, periods: int, changes: LevelChanges | None) -> Levels:
        """Over all outcomes of the time W that is covered, or by the normal approximation.

        That is √(X² + z²·μ²·Var[W]), with X the safety stock for a certain time E[W] (Humair, Ruark, Tomlin
        and Willems, Interfaces 43(5), 2013).
        """
        time = exposure(self._demand.network.lead_times, stage, wait)
        share = self.exact_share(stage, wait) * (time.variance > 0)
        found = self._levels(stage, time.mean, np.where(share < 1, np.nan, wait), periods, changes)
        if len(at := np.flatnonzero((share < 1) & (time.variance > 0))):
            for_lead_time = self._demand.safety_factor[stage[at]] * np.sqrt(time.variance[at])
            found.safety[at] = np.hypot(found.safety[at], for_lead_time[:, None] * found.daily_mean[at])
        if len(at := np.flatnonzero((share > 0) & (share < 1))):
            exact = self._levels(stage[at], time.mean[at], wait[at], periods, changes)
            found.safety[at] += share[at, None] * (exact.safety - found.safety[at])
        return found

    def over_days(self, stage: Ints, days: Floats) -> Levels:
        """For a time that is certain, in the first period."""
        return self._levels(stage, days, np.full(len(stage), np.nan), 1, None)

    def _levels(
        self, stage: Ints, days: Floats, wait: Floats, periods: int, changes: LevelChanges | None
    ) -> Levels:
        """`days` is the mean time covered. It is certain where `wait` is NaN."""
        demand = self._demand
        expected, level = np.full((2, len(stage), periods), -np.inf)
        for found in self.quantiles(stage, days, wait, periods, changes):
            if not found.model.event_days:
                expected[found.points] = found.covered.mean.reshape(-1, periods)
            level[found.points] = np.maximum(level[found.points], found.level.reshape(-1, periods))

        is_forecast = demand.sales.is_forecast[stage]
        sees_orders = demand.orders.sees_orders[stage]
        mean = np.repeat(demand.sales.mean[stage, None], periods, axis=1)
        expected = np.where((is_forecast | sees_orders)[:, None], expected, mean * days[:, None])
        mean = np.where((is_forecast & (days > 0))[:, None], ratio(expected, days[:, None]), mean)
        at = np.flatnonzero(is_forecast & sees_orders & (days > 0))  # its batches are no measure of a day
        weeks = 7 * np.ceil(days[at] / 7)
        mean[at] = demand.sales.by_period(stage[at], weeks, periods)[0] / weeks[:, None]

        safety = np.maximum(level - expected, 0.0)
        at = np.flatnonzero(demand.adds_bounds[stage] & np.isnan(wait))
        safety[at] = sum_of_excesses(demand, stage[at], days[at])[:, None]
        return Levels(mean, expected, safety)

    def quantiles(
        self, stage: Ints, days: Floats, wait: Floats, periods: int, changes: LevelChanges | None = None
    ) -> Iterator[Quantiles]:
        """In batches. `days` is the mean time covered, which is certain where `wait` is NaN.

        Month-end orders may come some days early or late, so a level does not drop between two of them:
        those stages come a second time, with the reviews of a whole month. Those with events come again too,
        so that the quiet days of a period cannot make up for a shortage on the days that matter.
        """
        demand = self._demand
        is_monthly = (demand.sales.rhythm[stage] > 7) & demand.moves[stage]
        has_events = demand.sales.has_events[stage] & ~demand.orders.sees_orders[stage]
        has_events &= self.lead_time_demand.reviews[stage] > 1
        for model, points in (
            (self.lead_time_demand, np.arange(len(stage))),
            (self._over_months, np.flatnonzero(is_monthly)),
            (self._on_event_days, np.flatnonzero(has_events)),
        ):
            for _, alike in groups(demand.by_fill_rate[stage[points]]):
                for batch in batches(model.work(stage[points[alike]], periods)):
                    at = points[alike[batch]]
                    yield self._solve(model, at, stage[at], days[at], wait[at], periods, changes)

    def _solve(
        self,
        model: LeadTimeDemand,
        points: Ints,
        stage: Ints,
        days: Floats,
        wait: Floats,
        periods: int,
        changes: LevelChanges | None,
    ) -> Quantiles:
        """Of points that all have the same kind of target."""
        demand = self._demand
        orders = self._demand.orders
        each = np.repeat(stage, periods)
        z = demand.safety_factor[each]
        step = self.step[each]
        margin = demand.sales.margin(stage, days, demand.safety_factor[stage])
        margin = np.repeat(margin * ~orders.sees_orders[stage], periods)
        is_total = np.isnan(wait)
        wait = np.where(is_total, days, wait)
        found = partial(Quantiles, points, model, wait, is_total)
        if not demand.by_fill_rate[stage[0]]:
            covered, _ = model.of(stage, wait, periods, changes, is_total=is_total)
            level = CycleService(z, margin, step).level(covered)
            return found(covered, None, np.full(len(each), np.nan), margin, step, level)
        # To the end of a cycle, and to that of the one before. Asked for together, they share their windows.
        less = np.concatenate([np.zeros(len(stage)), orders.review[stage]])
        twice = np.tile(np.arange(len(stage)), 2)
        over = partial(model.of, stage[twice], wait[twice], periods, is_total=is_total[twice], less=less)
        both, early = over(changes)
        covered, earlier = (both.take(rows) for rows in np.arange(len(both)).reshape(2, -1))
        cycle_demand = np.subtract(*(both.mean - early).reshape(2, -1))
        if changes is not None:
            # A fall below takes demand away but none of its variance, and no level would fill a share of 0.
            plain, early = over(None)
            cycle_demand = np.maximum(cycle_demand, np.subtract(*(plain.mean - early).reshape(2, -1)))
        target = FillRate(z + margin, step, orders.lot[each], orders.lot_step[each])
        return found(
            covered, earlier, cycle_demand, margin, step, target.level(covered, earlier, cycle_demand)
        )
