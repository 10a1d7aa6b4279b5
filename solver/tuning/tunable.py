"""One choice of service times: what stays fixed while its levels are tuned."""

from functools import cached_property
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, rounded_up
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.network import Family
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.flow import warm_up_days
from safetystock.solver.structure.lead_times import review_wait, without_noise

# A stage that covers less time than this is still held up for about as long by late components.
SHORTEST_DAYS: Final = 7.0
# In a time shorter than this, a part of a day matters, and drawn days have none.
SHORT_DAYS: Final = 5


def error_shares(engine: BaseStock, plan: Plan, periods: int, horizon: int) -> Floats:
    """Stages by periods: the forecast's error, over its mean in the first `horizon` of them.

    A stage's tuned level is its mean over the horizon. What tuning adds is shared out in this proportion.
    """
    shares = np.ones((engine.network.size, periods))
    at = np.flatnonzero(engine.demand.moves)
    days = 7 * np.ceil(np.maximum(plan.net_replenishment_time[at], SHORTEST_DAYS) / 7)
    error = np.sqrt(engine.demand.sales.by_period(at, days, periods)[1])
    shares[at] = ratio(error, error[:, :horizon].mean(axis=1, keepdims=True))
    return shares


class Tunable:
    """`plan` has its targets. Every level here is a mean over their periods, without level changes."""

    def __init__(self, model: StageCosts, plan: Plan, is_tuned: bool = False) -> None:
        assert plan.targets is not None
        engine = model.engine
        demand = model.engine.demand
        network = model.engine.network
        self.model = model
        self.network = network
        self.plan = plan
        self.targets = plan.targets
        policies = network.policies
        demands = network.demands
        days = plan.net_replenishment_time
        self.graph = engine.graph
        self.points = engine.points
        self.components: list[Ints] = [
            np.array(self.graph.components(i), np.int64) for i in range(network.size)
        ]
        self.warm_up = warm_up_days(network, self.graph, plan)
        periods = plan.targets.base_stock.shape[1]
        self.error_share = error_shares(engine, plan, periods, periods)
        self.expected: Floats = plan.targets.expected.mean(axis=1)
        self.safety_stock: Floats = plan.targets.safety_stock.mean(axis=1)
        self.level: Floats = (plan.targets.base_stock - plan.targets.level_changes).mean(axis=1)

        has_demand = (demands.family != Family.NONE) & (demands.mean + demands.std > 0)
        has_customers = (
            np.bincount(self.points.holder, has_demand & self.points.is_customer, network.size) > 0
        )
        self.sells: Bools = (has_demand & ~self.points.is_merged) | has_customers
        self.supplies: Bools = np.bincount(network.arcs.component, minlength=network.size) > 0
        self.supplies &= ~has_customers & ~self.points.is_merged
        has_target = has_demand & ~has_customers
        self.by_fill_rate: Bools = np.where(has_target, ~np.isnan(demands.fill_rate), demand.by_fill_rate)
        self.planned_risk: Floats = special.ndtr(-plan.safety_factor)
        own_risk = np.where(self.by_fill_rate, 1 - demands.fill_rate, special.ndtr(-demands.safety_factor))
        self.risk: Floats = np.where(has_target, own_risk, self.planned_risk)

        # What its target asks for when its components are on time.
        wait = without_noise(plan.start_delay - plan.service_time + review_wait(network))
        needed = model.over_horizon(np.arange(network.size), wait)[2] if is_tuned else self.safety_stock
        self.formula_level: Floats = self.expected + needed
        is_forecast = demand.sales.is_forecast
        count_unit = demand.sales.count_unit
        lumpy = (count_unit > 0) | (policies.lot_size > 0) | demand.orders.sees_orders
        # There, that level and the one that the drawn days ask for should be the same.
        self.is_comparable: Bools = (needed > 0) & ~engine.has_capacity & (is_forecast | ~lumpy)
        self.is_comparable &= (self.by_fill_rate == demand.by_fill_rate) & (
            policies.min_safety_stock < needed
        )
        rough = is_forecast | (network.lead_times.std > 0) | ((days % 1 > 0) & (days < SHORT_DAYS))
        # And there the formula knows better, so what the days ask for is shifted to agree with it.
        self.is_calibrated: Bools = self.is_comparable & rough

        self.unit: Floats = np.where(policies.whole_units, np.maximum(count_unit.round(), 1), count_unit)
        self.unit[(is_forecast & ~policies.whole_units) | demand.moves] = 0.0
        is_whole = policies.whole_units & ~demand.moves
        lowest = self.expected + policies.min_safety_stock
        lowest = np.where(is_whole, rounded_up(lowest), lowest)
        # What is made ahead of a peak is no margin that others could make up for.
        may_fall = ~self.sells & engine.holds_stock & ~(demand.moves & engine.has_capacity)
        self.lowest: Floats = np.where(may_fall, lowest, self.level)
        room = ratio(
            policies.max_safety_stock[:, None] - plan.targets.safety_stock, np.maximum(self.error_share, 1e-9)
        )
        highest = np.where(engine.holds_stock, self.expected + self.safety_stock + room.min(axis=1), 0.0)
        self.highest: Floats = np.maximum(np.where(is_whole, np.floor(highest + 1e-9), highest), self.lowest)
        spread = np.maximum(plan.pooled_demand_std * np.sqrt(np.maximum(days, 1)), 0.01 * demand.sales.mean)
        self.scale: Floats = np.maximum(
            np.maximum(needed / np.maximum(plan.safety_factor, 1), spread), self.unit
        )
        self.is_free: Bools = self.supplies & (self.highest > self.lowest) & (self.scale > 0)

    @cached_property
    def waiting_cost(self) -> float:
        """Of the components that lie waiting for slower ones, where that hides their own delays.

        It is no safety stock, but a search that took it to be free would pile it up.
        """
        arcs = self.network.arcs
        plan = self.plan
        may_be_late = plan.net_replenishment_time > 0
        for stage in self.graph.order:
            may_be_late[stage] |= may_be_late[self.components[stage]].any()
        days = (plan.inbound_service_time[arcs.parent] - plan.service_time[arcs.component]) * may_be_late[
            arcs.component
        ]
        days *= ~self.points.is_merged[arcs.component] & ~self.points.is_merged[arcs.parent]
        units = days * arcs.quantity * self.model.engine.demand.sales.mean[arcs.parent]
        return float(self.model.unit_holding_cost[arcs.component] @ units)

    def gap(self, stage: int, asked: float) -> float:
        """What to add to needs that ask for that level, so that they ask for the formula's.

        A forecast is fresh, and a shortage takes weeks to come down. So where days of all ages ask for more
        at a customer's stage, only half of that is taken back.
        """
        gap = float(self.formula_level[stage] - asked)
        return (
            max(gap, gap / 2)
            if self.sells[stage] and self.model.engine.demand.sales.is_forecast[stage]
            else gap
        )

    def nearest(self, levels: Floats) -> Floats:
        """Levels that the stages can have."""
        unit = np.where(self.unit > 0, self.unit, 1.0)
        return np.clip(
            np.where(self.unit > 0, np.round(levels / unit) * unit, levels), self.lowest, self.highest
        )

    def at_least(self, stage: int, level: float) -> float:
        unit = self.unit[stage]
        return float(max(np.ceil(level / unit - 1e-4) * unit if unit else level, self.lowest[stage]))

    def cost(self, levels: Floats) -> float:
        """A level past its limit counts many times, so that the other stages make it needless if they can."""
        safety = np.maximum(levels - self.expected, self.safety_stock * self.sells)
        held = safety + self.plan.early_arrival_stock + 100 * np.maximum(levels - self.highest, 0.0)
        return float(self.model.unit_holding_cost @ held)
