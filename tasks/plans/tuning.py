"""The second half of step 6: the levels that no formula gives, for no expediting or an overall target."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from safetystock.solver.allocation.allocate import Allocation, allocate
from safetystock.solver.allocation.batches import Division
from safetystock.solver.allocation.looks import Sample
from safetystock.solver.allocation.subnetworks import Subnetwork
from safetystock.solver.allocation.tuned_plan import with_tuned_levels
from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.network import Network
from safetystock.solver.overall_target import OverallTarget
from safetystock.solver.placement.stability import WORTH_MOVING
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.config.tracing import traced_to_input
from safetystock.tasks.demand.past import have_history, read_past, with_real_days
from safetystock.tasks.network.overall import overall_target
from safetystock.tasks.network.solver_arrays import numbers, read_usage
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.solver_files import EDGES, SERVICE_CURVE, VERTICES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.progress import progress
from safetystock.tasks.support.wording import figure, percent
from safetystock.tasks.support.workers import results_of, results_of_parts

# An overall fill rate that is missed by less than this is met, and so is a budget of which that is used.
TOLERANCE, SPENT = 0.0005, 0.95


def tune_levels(
    step: Step, times: pd.DataFrame, published: Ints | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """`times` with the tuned columns, and what they change in SEARCH. Writes `service_curve`."""
    settings = step.settings
    parts = NetworkParts(step.read(VERTICES), step.read(EDGES), settings)
    usage = read_usage(step, parts.bare)
    target = overall_target(parts.vertices, settings) if parts.bare.is_priced.any() else None
    division = parts.divided()

    def load(stages: Ints) -> tuple[Network, Usage]:
        return with_real_days(step, parts.network(stages)), usage_among(usage, stages)

    with traced_to_input(step.read(STAGE_MASTER, ["stage", "file", "row"])):
        found = allocate(
            parts.bare,
            usage,
            numbers(times["service_time"]),
            target,
            expedite=settings.expediting and target is None,
            time_limit=settings.time_limit,
            trial_limit=settings.trial_limit,
            min_saving=settings.min_saving or WORTH_MOVING * (published is not None),
            published=None if published is None else published.astype(float) * settings.time_step,
            sample=_sample(step, parts, usage) if target else None,
            division=Division(division, load, parts.has_forecasts, parts.has_events),
            run=results_of,
            on_progress=_progress_lines(),
        )
    if found.was_stopped:
        message = "The tuning was stopped. Customers get their target, but perhaps not at the least cost."
        step.note(Finding("tuning_stopped", message, "Raise time_limit."))

    jobs = (
        partial(_priced, parts.loader(at), usage_among(usage, at), found.service_time[at], found.levels[at])
        for at in division
    )
    plans = list(results_of_parts(jobs, "pricing", len(division)))
    cost = math.fsum(plan.total_cost for plan in plans)
    inbound = np.empty(len(times))
    inbound[np.concatenate(division)] = np.concatenate([plan.inbound_service_time for plan in plans])
    times = times.assign(
        proven_service_time=times["service_time"],
        inbound_service_time=inbound,
        service_time=found.service_time,
        tuned_base_stock=found.levels,
        tuned_on_hand=found.on_hand,
    )
    search = {"total_cost": cost, "optimum_cost": cost, "lower_bound": 0.0, "trials": found.trials}
    search["is_calibrated"] = found.is_calibrated
    if target is None or found.short is None:
        step.write_empty(SERVICE_CURVE)
        return times, search
    _note_missed(step, target, found)
    _note_budget_left(step, target, float(parts.bare.cumulative_cost @ found.on_hand))
    _write_curve(step, found, cost)
    sells = parts.vertices["distribution"].notna().to_numpy()
    return times.assign(tuned_fill_rate=np.where(sells, 1 - found.short, np.nan)), search


def _sample(step: Step, parts: NetworkParts, usage: Usage) -> Sample | None:
    stages, stands_for = parts.sampled()
    past = read_past(step, parts.stages[stages], parts.bare.demands.family[stages])
    if past is None:
        return None
    ordinary = replace(parts.network(stages), closures=None)
    part = Subnetwork(stages, ordinary, usage_among(usage, stages))
    return Sample(part, stands_for, past, have_history(step, parts.stages))


def _priced(load: Callable[[], Network], usage: Usage, service_time: Floats, levels: Floats) -> Plan:
    return replace(with_tuned_levels(load(), usage, service_time, levels), targets=None)


def _note_missed(step: Step, target: OverallTarget, found: Allocation) -> None:
    assert found.fill_rates is not None
    for group in np.flatnonzero(found.fill_rates < target.fill_rates - TOLERANCE).tolist():
        where = f" of segment {target.segments[group]!r}" if target.segments else ""
        message = (
            f"The overall_fill_rate{where} is {percent(target.fill_rates[group])}, but this plan gives "
            f"{percent(found.fill_rates[group])}. The history has surprises that no sensible stock covers."
        )
        remedy = f"The most that works is {math.floor(found.fill_rates[group] * 1000) / 1000:g}."
        step.note(Finding("overall_missed", message, remedy, column="overall_fill_rate"))


def _note_budget_left(step: Step, target: OverallTarget, stock: float) -> None:
    if target.budget and stock < SPENT * target.budget:
        message = (
            f"The plan holds {figure(stock)} of the stock_budget of {figure(target.budget)}. More would buy "
            "next to no service, or the next whole unit does not fit."
        )
        step.note(Finding("budget_left", message, column="stock_budget"))


def _write_curve(step: Step, found: Allocation, cost: float) -> None:
    """What whole units and limits in single periods add to the plan's cost is added at every point."""
    curve = found.curve
    assert curve is not None
    is_plan = np.arange(len(curve.fill_rate)) == curve.own
    total_cost = np.where(
        is_plan, cost, np.maximum(curve.total_cost + cost - curve.total_cost[curve.own], 0.0)
    )
    columns = {"fill_rate": curve.fill_rate, "stock_value": curve.stock_value, "total_cost": total_cost}
    step.write(SERVICE_CURVE, columns | {"is_plan": is_plan})


def _progress_lines() -> Callable[[], None]:
    started = time.perf_counter()
    due = 2.0

    def show() -> None:
        nonlocal due
        stop_if_interrupted()
        if (seconds := time.perf_counter() - started) >= due:
            due = seconds + min(seconds, 10.0)
            progress.info(f"      after {seconds:.0f} s: tuning levels")

    return show
