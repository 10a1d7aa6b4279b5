"""A rise in a level is itself demand on the stages above, and a fall takes demand away."""

from typing import Final, cast

import numpy as np
from scipy import sparse, special

from safetystock.solver.arrays import Floats, Ints, running_total
from safetystock.solver.model.build_ahead import BuildAhead
from safetystock.solver.model.forecast_bounds import sums_between
from safetystock.solver.model.lead_times import review_wait
from safetystock.solver.model.pooled_demand import PooledDemand
from safetystock.solver.model.pricing import Plan
from safetystock.solver.model.topology import build_topology
from safetystock.solver.network import Outlook

HALVINGS: Final = 24
BATCH_DAYS: Final = 2_000_000


def for_level_changes(demand: PooledDemand, plan: Plan, levels: Floats) -> Floats:
    """Stages by periods: what each adds to its own `levels` for the changes in those below it."""
    network, outlook = demand.network, cast(Outlook, demand.network.outlook)
    arcs, size, (periods, length) = network.arcs, network.size, (levels.shape[1], outlook.target_days)
    days = min(periods * length, outlook.forecasts.daily.shape[1])
    uses = sparse.csr_array((arcs.quantity, (arcs.component, arcs.parent)), shape=(size, size))
    height = build_topology(network.stages, arcs).longest_paths(np.ones(size))
    added, beyond_forecast = np.zeros(levels.shape), np.zeros((size, days))
    # How long a change may wait for reviews on its way up, and by how much lots may round it up.
    lag, lots = np.zeros(size), np.zeros(size)
    for layer in np.unique(height)[::-1]:
        stages = np.flatnonzero((height == layer) & demand.is_forecast)
        for stage in np.array_split(stages, 1 + len(stages) * days // BATCH_DAYS) if len(stages) else ():
            more, forecast = uses[stage] @ beyond_forecast, demand.forecast.daily(stage)[:, :days]
            if len(at := np.flatnonzero(more.any(axis=1) & (plan.net_replenishment_time[stage] > 0))):
                known = _in_windows(demand, plan, stage[at], more[at], lag[stage[at]], periods)
                added[stage[at]] = _shift(demand, plan, stage[at], known, lots[stage[at]])
            for row in np.flatnonzero(more.any(axis=1) & np.isfinite(network.policies.capacity[stage])):
                added[stage[row]] += _queued(demand, plan, stage[row], more[row], periods)
            added[stage] = _feasible(demand, stage, levels[stage], added[stage])
            following = (levels[stage] + added[stage])[:, np.arange(days + 1) % days // length]
            beyond_forecast[stage] = _orders(forecast + more + np.diff(following, axis=1)) - forecast
        at = np.flatnonzero(height[arcs.parent] == layer)
        np.maximum.at(lag, arcs.component[at], (lag + review_wait(network))[arcs.parent[at]])
        np.add.at(
            lots, arcs.component[at], arcs.quantity[at] * (lots + network.policies.lot_size)[arcs.parent[at]]
        )
    return added


def _orders(wanted: Floats) -> Floats:
    """No stock is returned: after a fall, a stage orders nothing until demand has taken the excess."""
    total = wanted.cumsum(axis=1)
    excess = np.maximum.accumulate(np.maximum(total, 0.0), axis=1) - total
    return np.asarray(wanted + np.diff(excess, axis=1, prepend=0.0))


def _in_windows(
    demand: PooledDemand, plan: Plan, stage: Ints, more: Floats, lag: Floats, periods: int
) -> Floats:
    """The most that may come on top of the forecast, in the time covered from each day."""
    length = cast(Outlook, demand.network.outlook).target_days
    first, days = np.arange(periods * length, dtype=np.float64), plan.net_replenishment_time[stage, None]
    known = _between(more, first, first + days)
    if (spread := (plan.safety_factor * plan.net_replenishment_std)[stage, None]).any():
        known = np.maximum(known, _between(more, first, first + days + spread))
    if lag.any():
        # By the week, so that weekdays do not pass for a fall in demand.
        daily, earlier = demand.forecast.daily(stage), np.maximum(first - lag[:, None], 0.0)
        day = np.arange(daily.shape[1], dtype=np.float64)
        weekly = _between(daily, day, day + 7) / 7
        fall = _between(weekly, earlier, earlier + days) - _between(weekly, first, first + days)
        known = np.maximum(known, _between(more, earlier, earlier + days) + fall)
    return known.reshape(len(stage), periods, length)


def _between(daily: Floats, first: Floats, end: Floats) -> Floats:
    return sums_between(running_total(daily), np.arange(len(daily)), first, end)


def _shift(demand: PooledDemand, plan: Plan, stage: Ints, known: Floats, lots: Floats) -> Floats:
    """How far that moves the level of each period. For this difference, demand is taken to be normal."""
    days = plan.net_replenishment_time[stage]
    means, variance = demand.forecast.windows(stage, days, known.shape[1])
    std = np.sqrt(variance + (means * (plan.net_replenishment_std[stage] / days)[:, None, None]) ** 2)
    z = plan.safety_factor[stage, None, None]

    def level(centres: Floats) -> Floats:
        low, high = ((centres + z * std).min(axis=2), (centres + z * std).max(axis=2))
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            covered = special.ndtr((middle[..., None] - centres) / np.maximum(std, 1e-100)) - special.ndtr(z)
            enough = covered.sum(axis=2) >= 0
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.asarray(high)

    shift = level(means + known) - level(means)
    # Before a launch there is no demand yet whose safety stock would cover a lot.
    return np.asarray(shift + lots[:, None] * ((shift > 0) & ~means.any(axis=2)))


def _queued(demand: PooledDemand, plan: Plan, stage: int, more: Floats, periods: int) -> Floats:
    outlook = cast(Outlook, demand.network.outlook)
    more = np.pad(more, (0, outlook.forecasts.daily.shape[1] - len(more)))
    days = (plan.inbound_service_time + plan.order_delay - plan.service_time + review_wait(demand.network))[
        stage
    ]
    days += demand.network.lead_times.mean[stage]
    spare = demand.network.policies.capacity[stage] * max(-days, 0.0)
    with_them, without = (
        np.maximum(
            BuildAhead(demand, stage, outlook.target_days, each).added(max(days, 0.0), periods) - spare, 0.0
        )
        for each in (more, 0.0)
    )
    return np.asarray(with_them - without)


def _feasible(demand: PooledDemand, stage: Ints, levels: Floats, added: Floats) -> Floats:
    """Whole levels stay whole, and none falls below 0 or below its min_safety_stock."""
    policies = demand.network.policies
    unit = np.where(policies.whole_units, np.maximum(demand.count_unit.round(), 1), demand.count_unit)[
        stage, None
    ]
    added = (
        np.maximum(added, policies.min_safety_stock[stage, None] - levels) * policies.hold_stock[stage, None]
    )
    whole = np.ceil(added / np.where(unit > 0, unit, 1.0) - 0.25) * unit
    return np.asarray(np.maximum(np.where(unit > 0, whole, added), -levels) + 0.0)
