"""What is left of a higher level still serves, so a level that falls can fall further."""

from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.demand.process import LevelChanges, Windows
from safetystock.solver.levels.base_stock import BaseStock

HALVINGS: Final = 30


def with_left_over(
    engine: BaseStock, stage: Ints, wait: Floats, levels: Floats, least: Floats, changes: LevelChanges
) -> Floats:
    """Stages by periods: the lowest levels that leave each period the risk that it was planned with.

    No stock is returned, so an order on day t of a period falls short only if the demand that it covers
    exceeds the level y, and all demand since the day before the period exceeds the level before it:

        risk = mean over t of min(P(D(t, t + τ) > y), P(D(−1, t + τ) > y_before))

    That is an upper bound. Both are taken as normal, which is enough to compare two risks. Each level depends
    on the one before, so they are found in turn. A stage that orders or is drawn on in batches keeps
    its levels.
    """
    demand = engine.demand
    network = engine.network
    length = network.period_days
    days = wait + network.lead_times.mean[stage]
    orders_daily = (demand.orders.review[stage] == 1) & (demand.orders.lot[stage] == 0) & (days > 0)
    orders_daily &= engine.holds_stock[stage] & ~engine.has_capacity[stage] & ~engine.points.is_split[stage]
    orders_daily &= ~demand.orders.sees_orders[stage]
    # A fall of much less than a day's demand is sold off before the next order.
    falls = -np.diff(levels, axis=1) > 0.5 * ratio(levels[:, 1:], days[:, None] + 1)
    at = np.flatnonzero(orders_daily & falls.any(axis=1))
    if not len(at):
        return levels
    stage = stage[at]
    days = days[at]
    shape = len(at), levels.shape[1], length
    start = np.tile(np.arange(shape[1] * length, dtype=np.float64), (len(at), 1))
    none = np.zeros(len(at))
    covered = demand.over(Windows(stage, start, days, 0 * start, days, none), changes)
    daily = demand.over(Windows(stage, start - 1, none + 1, 0 * start, days, none), changes).mean.reshape(
        shape
    )
    mean = covered.mean.reshape(shape)
    std = np.sqrt(covered.variance.reshape(shape) + (daily * network.lead_times.std[stage, None, None]) ** 2)
    std += 1e-9 * np.abs(mean) + 1e-100
    mean_since = mean + daily.cumsum(axis=2)
    std_since = std * np.sqrt(1 + np.arange(1, length + 1) / days[:, None, None])
    step = engine.newsvendor.step[stage]

    found = levels[at]
    for period in range(1, shape[1]):
        m = mean[:, period]
        s = std[:, period]
        high = found[:, period].copy()
        planned = special.ndtr((m - high[:, None]) / s).sum(axis=1)
        left = special.ndtr((mean_since[:, period] - found[:, period - 1, None]) / std_since[:, period])
        # No level falls below the least demand that it is to cover.
        low = np.minimum(np.maximum(m.min(axis=1), least[at, period]), high)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            is_enough = np.minimum(special.ndtr((m - middle[:, None]) / s), left).sum(axis=1) <= planned
            high = np.where(is_enough, middle, high)
            low = np.where(is_enough, low, middle)
        saved = (found[:, period] - high) * (planned > 1e-6)
        found[:, period] -= np.where(step > 0, step * np.floor(ratio(saved, step)), saved)
    levels = levels.copy()
    levels[at] = found
    return levels
