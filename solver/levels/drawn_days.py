"""What a queue at a capacity, or several sources and due dates in one stock, add to a level.

These have no distribution that can be computed with lots, reviews and forecast errors in it. So the simulator
plays a long run of drawn days, and the level is read from it twice: as the stage is, and as if it had one
lead time and no queue. The difference has little noise, and is added to the computed level.
That is the method of control variates.

The days run backwards through the forecast. The queue that a peak would then leave behind is the stock that
must be made ahead of it (Loynes' reversal, Proceedings of the Cambridge Philosophical Society 58(3), 1962).
"""

from typing import Any, Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, running_total
from safetystock.solver.cache import cached
from safetystock.solver.demand.process import DemandProcess, LevelChanges
from safetystock.solver.fields import FIRST_MONDAY
from safetystock.solver.levels.newsvendor import Levels, Newsvendor
from safetystock.solver.network import Family
from safetystock.solver.simulation import kernels
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import DemandDraws, Stream, generator, opening_surplus
from safetystock.solver.simulation.drift import Drift
from safetystock.solver.simulation.policy import Policy
from safetystock.solver.simulation.service import DailyNeeds
from safetystock.solver.structure.lead_times import Outcomes, exposure, review_wait
from safetystock.solver.structure.reviews import last_review
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.topology import Topology

# `simulate` takes seeds from 0 up, and must not meet the same days.
SEED: Final = 2**63 + 1
# The days that are drawn for all the stages that one serves, and the fewest and the most for each.
STAGE_DAYS, FEWEST_DAYS, MOST_DAYS = 2**22, 2**15, 2**18
# Drawing takes most of the time, so the days of this many products are kept for the next stage or pass.
KEPT_PRODUCTS: Final = 32
# The days that a level is read from, in all periods together, and the fewest review cycles in one period.
SAMPLE_DAYS, FEWEST_CYCLES = 2**16, 1500


def followed_stages(graph: Topology, points: StockPoints, stage: int) -> Bools:
    """The stage, its sources, and all that it supplies."""
    followed = np.zeros(len(graph.order), np.bool_)
    followed[points.sources(stage)] = True
    for each in graph.order:
        if any(followed[component] for component in graph.components(each)):
            followed[each] = True
    return followed


def dateless(demand: DemandProcess, stage: int) -> int:
    """Where all days are alike, the same are drawn every night: so many days after the plan's first."""
    is_dated = demand.moves[stage] or demand.sales.rhythm[stage] > 1
    return 0 if is_dated else FIRST_MONDAY - demand.network.today


class DrawnDays:
    """One stock's running totals of demand, orders and starts. Entry t is the total up to time t."""

    def __init__(
        self,
        demand: DemandProcess,
        points: StockPoints,
        graph: Topology,
        drift: Drift,
        stage: int,
        changes: LevelChanges | None,
    ) -> None:
        self._demand = demand
        self._points = points
        self._stage = stage
        network = demand.network
        followed = followed_stages(graph, points, stage)
        self._year = network.year_days
        most = MOST_DAYS if points.has_capacity[stage] else MOST_DAYS // 2  # a queue has a long memory
        self._years = int(np.clip(STAGE_DAYS // followed.sum(), FEWEST_DAYS, most)) // self._year
        self._later = dateless(demand, stage)
        clock = Clock(0, self._years * self._year, 1, np.arange(self._year)[::-1], self._later)
        rises = {}
        if changes is not None:
            below = np.flatnonzero(followed & changes.own.any(axis=1))
            rises = {each: np.diff(changes.own[each]) for each in below.tolist() if each != stage}
        draws = DemandDraws(demand, clock, SEED, followed, drift)
        sells = network.demands.family != Family.NONE

        self._started: dict[int, Floats] = {}
        self._sold: dict[int, Floats] = {}
        kept: dict[tuple[int, int, int], Floats] = cached(
            network, "days", (network.arcs, network.forecasts, network.pooling), dict
        )

        def sold(product: int) -> Floats | None:
            if sells[product] and (key := (product, clock.ticks, self._later)) not in kept:
                if len(kept) >= KEPT_PRODUCTS:
                    kept.clear()
                kept[key] = draws.of(product)
            return kept.get((product, clock.ticks, self._later))

        played = Policy(demand, clock, SEED, rises).upstream(graph, sold, followed)
        for each, asked, orders in played:
            if each == stage or (points.holder[each] == stage and points.later[each] > 0):
                self._sold[each] = _total(asked)
            if each == stage:
                self._ordered = _total(orders) + opening_surplus(demand, stage, SEED)
            if each in points.sources(stage):
                none = np.zeros(clock.ticks)
                started = kernels.deliver(orders, none, none, none, 0.0, points.capacity(each))
                surplus = opening_surplus(demand, each, SEED) if each != stage else 0.0
                surplus += points.share[each] * opening_surplus(demand, stage, SEED)
                self._started[each] = _total(started) + surplus

    def corrected(self, newsvendor: Newsvendor, plain: Levels, plain_wait: Floats, wait: Floats) -> Levels:
        """The levels at each `wait`, from the computed ones of a plain stage at `plain_wait`."""
        periods = plain.expected.shape[1]
        needed, without = self._levels(newsvendor.lead_time_demand.outcomes, wait, plain_wait, periods)
        expected = plain.expected + self._more_expected(wait, plain_wait, periods)
        if step := newsvendor.step[self._stage]:
            without = step * np.ceil(without / step - 1e-4)
            if not self._points.has_sources[self._stage]:  # their shares break whole units up
                needed = step * np.ceil(needed / step - 1e-4)
        needed = np.maximum(needed, expected)
        without = np.maximum(without, plain.expected)
        error = plain.base_stock - without
        if step:  # a draw that asks for one unit too many must not take one away
            error = np.where(needed == without, error, step * np.floor(np.maximum(error, 0.0) / step + 1e-4))
        level = needed + error
        # Customers who can wait never ask for more, though days that are drawn apart for each may say so.
        if not (self._points.has_sources | self._points.has_capacity)[self._stage]:
            level = np.minimum(level, plain.base_stock)
        return Levels(plain.daily_mean, expected, np.maximum(level - expected, 0.0))

    def _more_expected(self, wait: Floats, plain_wait: Floats, periods: int) -> Floats:
        """What its sources' and customers' own times change in the demand that is expected."""
        points = self._points
        stage = self._stage
        network = self._demand.network

        def sold(at: int, days: Floats) -> Floats:
            return self._demand.sales.by_period(np.full(len(days), at), np.maximum(days, 0.0), periods)[0]

        more = np.zeros((len(wait), periods))
        if points.has_sources[stage]:
            waits = points.source_waits(stage, wait) + review_wait(network)[points.sources(stage)]
            for source, its_wait in zip(points.sources(stage).tolist(), waits.T, strict=True):
                days = exposure(network.lead_times, np.full(len(wait), source), its_wait).mean
                more += points.share[source] * (sold(stage, days) - sold(stage, plain_wait))
        days = points.exposure(np.full(len(wait), stage), wait).mean
        for customer in points.customers(stage).tolist():
            more += sold(customer, days - points.later[customer]) - sold(customer, days)
        return more

    def _levels(
        self, outcomes: Outcomes, waits: Floats, plain_wait: Floats, periods: int
    ) -> tuple[Floats, Floats]:
        """Waits by periods: the level that the stock needs, and that of a plain stage at `plain_wait`."""
        source_waits = self._points.source_waits(self._stage, waits)
        period_days = self._demand.network.period_days
        demand = self._demand
        stage = self._stage
        review = demand.orders.review[stage]
        # By the horizon, so that a period's level does not depend on how many more are asked for.
        horizon = demand.network.forecasts.periods if demand.network.forecasts and demand.moves[stage] else 1
        cycles = max(SAMPLE_DAYS // horizon // max(round(review), 2), FEWEST_CYCLES)
        random = generator(SEED, Stream.WINDOWS, demand.network.stages[stage])
        # Each cycle's stock is needed from a day of the period on. The first year is a warm-up.
        day = random.random(cycles) * (period_days if demand.moves[stage] else self._year)
        year = 1 + np.arange(cycles) * (self._years - 2) // cycles
        ends = (year + 1) * self._year - (period_days * np.arange(periods)[:, None] + day.astype(np.int64))
        lead_times = {}
        for each in dict.fromkeys([stage, *self._started]):
            own = slice(outcomes.start[each], outcomes.start[each + 1])
            drawn = np.searchsorted(
                outcomes.probability[own].cumsum()[:-1], (random.permutation(cycles) + 0.5) / cycles
            )
            lead_times[each] = outcomes.days[own][drawn, None] - (review - 1)

        def cycle_days(lag: Floats) -> Ints:
            """The days from the reviews whose orders, after that lag, last until those ends."""
            first = last_review(
                ends - lag.mean() - review + 1, demand.review_phase[stage] - self._later, review
            )
            return first.astype(np.int64)[..., None] + np.arange(round(review))

        sources = self._points.sources(stage).tolist()
        found = np.empty((2, len(plain_wait), periods))
        for point, wait in enumerate(plain_wait.tolist()):
            lags = {
                each: _whole(more + lead_times[each])
                for each, more in zip(sources, source_waits[point], strict=True)
            }
            main = lags[max(sources, key=self._points.share.__getitem__)]
            days = cycle_days(main)
            supplied = sum(_at(self._started[each], days + (main - lag)) for each, lag in lags.items())
            found[0, point] = self._read_off(days + main, supplied, with_customers=True)
            plain = _whole(wait + lead_times[stage])
            days = cycle_days(plain)
            found[1, point] = self._read_off(days + plain, _at(self._ordered, days), with_customers=False)
        return found[0], found[1]

    def _read_off(self, time: Floats, supplied: Floats | int, with_customers: bool) -> Floats:
        """`time` is periods by cycles by their days: demand is due until then, and that much has come."""

        def due(until: Floats) -> Floats:
            total = _at(self._sold[self._stage], until)
            for customer in self._sold.keys() - {self._stage} if with_customers else ():
                sold = self._sold[customer]
                total += _at(sold, until - self._points.later[customer]) - _at(sold, until)
            return total

        risk = float(special.ndtr(-self._demand.safety_factor[self._stage]))
        needed = due(time) - supplied
        if self._demand.by_fill_rate[self._stage]:
            daily = needed - (due(time - 1) - supplied)
            samples = [
                DailyNeeds(level.ravel(), np.maximum(units.ravel(), 0.0))
                for level, units in zip(needed, daily, strict=True)
            ]
        else:
            samples = [DailyNeeds(worst, None) for worst in needed.max(axis=2)]
        found = [sample.enough_for(risk) for sample in samples]
        # Differences of long running totals carry rounding errors.
        noise = 1e-5 * self._demand.sales.mean[self._stage]
        return np.asarray(np.maximum(np.round(np.array(found) / noise) * noise, 0.0))


def _whole(days: Floats) -> Any:
    """As integers where that loses nothing, as they are far quicker to look up."""
    return days if (days % 1).any() else days.astype(np.int64)


def _total(series: Floats) -> Floats:
    return np.asarray(running_total(series[None])[0])


def _at(total: Floats, time: Floats | Ints) -> Floats:
    """A running total, between days too."""
    day = time.astype(np.int64)
    reached = total.take(day, mode="clip")
    if time.dtype != np.int64 and (part := time - day).any():
        reached += part * (total.take(day + 1, mode="clip") - reached)
    return np.asarray(reached)
