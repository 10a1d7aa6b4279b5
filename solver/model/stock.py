"""The stock that a stage needs at a given SI − S: the model's formulas, with no choice made yet."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.errors import NetworkError
from safetystock.solver.model import limits
from safetystock.solver.model.excess import NODES_PER_DAY, ExcessCurves
from safetystock.solver.model.lead_times import Exposure, exposure, review_wait
from safetystock.solver.model.pooling import PoolingRule, batches
from safetystock.solver.model.usage import Usage, sum_over_products
from safetystock.solver.network import Network

# A stage that pools more products than this interpolates their bounds between tenths of a day.
MAX_EXACT_PRODUCTS: Final = 8
# A bound on forecast demand is worked out anew each time, which takes as long as looking up this many.
FORECAST_LOOKUPS: Final = 40


@dataclass(frozen=True)
class Stock:
    """Units at each of a list of points, and the days behind them."""

    daily_mean: Floats  # of demand, over the time covered
    safety: Floats
    early_arrival: Floats
    exposure: Exposure


def ranges(first: Ints, count: Ints) -> Ints:
    """first[0], first[0] + 1, … for count[0] values, then the same for each further pair."""
    shift: Ints = np.repeat(first - (np.cumsum(count) - count), count)
    return shift + np.arange(len(shift))


class StockModel:
    """A network's demand, pooled at every stage."""

    def __init__(self, network: Network, usage: Usage) -> None:
        self._network, self._usage = network, usage
        self._curves = curves = ExcessCurves(network)
        self._product: Ints = usage.indices.astype(np.int64)
        self._start: Ints = usage.indptr.astype(np.int64)
        self._served = np.diff(self._start)
        self._review_wait = review_wait(network)
        self._rule = rule = PoolingRule(network.pooling, network.demands.loadings)

        self.demand_mean: Floats = sum_over_products(usage, network.demands.mean)
        self.demand_std = rule.spread(usage, curves.std)
        self._daily_excess = rule.spread(usage, curves.safety_factor * curves.std)
        self.safety_factor = rule.safety_factors(
            usage, curves.safety_factor, network.demands.mean, curves.std
        )
        self._is_forecast: Bools = np.zeros(network.size, np.bool_)
        if network.outlook is not None:
            from safetystock.solver.model.forecast_stock import ForecastStock

            self.forecast = ForecastStock(network, network.outlook, usage, self.safety_factor)
            self._is_forecast = self.forecast.applies
            self.demand_std = np.where(self._is_forecast, self.forecast.daily_std(), self.demand_std)
        irregular = sum_over_products(usage, curves.irregular.astype(np.float64)) > 0
        self._irregular: Bools = irregular & ~self._is_forecast
        # Everywhere else the cost never falls as SI − S grows, so waiting to order gains nothing.
        self.may_gain_by_delay: Bools = self._irregular | self._is_forecast | (network.lead_times.std > 0)
        # At these it never falls from an SI − S of 0 on.
        self.rises_from_zero: Bools = self._is_forecast & (network.lead_times.std == 0)
        self.unit_holding_cost: Floats = network.policies.holding_rate * network.cumulative_cost

    def bounds_needed(self, points: Ints) -> Ints:
        """How many demand bounds each stage looks up, if it is evaluated at that many points."""
        return np.asarray(points * (self._served * self._irregular + FORECAST_LOOKUPS * self._is_forecast))

    def check_work(self, points: Ints) -> None:
        """Refuse to evaluate each stage at that many points if it would take too long."""
        lookups = self.bounds_needed(points)
        if lookups.sum() > limits.MAX_BOUND_LOOKUPS:
            stage = lookups.argmax()
            name = self._network.stages[stage]
            raise NetworkError(
                f"The cost tables need {lookups.sum():,} demand bounds, and the limit is "
                f"{limits.MAX_BOUND_LOOKUPS:,}. Stage {name!r} needs most: {self._served[stage]:,} products "
                f"at {points[stage]:,} times.",
                "Raise time_step, or use normal demand and service levels.",
                [name],
                "time_step",
            )

    def stock(self, stage: Ints, steps: Ints) -> Stock:
        """The stock of `stage[k]` when it orders at once and SI − S is `steps[k]`. `stage` is sorted."""
        network, time = self._network, self._exposure(stage, steps)
        mean, safety = self.demand_over(stage, time.mean)
        if len(waiting := np.flatnonzero(self._is_forecast[stage] & (steps > 0))):
            safety[waiting] = self._most_so_far(stage[waiting], steps[waiting])
        early = time.early
        if time.variance.any() or early.any():
            safety = np.hypot(safety, self.safety_factor[stage] * mean * np.sqrt(time.variance))
            early = mean * early
        if not network.policies.hold_stock.all():
            safety[~network.policies.hold_stock[stage]] = 0.0
        return Stock(mean, safety, early, time)

    def demand_over(self, stage: Ints, days: Floats) -> tuple[Floats, Floats]:
        """The mean demand a day over those days, and how far its bound lies above the mean of them all."""
        mean, excess = self.demand_mean[stage], self._daily_excess[stage] * np.sqrt(days)
        if self._irregular.any():
            points = np.flatnonzero(self._irregular[stage] & (days > 0))
            for batch in batches(self._served[stage[points]] + self._rule.extra_work):
                at = points[batch]
                served = self._served[stage[at]]
                pair = ranges(self._start[stage[at]], served)
                parts = self._pair_excess(pair, stage[at], days[at])
                excess[at] = self._rule.combine(parts, self._product[pair], served)
        if self._is_forecast.any():
            at = np.flatnonzero(self._is_forecast[stage])
            mean[at], excess[at] = self.forecast.demand_over(stage[at], days[at])
        return mean, excess

    def product_excess(self, stage: int, days: float) -> dict[int, float]:
        """u·X for each product that the stage serves: the terms that are pooled into its safety stock."""
        pair = np.arange(self._start[stage], self._start[stage + 1])
        parts = self._pair_excess(pair, np.array([stage]), np.array([days], dtype=np.float64))
        if self._is_forecast[stage] and parts.any():
            # The forecast has one excess, in which the products share as their own spreads would.
            whole = self.demand_over(np.array([stage]), np.array([days], dtype=np.float64))[1]
            parts *= whole / self._rule.combine(parts, self._product[pair], np.array([len(pair)]))
        return dict(zip(self._product[pair].tolist(), parts.tolist(), strict=True))

    def _exposure(self, stage: Ints, steps: Ints) -> Exposure:
        network = self._network
        return exposure(network.lead_times, stage, steps * network.time_step + self._review_wait[stage])

    def _most_so_far(self, stage: Ints, steps: Ints) -> Floats:
        """The largest excess at any SI − S from 0 to `steps`.

        It dips wherever τ is whole weeks, or the mean has grown up to a whole bound. Were that passed on,
        the search would slow a stage's supply down to reach the dip.
        """
        stages, first, of = np.unique(stage, return_index=True, return_inverse=True)
        count = np.maximum.reduceat(steps, first) + 1
        each = np.repeat(stages, count)
        _, excess = self.demand_over(each, self._exposure(each, ranges(np.zeros_like(count), count)).mean)
        start = np.cumsum(count) - count
        for own in np.split(excess, start[1:]):
            np.maximum.accumulate(own, out=own)
        return np.asarray(excess[start[of] + steps])

    def _pair_excess(self, pair: Ints, stage: Ints, days: Floats) -> Floats:
        """u·X at the entries `pair` of usage: all those of `stage[0]` over `days[0]`, and so on."""
        curves, policies, served = self._curves, self._network.policies, self._served[stage]
        product, units = self._product[pair], self._usage.data[pair]
        point = np.repeat(np.arange(len(stage)), served)
        position = np.round(days * NODES_PER_DAY, 8)
        node = position.astype(np.int64)
        beyond = position - node
        # A stage's own review period and lot size count towards a fill rate where it serves one product.
        batched = (served == 1) & ((self._review_wait[stage] > 0) | (policies.lot_size[stage] > 0))
        exact = batched | ((beyond > 0) & (served <= MAX_EXACT_PRODUCTS))
        direct = exact[point] | ~curves.irregular[product]

        excess = np.empty(len(pair))
        at = np.flatnonzero(direct)
        of = point[at]
        review = np.where(batched, self._review_wait[stage] + 1, 1.0)
        lot = np.where(batched, policies.lot_size[stage], 0.0)
        excess[at] = curves.exact(product[at], days[of], review[of], lot[of] / units[at])

        at = np.flatnonzero(~direct)
        of = point[at]
        below = curves.at_nodes(product[at], node[of])
        if beyond.any():
            above = curves.at_nodes(product[at], (node + (beyond > 0))[of])
            below = np.sqrt(below**2 + beyond[of] * (above**2 - below**2))
        excess[at] = below
        return units * excess
