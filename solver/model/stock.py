"""The stock that a stage needs at a given SI − S: the model's formulas, with no choice made yet."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.errors import NetworkError
from safetystock.solver.model import limits
from safetystock.solver.model.excess import NODES_PER_DAY, ExcessCurves
from safetystock.solver.model.lead_times import Exposure, exposure, review_wait
from safetystock.solver.model.usage import Usage, sum_over_products
from safetystock.solver.network import Network

# A stage that pools more products than this interpolates their bounds between tenths of a day.
MAX_EXACT_PRODUCTS: Final = 8
BATCH_ENTRIES: Final = 500_000


@dataclass(frozen=True)
class Stock:
    """Units at each of a list of points, and the days behind them."""

    safety: Floats
    early_arrival: Floats
    exposure: Exposure


def batches(sizes: Ints, budget: int = BATCH_ENTRIES) -> Iterator[slice]:
    """Runs of neighbours whose sizes add up to no more than `budget`, or of one that is larger."""
    total, first = np.cumsum(sizes), 0
    while first < len(sizes):
        end = int(np.searchsorted(total, total[first] - sizes[first] + budget, side="right"))
        yield slice(first, max(end, first + 1))
        first = max(end, first + 1)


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
        self._loadings = network.demands.loadings if network.pooling == "correlated" else np.zeros((0, 0))
        # The share of each product's variance that it has in common with no other.
        self._own_share = np.maximum(1 - np.einsum("ij,ij->i", self._loadings, self._loadings), 0.0)

        self.demand_mean: Floats = sum_over_products(usage, network.demands.mean)
        self.demand_std = self._pool_products(curves.std)
        self._daily_excess = self._pool_products(curves.safety_factor * curves.std)
        # Without any spread in demand to weigh the products' targets by, their means do.
        weighted = sum_over_products(usage, curves.safety_factor * network.demands.mean)
        by_mean = ratio(weighted, self.demand_mean)
        varies = self.demand_std > 1e-6 * sum_over_products(usage, curves.std)
        self.safety_factor: Floats = np.where(varies, ratio(self._daily_excess, self.demand_std), by_mean)
        self._irregular: Bools = sum_over_products(usage, curves.irregular.astype(np.float64)) > 0
        # Everywhere else the cost never falls as SI − S grows, so waiting to order gains nothing.
        self.may_gain_by_delay: Bools = self._irregular | (network.lead_times.std > 0)
        self.unit_holding_cost: Floats = network.policies.holding_rate * network.cumulative_cost

    def bounds_needed(self, points: Ints) -> Ints:
        """How many demand bounds each stage looks up, if it is evaluated at that many points."""
        return points * self._served * self._irregular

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
        network = self._network
        time = exposure(network.lead_times, stage, steps * network.time_step + self._review_wait[stage])
        safety = self._daily_excess[stage] * np.sqrt(time.mean)
        if self._irregular.any():
            points = np.flatnonzero(self._irregular[stage] & (time.mean > 0))
            for batch in batches(self._served[stage[points]] + self._loadings.shape[1] // 8):
                at = points[batch]
                served = self._served[stage[at]]
                pair = ranges(self._start[stage[at]], served)
                parts = self._pair_excess(pair, stage[at], time.mean[at])
                safety[at] = self._pool(parts, self._product[pair], served)
        early = time.early
        if time.variance.any() or early.any():
            mean = self.demand_mean[stage]
            safety = np.hypot(safety, self.safety_factor[stage] * mean * np.sqrt(time.variance))
            early = mean * early
        if not network.policies.hold_stock.all():
            safety[~network.policies.hold_stock[stage]] = 0.0
        return Stock(safety, early, time)

    def product_excess(self, stage: int, days: float) -> dict[int, float]:
        """u·X for each product that the stage serves: the terms that are pooled into its safety stock."""
        pair = np.arange(self._start[stage], self._start[stage + 1])
        parts = self._pair_excess(pair, np.array([stage]), np.array([days], dtype=np.float64))
        return dict(zip(self._product[pair].tolist(), parts.tolist(), strict=True))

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

    def _pool_products(self, per_unit: Floats) -> Floats:
        parts = self._usage.data * per_unit[self._product]
        pooled = np.empty(self._network.size)
        for batch in batches(self._served + self._loadings.shape[1] // 8):
            pairs = slice(self._start[batch.start], self._start[batch.stop])
            pooled[batch] = self._pool(parts[pairs], self._product[pairs], self._served[batch])
        return pooled

    def _pool(self, parts: Floats, product: Ints, count: Ints) -> Floats:
        """Combine each run of `count` parts, which belong to different products, into one."""
        run = np.repeat(np.arange(len(count)), count)
        if self._network.pooling == "none":
            return np.bincount(run, parts, len(count)).astype(np.float64)
        if not self._loadings.size:
            return np.sqrt(np.bincount(run, parts**2, len(count)))
        from scipy import sparse

        start = np.concatenate([[0], np.cumsum(count)])
        common = sparse.csr_array((parts, product, start), (len(count), self._network.size)) @ self._loadings
        own = np.bincount(run, parts**2 * self._own_share[product], len(count))
        return np.asarray(np.sqrt(own + np.einsum("ij,ij->i", common, common)))
