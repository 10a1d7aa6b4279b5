"""The plan that tuned levels make."""

import time
from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.errors import PlanError
from safetystock.solver.network import Network
from safetystock.solver.placement.grid import build_grid
from safetystock.solver.placement.pricing import on_grid, price_steps
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.placement.targets import LevelSchedule, periods_needed
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.solver.tuning.service import with_stock_without_expediting
from safetystock.solver.tuning.tunable import error_shares
from safetystock.solver.tuning.tune import tune


def without_expediting(
    solved: PlannedNetwork, *, time_limit: float, trial_limit: int | None = None
) -> PlannedNetwork:
    """The plan with tuned levels. No bound is known on their cost."""
    network = solved.network
    usage = solved.usage
    started = time.perf_counter()
    tuned = tune(network, usage, solved.plan.service_time, time_limit=time_limit, trial_limit=trial_limit)
    plan = with_tuned_levels(network, usage, tuned.service_time, tuned.base_stock)
    seconds = solved.solve_seconds + time.perf_counter() - started
    return PlannedNetwork(network, usage, plan, 0.0, solved.work, seconds, trials=tuned.trials)


def with_tuned_levels(
    network: Network, usage: Usage, service_time: Floats, base_stock: Floats, whole_year: bool = False
) -> Plan:
    """`base_stock` is each stage's mean over the horizon. It must be within the planners' limits."""
    costs = StageCosts(DemandProcess(network, usage))
    policies = network.policies
    priced = price_steps(network, build_grid(network, costs), costs, on_grid(network, service_time))
    formula = LevelSchedule(costs, priced).plan.targets
    assert formula is not None
    safety = base_stock - formula.expected.mean(axis=1)
    noise = 1e-8 * (1 + base_stock) + 2e-6 * base_stock * policies.whole_units
    most = np.where(policies.hold_stock, policies.max_safety_stock, policies.whole_units)
    if (wrong := ~((safety >= policies.min_safety_stock - noise) & (safety <= most + noise))).any():
        name = network.stages[wrong.argmax()]
        raise PlanError(f"The safety stock of stage {name!r} is outside its limits.")

    added = np.where(safety > noise, safety, 0.0) - formula.safety_stock.mean(axis=1)
    shares = error_shares(costs.engine, priced, periods_needed(costs.engine, whole_year), costs.periods)
    schedule = LevelSchedule(costs, priced, whole_year, (added * (np.abs(added) > noise))[:, None] * shares)
    plan = schedule.plan if whole_year else schedule.with_stock_on_hand()
    assert plan.targets is not None
    held = plan.targets.safety_stock[:, : costs.periods].mean(axis=1) + plan.early_arrival_stock
    plan = replace(plan, holding_cost=costs.unit_holding_cost * held)
    return plan if whole_year else with_stock_without_expediting(network, usage, plan)
