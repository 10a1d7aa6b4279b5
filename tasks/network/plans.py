"""The plan that step 6 chose, priced from the formulas, or with its levels tuned for no expediting."""

import math
import time
from dataclasses import replace

import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.errors import PlanError
from safetystock.solver.model import Plan, Usage, check_plan, price_plan, with_levels
from safetystock.solver.model.pricing import check_service_times
from safetystock.solver.network import Network
from safetystock.tasks.demand.days import read_sales
from safetystock.tasks.network.solver_arrays import numbers, read_network
from safetystock.tasks.runs.interruption import stop_if_interrupted
from safetystock.tasks.runs.run import Step
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.solver_files import SEARCH, SERVICE_TIMES
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.progress import progress


def chosen_plan(source: ArtifactSource, network: Network, usage: Usage) -> Plan:
    """Raises a PlanError unless it keeps every limit and costs what step 6 says."""
    times, search = source.read(SERVICE_TIMES), source.read(SEARCH).iloc[0]
    if source.settings.expediting:
        return check_plan(
            network, usage, numbers(times["service_time"]), search["total_cost"], search["lower_bound"]
        )
    plan = price_plan(network, usage, numbers(times["service_time"]))
    check_service_times(network, plan)
    plan = with_levels(network, plan, numbers(times["tuned_base_stock"]))
    if not math.isclose(plan.total_cost, search["total_cost"], rel_tol=1e-8, abs_tol=1e-12):
        raise PlanError(
            f"The tuning reports a cost of {search['total_cost']!r}, but it is {plan.total_cost!r}."
        )
    return plan


def expedited_plan(source: ArtifactSource, network: Network, usage: Usage) -> tuple[Plan, float]:
    """The plan before any tuning, and the lower bound on its cost."""
    times, search = source.read(SERVICE_TIMES), source.read(SEARCH).iloc[0]
    names = ("proven_service_time", "expedited_cost", "expedited_bound")
    if source.settings.expediting:
        names = ("service_time", "total_cost", "lower_bound")
    plan = check_plan(network, usage, numbers(times[names[0]]), search[names[1]], search[names[2]])
    return plan, min(float(search[names[2]]), plan.total_cost)


def with_real_days(step: Step, network: Network) -> Network:
    sales = None if network.outlook is None else read_sales(step, pd.Index(network.stages, dtype="str"))
    if sales is None:
        return network
    # To a whole week before `as_of`, so that real and drawn days agree on their weekdays.
    days = sales.by_day()
    days = days[
        :, : max(days.shape[1] - (int(sales.calendar.finest().edges[-1]) - step.settings.today) % 7, 0)
    ]
    return replace(network, recorded=dict(zip(sales.stage.tolist(), days, strict=True)))


def tuned_plan(step: Step, service_time: Floats) -> tuple[Plan, int]:
    """Also the trials that it took."""
    from safetystock.solver.tuning.tune import tune

    (network, usage), settings = read_network(step), step.settings
    network = with_real_days(step, network)
    started, due = time.perf_counter(), 2.0

    def show(share: float) -> None:
        nonlocal due
        stop_if_interrupted()
        if (seconds := time.perf_counter() - started) >= due:
            due = seconds + min(seconds, 10.0)
            progress.info(f"      after {seconds:.0f} s: tuning levels, about {share:.0%} done")

    limits = {"time_limit": settings.time_limit, "min_saving": settings.min_saving}
    tuned = tune(network, usage, service_time, trial_limit=settings.trial_limit, on_progress=show, **limits)
    if tuned.was_stopped:
        message = "The tuning was stopped. Customers get their target, but perhaps not at the least cost."
        step.note(Finding("tuning_stopped", message, "Raise time_limit."))
    return with_levels(
        network, price_plan(network, usage, tuned.service_time), tuned.base_stock
    ), tuned.trials
