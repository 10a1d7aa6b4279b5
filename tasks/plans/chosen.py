"""The plan that step 6 chose, priced from the formulas, or with its levels tuned for no expediting."""

import time
from dataclasses import replace

import pandas as pd

from safetystock.solver.arrays import Floats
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
from safetystock.tasks.demand.days import read_sales
from safetystock.tasks.network.solver_arrays import numbers, read_network
from safetystock.tasks.runs.run import Step
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.demand import FORECAST_ACCURACY
from safetystock.tasks.schema.artifacts.solver_files import SEARCH, SERVICE_TIMES
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.progress import progress


def chosen_plan(source: ArtifactSource, network: Network, usage: Usage, whole_year: bool = False) -> Plan:
    """Raises a PlanError unless it keeps every limit and costs what step 6 says."""
    times = source.read(SERVICE_TIMES)
    search = source.read(SEARCH).iloc[0]
    plan = plan_of(network, usage, times, source.settings.expediting, whole_year)
    check_cost(plan.total_cost, search["total_cost"], search["lower_bound"])
    return plan


def plan_of(
    network: Network, usage: Usage, times: pd.DataFrame, expediting: bool, whole_year: bool = False
) -> Plan:
    """From the network's rows of SERVICE_TIMES. Raises a PlanError unless it keeps every limit."""
    service_time = numbers(times["service_time"])
    if expediting:
        return with_targets(network, usage, allowed_plan(network, usage, service_time), whole_year)
    from safetystock.solver.tuning.tuned_plan import with_tuned_levels

    plan = with_tuned_levels(network, usage, service_time, numbers(times["tuned_base_stock"]), whole_year)
    check_service_times(network, plan)
    return plan


def expedited_plan(source: ArtifactSource, network: Network, usage: Usage) -> tuple[Plan, float]:
    """The plan before any tuning, and the lower bound on its cost."""
    times = source.read(SERVICE_TIMES)
    search = source.read(SEARCH).iloc[0]
    names = ("proven_service_time", "expedited_cost", "expedited_bound")
    if source.settings.expediting:
        names = ("service_time", "total_cost", "lower_bound")
    plan = check_plan(network, usage, numbers(times[names[0]]), search[names[1]], search[names[2]])
    return plan, min(float(search[names[2]]), plan.total_cost)


def with_real_days(step: Step, network: Network) -> Network:
    stages = pd.Index(network.stages, dtype="str")
    sales = None if network.forecasts is None else read_sales(step, stages)
    if sales is None:
        return network
    # Their real days hold promotions and the like, which the company's forecast had foreseen.
    accuracy = step.read(FORECAST_ACCURACY, ["stage", "error_source"])
    foreseen = accuracy["stage"][accuracy["error_source"] != "history"]
    sales = sales.take(~is_among(stages[sales.stage], foreseen))
    # To a whole week before `as_of`, so that real and drawn days agree on their weekdays.
    days = sales.by_day()
    days = days[
        :, : max(days.shape[1] - (int(sales.calendar.finest().edges[-1]) - step.settings.today) % 7, 0)
    ]
    return replace(network, recorded=dict(zip(sales.stage.tolist(), days, strict=True)))


def tuned_plan(step: Step, service_time: Floats) -> tuple[Plan, Floats, int]:
    """Also the levels that were found, as means over the horizon, and the trials that it took."""
    from safetystock.solver.tuning.tune import tune
    from safetystock.solver.tuning.tuned_plan import with_tuned_levels

    (network, usage) = read_network(step)
    settings = step.settings
    started = time.perf_counter()
    due = 2.0

    def show(share: float) -> None:
        nonlocal due
        stop_if_interrupted()
        if (seconds := time.perf_counter() - started) >= due:
            due = seconds + min(seconds, 10.0)
            progress.info(f"      after {seconds:.0f} s: tuning levels, about {share:.0%} done")

    limits = {"time_limit": settings.time_limit, "min_saving": settings.min_saving}
    tuned = tune(
        with_real_days(step, network),
        usage,
        service_time,
        trial_limit=settings.trial_limit,
        on_progress=show,
        **limits,
    )
    if tuned.was_stopped:
        message = "The tuning was stopped. Customers get their target, but perhaps not at the least cost."
        step.note(Finding("tuning_stopped", message, "Raise time_limit."))
    return (
        with_tuned_levels(network, usage, tuned.service_time, tuned.base_stock),
        tuned.base_stock,
        tuned.trials,
    )
