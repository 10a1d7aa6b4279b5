"""Two rules of thumb, priced like any plan.

Both keep every planner's decision and use the time that customers allow. So each is a plan that the
optimiser could have chosen, and the saving against it comes from placing stock better and nothing else.
"""

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.network import Network
from safetystock.solver.placement.grid import TimeGrid, checked_model
from safetystock.solver.placement.pricing import cost_by_tables, price_steps
from safetystock.solver.plan import Plan
from safetystock.solver.structure.lead_times import review_wait, steps_up
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage


def price_baselines(network: Network, usage: Usage) -> dict[str, Plan]:
    """`every_stage` covers its own lead time; with `end_items`, only stages with independent demand do."""
    grid, model = checked_model(network, usage)
    return {
        name: price_steps(network, grid, model, steps)
        for name, steps in _rules(network, grid, model.engine.points).items()
    }


def baseline_costs(network: Network, usage: Usage, costs: Floats) -> dict[str, tuple[float, int]]:
    """Each rule's cost and stages with stock, read from the network's cost tables, which is far quicker."""
    grid, model = checked_model(network, usage)
    rules = _rules(network, grid, model.engine.points)
    return {name: cost_by_tables(grid, model, costs, service) for name, service in rules.items()}


def _rules(network: Network, grid: TimeGrid, points: StockPoints) -> dict[str, Ints]:
    latest = _latest_service(grid)
    supplies_others = np.zeros(network.size, dtype=np.bool_)
    supplies_others[network.arcs.component] = True
    supplies_others[points.is_source] = False
    supplies_others[points.holder[points.is_customer]] = False
    at_once = {"every_stage": supplies_others, "end_items": np.zeros_like(supplies_others)}
    return {
        name: _follow_rule(network, grid, latest, rule, supplies_others) for name, rule in at_once.items()
    }


def _latest_service(grid: TimeGrid) -> list[int]:
    """The most that each stage may quote, given its own limit and the limits on stock further on."""
    latest: list[int] = grid.max_service.tolist()
    is_limited: list[bool] = grid.is_limited.tolist()
    for stage in reversed(grid.graph.order):
        if is_limited[stage]:
            for component in grid.graph.components(stage):
                latest[component] = min(latest[component], latest[stage] + int(grid.horizon[stage]))
    return latest


def _follow_rule(
    network: Network, grid: TimeGrid, latest: list[int], at_once: Bools, supplies_others: Bools
) -> Ints:
    """Stages marked `at_once` quote as little as they may; the others pass their time on if they may."""
    hold_stock = network.policies.hold_stock
    # Quoting the longest of its random lead times would make an inner stage, and so the rule, look worse.
    usual = steps_up(network.lead_times.mean + review_wait(network), network.time_step).astype(np.int64)
    own: list[int] = np.where(hold_stock & supplies_others, usual, grid.reach).tolist()
    passes_on: list[bool] = (~(at_once & hold_stock)).tolist()
    service: list[int] = grid.min_service.tolist()
    for stage in grid.graph.order:
        inbound = max(map(service.__getitem__, grid.graph.components(stage)), default=0)
        if grid.is_limited[stage]:
            service[stage] = max(service[stage], inbound - int(grid.horizon[stage]))
        if passes_on[stage]:
            service[stage] = max(service[stage], min(inbound + own[stage], latest[stage]))
    return np.array(service, dtype=np.int64)
