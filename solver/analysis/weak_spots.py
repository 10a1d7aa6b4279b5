"""Stages whose stock is likely to miss its target because of something that the model only approximates.

Each test is a quick estimate of the chance of running out. Only a simulation measures it.
"""

from enum import StrEnum

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.model import Plan, Usage
from safetystock.solver.model.excess import effective_families
from safetystock.solver.model.lead_times import review_wait
from safetystock.solver.model.topology import build_topology
from safetystock.solver.model.usage import sum_over_products
from safetystock.solver.network import Family, Network


class Weakness(StrEnum):
    BATCHED_ORDERS = "batched_orders"
    POOLED_SLOW_MOVERS = "pooled_slow_movers"
    SKEWED_LEAD_TIME = "skewed_lead_time"


def weak_spots(network: Network, usage: Usage, plan: Plan) -> dict[Weakness, Ints]:
    """For each weakness that occurs, its stages, with the most valuable demand first."""
    exposed = (plan.net_replenishment_time > 0) & (plan.pooled_demand_mean > 0) & network.policies.hold_stock
    by_fill_rate = (~np.isnan(network.demands.fill_rate)).astype(np.float64)
    by_level = exposed & (sum_over_products(usage, by_fill_rate) == 0)
    found = {
        Weakness.BATCHED_ORDERS: _batched_orders(network, plan, exposed),
        Weakness.POOLED_SLOW_MOVERS: _pooled_slow_movers(network, usage, plan, by_level),
        Weakness.SKEWED_LEAD_TIME: _skewed_lead_times(network, plan, by_level),
    }
    flow = plan.pooled_demand_mean * network.cumulative_cost
    return {kind: at[np.argsort(-flow[at], kind="stable")] for kind, at in found.items() if len(at)}


def _risk_beyond(standard_deviations: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(-standard_deviations))


def _much_riskier(risk: Floats, planned: Floats) -> Bools:
    """Such as 11% in place of 5%, or 3% in place of 1%."""
    return risk > 2 * planned + 0.01


def _variance_covered(plan: Plan, at: Ints) -> Floats:
    from_demand = plan.net_replenishment_time[at] * plan.pooled_demand_std[at] ** 2
    return np.maximum(
        from_demand + (plan.pooled_demand_mean[at] * plan.net_replenishment_std[at]) ** 2, 1e-300
    )


def _batched_orders(network: Network, plan: Plan, exposed: Bools) -> Ints:
    """The model gives a stage its products' demand, not the batches in which its customers order."""
    policies, quantity = network.policies, network.arcs.quantity.tolist()
    # Batches of B, at any phase, add B²/6 to the variance of the orders in a window.
    own = (
        np.maximum(policies.lot_size**2 - 1, 0) + (policies.review_period**2 - 1) * plan.pooled_demand_mean**2
    ) / 6
    batching: list[float] = np.where(plan.pooled_demand_mean > 0, own, 0.0).tolist()
    if not any(batching):
        return np.empty(0, dtype=np.int64)
    graph, added = build_topology(network.stages, network.arcs), [0.0] * network.size
    for stage in reversed(graph.order):
        for arc in range(graph.start[stage], graph.start[stage + 1]):
            added[graph.component[arc]] += quantity[arc] ** 2 * (batching[stage] + added[stage])
    extra = np.array(added)
    at = np.flatnonzero(exposed & (extra > 0))
    safety, variance = plan.safety_stock[at], _variance_covered(plan, at)
    planned = _risk_beyond(np.maximum(safety / np.sqrt(variance), plan.safety_factor[at]))
    return at[_much_riskier(_risk_beyond(safety / np.sqrt(variance + extra[at])), planned)]


def _pooled_slow_movers(network: Network, usage: Usage, plan: Plan, exposed: Bools) -> Ints:
    """A product that seldom sells has a bound of 0, although many such products together sell often."""
    skewed = (effective_families(network.demands) > Family.NORMAL).astype(np.float64)
    by_formula = True if network.outlook is None else network.outlook.row < 0
    at = np.flatnonzero(exposed & by_formula & (sum_over_products(usage, skewed) > 1))
    if not len(at):
        return at
    from scipy.special import gammaincc

    mean, variance = (
        plan.pooled_demand_mean[at] * plan.net_replenishment_time[at],
        _variance_covered(plan, at),
    )
    shape = mean**2 / variance
    # A gamma is never 0, so the risk is capped by the chance of any order at all.
    risk = np.minimum(gammaincc(shape, plan.base_stock[at] * mean / variance), -np.expm1(-shape))
    return at[_much_riskier(risk, _risk_beyond(plan.safety_factor[at]))]


def _skewed_lead_times(network: Network, plan: Plan, exposed: Bools) -> Ints:
    """The model takes the mean and the variance of a table of lead times, and not its shape."""
    times = network.lead_times
    owner = np.repeat(np.arange(network.size), np.diff(times.outcome_start))
    at = np.intersect1d(owner, np.flatnonzero(exposed & (times.std > 0)))
    if not len(at):
        return at
    wait = plan.inbound_service_time + plan.order_delay + review_wait(network) - plan.service_time
    days = np.maximum(wait[owner] + times.days, 0.0)
    spare = plan.base_stock[owner] - plan.pooled_demand_mean[owner] * days
    short = _risk_beyond(spare / np.maximum(plan.pooled_demand_std[owner] * np.sqrt(days), 1e-100)) * (
        days > 0
    )
    risk = np.bincount(owner, times.probability * short, network.size).astype(np.float64)
    return at[_much_riskier(risk[at], _risk_beyond(plan.safety_factor[at]))]
