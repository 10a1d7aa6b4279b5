"""Networks that differ from a given one in a single respect, and what that does to stock and cost."""

from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, batches
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.network import LeadTimes, Network
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.problem import status_of
from safetystock.solver.structure.lead_times import review_wait, without_noise
from safetystock.solver.structure.usage import product_usage


@dataclass(frozen=True)
class Saving:
    """How much less the changed network's plan costs a year.

    The two optima differ by `low` to `high`. That is one value if both searches were `proven`.
    """

    value: float
    low: float
    high: float
    proven: bool


def saving_against(before: PlannedNetwork, cost: float, lower_bound: float) -> Saving:
    return Saving(
        value=before.best_cost - cost,
        low=before.lower_bound - cost,
        high=before.best_cost - min(lower_bound, cost),
        proven=before.status == status_of(cost, lower_bound) == "optimal",
    )


def stock_at(network: Network, inbound: Floats, service: Floats, delay: Floats, over_horizon: bool) -> Floats:
    """What the formulas give each stage at those times, feasible or not, and without level changes.

    The rows are the first period's base stock and safety stock, and the stock that is priced: as a mean
    `over_horizon`, or else in the first period too.
    """
    demand = DemandProcess(network, product_usage(network))
    engine = BaseStock(demand, demand.stock_points.as_planned(inbound, service))
    wait = without_noise(inbound + delay - service + review_wait(network))
    periods = network.forecasts.periods if over_horizon and network.forecasts and demand.moves.any() else 1
    found = np.empty((3, network.size))
    for batch in batches(np.full(network.size, periods)):
        stage = np.arange(network.size)[batch]
        levels = engine.within_limits(stage, engine.levels(stage, wait[stage], periods))
        early = levels.daily_mean.mean(axis=1) * engine.points.exposure(stage, wait[stage]).early
        found[:, stage] = levels.base_stock[:, 0], levels.safety[:, 0], levels.safety.mean(axis=1) + early
    return found


def reached(start: Bools, tail: Ints, head: Ints) -> Bools:
    """The stages of `start`, and all that arcs from `tail` to `head` lead to from there."""
    found = start.copy()
    while len(further := head[found[tail] & ~found[head]]):
        found[further] = True
    return found


def only(network: Network, stage: int) -> Bools:
    chosen = np.zeros(network.size, dtype=np.bool_)
    chosen[stage] = True
    return chosen


def with_policy(network: Network, stage: int, field: str, value: float) -> Network:
    column = getattr(network.policies, field).copy()
    column[stage] = value
    return replace(network, policies=replace(network.policies, **{field: column}))


def with_shorter_lead_times(network: Network, stages: Bools, cut: float) -> Network:
    """Every outcome shrinks by the share `cut`, so the spread does too."""
    times, factor = network.lead_times, np.where(stages, 1 - cut, 1.0)
    days = times.days * np.repeat(factor, np.diff(times.outcome_start))
    shorter = replace(times, mean=times.mean * factor, std=times.std * factor, days=days)
    return replace(network, lead_times=shorter)


def with_fixed_lead_times(network: Network, stages: Bools) -> Network:
    """Those stages always take their mean lead time."""
    times = network.lead_times
    counts = np.diff(times.outcome_start)
    kept = np.repeat(~stages, counts)
    start = np.concatenate([[0], np.cumsum(np.where(stages, 0, counts))])
    std = np.where(stages, 0.0, times.std)
    return replace(
        network, lead_times=LeadTimes(times.mean, std, start, times.days[kept], times.probability[kept])
    )
