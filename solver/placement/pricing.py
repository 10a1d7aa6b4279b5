"""What a plan holds and costs, worked out from the formulas with nothing taken from the search."""

import math

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, batches, ranges
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.errors import PlanError
from safetystock.solver.network import Network
from safetystock.solver.placement.grid import TimeGrid, build_grid
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.plan import Plan
from safetystock.solver.structure.lead_times import review_wait, without_noise
from safetystock.solver.structure.topology import largest_among_components
from safetystock.solver.structure.usage import Usage


def price_plan(network: Network, usage: Usage, service_time: Floats) -> Plan:
    """Price any service times on the grid, whether or not they respect the limits on them.

    Raises a PlanError for one that is off the grid, or too short for a stage that may hold no stock.
    """
    service = on_grid(network, service_time)
    model = StageCosts(DemandProcess(network, usage))
    return price_steps(network, build_grid(network, model), model, service)


def price_steps(network: Network, grid: TimeGrid, model: StageCosts, service: Ints) -> Plan:
    step = network.time_step
    policies = network.policies
    lead_times = network.lead_times
    inbound = largest_among_components(network.arcs, service)
    wait = review_wait(network)
    points = model.engine.points
    slack = (service - inbound) * step - wait
    too_soon = ~policies.hold_stock & (inbound - service > -grid.reach)
    if too_soon.any():
        stage = too_soon.argmax()
        raise PlanError(
            f"Stage {network.stages[stage]!r} may hold no stock, but quotes {service[stage] * step:g} "
            f"days, which is less than it needs after waiting {inbound[stage] * step:g} for its components."
        )

    steps = _best_delayed(grid, model, np.maximum(inbound - service, -grid.reach))
    stock = model.stock(np.arange(network.size), steps)
    delay = (steps - (inbound - service)) * step
    # With a fixed lead time the delay need not lie on the grid: the order arrives just when it is due.
    just_in_time = (lead_times.std == 0) & (stock.exposure.mean == 0) & ~model.engine.has_capacity
    delay = np.where(just_in_time & ~points.has_sources & ~points.is_merged, slack - lead_times.mean, delay)
    mean = stock.daily_mean
    base_stock = snapped_to_whole(stock.level, policies.whole_units)
    lot_size = np.where(mean > 0, policies.lot_size, 0.0)
    return Plan(
        max_replenishment_time=without_noise(grid.graph.longest_paths(lead_times.mean + wait)),
        inbound_service_time=without_noise(inbound.astype(np.float64) * step),
        service_time=without_noise(service.astype(np.float64) * step),
        net_replenishment_time=stock.exposure.mean,
        net_replenishment_std=np.sqrt(stock.exposure.variance),
        order_delay=np.maximum(without_noise(delay), 0.0) * ~points.is_customer + 0.0,
        pooled_demand_mean=mean,
        pooled_demand_std=model.engine.demand.sales.std,
        safety_factor=model.engine.demand.safety_factor,
        safety_stock=stock.safety,
        cycle_stock=(mean * wait + lot_size) / 2,
        pipeline_stock=mean * lead_times.mean,
        early_arrival_stock=stock.early_arrival,
        base_stock=base_stock,
        reorder_point=base_stock.copy(),
        order_up_to_level=base_stock + lot_size,
        holding_cost=model.unit_holding_cost * (stock.safety + stock.early_arrival),
        expected_on_hand=np.full(network.size, np.nan),
        expected_demand=stock.expected,
        calm_offset=np.zeros(network.size),
        calm_cost=np.zeros(network.size),
        simulated_service=np.full(network.size, np.nan),
        for_shorter_wait=stock.for_shorter_wait,
        closure_shortfall=np.full((network.size, 5), np.nan),
    )


def cost_by_tables(grid: TimeGrid, model: StageCosts, costs: Floats, service: Ints) -> tuple[float, int]:
    """A plan's cost and its stages with safety stock, from the cost tables, and so very quickly."""
    network = model.engine.network
    start = np.cumsum(grid.table_length) - grid.table_length
    steps = np.maximum(largest_among_components(network.arcs, service) - service, -grid.reach)
    cost = costs[start + grid.reach + steps]
    is_stocked = cost > 0
    # Such a stage delays its orders for as long as that costs no more.
    for stage in np.flatnonzero(is_stocked & ~model.is_never_early).tolist():
        table = costs[start[stage] : start[stage] + grid.table_length[stage]]
        steps[stage] = table.searchsorted(cost[stage], "right") - 1 - grid.reach[stage]
    time = model.engine.points.exposure(
        np.arange(network.size), steps * network.time_step + review_wait(network)
    )
    # Where stock is free, or mostly comes early, the cost does not tell whether there is safety stock.
    unclear = np.flatnonzero((model.unit_holding_cost == 0) | (is_stocked & (time.early > time.mean)))
    is_stocked[unclear] = model.stock(unclear, steps[unclear]).safety > 0
    return math.fsum(cost.tolist()), int(is_stocked.sum())


def snapped_to_whole(levels: Floats, is_whole: Bools) -> Floats:
    """Counted demand has a whole bound, which taking the mean off and adding it again must not blur."""
    whole = np.round(levels)
    return np.where(is_whole | (np.abs(levels - whole) <= 1e-12 * whole), whole, levels)


def _best_delayed(grid: TimeGrid, model: StageCosts, steps: Ints) -> Ints:
    """The SI − S from `steps` up at which each stage holds least; the first of equals."""
    best = steps.copy()
    last = np.minimum(grid.horizon, model.rises_from)
    stages = np.flatnonzero(model.may_gain_by_delay & (steps < last))
    counts = last[stages] - steps[stages] + 1
    for batch in batches(counts):
        stage = stages[batch]
        count = counts[batch]
        candidate = ranges(steps[stage], count)
        held = model.stock(np.repeat(stage, count), candidate).held
        first = np.cumsum(count) - count
        least = np.repeat(np.minimum.reduceat(held, first), count)
        good = np.where(held <= least * (1 + 1e-12), candidate, candidate.max())
        best[stage] = np.minimum.reduceat(good, first)
    return best


def on_grid(network: Network, service_time: Floats) -> Ints:
    if np.shape(service_time) != (network.size,):
        raise PlanError(f"The plan has {np.size(service_time)} service times for {network.size} stages.")
    steps = np.asarray(service_time, dtype=np.float64) / network.time_step
    with np.errstate(invalid="ignore"):
        fits = (np.abs(steps - np.round(steps)) <= 1e-6) & (steps >= 0) & (steps < 2**31)
    if not fits.all():
        stage = fits.argmin()
        raise PlanError(
            f"Stage {network.stages[stage]!r} quotes {service_time[stage]:g} days, which is not 0 or "
            f"a positive multiple of the time_step of {network.time_step:g}."
        )
    return np.round(steps).astype(np.int64)


def check_plan(
    network: Network, usage: Usage, service_time: Floats, claimed_cost: float, lower_bound: float
) -> Plan:
    """Price a plan, and raise a PlanError unless it meets every constraint and costs what is claimed."""
    plan = allowed_plan(network, usage, service_time)
    check_cost(plan.total_cost, claimed_cost, lower_bound)
    return plan


def allowed_plan(network: Network, usage: Usage, service_time: Floats) -> Plan:
    plan = price_plan(network, usage, service_time)
    check_service_times(network, plan)
    most = np.where(network.is_priced, np.inf, network.policies.max_safety_stock)
    if (over := plan.safety_stock > most * (1 + 1e-8) + 1e-8).any():
        raise PlanError(f"Stage {network.stages[over.argmax()]!r} holds more than its max_safety_stock.")
    return plan


def check_cost(cost: float, claimed_cost: float, lower_bound: float) -> None:
    if not math.isclose(cost, claimed_cost, rel_tol=1e-8, abs_tol=1e-12):
        raise PlanError(f"The search reports a cost of {claimed_cost!r}, but its plan costs {cost!r}.")
    if not lower_bound <= cost * (1 + 1e-8) + 1e-12:
        raise PlanError(f"The lower bound of {lower_bound!r} is not below the plan's cost of {cost!r}.")


def check_service_times(network: Network, plan: Plan) -> None:
    low = network.policies.min_service_time
    high = network.policies.max_service_time
    noise = 1e-8 * max(network.time_step, 1.0)
    outside = (plan.service_time < low - noise) | (plan.service_time > high + noise)
    if outside.any():
        stage = outside.argmax()
        raise PlanError(
            f"Stage {network.stages[stage]!r} quotes {plan.service_time[stage]:g} days, outside its limits "
            f"of {low[stage]:g} to {high[stage]:g}."
        )
