"""The end of step 6 under `calm`: which of the published levels stay in force."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.analysis.changes import reached
from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.network import Network
from safetystock.solver.placement.calm_levels import band_of, in_balance
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.audit.changes import Side, any_differs, kept_figure, published_side
from safetystock.tasks.calm.decisions import decided_anew
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.overall import overall_target
from safetystock.tasks.network.solver_arrays import numbers, read_usage
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.chosen import is_tuned
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.solver_files import EDGES, VERTICES
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import counted, signed
from safetystock.tasks.support.workers import results_of_parts

# Under an overall target, kept levels may add or take away this share of the safety stock's value, net. Every
# stage has the same price of service there, so the fill rate then moves by about 1% of what it misses.
MOST_NET_SHARE: Final = 0.005
# Within its band, a stage misses at most this many times as much.
MOST_RISK_ADDED: Final = 1.6


def keep_levels(
    step: Step, times: pd.DataFrame, search: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """`times` and `search` with the levels that stay. Both are as they were if none does."""
    if not step.settings.calm or (before := published_side(step)) is None:
        return times, search
    parts = NetworkParts(step.read(VERTICES), step.read(EDGES), step.settings)
    published = _may_stay(step, before, parts, times)
    if np.isnan(published).all():
        return times, search
    usage = read_usage(step, parts.bare)
    division = parts.divided()
    jobs = (
        partial(
            _tried, parts.loader(at), usage_among(usage, at), times.iloc[at], published[at], step.settings
        )
        for at in division
    )
    found = pd.concat(list(results_of_parts(jobs, "trying the published levels", len(division)))).sort_index()
    stays = found["kept_base_stock"].notna().to_numpy()
    if parts.bare.is_priced.any():
        stays = _within_overall_target(step, parts, times, found, stays)
    if not stays.any():
        return times, search

    cost = math.fsum(found["cost"][stays])
    message = (
        f"{counted(int(stays.sum()), 'published level')} stayed in force, as tonight's evidence asks for "
        f"nearly the same. That changes the cost by {signed(cost)} a year."
    )
    step.note(Finding("levels_kept", message))
    step.outcome += f"; {counted(int(stays.sum()), 'level')} kept"
    times = times.assign(
        **{name: found[name].where(stays) for name in ("kept_base_stock", "lowest_kept", "highest_kept")},
        tuned_on_hand=(times["tuned_on_hand"] + found["on_hand"] * stays).clip(lower=0),
        tuned_fill_rate=(
            times["tuned_fill_rate"] - found["short"] * stays[StockPoints(parts.bare).holder]
        ).clip(0, 1),
    )
    return times, search | {"total_cost": search["total_cost"] + cost, "kept_levels_cost": cost}


def _may_stay(step: Step, before: Side, parts: NetworkParts, times: pd.DataFrame) -> Floats:
    """Each stage's published level, or NaN if anything but the evidence has changed for it."""
    arcs = parts.bare.arcs
    after = Side(parts.vertices, parts.edges, times, step.settings.model_dump(mode="json"))
    decided = decided_anew(before, after, step.read(STAGE_COSTS, ["lead_time_source", "variability_source"]))
    plan = before.plan.set_index("stage").reindex(parts.stages)
    retimed = any_differs(plan, times, ["inbound_service_time", "service_time"])
    if is_tuned(times):  # each level then leans on all others of its part
        group = arcs.groups(parts.bare.size)
        is_new = np.isin(group, group[decided | retimed])
    else:
        is_new = reached(decided, arcs.parent, arcs.component) | retimed
    level = kept_figure(plan, step.settings.kept_column)
    # An item's sources and customers share its one level.
    return np.where(StockPoints(parts.bare).any_member(is_new), np.nan, level)


def _tried(
    load: Callable[[], Network], usage: Usage, times: pd.DataFrame, level: Floats, settings: Settings
) -> pd.DataFrame:
    """Each stage's band, the level that lies in it, and what that adds to its cost, stock and shortage."""
    from safetystock.solver.allocation.tuned_plan import schedule_of

    network = load()
    tuned = numbers(times["tuned_base_stock"]) if is_tuned(times) else None
    schedule = schedule_of(network, usage, numbers(times["service_time"]), tuned)
    fresh = schedule.plan if tuned is None else schedule.with_stock_on_hand()
    band = band_of(network, usage, fresh)
    if settings.kept_column == "safety_stock":
        level = np.where(network.policies.whole_units, np.nan, level + fresh.base_stock - fresh.safety_stock)
    is_other = ~np.isclose(level, fresh.base_stock, rtol=1e-9, atol=1e-12)
    kept = np.where(band.holds(level) & is_other, level, np.nan)
    schedule.keep(kept)
    found = pd.DataFrame(
        {
            "kept_base_stock": kept,
            "lowest_kept": band.lowest,
            "highest_kept": band.highest,
            "offset": schedule.plan.calm_offset,
            "cost": schedule.plan.calm_cost,
            "safety_stock": fresh.safety_stock,
            "on_hand": 0.0,
            "short": 0.0,
        },
        index=times.index,
    )
    if tuned is not None:
        from safetystock.solver.allocation.service import computed_short

        calm = schedule.with_stock_on_hand()
        assert calm.targets is not None
        assert fresh.targets is not None
        found["on_hand"] = (calm.targets.on_hand - fresh.targets.on_hand).mean(axis=1)
        if network.is_priced.any():
            waiting = _with_backorders(network)
            more = computed_short(waiting, usage, calm) - computed_short(waiting, usage, fresh)
            found["short"] = np.nan_to_num(more)
    return found


def _with_backorders(network: Network) -> Network:
    """No formula gives the service where sales are lost, but it moves with a level in the same way."""
    return replace(network, policies=replace(network.policies, lost_sales=np.zeros(network.size, np.bool_)))


def _within_overall_target(
    step: Step, parts: NetworkParts, times: pd.DataFrame, found: pd.DataFrame, stays: Bools
) -> Bools:
    """Offsets that are each harmless must not add up to a missed fill rate or an overspent budget."""
    network = parts.bare
    points = StockPoints(network)
    target = overall_target(parts.vertices, step.settings)
    value = network.cumulative_cost
    offset = numbers(found["offset"])
    floor = network.policies.min_fill_rate
    near_floor = (floor > 0) & (MOST_RISK_ADDED * (1 - numbers(times["tuned_fill_rate"])) > 1 - floor)
    stays = stays & ~(points.any_member(near_floor) & (offset < 0))

    # A product's stock and a supplier's are balanced apart, as only the first one's service is worked out.
    group = 2 * target.group + points.any_member(parts.vertices["distribution"].notna().to_numpy())
    for each in np.unique(group[stays]).tolist():
        at = np.flatnonzero(stays & (group == each))
        most = MOST_NET_SHARE * float((value * numbers(found["safety_stock"]))[group == each].sum())
        stays[at] = in_balance((value * offset)[at], -most, most)
    if target.budget:
        at = np.flatnonzero(stays)
        left = max(target.budget - float(np.nansum(value * numbers(times["tuned_on_hand"]))), 0.0)
        stays[at] = in_balance((value * numbers(found["on_hand"]))[at], -np.inf, left)
    return stays
