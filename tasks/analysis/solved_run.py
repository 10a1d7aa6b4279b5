"""A finished run as the solver sees it, for the questions that are asked of it afterwards."""

import difflib
from collections.abc import Sequence

import numpy as np

from safetystock.solver.model import check_plan
from safetystock.solver.solving import PlannedNetwork
from safetystock.tasks.network.solver_arrays import numbers, positions, read_network
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.solver_files import SERVICE_TIMES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import loose_identifier


def read_solved(run: StoredRun) -> PlannedNetwork:
    """The plan is priced anew, and must cost what the run published."""
    summary = run.summary
    network, usage = read_network(run)
    promises = run.read(SERVICE_TIMES)
    service_time = np.zeros(network.size)
    service_time[positions(network.stages, promises["stage"])] = numbers(promises["service_time"])
    plan = check_plan(network, usage, service_time, summary.total_cost, summary.lower_bound)
    bound = min(summary.lower_bound, plan.total_cost)
    return PlannedNetwork(network, usage, plan, bound, summary.work, rejected_cost=summary.optimum_cost)


def find_stage(wanted: str, stages: Sequence[str], names: Sequence[str]) -> int:
    """The position of the stage with exactly that identifier. Near ones are only ever suggested."""
    if wanted in stages:
        return stages.index(wanted)

    key, keys = loose_identifier(wanted), [loose_identifier(stage) for stage in stages]
    near = [at for at, other in enumerate(keys) if other == key]
    if key:
        near += [at for at, name in enumerate(names) if key in keys[at] or key in loose_identifier(name)]
    if not near:
        near = [keys.index(other) for other in difflib.get_close_matches(key, keys, n=5)]
    listed = ", ".join(
        repr(stages[at]) + (f" ({names[at]})" if names[at] else "") for at in list(dict.fromkeys(near))[:5]
    )
    remedy = f"Did you mean {listed}?" if near else "`safetystock show RUN plan` lists the stages."
    raise InputError(Fault("This run has no such stage.", remedy, value=wanted))


def check_time_limit(seconds: float) -> None:
    if not seconds >= 0:
        raise InputError(Fault("This is no time limit.", "Give seconds, 0 or more.", value=f"{seconds:g}"))
