"""Today's levels carried back to the forecasts of earlier dates."""

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Floats, Ints, batches, ratio
from safetystock.solver.demand.pooling import PoolingRule
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.demand.sales import PooledSales
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.topology import build_topology, layers_of


class PastLevels:
    """Safety stock is carried back as a multiple of the forecast's error over the time that it covers.

    Each of the `earlier` networks is followed for its `days`.
    """

    def __init__(self, demand: DemandProcess, plan: Plan, earlier: list[Network], days: Ints) -> None:
        self._demand = demand
        self._network = network = demand.network
        self._time = plan.net_replenishment_time
        self._length = length = network.period_days if network.forecasts else 7
        self._days = (
            np.repeat(np.arange(len(days)), days),
            np.concatenate([np.arange(n) // length for n in days]),
        )
        self._layers = [
            np.unique(network.arcs.component[each]) for each in layers_of(network.stages, network.arcs)
        ]

        periods = network.forecasts.periods if network.forecasts else 1
        daily, error, _ = self._by_period(demand.sales, periods)
        self._error_today = error.mean(axis=1)
        self._cycle_today = self._cycle_stock(daily).mean(axis=1)
        path = build_topology(network.stages, network.arcs).longest_paths(self._time)
        reach = min(path[network.arcs.component].max(initial=0.0), periods * length)
        rule = PoolingRule(network.pooling, network.demands.loadings)
        needed = int((days.max() + reach) // length) + 1
        found = [self._by_period(PooledSales(then, demand.usage, rule), needed) for then in earlier]
        self._daily, self._error, plain = np.stack(found, axis=2)  # stages by plans by periods
        # How many times as large the errors are for events that begin and end within a period.
        self.sharpness: Floats = ratio(self._error.sum(axis=(1, 2)), plain.sum(axis=(1, 2)))

    def levels(self, safety: Floats) -> Floats:
        """Stages by days, from each stage's mean safety stock over today's horizon.

        A stage also covers what those below it are planned to take, in its time, to raise their levels.
        """
        arcs = self._network.arcs
        size, _, periods = self._daily.shape
        levels = self._daily * self._time[:, None, None] + self._carried(safety)
        uses = sparse.csr_array((arcs.quantity, (arcs.component, arcs.parent)), shape=(size, size))
        below = np.zeros(levels.shape)
        for layer in self._layers:
            below[layer] = (uses[layer] @ (levels + below).reshape(size, -1)).reshape(below[layer].shape)
            later = np.minimum(np.arange(periods) + self._time[layer, None, None] / self._length, periods - 1)
            low, high = (
                np.take_along_axis(below[layer], way(later).astype(np.int64), axis=2)
                for way in (np.floor, np.ceil)
            )
            levels[layer] = np.maximum(levels[layer] + low + later % 1 * (high - low) - below[layer], 0.0)
        return self._by_day(levels)

    def stock(self, on_hand: Floats) -> Floats:
        """Stages by days: what plans that state this mean today would have stated then."""
        cycle = self._cycle_stock(self._by_day(self._daily))
        return self._by_day(self._carried(np.maximum(on_hand - self._cycle_today, 0.0))) + cycle

    def _carried(self, stock: Floats) -> Floats:
        """What has no demand today takes the multiple that is usual among its kind."""
        multiple = ratio(stock, self._error_today)
        sells = self._network.demands.family != Family.NONE
        covers = self._time > 0
        for kind in sells & covers, ~sells & covers:
            if (known := kind & (self._error_today > 0)).any():
                multiple[kind & ~known] = np.median(multiple[known])
        return np.asarray(
            multiple[:, None, None] * self._error + (stock * (self._error_today == 0))[:, None, None]
        )

    def _cycle_stock(self, daily: Floats) -> Floats:
        orders = self._demand.orders
        return np.asarray((daily * (orders.review - 1)[:, None] + orders.lot[:, None]) / 2)

    def _by_day(self, by_period: Floats) -> Floats:
        return np.asarray(by_period[:, *self._days])

    def _by_period(self, sales: PooledSales, periods: int) -> Floats:
        """Stages by periods: the daily demand, and its error over the time covered.

        The third is that error again, but with events it leaves out how the days of a period differ.
        """
        days = periods * self._length
        stages = np.arange(self._network.size)
        found = np.empty((3, len(stages), periods))
        for batch in batches(np.full(len(stages), days)):
            time = np.maximum(self._time[batch], 1.0)
            start = np.tile(np.arange(days, dtype=np.float64), (len(time), 1))
            mean, variance = sales.moments(stages[batch], start, time, time)
            mean, square, variance = (
                each.reshape(len(time), periods, -1).mean(axis=2)
                for each in (mean, variance + mean**2, variance)
            )
            error = np.sqrt(np.maximum(square - mean**2, 0.0))
            plain = np.where(sales.has_events[batch, None], np.sqrt(variance), error)
            found[:, batch] = mean / time[:, None], error, plain
        found[1] *= found[1] > 1e-6 * found[0]
        return found
