"""One choice of service times: what stays fixed while its levels are tuned."""

from functools import cached_property
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, rounded_up
from safetystock.solver.model import Plan
from safetystock.solver.model.lead_times import longest_lead_times, review_wait, without_noise
from safetystock.solver.model.stock import StockModel
from safetystock.solver.model.topology import build_topology
from safetystock.solver.network import Family

# In a time shorter than this, a part of a day matters, and drawn days have none.
SHORT_DAYS: Final = 5


class Tunable:
    def __init__(self, model: StockModel, plan: Plan) -> None:
        demand, network = model.demand, model.demand.network
        self.model, self.network, self.plan = model, network, plan
        policies, demands, days = network.policies, network.demands, plan.net_replenishment_time
        self.graph = build_topology(network.stages, network.arcs)
        self.components: list[Ints] = [
            np.array(self.graph.components(i), np.int64) for i in range(network.size)
        ]
        self.wait = without_noise(plan.inbound_service_time + plan.order_delay)
        own = longest_lead_times(network.lead_times) + review_wait(network) + plan.order_delay
        self.warm_up = int(np.ceil(self.graph.longest_paths(own, plan.service_time).max())) + 1

        self.sells: Bools = (demands.family != Family.NONE) & (demands.mean + demands.std > 0)
        self.supplies: Bools = np.bincount(network.arcs.component, minlength=network.size) > 0
        self.by_fill_rate: Bools = np.where(self.sells, ~np.isnan(demands.fill_rate), demand.by_fill_rate)
        self.planned_risk: Floats = special.ndtr(-plan.safety_factor)
        self.risk: Floats = np.where(
            self.by_fill_rate, 1 - demands.fill_rate, special.ndtr(-demands.safety_factor)
        )

        self.expected: Floats = plan.pooled_demand_mean * days
        # What its target asks for when its components are on time.
        wait = self.wait - plan.service_time + review_wait(network)
        needed = model.needed.at(np.arange(network.size), without_noise(wait))[1]
        self.formula_level: Floats = self.expected + needed
        lumpy = (demand.count_unit > 0) | (policies.lot_size > 0) | model.needed.sampled.replaces_formula
        # There, that level and the one that the drawn days ask for should be the same.
        self.is_comparable: Bools = (needed > 0) & ~model.needed.has_capacity & (demand.is_forecast | ~lumpy)
        self.is_comparable &= self.by_fill_rate == demand.by_fill_rate
        rough = demand.is_forecast | (network.lead_times.std > 0) | ((days % 1 > 0) & (days < SHORT_DAYS))
        # And there the formula knows better, so what the days ask for is shifted to agree with it.
        self.is_calibrated: Bools = self.is_comparable & rough

        self.unit: Floats = np.where(
            policies.whole_units, np.maximum(demand.count_unit.round(), 1), demand.count_unit
        )
        self.unit[demand.is_forecast & ~policies.whole_units] = 0.0
        lowest = self.expected + policies.min_safety_stock
        lowest = np.where(policies.whole_units, rounded_up(lowest), lowest)
        highest = np.where(policies.hold_stock, self.expected + policies.max_safety_stock, 0.0)
        self.lowest: Floats = np.where(self.sells | ~policies.hold_stock, plan.base_stock, lowest)
        self.highest: Floats = np.maximum(
            np.where(policies.whole_units, np.floor(highest), highest), self.lowest
        )
        spread = np.maximum(
            plan.pooled_demand_std * np.sqrt(np.maximum(days, 1)), 0.01 * plan.pooled_demand_mean
        )
        self.scale: Floats = np.maximum(
            np.maximum(needed / np.maximum(plan.safety_factor, 1), spread), self.unit
        )
        self.is_free: Bools = self.supplies & (self.highest > self.lowest) & (self.scale > 0)

    @cached_property
    def waiting_cost(self) -> float:
        """Of the components that lie waiting for slower ones, where that hides their own delays.

        It is no safety stock, but a search that took it to be free would pile it up.
        """
        arcs, plan = self.network.arcs, self.plan
        may_be_late = plan.net_replenishment_time > 0
        for stage in self.graph.order:
            may_be_late[stage] |= may_be_late[self.components[stage]].any()
        days = (plan.inbound_service_time[arcs.parent] - plan.service_time[arcs.component]) * may_be_late[
            arcs.component
        ]
        units = days * arcs.quantity * plan.pooled_demand_mean[arcs.parent]
        return float(self.model.unit_holding_cost[arcs.component] @ units)

    def gap(self, stage: int, asked: float) -> float:
        """What to add to needs that ask for that level, so that they ask for the formula's.

        A forecast is fresh, and a shortage takes weeks to come down. So where days of all ages ask for more
        at a customer's stage, only half of that is taken back.
        """
        gap = float(self.formula_level[stage] - asked)
        return max(gap, gap / 2) if self.sells[stage] and self.model.demand.is_forecast[stage] else gap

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
        safety = np.maximum(levels - self.expected, self.plan.safety_stock * self.sells)
        held = safety + self.plan.early_arrival_stock + 100 * np.maximum(levels - self.highest, 0.0)
        return float(self.model.unit_holding_cost @ held)
