"""Each stage's demand over some days, as its products sell it, and the bound that meets their target."""

from functools import cached_property
from typing import TYPE_CHECKING, Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ranges, ratio
from safetystock.solver.model.excess import NODES_PER_DAY, ExcessCurves, effective_families
from safetystock.solver.model.lead_times import review_wait
from safetystock.solver.model.pooling import PoolingRule, batches
from safetystock.solver.model.sum_laws import SumLaws, sum_laws
from safetystock.solver.model.usage import Usage, serves_only, sum_over_products
from safetystock.solver.network import Family, Network

if TYPE_CHECKING:
    from safetystock.solver.model.mixtures import Laws

# A stage that adds up the bounds of more products than this interpolates them between tenths of a day.
MAX_EXACT_PRODUCTS: Final = 8


class PooledDemand:
    def __init__(self, network: Network, usage: Usage) -> None:
        self.network, self.usage = network, usage
        self._curves = curves = ExcessCurves(network)
        self._product: Ints = usage.indices.astype(np.int64)
        self._start: Ints = usage.indptr.astype(np.int64)
        self.served = np.diff(self._start)
        self._review_wait = review_wait(network)
        self._rule = rule = PoolingRule(network.pooling, network.demands.loadings)

        self.demand_mean: Floats = sum_over_products(usage, network.demands.mean)
        self.demand_std = self._steady_std = rule.spread(usage, curves.std)
        self.safety_factor = rule.safety_factors(
            usage, curves.safety_factor, network.demands.mean, curves.std
        )
        self._daily_excess = rule.spread(usage, curves.safety_factor * curves.std)
        if network.pooling == "correlated":
            self._daily_excess = self.safety_factor * self.demand_std
        self.is_forecast: Bools = np.zeros(network.size, np.bool_)
        if network.outlook is not None:
            from safetystock.solver.model.forecast_stock import ForecastStock

            self.forecast = ForecastStock(network, network.outlook, usage, self.safety_factor)
            self.is_forecast = self.forecast.applies
            self.demand_std = np.where(self.is_forecast, self.forecast.daily_std(), self.demand_std)
        # Elsewhere the excess is z·σ·√τ.
        self.is_irregular: Bools = (
            sum_over_products(usage, curves.irregular.astype(np.float64)) > 0
        ) & ~self.is_forecast
        # The bound of demands that move in step is the sum of their bounds.
        self.adds_bounds: Bools = self.is_irregular & ((self.served == 1) | (network.pooling == "none"))

    @cached_property
    def by_fill_rate(self) -> Bools:
        return serves_only(self.usage, self._curves.by_fill_rate)

    @cached_property
    def sums(self) -> SumLaws:
        demands = self.network.demands
        return sum_laws(
            self.usage, effective_families(demands), demands.mean, self._curves.std, self._steady_std
        )

    @cached_property
    def count_unit(self) -> Floats:
        """Demand comes in multiples of this, or in any amount where it is 0."""
        unit = (
            self.sums.unit * self.sums.is_counted if self.is_irregular.any() else np.zeros(self.network.size)
        )
        if self.is_forecast.any():
            unit = np.where(
                self.is_forecast, self.forecast.scale * (self.forecast.family >= Family.POISSON), unit
            )
        return unit

    def demand_over(self, stage: Ints, days: Floats) -> tuple[Floats, Floats]:
        """The mean demand a day over those days, and how far its bound lies above the mean of them all."""
        mean, excess = self.demand_mean[stage], self._daily_excess[stage] * np.sqrt(days)
        if self.is_irregular.any():
            points = np.flatnonzero(self.adds_bounds[stage] & (days > 0))
            for batch in batches(self.served[stage[points]] + self._rule.extra_work):
                at = points[batch]
                served = self.served[stage[at]]
                pair = ranges(self._start[stage[at]], served)
                parts = self._pair_excess(pair, stage[at], days[at])
                excess[at] = self._rule.combine(parts, self._product[pair], served)
            at = np.flatnonzero((self.is_irregular & ~self.adds_bounds)[stage] & (days > 0))
            excess[at] = np.maximum(self.bound_over(stage[at], days[at]) - mean[at] * days[at], 0.0)
        if self.is_forecast.any():
            at = np.flatnonzero(self.is_forecast[stage])
            mean[at], excess[at] = self.forecast.demand_over(stage[at], days[at])
        return mean, excess

    def bound_over(self, stage: Ints, days: Floats) -> Floats:
        once = np.ones(len(stage), np.int64)
        return self.mixed_bound(stage, once, days, np.ones(len(stage)), np.zeros(len(stage)))

    def mixed_bound(self, stage: Ints, count: Ints, days: Floats, chance: Floats, blur: Floats) -> Floats:
        """`stage[k]` covers one of the next `count[k]` `days`, by their `chance`.

        `blur` is their own variance.
        """
        from safetystock.solver.model.mixtures import Mixtures

        family, unit = self.sums.family[stage], self.sums.unit[stage]
        if self.is_forecast.any():
            family = np.where(self.is_forecast[stage], self.forecast.family[stage], family)
            unit = np.where(self.is_forecast[stage], self.forecast.scale[stage], unit)
        bound, first = np.zeros(len(stage)), np.cumsum(count) - count
        kinds = 2 * family + self.by_fill_rate[stage]
        for kind in np.unique(kinds[count > 0]).tolist():
            at = np.flatnonzero((kinds == kind) & (count > 0))
            own, each, owner = stage[at], ranges(first[at], count[at]), np.repeat(stage[at], count[at])
            mixtures = Mixtures(
                Family(kind // 2), self._laws(owner, days[each], blur[each]), chance[each], count[at]
            )
            if kind % 2:
                before = np.maximum(days[each] - self._review_wait[owner] - 1, 0.0)
                earlier = self._laws(owner, before, blur[each] * (before > 0))
                rate = self.demand_mean[own] / unit[at]
                if self.is_forecast[own].any():
                    rate = np.maximum(mixtures.mean_rate(days[each]), 1e-9 * rate)
                cycle = rate * (self._review_wait[own] + 1)
                lot = self.network.policies.lot_size[own] / unit[at]
                bound[at] = mixtures.for_fill_rate(earlier, self.safety_factor[own], cycle, lot)
            else:
                bound[at] = mixtures.for_service_level(self.safety_factor[own])
        whole = (self.count_unit[stage] > 0) & ~self.is_forecast[stage]
        return np.asarray(unit * np.where(whole, np.ceil(bound - 0.5), bound))

    def product_excess(self, stage: int, days: float) -> dict[int, float]:
        """The part that each product has in the stage's excess: they pool to it as their spreads do."""
        pair, time = np.arange(self._start[stage], self._start[stage + 1]), np.array([days], dtype=np.float64)
        product = self._product[pair]
        if self.adds_bounds[stage]:
            parts = self._pair_excess(pair, np.array([stage]), time)
        else:
            parts = self.usage.data[pair] * (self._curves.safety_factor * self._curves.std)[product]
            if len(at := np.flatnonzero(self.network.moves[product] & self.is_forecast[product])):
                expected = self.forecast.windows(product[at], np.full(len(at), days), 1)[0].mean(axis=(1, 2))
                parts[at] *= np.sqrt(ratio(expected, days * self.demand_mean[product[at]]))
            if pooled := self._rule.combine(parts, product, np.array([len(pair)]))[0]:
                parts *= self.demand_over(np.array([stage]), time)[1] / pooled
        return dict(zip(product.tolist(), parts.tolist(), strict=True))

    def _laws(self, stage: Ints, days: Floats, blur: Floats) -> "Laws":
        from safetystock.solver.model.mixtures import Laws

        unit = self.sums.unit[stage]
        mean, variance = self.demand_mean[stage] / unit * days, (self._steady_std[stage] / unit) ** 2 * days
        laws = Laws(mean, variance, self.sums.shift[stage] / unit * days, np.zeros(len(stage)))
        if len(at := np.flatnonzero(self.is_forecast[stage])):
            for name, column in vars(self.forecast.laws(stage[at], days[at])).items():
                getattr(laws, name)[at] = column
        laws.variance[:] += blur * (laws.mean / np.maximum(days, 1e-9)) ** 2
        return laws

    def _pair_excess(self, pair: Ints, stage: Ints, days: Floats) -> Floats:
        """u·X at the entries `pair` of usage: all those of `stage[0]` over `days[0]`, and so on."""
        curves, policies, served = self._curves, self.network.policies, self.served[stage]
        product, units = self._product[pair], self.usage.data[pair]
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
