"""Checking a plan against the cost tables that its run stored, where today's engine prices it otherwise."""

import math

import numpy as np

from safetystock.solver.errors import PlanError
from safetystock.solver.placement.pricing import check_cost
from safetystock.tasks.network.solver_arrays import numbers, read_problem
from safetystock.tasks.plans.chosen import is_tuned
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import PLAN
from safetystock.tasks.schema.artifacts.solver_files import SEARCH, SERVICE_TIMES


def check_by_stored_tables(run: StoredRun) -> None:
    """Raises a PlanError unless its service times keep their limits, and cost there what the run says."""
    (stages, problem) = read_problem(run)
    times = run.read(SERVICE_TIMES)
    search = run.read(SEARCH).iloc[0]
    plan = run.read(PLAN, ["service_time", "holding_cost"])
    if not np.array_equal(plan["service_time"], times["service_time"]):
        raise PlanError(f"{PLAN.file_name} has other service times than the search chose.")
    check_cost(math.fsum(plan["holding_cost"]), search["total_cost"], search["lower_bound"])

    names = ("service_time", "total_cost", "lower_bound")
    if is_tuned(times):  # tuned levels are in no table, but the placement that they began from is
        names = ("proven_service_time", "expedited_cost", "expedited_bound")
    service = np.round(numbers(times[names[0]]) / run.settings.time_step).astype(np.int64)
    inbound = np.zeros_like(service)
    np.maximum.at(inbound, problem.parent, service[problem.component])
    entry = problem.table_start[:-1] + np.maximum(inbound - service - problem.table_first, 0)
    forbidden = (
        (service < problem.min_service) | (service > problem.max_service) | (entry >= problem.table_start[1:])
    )
    if forbidden.any():
        raise PlanError(
            f"The service time of stage {stages[int(forbidden.argmax())]!r} is outside its limits."
        )
    check_cost(math.fsum(problem.costs[entry].tolist()), search[names[1]], search[names[2]])
