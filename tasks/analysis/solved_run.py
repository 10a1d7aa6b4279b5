"""A finished run as the solver sees it, for the questions that are asked of it afterwards."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from safetystock.solver.network import Network
from safetystock.solver.placement.pricing import price_plan
from safetystock.solver.placement.solving import PlannedNetwork, solve_network
from safetystock.solver.placement.targets import with_targets
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.audit.corrections import has_other_formulas
from safetystock.tasks.network.solver_arrays import numbers, read_network
from safetystock.tasks.plans.chosen import chosen_plan, expedited_plan
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import PLAN, TARGETS
from safetystock.tasks.schema.storage import stored_columns
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import loose_identifier


def read_solved(run: StoredRun, whole_year: bool = False) -> PlannedNetwork:
    """The published plan. It is priced anew, and must cost what the run published."""
    summary, (network, usage) = run.summary, read_network(run)
    if has_other_formulas(run):
        plan = _as_stored(run, network, usage, whole_year)
    else:
        plan = chosen_plan(run, network, usage, whole_year)
    bound = min(summary.lower_bound, plan.total_cost)
    return PlannedNetwork(
        network, usage, plan, bound, summary.work, 0.0, summary.optimum_cost, summary.trials
    )


def _as_stored(run: StoredRun, network: Network, usage: Usage, whole_year: bool) -> Plan:
    """With the figures that an earlier release published. Those that it did not are today's."""
    stored = run.read(PLAN, stored_columns(run.folder / PLAN.file_name))
    plan = with_targets(
        network, usage, price_plan(network, usage, numbers(stored["service_time"])), whole_year
    )
    figures: dict[str, Any] = {name: numbers(stored[name]) for name in plan.columns if name in stored}
    plan = replace(plan, **figures, expected_on_hand=np.full(network.size, np.nan))
    plan = replace(plan, expected_demand=plan.pooled_demand_mean * plan.net_replenishment_time)
    assert plan.targets is not None
    by_period = (
        run.read(TARGETS)
        if run.has(TARGETS)
        else stored.assign(expected_demand=plan.expected_demand, level_changes=0.0)
    )
    for name in "expected_demand", "safety_stock", "level_changes", "base_stock":
        periods = getattr(plan.targets, name.removesuffix("_demand"))
        published = numbers(by_period[name]).reshape(network.size, -1)[:, : periods.shape[1]]
        periods[:, : published.shape[1]] = published
    return plan


def read_optimum(run: StoredRun, published: PlannedNetwork, time_limit: float) -> PlannedNetwork:
    """What a change is compared with: the plan of today's formulas, with expediting."""
    if has_other_formulas(run):
        return solve_network(published.network, published.usage, time_limit=time_limit)
    if published.trials is None and not run.summary.kept_levels:
        return published
    plan, bound = expedited_plan(run, published.network, published.usage)
    rejected = published.rejected_cost if published.trials is None else np.inf
    return PlannedNetwork(published.network, published.usage, plan, bound, published.work, 0.0, rejected)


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
