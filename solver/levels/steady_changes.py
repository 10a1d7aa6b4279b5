"""Level changes at a stage whose own demand is steady, as above a manual level that begins or ends."""

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.demand.process import LevelChanges
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.levels.newsvendor import Levels


def levels_with_changes(
    engine: BaseStock, stage: Ints, wait: Floats, periods: int, changes: LevelChanges
) -> Levels:
    """The formulas for steady demand know no changes, so they get what those add to the general quantile."""
    found = engine.levels(stage, wait, periods, changes)
    demand = engine.demand
    is_steady = ~(demand.sales.is_forecast | demand.orders.sees_orders | engine.has_capacity)
    if engine.network.manual is not None and len(at := np.flatnonzero(is_steady[stage])):
        days = engine.points.exposure(stage[at], wait[at]).mean
        usual = engine.levels(stage[at], wait[at], periods)
        for sign, own in (1, changes), (-1, None):
            for each in engine.newsvendor.quantiles(stage[at], days, np.nan * days, periods, own):
                usual.expected[each.points] += sign * each.level.reshape(-1, periods)
        found.put(at, usual)
    return found
