"""One choice of service times: what stays fixed while its levels are searched for."""

from functools import cached_property
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.allocation.subnetworks import any_in_part, parts_of
from safetystock.solver.allocation.tuned_plan import period_shares
from safetystock.solver.arrays import Bools, Floats, Ints, ratio, rounded_up
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Family
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.flow import warm_up_days
from safetystock.solver.structure.lead_times import review_wait, without_noise

# A stage that sells is looked at on so many levels. In its own scale they start this far apart, and reach at
# least this far: real demand has surprises that a high price must be able to cover.
GRID, FIRST_GAP, REACH = 48, 0.15, 40.0
# In a time shorter than this, a part of a day matters, and drawn days have none.
SHORT_DAYS: Final = 5


def horizon_demand(demand: DemandProcess) -> Floats:
    """Each product's independent demand a day, as a mean over the horizon."""
    network = demand.network
    mean = network.demands.mean.copy()
    if network.forecasts is not None:
        at = np.flatnonzero(demand.moves & demand.sales.is_forecast & (mean > 0))
        days = np.arange(network.forecasts.periods * network.period_days)
        mean[at] = demand.sales.own_daily(at).take(days, axis=1, mode="wrap").mean(axis=1)
    return mean


class Tunable:
    """`plan` has its targets. Every level here is a mean over their periods, without level changes.

    With `expedite` no shortage passes on, and the stages upstream keep their levels.
    """

    def __init__(self, model: StageCosts, plan: Plan, expedite: bool = False) -> None:
        assert plan.targets is not None
        engine = model.engine
        network = engine.network
        self.model = model
        self.network = network
        self.plan = plan
        self.targets = plan.targets
        self.expedite = expedite
        self.graph = engine.graph
        self.points = engine.points
        self.part: Ints = parts_of(network, engine.demand.usage)
        self.warm_up = warm_up_days(network, self.graph, plan)
        self.wait: Floats = without_noise(plan.start_delay - plan.service_time + review_wait(network))
        self.period_share = period_shares(model, plan, plan.targets.safety_stock)
        self.expected: Floats = plan.targets.expected.mean(axis=1)
        self.safety_stock: Floats = plan.targets.safety_stock.mean(axis=1)
        self.level: Floats = (plan.targets.base_stock - plan.targets.level_changes).mean(axis=1)
        self.planned_risk: Floats = special.ndtr(-plan.safety_factor)
        self._find_targets()
        self._find_ranges()

    def _find_targets(self) -> None:
        """One stock meets the strictest target of its products. A risk of 1 stands for none."""
        network = self.network
        demands = network.demands
        points = self.points
        demand = self.model.engine.demand
        has_demand = (demands.family != Family.NONE) & (demands.mean + demands.std > 0)
        self.sells: Bools = points.any_member(has_demand)
        self.sellers: Ints = np.flatnonzero(self.sells)
        self.supplies: Bools = np.bincount(network.arcs.component, minlength=network.size) > 0
        self.supplies &= ~points.any_member(points.is_customer) & ~points.is_merged
        self.is_priced: Bools = points.any_member(has_demand & network.is_priced)
        self.loses_sales: Bools = points.any_member(has_demand & network.loses_sales)

        def least(risk: Floats) -> Floats:
            found = np.ones(network.size)
            np.fmin.at(found, points.holder[has_demand], risk[has_demand])
            return found

        own = np.where(network.is_priced, np.nan, 1.0)
        self.cycle_risk = least(own * special.ndtr(-demands.safety_factor))
        self.fill_risk = least(own * (1 - demands.fill_rate))
        self.floor_risk = least(1 - network.policies.min_fill_rate * network.is_priced)
        # There the engine knows what a level gives while the components are on time.
        self.is_computed: Bools = self.sells & ~self.model.engine.has_capacity & ~points.is_split
        self.is_computed &= ~(self.supplies & demand.orders.sees_orders)
        is_linked = np.bincount(self.part)[self.part] > 1
        # No formula tells what an event leaves on the shelf.
        needs_days = self.sells & (~self.is_computed | demand.sales.has_events)
        self.is_simulated: Bools = any_in_part(self.part, is_linked | self.loses_sales | needs_days)

    def _find_ranges(self) -> None:
        engine = self.model.engine
        demand = engine.demand
        policies = self.network.policies
        plan = self.plan
        count_unit = demand.sales.count_unit
        self.unit: Floats = np.where(policies.whole_units, np.maximum(count_unit.round(), 1), count_unit)
        self.unit[(demand.sales.is_forecast & ~policies.whole_units) | demand.moves] = 0.0
        is_whole = policies.whole_units & ~demand.moves
        is_manual = ~np.isnan(
            self.network.manual_levels(np.arange(len(self.level)), self.period_share.shape[1])
        )
        fixed = (self.targets.safety_stock - policies.min_safety_stock[:, None]) * is_manual
        lowest = self.expected + policies.min_safety_stock + fixed.mean(axis=1)
        lowest = np.where(is_whole, rounded_up(lowest), lowest)
        # What is made ahead of a peak is no margin that others could make up for.
        upstream = ~self.sells & ~(demand.moves & engine.has_capacity) & (not self.expedite)
        may_fall = (upstream | self.is_priced | self.loses_sales) & engine.holds_stock
        self.lowest: Floats = np.where(may_fall, lowest, self.level)
        room = ratio(
            policies.max_safety_stock[:, None] - self.targets.safety_stock,
            np.maximum(self.period_share, 1e-9),
        )
        room = np.where(
            is_manual & ~is_manual.all(axis=1, keepdims=True), np.inf, np.where(is_manual, 0.0, room)
        )
        highest = np.where(engine.holds_stock, self.expected + self.safety_stock + room.min(axis=1), 0.0)
        self.highest: Floats = np.maximum(np.where(is_whole, np.floor(highest + 1e-9), highest), self.lowest)
        days = np.maximum(plan.net_replenishment_time, 1)
        spread = np.maximum(plan.pooled_demand_std * np.sqrt(days), 0.01 * demand.sales.mean)
        self.scale: Floats = np.maximum(
            np.maximum(self.safety_stock / np.maximum(plan.safety_factor, 1), spread), self.unit
        )
        self.is_free: Bools = self.supplies & (self.highest > self.lowest) & (self.scale > 0)
        self.is_free &= not self.expedite

    @cached_property
    def is_rough(self) -> Bools:
        """Drawn days lack a forecast's true errors, lead times that never overtake, and parts of a day."""
        demand = self.model.engine.demand
        days = self.plan.net_replenishment_time
        is_lumpy = (demand.sales.count_unit > 0) | (demand.orders.lot > 0) | demand.orders.sees_orders
        is_rough = (self.network.lead_times.std > 0) | ((days % 1 > 0) & (days < SHORT_DAYS))
        # Stretching would misstate the stock behind batches, which an overall target has to add up.
        in_batches = (demand.orders.lot > 0) | demand.orders.behind_batches
        is_forecast = demand.sales.is_forecast & ~(in_batches & self.network.is_priced.any())
        return np.asarray(is_forecast | (is_rough & ~is_lumpy))

    @cached_property
    def formula_safety(self) -> Floats:
        """What the formula gives each rough supplier for its `planned_risk`. Elsewhere 0."""
        is_open = (
            self.is_rough
            & self.supplies
            & ~self.sells
            & ~self.network.is_manual
            & ~self.model.engine.has_capacity
            & (not self.expedite)
        )
        at = np.flatnonzero(
            is_open & (self.network.policies.min_safety_stock == 0) & (self.plan.net_replenishment_time > 0)
        )
        found = np.zeros(self.network.size)
        found[at] = self.model.over_horizon(at, self.wait[at])[2]
        return found

    @cached_property
    def grid(self) -> Floats:
        """Sellers by rising levels. They reach as far as the longest path could hold a stage up."""
        at = self.sellers
        plan = self.plan
        scale = self.scale[at, None]
        path = plan.max_replenishment_time[at]
        worst = plan.pooled_demand_mean[at] * path + 10 * plan.pooled_demand_std[at] * np.sqrt(path)
        reach = np.maximum(worst[:, None] / scale, REACH) / FIRST_GAP
        growth = np.full(reach.shape, 1.1)
        for _ in range(8):  # each gap is so many times the last, and together they reach
            growth = (1 + reach * (growth - 1)) ** (1 / (GRID - 1))
        step = np.arange(GRID)
        levels = self.lowest[at, None] + scale * FIRST_GAP * (growth**step - 1) / (growth - 1)
        unit = self.unit[at, None]
        units = np.maximum.accumulate(np.ceil(ratio(levels, unit) - 1e-4) - step, axis=1) + step
        # The least level may be no whole number of units, as it is the mean demand.
        is_between = units[:, :1] > ratio(levels[:, :1], unit) + 1e-4
        units = np.where(is_between, np.roll(units, 1, axis=1), units)
        return np.where((unit > 0) & (step > 0), units * unit, levels)

    @cached_property
    def waiting_cost(self) -> Floats:
        """In each part: of the components that lie waiting for slower ones, where that hides their delays.

        It is no safety stock, but a search that took it to be free would pile it up.
        """
        arcs = self.network.arcs
        plan = self.plan
        may_be_late = self.graph.longest_paths(plan.net_replenishment_time) > 0
        days = plan.inbound_service_time[arcs.parent] - plan.service_time[arcs.component]
        days *= may_be_late[arcs.component]
        days *= ~self.points.is_merged[arcs.component] & ~self.points.is_merged[arcs.parent]
        units = days * arcs.quantity * self.model.engine.demand.sales.mean[arcs.parent]
        cost = self.model.unit_holding_cost[arcs.component] * units
        return np.bincount(self.part[arcs.parent], cost, self.part.max() + 1).astype(np.float64)

    def days_to_shelf(self, stage: int) -> int:
        """From an order until a change in its level shows in the stock."""
        return round(float(self.plan.net_replenishment_time[stage] + self.plan.service_time[stage]))

    def nearest(self, levels: Floats) -> Floats:
        """Levels that the stages can have."""
        unit = np.where(self.unit > 0, self.unit, 1.0)
        return np.clip(
            np.where(self.unit > 0, np.round(levels / unit) * unit, levels), self.lowest, self.highest
        )
