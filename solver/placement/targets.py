"""From a priced placement to the levels that are published: every stage's, in each period."""

from collections.abc import Callable
from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, groups
from safetystock.solver.demand.process import DemandProcess, LevelChanges
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.levels.closure_stock import BuildUp
from safetystock.solver.levels.level_changes import with_level_changes
from safetystock.solver.levels.newsvendor import Levels
from safetystock.solver.levels.on_hand import computed_stock, simulated_stock
from safetystock.solver.network import Network
from safetystock.solver.placement.calm_levels import with_kept_levels
from safetystock.solver.placement.grid import TimeGrid
from safetystock.solver.placement.pricing import price_steps, snapped_to_whole
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.plan import Plan, Targets
from safetystock.solver.structure.lead_times import longest_lead_times, review_wait, without_noise
from safetystock.solver.structure.topology import largest_among_components
from safetystock.solver.structure.usage import Usage

# The periods after the horizon that show in its stock on hand: an order without a lead time comes at once.
_NEXT: Final = 1


def with_targets(
    network: Network, usage: Usage, plan: Plan, whole_year: bool = False, kept: Floats | None = None
) -> Plan:
    """A priced plan with its `targets`, and with the stock of its first period. Its cost stays the mean.

    They reach as far as the horizon, or with `whole_year` until the forecasts repeat: for a simulation, and
    so without the stock on hand.
    """
    schedule = LevelSchedule(StageCosts(DemandProcess(network, usage)), plan, whole_year).keep(kept)
    return schedule.with_closures(schedule.plan if whole_year else schedule.with_stock_on_hand())


class LevelSchedule:
    """`plan` has the ordinary levels of all periods. `tuned` changes the formulas' safety stock in each.

    A plan that is `only_to_price` has no level changes. They cost nothing, and take most of the time.
    """

    def __init__(
        self,
        costs: StageCosts,
        priced: Plan,
        whole_year: bool = False,
        tuned: Callable[[Levels], Floats] | None = None,
        only_to_price: bool = False,
    ) -> None:
        demand = costs.engine.demand
        self._network = network = demand.network
        points = demand.stock_points.as_planned(priced.inbound_service_time, priced.service_time)
        self._engine = engine = BaseStock(demand, points) if points.is_merged.any() else costs.engine
        self._wait = wait = without_noise(priced.start_delay - priced.service_time + review_wait(network))
        by_stage = _periods_by_stage(engine, whole_year, only_to_price)
        periods = periods_needed(engine, whole_year, only_to_price)
        self._kept = slice(None if whole_year else costs.periods)

        # Pricing has the levels of steady demand already, unless a source's or customer's quote matters.
        steady = priced.pooled_demand_mean, priced.expected_demand, priced.safety_stock, priced.base_stock
        mean, expected, safety, base = np.repeat(np.array(steady)[:, :, None], periods, axis=2)
        needed = Levels(mean, expected, safety.copy())
        if len(at := np.flatnonzero(demand.moves | (points.is_split & ~points.is_merged))):
            if engine.plays_periods or engine is not costs.engine:
                needed.put(at, engine.within_limits(at, engine.levels(at, wait[at], periods)))
            else:
                for count, own in groups(by_stage[at]):
                    needed.put(at[own], costs.by_period(at[own], wait[at[own]], count))
            # As it was priced, it holds no less than a shorter wait would need.
            more = np.maximum(priced.safety_stock[at] - costs.over_horizon(at, wait[at])[2], 0.0)
            raised = priced.for_shorter_wait.copy()
            raised[at] = np.where(costs.is_whole[at], np.floor(more + 1e-9), more)
            priced = replace(priced, for_shorter_wait=raised)
            safety[at] = needed.safety[at] + raised[at, None]
            base[at] = expected[at] + safety[at]
        if len(at := np.flatnonzero(network.is_manual)):
            safety[at] = engine.as_held(at, expected[at], safety[at])
            base[at] = expected[at] + safety[at]
        if tuned is not None:
            wanted = tuned(Levels(mean, expected, safety))
            at = np.flatnonzero((wanted != safety).any(axis=1))
            least = network.policies.min_safety_stock[at, None]
            most = network.policies.max_safety_stock[at, None]
            most = np.where(network.is_priced[at, None], most, np.maximum(most, safety[at]))
            safety[at] = engine.as_held(at, expected[at], np.clip(wanted[at], least, most))
            base[at] = expected[at] + safety[at]

        whole = network.policies.whole_units[:, None]
        levels = base = snapped_to_whole(base, whole)
        self._changes: LevelChanges | None = None
        if periods > 1 and not only_to_price:
            levels, self._changes = with_level_changes(engine, wait, needed, base, whole_year, by_stage)
            levels = snapped_to_whole(levels, whole) + 0.0
        self._levels = levels
        columns = expected, safety, levels - base, levels, np.full(levels.shape, np.nan), 0.0 * levels
        length = network.period_days
        self.plan = self._first_period(
            priced, mean[:, 0], Targets(length, *(each[:, self._kept].copy() for each in columns))
        )

    def keep(self, kept: Floats | None) -> "LevelSchedule":
        """Those levels stay in force, unless NaN: in the first period, or in all where demand is steady."""
        if kept is None or np.isnan(kept).all():
            return self
        moves = self._engine.demand.moves
        stays = ~np.isnan(kept)[:, None] & (~moves[:, None] | (np.arange(self._levels.shape[1]) == 0))
        self._levels = np.where(stays, kept[:, None], self._levels)
        self.plan = with_kept_levels(self._network, self.plan, self._levels, moves)
        if self._changes is not None:  # they are counted from the first level
            self._changes.own[moves, self._network.period_days :] -= self.plan.calm_offset[moves, None]
        return self

    def with_stock_on_hand(self) -> Plan:
        engine = self._engine
        plan = self.plan
        # A level that counts on stock left over has the backorders of the one that it stands for.
        levels = self._levels + (0.0 if self._changes is None else self._changes.saved)
        assert plan.targets is not None
        is_simulated = engine.has_capacity | (engine.points.is_split & (engine.demand.sales.mean > 0))
        at = np.flatnonzero(~is_simulated & ~engine.points.is_merged)
        on_hand, in_cycle = np.zeros((2, *levels.shape))
        shown = at, slice(self._kept.stop and self._kept.stop + _NEXT)
        on_hand[shown], in_cycle[shown] = computed_stock(
            engine, at, self._wait[at], levels[shown], self._changes
        )
        if self._changes is not None:
            on_hand = self._by_calendar(on_hand, levels, self._changes)
        on_hand = on_hand[:, self._kept]
        service = plan.simulated_service.copy()
        for stage in np.flatnonzero(is_simulated).tolist():
            on_hand[stage], service[stage] = simulated_stock(engine, plan, stage)

        # Behind batches, the stock does not run down evenly between two of the stage's own orders.
        orders = engine.demand.orders
        uneven = in_cycle[:, 0] + (orders.lot - orders.lot_step) / 2
        cycle_stock = np.where(
            orders.behind_batches & ~is_simulated & ~engine.points.is_merged, uneven, plan.cycle_stock
        )
        return replace(
            plan,
            cycle_stock=cycle_stock,
            expected_on_hand=on_hand[:, 0],
            simulated_service=service,
            targets=replace(plan.targets, on_hand=on_hand),
        )

    def with_closures(self, plan: Plan) -> Plan:
        """That plan of these levels, with what closures add. Steady demand then has periods too."""
        network = self._network
        if (closures := network.closures) is None:
            return plan
        assert plan.targets is not None
        length = closures.target_days
        horizon = -(-(network.forecasts or closures).horizon_days // length)
        ordinary = plan.targets.base_stock.shape[1]
        found = BuildUp(self._engine, self.plan, self._wait, self._changes, max(horizon, ordinary))
        periods = np.arange(found.stock.shape[1] if self._kept.stop is None else horizon)
        in_year = np.where(periods < ordinary, periods, periods * length % network.year_days // length)
        columns = (each.take(in_year, axis=1, mode="clip") for each in plan.targets.columns.values())
        targets = Targets(length, *columns)
        on_hand = np.maximum(targets.on_hand + found.on_hand[:, periods], 0.0)
        return replace(
            plan,
            targets=replace(targets, on_hand=on_hand),
            expected_on_hand=on_hand[:, 0],
            closure_shortfall=found.shortfall,
        ).with_closure_stock(found.stock[:, periods])

    def _by_calendar(self, on_hand: Floats, levels: Floats, changes: LevelChanges) -> Floats:
        """A level shows on the shelf a lead time later. So does what is left of a higher one before it."""
        plan = self.plan
        length = self._engine.network.period_days
        at = np.flatnonzero(self._engine.demand.moves)
        lag = (plan.start_delay + self._network.lead_times.mean + review_wait(self._network) / 2)[at, None]
        found = np.zeros((len(at), on_hand.shape[1]))
        for day in range(length):
            ordered = np.maximum(
                length * np.arange(on_hand.shape[1]) + day + 1 - lag.round().astype(np.int64), 0
            )
            ordered = np.minimum(ordered, changes.own.shape[1] - 2)
            rows = at[:, None]
            period = ordered // length
            excess = changes.own[rows, ordered] - (levels[rows, period] - levels[rows, 0])
            found += on_hand[rows, period] + excess
        on_hand[at] = found / length
        return on_hand

    def _first_period(self, priced: Plan, mean: Floats, targets: Targets) -> Plan:
        network = self._network
        points = self._engine.points
        base = targets.base_stock[:, 0]
        time = points.exposure(np.arange(network.size), self._wait * ~points.is_merged)
        delay = priced.order_delay.copy()
        for stage in np.flatnonzero(points.has_sources).tolist():
            sources = points.sources(stage)
            waits = points.source_waits(stage, self._wait[[stage]])[0] - review_wait(network)[stage]
            delay[sources] = without_noise(
                waits + priced.service_time[stage] - priced.inbound_service_time[sources]
            )
        return replace(
            priced,
            net_replenishment_time=time.mean,
            order_delay=delay + 0.0,
            pooled_demand_mean=mean,
            expected_demand=targets.expected[:, 0],
            safety_stock=targets.safety_stock[:, 0],
            cycle_stock=priced.cycle_stock + (mean - priced.pooled_demand_mean) * review_wait(network) / 2,
            pipeline_stock=mean * network.lead_times.mean,
            base_stock=base,
            reorder_point=base.copy(),
            order_up_to_level=base
            + np.where(priced.order_up_to_level > priced.base_stock, network.policies.lot_size, 0.0),
            targets=targets,
        )


def priced_for_schedule(
    costs: StageCosts, grid: TimeGrid, service: Ints, whole_year: bool = False, only_to_price: bool = False
) -> Plan:
    """As `price_steps`. Where no delay can change a stage's wait, its schedule's levels are found first."""
    engine = costs.engine
    network = engine.network
    steps = np.maximum(largest_among_components(network.arcs, service) - service, -grid.reach)
    at = np.flatnonzero(engine.demand.moves & (steps >= np.minimum(grid.horizon, costs.rises_from)))
    if len(at) and not (engine.plays_periods or engine.points.is_merged.any()):
        for count, own in groups(_periods_by_stage(engine, whole_year, only_to_price)[at]):
            costs.by_period(at[own], costs.wait(at[own], steps[at[own]]), count)
    return price_steps(network, grid, costs, service)


def _periods_by_stage(engine: BaseStock, whole_year: bool, only_to_price: bool) -> Ints:
    """Beyond the horizon, a level only matters as demand on the stage's components. Some have none."""
    network = engine.network
    periods = np.full(network.size, periods_needed(engine, whole_year, only_to_price))
    if network.forecasts and not (whole_year or network.closures or engine.plays_periods):
        at = np.setdiff1d(np.arange(network.size), network.arcs.parent)
        periods[at] = np.minimum(periods[at], network.forecasts.periods + _NEXT)
    return periods


def periods_needed(engine: BaseStock, whole_year: bool, only_to_price: bool = False) -> int:
    """The horizon's, and those after it whose changes reach back into it. One, if nothing moves."""
    network = engine.network
    forecasts = engine.network.forecasts
    if forecasts is None or not engine.demand.moves.any():
        return 1
    if only_to_price and not engine.plays_periods:
        return forecasts.periods
    days = network.year_days
    if not whole_year and not engine.has_capacity.any():
        own = longest_lead_times(network.lead_times) + review_wait(network) + forecasts.target_days
        path = engine.graph.longest_paths(own)
        reach = np.max(path[network.arcs.component], initial=0.0)
        days = min(forecasts.periods * forecasts.target_days + int(np.ceil(reach)), days)
    return max(-(-days // forecasts.target_days), forecasts.periods)
