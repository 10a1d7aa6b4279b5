"""How far a published level may lie from tonight's, and still be kept.

A level y is kept while  y(z − b) ≤ y ≤ y(z + b),  where y(·) is tonight's level at a target of Φ(·). So it
is held against tonight's demand every night, and cannot drift. With normal demand, a level that is d standard
deviations off raises the cost of holding and shortage by d²/2 of itself (the newsvendor's, to second order).
"""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.placement.workings import planned_engine
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage

# b, in standard scores. Anywhere within it, a level costs a mean of b²/6 more: about 0.4%.
BAND: Final = 0.15
# It is less where that would move the service by more than this, which is what a target is tested to.
MOST_SERVICE_MOVED: Final = 0.015


@dataclass(frozen=True)
class Band:
    """By stage: the least and the greatest base stock that may stay in force."""

    lowest: Floats
    highest: Floats

    def holds(self, levels: Floats) -> Bools:
        noise = 1e-9 * np.abs(self.highest)
        return np.asarray((levels >= self.lowest - noise) & (levels <= self.highest + noise))


def band_of(network: Network, usage: Usage, plan: Plan) -> Band:
    """About the plan's levels, so that level changes and tuning move it too, and within their limits."""

    def safety_stock(direction: int) -> Floats:
        engine, wait = planned_engine(DemandProcess(_retargeted(network, direction), usage), plan)
        stage = np.arange(network.size)
        return engine.within_limits(stage, engine.levels(stage, wait, 1)).safety[:, 0]

    lower, middle, higher = map(safety_stock, (-1, 0, 1))
    policies = network.policies
    may_fall = np.minimum(middle - lower, plan.safety_stock - policies.min_safety_stock)
    may_rise = np.minimum(higher - middle, policies.max_safety_stock - plan.safety_stock)
    return Band(plan.base_stock - np.maximum(may_fall, 0.0), plan.base_stock + np.maximum(may_rise, 0.0))


def _retargeted(network: Network, direction: int) -> Network:
    """With every product's target at that edge of the band."""

    def moved(z: Floats) -> Floats:
        by_service = special.ndtri(np.clip(special.ndtr(z) + direction * MOST_SERVICE_MOVED, 0.0, 1.0))
        return np.asarray(
            np.maximum(z + direction * np.minimum(np.abs(by_service - z), BAND), np.minimum(z, 0))
        )

    demands = network.demands
    if not direction:
        return network
    fill_rate = special.ndtr(moved(special.ndtri(demands.fill_rate)))
    return replace(
        network, demands=replace(demands, safety_factor=moved(demands.safety_factor), fill_rate=fill_rate)
    )


def with_kept_levels(network: Network, plan: Plan, levels: Floats, moves: Bools) -> Plan:
    """The plan with those levels, by stages and periods. The difference is safety stock, and is priced."""
    targets = plan.targets
    assert targets is not None
    levels = levels[:, : targets.base_stock.shape[1]].copy()
    more = levels - targets.base_stock
    safety = np.maximum(targets.safety_stock + more, 0.0)
    periods = np.where(moves, network.forecasts.periods if network.forecasts else 1, 1)
    cost = network.policies.holding_rate * network.cumulative_cost * more[:, 0] / periods
    return replace(
        plan,
        safety_stock=safety[:, 0],
        base_stock=levels[:, 0],
        reorder_point=levels[:, 0].copy(),
        order_up_to_level=levels[:, 0]
        + np.where(plan.order_up_to_level > plan.base_stock, network.policies.lot_size, 0.0),
        holding_cost=np.maximum(plan.holding_cost + cost, 0.0),
        calm_offset=more[:, 0],
        calm_cost=cost,
        targets=replace(targets, safety_stock=safety, base_stock=levels),
    )


def in_balance(value: Floats, least: float, most: float) -> Bools:
    """Which offsets to keep so that their sum is within `least` ≤ 0 ≤ `most`. The largest go first."""
    keeps = np.ones(len(value), np.bool_)
    rising = np.argsort(value, kind="stable").tolist()
    total = float(value.sum())
    first, last = 0, len(rising) - 1
    while first <= last and not least <= total <= most:
        if total > most:
            released, last = rising[last], last - 1
        else:
            released, first = rising[first], first + 1
        keeps[released] = False
        total -= value[released]
    return keeps
