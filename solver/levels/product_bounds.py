"""Each product's own demand bound. Without pooling, a stage holds the sum of those that it serves."""

import numpy as np

from safetystock.solver.arrays import Floats, Ints, batches, distinct, ranges, ratio
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.demand.stationary import effective_std, nominal_safety_factors
from safetystock.solver.levels.targets import CycleService, FillRate


def sum_of_excesses(demand: DemandProcess, stage: Ints, days: Floats) -> Floats:
    """Σ u·X(τ) over the products of `stage[k]`, with τ = `days[k]`."""
    usage = demand.usage
    total = np.empty(len(stage))
    for at in batches(demand.served[stage]):
        count = demand.served[stage[at]]
        pair = ranges(usage.indptr[stage[at]].astype(np.int64), count)
        excess = _excess(demand, usage.indices[pair].astype(np.int64), np.repeat(days[at], count))
        total[at] = np.add.reduceat(usage.data[pair] * excess, np.cumsum(count) - count)
    return total


def product_excess(demand: DemandProcess, stage: int, days: float, pooled: float) -> dict[int, float]:
    """The part that each product has in a stage's `pooled` excess: they pool to it as their spreads do."""
    demands = demand.network.demands
    own = slice(demand.usage.indptr[stage], demand.usage.indptr[stage + 1])
    product = demand.usage.indices[own].astype(np.int64)
    time = np.full(len(product), days)
    if demand.adds_bounds[stage]:
        parts = demand.usage.data[own] * _excess(demand, product, time)
    else:
        share = ratio(demand.sales.own_over(product, 0 * time, time).mean, days * demands.mean[product])
        parts = demand.usage.data[own] * (nominal_safety_factors(demands) * effective_std(demands))[product]
        parts *= np.sqrt(np.where(demand.moves[product], share, 1.0))
        parts *= ratio(np.array([pooled]), demand.rule.combine(parts, product, np.array([len(product)])))
    return dict(zip(product.tolist(), parts.tolist(), strict=True))


def _excess(demand: DemandProcess, product: Ints, days: Floats) -> Floats:
    """X(τ): how far the bound on a product's independent demand lies above its mean."""
    first, which = distinct(product, days)
    product = product[first]
    days = days[first]
    demands = demand.network.demands
    none = np.zeros(len(product))
    covered = demand.sales.own_over(product, none, days)
    z = nominal_safety_factors(demands)[product]
    level = CycleService(z, none, covered.count_unit).level(covered)
    if len(at := np.flatnonzero(~np.isnan(demands.fill_rate[product]))):
        earlier = demand.sales.own_over(product[at], none[at], np.maximum(days[at] - 1, 0.0))
        target = FillRate(z[at], covered.count_unit[at], none[at], none[at])
        level[at] = target.level(covered.take(at), earlier, demands.mean[product[at]])
    return np.asarray(np.maximum(level - covered.mean, 0.0)[which])
