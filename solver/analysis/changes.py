"""Networks that differ from a given one in a single respect, and what that does to the least cost."""

from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import Bools
from safetystock.solver.network import LeadTimes, Network
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.problem import status_of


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
