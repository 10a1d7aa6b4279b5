"""From a placement to every stage's levels in each period."""

from dataclasses import replace
from typing import Final, cast

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.model.lead_times import longest_lead_times, review_wait, without_noise
from safetystock.solver.model.pricing import Plan, Targets, price_plan, with_levels, without_blur
from safetystock.solver.model.steady_twin import steady_twin
from safetystock.solver.model.stock import StockModel
from safetystock.solver.model.topology import build_topology
from safetystock.solver.model.usage import Usage
from safetystock.solver.network import Network, Outlook

# A stage that covers less time than this is still held up for about as long by late components.
SHORTEST_DAYS: Final = 7.0


def with_targets(network: Network, usage: Usage, plan: Plan, whole_year: bool = False) -> Plan:
    """A priced plan with its `targets`, and with the stock of its first period. Its cost stays the mean.

    They reach as far as the horizon, or with `whole_year` until the forecasts repeat.
    """
    if not network.moves.any():
        return plan
    return _published(network, plan, _targets(StockModel(network, usage), plan, whole_year))


def with_tuned_levels(
    network: Network, usage: Usage, service_time: Floats, base_stock: Floats, whole_year: bool = False
) -> Plan:
    """`base_stock` is that of the steady twin. What tuning added there moves with the forecast's error."""
    twin = steady_twin(network, usage)
    formula = price_plan(twin, usage, service_time)
    tuned = with_levels(twin, formula, base_stock)
    if twin is network:
        return tuned
    model, plan = StockModel(network, usage), price_plan(network, usage, service_time)
    added, moving = tuned.safety_stock - formula.safety_stock, np.flatnonzero(model.needed.moves)
    # What is made ahead of a peak is no margin that others could make up for.
    added = np.where(model.needed.moves & model.needed.has_capacity, np.maximum(added, 0.0), added)
    periods, days = (
        _periods(network, whole_year),
        np.maximum(plan.net_replenishment_time[moving], SHORTEST_DAYS),
    )
    typical = StockModel(twin, usage).demand.forecast.windows(moving, days, 1)[1].mean(axis=2)
    by_period = np.repeat(added[:, None], periods, axis=1)
    by_period[moving] *= np.sqrt(
        ratio(model.demand.forecast.windows(moving, days, periods)[1].mean(axis=2), typical)
    )
    targets = _targets(model, plan, whole_year, by_period)
    horizon = targets.safety_stock[:, : cast(Outlook, network.outlook).periods]
    cost = model.unit_holding_cost * (horizon.mean(axis=1) + plan.early_arrival_stock)
    return replace(_published(network, plan, targets), holding_cost=cost)


def _periods(network: Network, whole_year: bool) -> int:
    """The horizon's, and those after it whose changes reach back into it."""
    outlook = cast(Outlook, network.outlook)
    days = outlook.forecasts.daily.shape[1]
    if not whole_year and not np.isfinite(network.policies.capacity).any():
        own = longest_lead_times(network.lead_times) + review_wait(network) + outlook.target_days
        path = build_topology(network.stages, network.arcs).longest_paths(own) - own
        days = min(outlook.periods * outlook.target_days + int(np.ceil(path.max())), days)
    return max(-(-days // outlook.target_days), outlook.periods)


def _targets(model: StockModel, plan: Plan, whole_year: bool, tuned: Floats | None = None) -> Targets:
    from safetystock.solver.model.level_changes import for_level_changes

    network, policies = model.demand.network, model.demand.network.policies
    outlook, periods = cast(Outlook, network.outlook), _periods(network, whole_year)
    mean, safety, levels = (
        np.repeat(each[:, None], periods, axis=1)
        for each in (plan.pooled_demand_mean, plan.safety_stock, plan.base_stock)
    )
    moving, days = (
        np.flatnonzero(model.needed.moves & policies.hold_stock),
        plan.net_replenishment_time[:, None],
    )
    mean[moving], safety[moving] = _own_stock(model, plan, moving, periods)
    changed = moving if tuned is None else np.flatnonzero(policies.hold_stock)
    expected, own = (mean * days)[changed], (safety if tuned is None else safety + tuned)[changed]
    own = np.minimum(own, policies.max_safety_stock[changed, None])
    safety[changed] = model.needed.by_period.within_limits(changed, expected, own)
    levels[changed] = without_blur(expected + safety[changed], policies.whole_units[changed, None])

    changes = for_level_changes(model.demand, plan, levels)
    kept = slice(None) if whole_year else slice(outlook.periods)
    columns = mean * days, safety, changes, without_blur(levels + changes, policies.whole_units[:, None])
    return Targets(outlook.target_days, *(each[:, kept] for each in columns))


def _own_stock(model: StockModel, plan: Plan, stage: Ints, periods: int) -> tuple[Floats, Floats]:
    network, needed = model.demand.network, model.needed
    wait = without_noise(
        plan.inbound_service_time + plan.order_delay - plan.service_time + review_wait(network)
    )
    mean, safety = needed.by_period.needed(stage, wait[stage], periods)
    # As in a steady plan, it holds no less than a shorter wait would need.
    more = (
        safety
        * np.maximum(ratio(plan.safety_stock[stage], needed.at(stage, wait[stage])[1]) - 1, 0.0)[:, None]
    )
    whole = (network.policies.whole_units | (model.demand.count_unit > 0))[stage, None]
    return mean, safety + np.where(whole, np.floor(more), more)


def _published(network: Network, plan: Plan, targets: Targets) -> Plan:
    days, base = plan.net_replenishment_time, targets.base_stock[:, 0]
    mean = np.where(network.moves & (days > 0), ratio(targets.expected[:, 0], days), plan.pooled_demand_mean)
    lot = np.where(plan.order_up_to_level > plan.base_stock, network.policies.lot_size, 0.0)
    return replace(
        plan,
        pooled_demand_mean=mean,
        safety_stock=targets.safety_stock[:, 0],
        cycle_stock=plan.cycle_stock + (mean - plan.pooled_demand_mean) * review_wait(network) / 2,
        pipeline_stock=mean * network.lead_times.mean,
        base_stock=base,
        reorder_point=base.copy(),
        order_up_to_level=base + lot,
        targets=targets,
    )
