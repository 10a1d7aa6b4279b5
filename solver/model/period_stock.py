"""The safety stock in each period, at the stages whose demand moves."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Final, cast

import numpy as np
from scipy import sparse, special

from safetystock.solver.arrays import Floats, Ints, ratio, rounded_up, taken
from safetystock.solver.model.build_ahead import BuildAhead
from safetystock.solver.model.lead_times import exposure
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.sampled import SampledLevels
from safetystock.solver.model.steady_twin import steady_twin
from safetystock.solver.model.unbatched import UnbatchedStock
from safetystock.solver.network import Arcs, Demands, Family, Outlook

# Periods are alike if the logarithms of their spreads lie in one step of this size, from the largest down.
ALIKE, MOST_KINDS = 0.35, 12
# A batch may still be in the queue after this many days.
QUEUE_DAYS: Final = 14.0
BATCH_WINDOWS: Final = 2_000_000
# What batches and a capacity add is worked out for these days covered.
_DAYS: Final = np.unique(np.r_[0, np.geomspace(1, 20_000, 56).round()])


class PeriodStock:
    """Results are points by periods: the mean demand a day over the time covered, and the safety stock."""

    def __init__(self, demand: PooledDemand) -> None:
        self._demand, self._network = demand, demand.network
        self._outlook = cast(Outlook, demand.network.outlook)
        self._batches: dict[int, list[float]] = {}
        # It must not refer to `self`: a circle would keep each part's forecasts in memory.
        days = self._outlook.target_days
        self._queue = lru_cache(maxsize=1)(lambda stage: BuildAhead(demand, stage, days))

    def needed(self, stage: Ints, wait: Floats, periods: int) -> tuple[Floats, Floats]:
        """Before the planner's limits."""
        point, period = np.divmod(np.arange(len(stage) * periods), periods)
        mean, safety = self._in_period(stage[point], wait[point], period).reshape(2, -1, periods)
        return mean, self._completed(stage, wait, mean, safety)

    def estimated(self, stage: Ints, wait: Floats) -> tuple[Floats, Floats]:
        """Over the horizon. Of periods that are alike only one is worked out, and scaled to the others."""
        count = 1 + len(stage) * self._outlook.periods * max(self._outlook.target_days, 7) // BATCH_WINDOWS
        parts = [
            self._by_likeness(stage[at], wait[at]) for at in np.array_split(np.arange(len(stage)), count)
        ]
        mean, safety = np.concatenate(parts, axis=1)
        expected = mean * exposure(self._network.lead_times, stage, wait).mean[:, None]
        return mean, self.within_limits(stage, expected, self._completed(stage, wait, mean, safety))

    def _by_likeness(self, stage: Ints, wait: Floats) -> Floats:
        time = exposure(self._network.lead_times, stage, wait)
        means, variance = self._demand.forecast.windows(stage, time.mean, self._outlook.periods, fewest=7)
        mean = ratio(means.mean(axis=2), time.mean[:, None])
        spread = np.sqrt(variance.mean(axis=2) + means.var(axis=2) + mean**2 * time.variance[:, None])
        share = np.maximum(ratio(spread, spread.max(axis=1, keepdims=True)), 1e-300)
        kind = np.where(spread > 0, np.minimum(-np.log(share) // ALIKE, MOST_KINDS - 1), -1).astype(np.int64)
        # A swing within the period asks for another margin than noise does.
        kind += MOST_KINDS * (2 * means.var(axis=2) > spread**2)

        point, of = np.nonzero([(kind == each).any(axis=1) for each in range(2 * MOST_KINDS)])[::-1]
        members = kind[point] == of[:, None]
        middle = (share[point] * members).sum(axis=1) / members.sum(axis=1)
        # Two members are equally near their mean, and rounding errors must not choose between them.
        apart = np.abs(share[point] / middle[:, None] - 1.001).round(9)
        period = np.where(members, apart, np.inf).argmin(axis=1)
        factor = np.zeros((len(stage), 2 * MOST_KINDS + 1))
        factor[point, of] = self._in_period(stage[point], wait[point], period)[1] / spread[point, period]
        mean[time.mean == 0] = self._demand.demand_mean[stage[time.mean == 0], None]
        return np.array([mean, spread * np.take_along_axis(factor, kind, axis=1)])

    def _in_period(self, stage: Ints, wait: Floats, period: Ints) -> Floats:
        """A stage in a later period is a stage on its own, whose forecast begins that much later."""
        if not len(stage):
            return np.zeros((2, 0))
        demand, network, outlook = self._demand, self._network, self._outlook
        width = int(period.max()) + 1
        pairs, alone = np.unique(stage * width + period, return_inverse=True)
        (of, period), size = np.divmod(pairs, width), len(pairs)
        z, by_fill_rate = demand.safety_factor[of], demand.by_fill_rate[of]
        targets = np.where(by_fill_rate, np.nan, z), np.where(by_fill_rate, special.ndtr(z), np.nan)
        moments = demand.demand_mean[of], np.maximum(demand.demand_std, 1e-9 * demand.demand_mean)[of]
        unlinked = replace(
            network,
            stages=("",) * size,
            arcs=Arcs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)),
            lead_times=network.lead_times.take(of),
            demands=Demands(np.full(size, Family.NORMAL), *moments, *targets, np.zeros((size, 0))),
            policies=taken(network.policies, of),
            pooling="independent",
            outlook=replace(outlook, row=outlook.row[of], first_day=period * outlook.target_days),
            bounded=None,
        )
        stock = UnbatchedStock(PooledDemand(unlinked, sparse.csr_array(sparse.eye_array(size))))
        order, found = np.argsort(alone, kind="stable"), np.empty((2, len(stage)))
        mean, expected, level = stock.levels(alone[order], wait[order])
        found[:, order] = mean, level - expected
        return found

    def _completed(self, stage: Ints, wait: Floats, mean: Floats, safety: Floats) -> Floats:
        """With what batches and a capacity add."""
        policies, times = self._network.policies, self._network.lead_times
        time = exposure(times, stage, wait)
        batched, queues = safety, np.isfinite(policies.capacity[stage])
        if (policies.lot_size > 0).any() or (policies.review_period > 1).any():
            batched = np.sqrt(safety**2 + self._for_batches(stage, time.mean + QUEUE_DAYS * queues, mean))
        for own in np.unique(stage[queues]).tolist():
            at, capacity = np.flatnonzero(stage == own), policies.capacity[own]
            days = (wait[at] + times.mean[own])[:, None]
            # With no time to cover, only what a day cannot make of a batch needs stock.
            more = np.maximum(
                batched[at] - safety[at] - np.maximum(capacity - mean[at], 0.0) * (days <= 0), 0.0
            )
            more += self._for_capacity(own, np.maximum(days[:, 0], 0.0), safety.shape[1])
            batched[at] = safety[at] + np.maximum(more + capacity * np.minimum(days, 0.0), 0.0)
        return batched

    def within_limits(self, stage: Ints, expected: Floats, safety: Floats) -> Floats:
        policies = self._network.policies
        safety = np.maximum(safety, policies.min_safety_stock[stage, None])
        whole = np.maximum(rounded_up(expected + safety) - expected, 0.0)
        return np.where(policies.whole_units[stage, None], whole, safety)

    def _for_capacity(self, stage: int, covered: Floats, periods: int) -> Floats:
        above = np.searchsorted(_DAYS, covered)
        below = np.maximum(above - 1, 0)
        added = {
            node: self._queue(stage).added(_DAYS[node], periods) for node in np.union1d(above, below).tolist()
        }
        low, high = (np.array([added[node] for node in nodes.tolist()]) for nodes in (below, above))
        part = ratio(covered - _DAYS[below], _DAYS[above] - _DAYS[below])[:, None]
        return np.asarray(low + part * (high - low))

    def _for_batches(self, stage: Ints, days: Floats, mean: Floats) -> Floats:
        """What they add to the squared safety stock. A review's order grows with demand, a lot does not."""
        steady, sampled, (lots, both) = self._steady
        added = np.zeros(mean.shape)
        at = np.flatnonzero(sampled.is_batched[stage] & (days > 0))
        for points in np.split(at, np.flatnonzero(np.diff(stage[at])) + 1) if len(at) else ():
            own = int(stage[points[0]])
            rise = mean[points] / steady.demand_mean[own]
            # At twice the demand, as many lots fall into half the time.
            node = np.searchsorted(_DAYS[:-1], days[points, None] * np.maximum(rise, 1.0))
            usual, in_lots = self._steady_batches(own, int(node.max()) + 1)[node], lots[own] / both[own]
            # Even a trickle comes in whole lots, whose squares add up to six times their variance.
            least = np.minimum(usual, 6 * lots[own])
            added[points] = np.maximum(usual * (in_lots + (1 - in_lots) * rise**2), least) * (rise > 0)
        return added

    def _steady_batches(self, stage: int, nodes: int) -> Floats:
        """The most that they add at the typical demand, over any time up to each of the first _DAYS."""
        (steady, sampled, _), known = self._steady, self._batches.setdefault(stage, [0.0])
        if len(wait := _DAYS[len(known) : nodes] - self._network.lead_times.mean[stage]):
            _, expected, plain = UnbatchedStock(steady).levels(np.full(len(wait), stage), wait)
            batched = np.maximum(sampled.levels(stage, wait, plain), expected)
            known += ((batched - expected) ** 2 - (plain - expected) ** 2).tolist()
        return np.maximum.accumulate(known)

    @cached_property
    def _steady(self) -> tuple[PooledDemand, SampledLevels, Floats]:
        """The twin's demand and its drawn days, and what lots, and all batches, add to the variances."""
        twin = steady_twin(self._network, self._demand.usage)
        twin = replace(twin, policies=replace(twin.policies, capacity=np.full(twin.size, np.inf)))
        demand = PooledDemand(twin, self._demand.usage)
        sampled = SampledLevels(demand)
        return demand, sampled, np.array([sampled.batch_variance(reviews) for reviews in (False, True)])
