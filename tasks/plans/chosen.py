"""The plan that step 6 chose, priced from the formulas, or with the levels that it tuned."""

import pandas as pd

from safetystock.solver.network import Network
from safetystock.solver.placement.pricing import (
    allowed_plan,
    check_cost,
    check_plan,
    check_service_times,
)
from safetystock.solver.placement.targets import with_targets
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.runs.manifest import FOR_LOST_SALES, FOR_NO_EXPEDITING, FOR_OVERALL_TARGET
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.solver_files import SEARCH, SERVICE_TIMES, VERTICES


def purpose_of_tuning(source: ArtifactSource) -> str:
    """What the levels are tuned for, or nothing where formulas give them all."""
    settings = source.settings
    vertices = source.read(VERTICES, ["distribution", "max_service_time", "lost_sales", "is_priced"])
    if vertices["is_priced"].any():
        return FOR_OVERALL_TARGET
    if not settings.expediting:
        return FOR_NO_EXPEDITING
    at_once = vertices["distribution"].notna() & (vertices["max_service_time"] < settings.time_step)
    return FOR_LOST_SALES * bool((vertices["lost_sales"] & at_once).any())


def is_tuned(times: pd.DataFrame) -> bool:
    """From any rows of SERVICE_TIMES."""
    return bool(times["proven_service_time"].notna().any())


def chosen_plan(source: ArtifactSource, network: Network, usage: Usage, whole_year: bool = False) -> Plan:
    """Raises a PlanError unless it keeps every limit and costs what step 6 says."""
    times = source.read(SERVICE_TIMES)
    search = source.read(SEARCH).iloc[0]
    plan = plan_of(network, usage, times, whole_year)
    check_chosen_cost(plan, search)
    return plan


def check_chosen_cost(plan: Plan, search: "pd.Series[float]") -> None:
    """The search and its bound know nothing of kept levels."""
    claimed = search["total_cost"] - search["kept_levels_cost"]
    check_cost(plan.total_cost - float(plan.calm_cost.sum()), claimed, search["lower_bound"])


def plan_of(network: Network, usage: Usage, times: pd.DataFrame, whole_year: bool = False) -> Plan:
    """From the network's rows of SERVICE_TIMES. Raises a PlanError unless it keeps every limit."""
    service_time = numbers(times["service_time"])
    kept = numbers(times["kept_base_stock"])
    if not is_tuned(times):
        return with_targets(network, usage, allowed_plan(network, usage, service_time), whole_year, kept)
    from safetystock.solver.allocation.tuned_plan import with_tuned_levels

    levels, on_hand = (numbers(times[name]) for name in ("tuned_base_stock", "tuned_on_hand"))
    plan = with_tuned_levels(network, usage, service_time, levels, on_hand, whole_year, kept)
    check_service_times(network, plan)
    return plan


def expedited_plan(source: ArtifactSource, network: Network, usage: Usage) -> tuple[Plan, float]:
    """The plan before any level was tuned or kept, and the lower bound on its cost."""
    times = source.read(SERVICE_TIMES)
    search = source.read(SEARCH).iloc[0]
    names = ("proven_service_time", "expedited_cost", "expedited_bound")
    if not is_tuned(times):
        names = ("service_time", "total_cost", "lower_bound")
        search["total_cost"] -= search["kept_levels_cost"]
    plan = check_plan(network, usage, numbers(times[names[0]]), search[names[1]], search[names[2]])
    return plan, min(float(search[names[2]]), plan.total_cost)
